/// Finds the ground that a record covers.
module internal Sonda.Core.Survey

open System
open MathNet.Numerics.LinearAlgebra

/// Quantiles and correlations are taken from this many rows at most.
[<Literal>]
let private MostRows = 20_000

/// This share of a tag's values at each end, and at least one, is taken for spikes.
[<Literal>]
let private Spikes = 0.001

/// Added to the correlations' diagonal, so that a tag may always stray by a few tenths of its deviation.
[<Literal>]
let private Ridge = 0.01

/// A tag may stray this many times further than it did, and a silence may be this many times longer.
[<Literal>]
let private Allowance = 2.0

/// A tag must have values over this share of the record's time.
[<Literal>]
let private LeastCover = 0.5

/// The time beyond which an interval is unusual.
let private longest (intervals: float[]) =
    let sample = Sample.thinned MostRows intervals

    Allowance
    * Math.Max(Sample.quantile 0.99 sample, 5.0 * Sample.quantile 0.5 sample)

/// The time in which a tag's autocorrelation falls to 1 / e, from its mean squared change over doubling lags.
let private memoryOf (timeAt: int -> float) (valueAt: int -> float) (count: int) (variance: float) =
    let starts (lag: int) =
        let taken = min (count - lag) (MostRows / 10)
        Array.init taken (fun k -> int (int64 k * int64 (count - lag) / int64 taken))

    let hasForgotten (lag: int) =
        let change =
            starts lag |> Array.averageBy (fun k -> (valueAt (k + lag) - valueAt k) ** 2.0)

        1.0 - 0.5 * change / variance < exp -1.0

    match
        Seq.initInfinite (pown 2)
        |> Seq.takeWhile (fun lag -> 2 * lag < count)
        |> Seq.tryFind hasForgotten
    with
    | Some lag -> 0.7 * float lag * (timeAt (count - 1) - timeAt 0) / float (count - 1)
    | None -> timeAt (count - 1) - timeAt 0

/// None if the tag is constant, a counter, or mostly missing.
let private habitsOf (record: TrainingRecord) (rows: int) (input: int) : TagHabits option =
    let seen = ResizeArray<int> rows

    for row in 0 .. rows - 1 do
        if not (Double.IsNaN(record.Value(row, input))) then
            seen.Add row

    let span = record.Time(rows - 1) - record.Time 0

    if
        seen.Count < 3
        || record.Time seen[seen.Count - 1] - record.Time seen[0] < LeastCover * span
    then
        None
    else
        let picked = Sample.thinned MostRows (Array.init (seen.Count - 1) id)

        let values =
            picked |> Array.map (fun k -> record.Value(seen[k], input)) |> Array.sort

        let trimmed = min (1 + int (Spikes * float values.Length)) ((values.Length - 1) / 2)
        let low, high = values[trimmed], values[values.Length - 1 - trimmed]
        let kept = values |> Array.map (fun value -> Math.Clamp(value, low, high))
        let mean, std = Array.average kept, Sample.deviation kept

        // A counter or a totaliser only rises, so it would leave its range at once.
        let rises =
            picked
            |> Array.map (fun k -> record.Value(seen[k + 1], input) - record.Value(seen[k], input))

        let isCounter = Array.min rises >= 0.0 && Sample.quantile 0.5 rises > 0.0

        if not isCounter && high > low && std > 0.0 && Double.IsFinite std then
            Some
                { Input = input
                  Mean = mean
                  Std = std
                  Low = (low - mean) / std
                  High = (high - mean) / std
                  Straying = infinity
                  Silence = longest (picked |> Array.map (fun k -> record.Time seen[k + 1] - record.Time seen[k]))
                  Memory =
                    memoryOf
                        (fun k -> record.Time seen[k])
                        (fun k -> Math.Clamp(record.Value(seen[k], input), low, high))
                        seen.Count
                        (std * std) }
        else
            None

/// The habits of those candidates that can be used, over the first rows.
let tags (forEach: ForEach) (record: TrainingRecord) (rows: int) (candidates: int[]) : TagHabits[] =
    candidates |> ForEach.map forEach (habitsOf record rows) |> Array.choose id

/// The envelope of some tags, with nothing yet of their correlations.
let outline (record: TrainingRecord) (rows: int) (tags: TagHabits[]) : Envelope =
    let hasTag (row: int) =
        tags
        |> Array.exists (fun tag -> not (Double.IsNaN(record.Value(row, tag.Input))))

    let intervals =
        Array.init rows id
        |> Array.filter hasTag
        |> Array.map record.Time
        |> Sample.intervals

    { Tags = tags
      Precision = Matrix.Diagonal(Array.create tags.Length 1.0)
      Step = Sample.quantile 0.5 (Sample.thinned MostRows intervals)
      Pause = longest intervals
      HasBatches = record.HasBatches }

let envelope (record: TrainingRecord) (rows: int) (tags: TagHabits[]) : Envelope =
    let plain = outline record rows tags
    let watch, stride = TagWatch plain, 1 + (rows - 1) / MostRows
    let samples = ResizeArray<float[]>()

    for row in 0 .. rows - 1 do
        watch.Take(record.Time row, record.Row row)

        if row % stride = 0 then
            samples.Add(Array.copy watch.Tags)

    let table = Matrix.Init(samples.Count, tags.Length, (fun k i -> samples[k][i]))
    let products = Matrix(tags.Length, tags.Length)
    Dense.transposedProduct products table table

    let correlations =
        Matrix<float>.Build.DenseOfArray(products.ToArray()) / float samples.Count
        + Ridge * Matrix<float>.Build.DenseIdentity tags.Length

    let inverse = correlations.Inverse()
    let precision = Matrix.Init(tags.Length, tags.Length, (fun i j -> inverse[i, j]))

    let residuals =
        samples.ToArray()
        |> Array.map (fun sample ->
            let residual = Array.zeroCreate tags.Length
            TagWatch.Residuals(precision, sample, residual)
            residual)

    let withStraying (i: int) (tag: TagHabits) =
        let furthest =
            residuals |> Array.map (fun row -> abs row[i]) |> Sample.quantile (1.0 - Spikes)

        { tag with
            Straying = Allowance * Math.Max(furthest, sqrt Ridge) }

    { plain with
        Tags = Array.mapi withStraying tags
        Precision = precision }
