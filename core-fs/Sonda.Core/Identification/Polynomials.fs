namespace Sonda.Core

open System
open System.Numerics

type internal Structure =
    | Arx = 0
    | Armax = 1
    /// Output error.
    | Oe = 2

/// Which past values a model uses: `Na` outputs, and of input u, `Nb[u]` values from `Delays[u]` rows back.
type internal Orders =
    { Na: int
      Nb: int[]
      Delays: int[] }

    /// The coefficients of the plant: the offset, the a's, then each input's b's.
    member orders.Count: int = 1 + orders.Na + Array.sum orders.Nb

    /// The furthest row back that is used.
    member orders.Reach: int =
        Array.map2 (fun nb delay -> if nb = 0 then 0 else delay + nb - 1) orders.Nb orders.Delays
        |> Array.fold max orders.Na

/// A model of a centred record: s[k] = offset + sum a[i] s[k-1-i] + sum b[u][i] u[k-delay-i], and y = s + v, where the
/// disturbance v[k] = sum d[i] v[k-1-i] + e[k] + sum c[i] e[k-1-i] for white e. In ARX and ARMAX models d is a.
type internal Polynomials =
    {
        Structure: Structure
        Orders: Orders
        /// In the order of `Orders.Count`.
        Plant: float[]
        C: float[]
        D: float[]
    }

    member model.A: float[] = model.Plant[1 .. model.Orders.Na]

    member model.B(input: int) : float[] =
        let first = 1 + model.Orders.Na + Array.sum model.Orders.Nb[.. input - 1]
        model.Plant[first .. first + model.Orders.Nb[input] - 1]

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Polynomials =
    /// Writes the regressors of row k, taking past outputs from `past`. They hold NaN if one is missing.
    let regressors (orders: Orders) (past: float[]) (inputs: float[][]) (k: int) (into: float[]) : unit =
        into[0] <- 1.0
        let mutable at = 1 + orders.Na

        for i in 1 .. orders.Na do
            into[i] <- past[k - i]

        for u in 0 .. inputs.Length - 1 do
            for i in 0 .. orders.Nb[u] - 1 do
                into[at] <- inputs[u][k - orders.Delays[u] - i]
                at <- at + 1

    /// The sum of coefficient i times the value i + 1 rows before k, with NaN and rows before the first as 0.
    let recall (coefficients: float[]) (values: float[]) (k: int) : float =
        let mutable sum = 0.0

        for i in 0 .. min coefficients.Length k - 1 do
            if not (Double.IsNaN values[k - 1 - i]) then
                sum <- sum + coefficients[i] * values[k - 1 - i]

        sum

    /// The plant's output from the inputs alone. It starts from the measured outputs before the stretch, and again after
    /// each gap in time; those rows are NaN in the first array, and hold what was measured in the second.
    let simulate (model: Polynomials) (record: Record) (stretch: Stretch) : float[] * float[] =
        let simulated, past =
            Array.create stretch.Stop nan, record.Output[.. stretch.Stop - 1]

        let row, reach = Array.zeroCreate<float> model.Plant.Length, model.Orders.Reach

        for k in stretch.First .. stretch.Stop - 1 do
            if record.History[k] >= reach then
                regressors model.Orders past record.Held k row
                let value = Householder.dot row model.Plant 0 row.Length

                if not (Double.IsNaN value) then
                    // An unstable model is held short of overflow, so that its error stays a number.
                    simulated[k] <- Math.Clamp(value, -1e100, 1e100)
                    past[k] <- simulated[k]

        simulated, past

    /// The one-step errors e; NaN in rows with a gap in their lags.
    let errors (model: Polynomials) (record: Record) (stretch: Stretch) : float[] =
        let errors = Array.create stretch.Stop nan
        let y = record.Output

        if model.Structure = Structure.Oe then
            let simulated, _ = simulate model record stretch

            for k in stretch.First .. stretch.Stop - 1 do
                let mutable error = if k < model.D.Length then nan else y[k] - simulated[k]

                for i in 0 .. min model.D.Length k - 1 do
                    error <- error - model.D[i] * (y[k - 1 - i] - simulated[k - 1 - i])

                errors[k] <- error
        else
            let row, reach = Array.zeroCreate<float> model.Plant.Length, model.Orders.Reach

            for k in stretch.First .. stretch.Stop - 1 do
                if record.History[k] >= reach then
                    regressors model.Orders y record.Inputs k row
                    errors[k] <- y[k] - Householder.dot row model.Plant 0 row.Length - recall model.C errors k

        errors

    /// The disturbance that the errors from a row on would cause, which is the error of a forecast made there.
    let disturbance (model: Polynomials) (errors: float[]) : float[] =
        let response = Array.zeroCreate<float> errors.Length

        for k in 0 .. errors.Length - 1 do
            response[k] <- errors[k] + recall model.C errors k + recall model.D response k

        response

    /// The roots of z^n - p[0] z^(n-1) - ... - p[n-1], largest first.
    let poles (coefficients: float[]) : Complex[] =
        let n = coefficients.Length

        if n = 0 then
            [||]
        else
            let entry i j =
                if i = 0 then coefficients[j]
                elif i = j + 1 then 1.0
                else 0.0

            MathNet.Numerics.LinearAlgebra.Matrix<float>.Build.Dense(n, n, entry).Evd().EigenValues.ToArray()
            |> Array.sortBy (fun root -> -root.Magnitude, -root.Imaginary)

    /// Whether all those roots lie inside the unit circle, by the Schur-Cohn recursion.
    [<TailCall>]
    let rec isStable (coefficients: float[]) : bool =
        match coefficients.Length - 1 with
        | -1 -> true
        | last ->
            let reflection = coefficients[last]

            let reduced i =
                (coefficients[i] + reflection * coefficients[last - 1 - i])
                / (1.0 - reflection * reflection)

            abs reflection < 1.0 && isStable (Array.init last reduced)

    /// How the offset of the record as it was measured changes with each of the plant's coefficients.
    let offsetGradient (orders: Orders) (record: Record) : float[] =
        [| 1.0
           yield! Array.create orders.Na -record.OutputMean
           for u in 0 .. orders.Nb.Length - 1 do
               yield! Array.create orders.Nb[u] -record.InputMeans[u] |]

    /// The offset for the record as it was measured, means and all.
    let offset (model: Polynomials) (record: Record) : float =
        record.OutputMean
        + Householder.dot (offsetGradient model.Orders record) model.Plant 0 model.Plant.Length
