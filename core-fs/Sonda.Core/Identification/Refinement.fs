/// Fits ARMAX and output-error models by minimising their prediction errors (Ljung, System Identification, chapter 10).
module internal Sonda.Core.Refinement

open System

/// For OE the simulation, otherwise the one-step errors; and the past outputs that its regressors use.
let private residuals (model: Polynomials) (record: Record) (stretch: Stretch) : float[] * float[] =
    if model.Structure = Structure.Oe then
        Polynomials.simulate model record stretch
    else
        Polynomials.errors model record stretch, record.Output

/// NaN where a row has no error.
let private errorAt (model: Polynomials) (record: Record) (values: float[]) (k: int) =
    if model.Structure = Structure.Oe then
        record.Output[k] - values[k]
    else
        values[k]

let meanSquare (model: Polynomials) (record: Record) (stretches: Stretch list) : float =
    let score = Score()

    for stretch in stretches do
        let values, _ = residuals model record stretch

        for k in stretch.First .. stretch.Stop - 1 do
            score.Add(0.0, errorAt model record values k, 0.0)

    score.Rmse * score.Rmse

/// The Gauss-Newton problem. The predictor's gradient is its regressors, filtered by 1/A for OE and by 1/C for ARMAX.
let linearise (model: Polynomials) (record: Record) (stretches: Stretch list) : Triangle =
    let isOe = model.Structure = Structure.Oe
    let feedback = if isOe then model.A else Array.map (~-) model.C
    let width = model.Plant.Length + model.C.Length
    let triangle = Triangle(width + 1)

    for stretch in stretches do
        let values, past = residuals model record stretch

        let recent =
            Array.init (feedback.Length + 1) (fun _ -> Array.zeroCreate<float>(width + 1))

        for k in stretch.First .. stretch.Stop - 1 do
            let row = recent[k % recent.Length]

            if Double.IsNaN values[k] then
                Array.Clear row
            else
                Polynomials.regressors model.Orders past (if isOe then record.Held else record.Inputs) k row

                for i in 0 .. model.C.Length - 1 do
                    row[model.Plant.Length + i] <-
                        if k > i && not (Double.IsNaN values[k - 1 - i]) then
                            values[k - 1 - i]
                        else
                            0.0

                for i in 0 .. feedback.Length - 1 do
                    Householder.addScaled row feedback[i] recent[(k + recent.Length - 1 - i) % recent.Length] 0 width

                row[width] <- errorAt model record values k

                if not (Double.IsNaN row[width]) then
                    triangle.Add row

    triangle

let private moved (model: Polynomials) (step: float[]) : Polynomials =
    let plant = model.Plant |> Array.mapi (fun i value -> value + step[i])

    { model with
        Plant = plant
        C = model.C |> Array.mapi (fun i value -> value + step[plant.Length + i])
        D =
            if model.Structure = Structure.Oe then
                model.D
            else
                plant[1 .. model.Orders.Na] }

/// Levenberg-Marquardt steps that keep the predictor stable.
let private minimise (start: Polynomials) (record: Record) (stretches: Stretch list) (iterations: int) : Polynomials =
    let isStable (model: Polynomials) =
        Polynomials.isStable (
            if model.Structure = Structure.Oe then
                model.A
            else
                Array.map (~-) model.C
        )

    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec iterate (model: Polynomials) (cost: float) (damping: float) (remaining: int) =
        let triangle = linearise model record stretches
        let columns = triangle.Columns()

        let attempt (tried: float) =
            let trial = moved model (Regression.Damped(columns, tried).Coefficients())

            let trialCost =
                if isStable trial then
                    meanSquare trial record stretches
                else
                    infinity

            if trialCost < cost then
                Some(trial, trialCost, tried)
            else
                None

        match Seq.init 12 (fun k -> damping * pown 10.0 k) |> Seq.tryPick attempt with
        // A gain below a tenth of one row's share is far below what the data can show.
        | Some(better, lower, used) when remaining > 1 && (cost - lower) * float triangle.Rows > 0.1 * lower ->
            iterate better lower (Math.Max(used / 30.0, 1e-14)) (remaining - 1)
        | Some(better, _, _) -> better
        | None -> model

    iterate start (meanSquare start record stretches) 1e-8 iterations

/// An autoregression for what the simulation leaves over, of the order that BIC prefers. It lets the soft sensor start an
/// outage from the last reading, and tells how fast its error grows.
let private withDisturbance (model: Polynomials) (record: Record) (stretches: Stretch list) : Polynomials =
    let longest = Math.Clamp((stretches |> List.sumBy Stretch.length) / 25, 1, 6)
    let triangle = Triangle(longest + 1)
    let row = Array.zeroCreate<float>(longest + 1)

    for stretch in stretches do
        let simulated, _ = Polynomials.simulate model record stretch

        for k in stretch.First + longest .. stretch.Stop - 1 do
            for i in 0..longest do
                row[(i + longest) % (longest + 1)] <- record.Output[k - i] - simulated[k - i]

            if Values.finite row row.Length then
                triangle.Add row

    let columns, rows = triangle.Columns(), float triangle.Rows
    let squares = Regression(columns).Squares

    let fitted =
        [ 0..longest ]
        |> List.sortBy (fun order ->
            if rows > 3.0 * float order then
                rows * log (squares[order] + Double.Epsilon) + float order * log (rows + 1.0)
            else
                infinity)
        |> Seq.map (fun order -> Regression(Array.append columns[.. order - 1] [| columns[longest] |]).Coefficients())

    { model with
        D = Seq.find Polynomials.isStable fitted }

/// Draws poles that are outside the unit circle to just inside it.
[<TailCall>]
let rec private stabilised (model: Polynomials) : Polynomials =
    if Polynomials.isStable model.A then
        model
    else
        let shrunk i value =
            if i >= 1 && i <= model.Orders.Na then
                value * pown 0.995 i
            else
                value

        stabilised
            { model with
                Plant = Array.mapi shrunk model.Plant }

/// Fits a structure, starting from a model of the same orders.
let refine
    (structure: Structure)
    (nc: int)
    (start: Polynomials)
    (record: Record)
    (stretches: Stretch list)
    : Polynomials =
    // Long records get fewer passes; they start from a fit to part of their rows.
    let iterations =
        Math.Clamp(2_000_000 / (1 + List.sumBy Stretch.length stretches), 4, 40)

    match structure with
    | Structure.Oe ->
        let fitted =
            minimise
                (stabilised
                    { start with
                        Structure = structure
                        C = [||] })
                record
                stretches
                iterations

        withDisturbance fitted record stretches
    | Structure.Armax ->
        let c = if start.C.Length = nc then start.C else Array.zeroCreate nc

        minimise
            { start with
                Structure = structure
                C = c }
            record
            stretches
            iterations
    | _ -> Arx.fit start.Orders record stretches
