namespace Sonda.Core

open System

/// An ARX model that follows a drifting plant: least squares in which each row weighs `forgetting` times the next. It
/// updates a QR factor by Givens rotations, and allocates nothing.
///
/// Plain forgetting loses all it knew while the inputs rest. So each row also adds a faint equation that holds one
/// coefficient, in turn, at its present value.
[<Sealed>]
type internal RecursiveLeastSquares(orders: Orders, forgetting: float) =
    do
        if not (forgetting > 0.5 && forgetting <= 1.0) then
            Problem.refuse
                ""
                $"The forgetting factor is {Problem.show forgetting}. Give a number above 0.5 and at most 1, such as 0.995."

        if
            orders.Na < 0
            || Array.exists (fun n -> n < 0) (Array.append orders.Nb orders.Delays)
            || orders.Reach > Selection.LongestLag
        then
            Problem.refuse "" $"Orders and delays must be from 0, and reach back at most {Selection.LongestLag} rows."

    let count, reach = orders.Count, orders.Reach
    let factor = Array.init count (fun _ -> Array.zeroCreate<float>(count + 1))
    let row, swings = Array.zeroCreate<float>(count + 1), Array.zeroCreate<float> count
    let plant = Array.zeroCreate<float> count

    /// The latest rows, oldest first, less each signal's first value.
    let outputs = Array.create (reach + 1) nan
    let inputs = orders.Nb |> Array.map (fun _ -> Array.create (reach + 1) nan)
    let origins = Array.create (inputs.Length + 1) nan
    let mutable updates = 0L

    let push (recent: float[]) (signal: int) (value: float) =
        if Double.IsNaN origins[signal] then
            origins[signal] <- value

        Array.Copy(recent, 1, recent, 0, reach)
        recent[reach] <- value - origins[signal]

    let fold (keep: float) =
        for j in 0 .. count - 1 do
            let r = factor[j]
            let length = Double.Hypot(keep * r[j], row[j])

            let cosine, sine =
                (if length > 0.0 then keep * r[j] / length else 1.0), (if length > 0.0 then row[j] / length else 0.0)

            for k in j..count do
                let kept = keep * r[k]
                r[k] <- cosine * kept + sine * row[k]
                row[k] <- cosine * row[k] - sine * kept

    let learn () =
        for j in 0 .. count - 1 do
            swings[j] <- Math.Max(swings[j], abs row[j])

        fold (sqrt forgetting)
        let held = int (updates % int64 count)
        Array.Clear row
        row[held] <- 1e-6 * swings[held]
        row[count] <- row[held] * plant[held]
        fold 1.0
        updates <- updates + 1L

        for j in count - 1 .. -1 .. 0 do
            if factor[j][j] > 1e-9 * swings[j] then
                plant[j] <-
                    (factor[j][count] - Householder.dot factor[j] plant (j + 1) count)
                    / factor[j][j]

    /// The model of the signals less `Origins`: the output's, then the inputs'.
    member _.Model: Polynomials = Arx.ofPlant orders (Array.copy plant)

    /// The offset for the signals as they are given.
    member this.Offset: float =
        let known =
            origins |> Array.map (fun origin -> if Double.IsNaN origin then 0.0 else origin)

        Polynomials.offset this.Model (Record([||], [||], [||], known[0], known[1..]))

    /// After a gap in time, the rows before it are no lags of those after.
    member _.Break() : unit =
        Array.Fill(outputs, nan)

        for recent in inputs do
            Array.Fill(recent, nan)

    /// Takes a row, and gives the output that was predicted for it: NaN at first, and where a lag is missing.
    member _.Update(output: float, present: ReadOnlySpan<float>) : float =
        if present.Length <> inputs.Length then
            Problem.refuse "" $"The model takes {inputs.Length} inputs, but the row has {present.Length}."

        push outputs 0 (if Double.IsFinite output then output else nan)

        for u in 0 .. inputs.Length - 1 do
            push inputs[u] (u + 1) (if Double.IsFinite present[u] then present[u] else nan)

        Polynomials.regressors orders outputs inputs reach row
        row[count] <- outputs[reach]

        let predicted =
            if updates > int64 count then
                origins[0] + Householder.dot row plant 0 count
            else
                nan

        if Values.finite row row.Length then
            learn ()

        predicted
