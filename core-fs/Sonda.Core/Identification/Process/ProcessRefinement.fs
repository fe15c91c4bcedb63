namespace Sonda.Core

open System

/// A number that a process model is not linear in, on the scale on which it is searched.
[<RequireQualifiedAccess>]
type internal Coordinate =
    | LogLag of term: int
    | LogShape of term: int
    | DeadTime of term: int
    /// The inverse hyperbolic tangent of a reflection coefficient.
    | Pole of index: int
    | Zero of index: int

/// Maximises a process model's likelihood by Levenberg's method. `latest` is the longest dead time that is tried.
module internal ProcessRefinement =
    /// In rows. A shorter lag has all but settled by the next row.
    [<Literal>]
    let ShortestLag = 0.1

    /// A lag of more than so many lengths of the record cannot be told from an integrator.
    [<Literal>]
    let private LongestLag = 2.0

    /// From a second time constant of 0.2% of the first, to a damping of 0.05.
    let private shapes = 0.002, 100.0

    /// Reflection coefficients up to 1 - 1e-5 for the first pole, which can then act as a random walk, and 0.995 else.
    let private firstPoleLimit, reflectionLimit = 6.0, 3.0

    /// A fit takes the slow part out of white noise. A disturbance with such a hole would vouch for the gain.
    [<Literal>]
    let private LeastSteadyGain = 0.8

    /// Of the forward differences.
    [<Literal>]
    let private Nudge = 1e-5

    /// A fall in the deviance that moves no estimate by more than a seventh of its standard error.
    [<Literal>]
    let private Converged = 0.02

    /// The damping is the weight of a prior with a deviation of one natural step.
    let private leastDamping, mostDamping = 0.01, 1e13

    let ofTerm (model: ProcessModel) (term: int) : Coordinate[] =
        [| if model.Terms[term].Form <> TransferForm.Integrator then
               Coordinate.LogLag term
           if model.Terms[term].Form = TransferForm.SecondOrder then
               Coordinate.LogShape term
           Coordinate.DeadTime term |]

    let ofPlant (model: ProcessModel) : Coordinate[] =
        Array.init model.Terms.Length (ofTerm model) |> Array.concat

    let ofNoise (model: ProcessModel) : Coordinate[] =
        Array.append
            (Array.init model.Noise.Poles.Length Coordinate.Pole)
            (Array.init model.Noise.Zeros.Length Coordinate.Zero)

    let private valueOf (model: ProcessModel) (coordinate: Coordinate) : float =
        match coordinate with
        | Coordinate.LogLag j -> log model.Terms[j].Lag
        | Coordinate.LogShape j -> log model.Terms[j].Shape
        | Coordinate.DeadTime j -> model.Terms[j].DeadTime
        | Coordinate.Pole i -> Math.Atanh model.Noise.Poles[i]
        | Coordinate.Zero i -> Math.Atanh model.Noise.Zeros[i]

    let private withValue (model: ProcessModel) (coordinate: Coordinate) (value: float) : ProcessModel =
        let withTerm (j: int) (term: Transfer) =
            { model with
                Terms = Array.updateAt j term model.Terms }

        match coordinate with
        | Coordinate.LogLag j -> withTerm j { model.Terms[j] with Lag = exp value }
        | Coordinate.LogShape j ->
            withTerm
                j
                { model.Terms[j] with
                    Shape = exp value }
        | Coordinate.DeadTime j -> withTerm j { model.Terms[j] with DeadTime = value }
        | Coordinate.Pole i ->
            { model with
                Noise.Poles = Array.updateAt i (tanh value) model.Noise.Poles }
        | Coordinate.Zero i ->
            { model with
                Noise.Zeros = Array.updateAt i (tanh value) model.Noise.Zeros }

    let private bounds
        (model: ProcessModel)
        (readings: Readings)
        (latest: float)
        (coordinate: Coordinate)
        : float * float =
        match coordinate with
        | Coordinate.LogLag _ -> log ShortestLag, log (LongestLag * float (Readings.span readings))
        | Coordinate.LogShape _ -> log (fst shapes), log (snd shapes)
        | Coordinate.DeadTime j -> model.Terms[j].Earliest, latest
        | Coordinate.Pole 0 -> -reflectionLimit, firstPoleLimit
        | _ -> -reflectionLimit, reflectionLimit

    let private naturalStep (model: ProcessModel) (coordinate: Coordinate) : float =
        match coordinate with
        | Coordinate.DeadTime j -> 1.0 + 0.2 * (model.Terms[j].Lag + model.Terms[j].DeadTime)
        | _ -> 1.0

    /// How the weighted prediction changes with a coordinate, while the gains and the starts' sizes stay.
    let sensitivity (fit: ProcessFit) (coordinate: Coordinate) : float[] =
        let model, readings, weighting = fit.Model, fit.Readings, fit.Weighting
        let nudged = withValue model coordinate (valueOf model coordinate + Nudge)

        match coordinate with
        | Coordinate.LogLag j
        | Coordinate.LogShape j
        | Coordinate.DeadTime j ->
            let gain = model.Terms[j].Gain
            let response = ProcessColumns.response readings nudged.Terms[j]

            let change =
                Array.map2 (fun after before -> gain * (after - before) / Nudge) response fit.Columns[j + 1]

            if not model.StartsAtRest && not coordinate.IsDeadTime then
                let transients (terms: Transfer[]) =
                    ProcessColumns.transients readings model terms[j]

                let falls =
                    Array.map2
                        (Array.map2 (fun before after -> (before - after) / Nudge))
                        (transients model.Terms)
                        (transients nudged.Terms)

                let first =
                    Array.take j model.Terms
                    |> Array.sumBy (fun term -> (Transfer.sample term).A.Length)

                weighting.Subtract(change, falls, fit.StartSizes, first)

            weighting.Apply change
        | _ ->
            // Scaled by the geometric mean of the innovations' deviations, the likelihood is a sum of squares.
            let whitener = Whitener(nudged.Noise, readings)

            let scale =
                exp (
                    0.5 * (whitener.LogDeterminant - weighting.Whitener.LogDeterminant)
                    / float readings.Count
                )

            let change =
                Array.map2
                    (fun before after -> (before - scale * after) / Nudge)
                    fit.Residuals
                    (whitener.Apply fit.Disturbance)

            weighting.RemoveStarts change |> ignore
            change

    /// R of the QR factorisation of some columns.
    let triangle (columns: float[][]) : float[][] =
        let result = Triangle columns.Length
        let row = Array.zeroCreate<float> columns.Length

        for i in 0 .. columns[0].Length - 1 do
            for j in 0 .. columns.Length - 1 do
                row[j] <- columns[j][i]

            result.Add row

        result.Columns()

    /// A better fit and the damping that found it, if there is one.
    let private step
        (latest: float)
        (free: Coordinate[])
        (fit: ProcessFit)
        (damping: float)
        : (ProcessFit * float) option =
        let model, limits = fit.Model, bounds fit.Model fit.Readings latest

        let pushesOut (coordinate: Coordinate, column: float[]) =
            let low, high = limits coordinate
            let pull = Householder.dot column fit.Residuals 0 column.Length

            let room =
                if pull < 0.0 then
                    valueOf model coordinate - low
                else
                    high - valueOf model coordinate

            room < Nudge

        let moving, columns =
            free
            |> Array.map (fun coordinate -> coordinate, sensitivity fit coordinate)
            |> Array.filter (pushesOut >> not)
            |> Array.unzip

        Array.iter fit.RemoveLinear columns
        let factor = triangle (Array.append columns [| fit.Residuals |])

        let attempt (tried: float) =
            let prior (j: int) (i: int) =
                if i = j then
                    sqrt (tried * fit.Variance) / naturalStep model moving[j]
                else
                    0.0

            let damped =
                factor
                |> Array.mapi (fun j column -> Array.append column (Array.init moving.Length (prior j)))

            let move (moved: ProcessModel) (coordinate: Coordinate) (change: float) =
                let low, high = limits coordinate
                withValue moved coordinate (Math.Clamp(valueOf model coordinate + change, low, high))

            let changes = Regression(damped).Coefficients()

            if Array.forall Double.IsFinite changes then
                let moved = Array.fold2 move model moving changes

                let noise =
                    if moved.Noise.SteadyGain < LeastSteadyGain then
                        model.Noise
                    else
                        moved.Noise

                let trial = ProcessFit(fit.Readings, { moved with Noise = noise })

                if trial.Deviance < fit.Deviance then
                    Some(trial, tried)
                else
                    None
            else
                None

        Seq.initInfinite (fun k -> damping * pown 10.0 k)
        |> Seq.takeWhile (fun tried -> moving.Length > 0 && tried <= mostDamping)
        |> Seq.tryPick attempt

    /// Moves the free coordinates, and with them the gains.
    let refine (latest: float) (iterations: int) (free: Coordinate[]) (start: ProcessFit) : ProcessFit =
        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec iterate (fit: ProcessFit) (damping: float) (remaining: int) =
            match step latest free fit damping with
            | Some(better, used) when remaining > 1 && fit.Deviance - better.Deviance > Converged ->
                iterate better (Math.Max(used / 10.0, leastDamping)) (remaining - 1)
            | Some(better, _) -> better
            | None -> fit

        iterate start 1.0 iterations
