namespace Sonda.Core

open System

/// The industry's usual soft sensor, as a yardstick: partial least squares on lagged tags, and a bias that moves part
/// of the way to each result. Cross-validation chooses the lags' spacing, the number of components and the bias's gain.
[<NoEquality; NoComparison>]
type internal DynamicPls =
    {
        /// The estimate at a row, without the bias.
        At: int -> float
        Gain: float
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal DynamicPls =
    [<Literal>]
    let private MostColumns = 250

    [<Literal>]
    let private MostLags = 10

    [<Literal>]
    let private MostComponents = 15

    [<Literal>]
    let private MostResults = 3000

    /// A missing value is looked for this many rows back; then the tag is at its mean.
    [<Literal>]
    let private FurthestBack = 1000

    /// The last row that is not later than a time, or else the first.
    let private rowAt (record: TrainingRecord) (time: float) =
        let mutable low = 0
        let mutable high = record.Rows - 1

        while low < high do
            let middle = (low + high + 1) / 2

            if record.Time middle <= time then
                low <- middle
            else
                high <- middle - 1

        low

    let private valueAt (record: TrainingRecord) (row: int) (tag: TagHabits) =
        let mutable back = row

        while back > max 0 (row - FurthestBack) && Double.IsNaN(record.Value(back, tag.Input)) do
            back <- back - 1

        let value = record.Value(back, tag.Input)

        if Double.IsNaN value then
            0.0
        else
            tag.Limited((value - tag.Mean) / tag.Std)

    /// 1, then the tags at each lag.
    let private regressors (record: TrainingRecord) (envelope: Envelope) (lags: float[]) (row: int) : float[] =
        [| yield 1.0
           for lag in lags do
               yield!
                   envelope.Tags
                   |> Array.map (valueAt record (rowAt record (record.Time row - lag))) |]

    /// The coefficients for 1, 2, ... components, from the Gram matrix of 1, the regressors and the output. This is the
    /// improved kernel algorithm of Dayal and MacGregor (1997).
    let private coefficients (gram: Matrix) : float[][] =
        let count, rows = gram.Rows - 2, gram[0, 0]

        let centred i j =
            gram[i + 1, j + 1] - gram[0, i + 1] * gram[0, j + 1] / rows

        let products = Matrix.Init(count, count, centred)
        let remaining = Array.init count (fun i -> centred i count)
        let earlier = ResizeArray<float[] * float[]>()
        let slopes = Array.zeroCreate<float> count

        let addTo (target: float[]) (factor: float) (source: float[]) =
            source |> Array.iteri (fun i value -> target[i] <- target[i] + factor * value)

        Array.init MostComponents (fun _ ->
            let direction, image = Array.copy remaining, Array.zeroCreate count

            for rotation, loading in earlier do
                addTo direction -(Values.dot loading remaining) rotation

            Dense.addTransposedTimes image products direction
            let size = Values.dot direction image

            if size > 1e-10 * rows * Values.dot direction direction then
                let weight = Values.dot direction remaining / size
                addTo slopes weight direction
                addTo remaining -weight image
                earlier.Add((direction, image |> Array.map (fun value -> value / size)))

            let means = Array.init count (fun i -> gram[0, i + 1] / rows)
            Array.append [| gram[0, count + 1] / rows - Values.dot slopes means |] slopes)

    /// The squared error of some residuals when a bias with this gain follows them.
    let private errorWith (residuals: float[]) (gain: float) =
        let step (bias: float, sum: float) (residual: float) =
            bias + gain * (residual - bias), sum + (residual - bias) * (residual - bias)

        snd (Array.fold step (0.0, 0.0) residuals)

    /// A dense sensor is scored while it is down, when no bias can follow it.
    let fit
        (forEach: ForEach)
        (record: TrainingRecord)
        (envelope: Envelope)
        (given: LabResult[])
        (isDense: bool)
        : DynamicPls =
        let results = Sample.thinned MostResults given
        let mean = results |> Array.averageBy _.Value

        let gains =
            if isDense then
                [ 0.0 ]
            else
                [ 0.0; 0.1; 0.3; 0.5; 0.7; 1.0 ]

        let lagCount = Math.Clamp(MostColumns / envelope.Tags.Length, 2, MostLags)
        let span = (Array.last results).Time - results[0].Time

        let spacings =
            Array.init 8 (fun i -> envelope.Step * Math.Round(pown 2.3 i))
            |> Array.filter (fun spacing -> spacing = envelope.Step || 10.0 * spacing * float lagCount <= span)

        let bestAt (spacing: float) =
            let lags = Array.init lagCount (fun i -> spacing * float i)

            let rows =
                results |> Array.map (fun result -> regressors record envelope lags result.Row)

            let width = rows[0].Length

            let table =
                Matrix.Init(
                    rows.Length,
                    width + 1,
                    (fun k i -> if i < width then rows[k][i] else results[k].Value - mean)
                )

            let whole = Gram.ofColumns table

            let heldOut (fold: int) =
                let first, stop =
                    fold * rows.Length / BayesFit.Folds, (fold + 1) * rows.Length / BayesFit.Folds

                let others = Gram.between table table 0 first
                Dense.add others 1.0 (Gram.between table table stop rows.Length)

                coefficients others
                |> Array.map (fun fit -> [| for k in first .. stop - 1 -> table[k, width] - Values.dot fit rows[k] |])

            let folds = Array.init BayesFit.Folds heldOut

            let error, components, gain =
                List.min
                    [ for c in 0 .. MostComponents - 1 do
                          let residuals = folds |> Array.collect (fun fold -> fold[c])
                          for gain in gains -> errorWith residuals gain, c, gain ]

            let fit = (coefficients whole)[components]

            error,
            { At = fun row -> mean + Values.dot fit (regressors record envelope lags row)
              Gain = gain }

        ForEach.map forEach bestAt spacings |> Array.minBy fst |> snd
