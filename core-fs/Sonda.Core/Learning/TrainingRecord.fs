namespace Sonda.Core

open System
open System.Collections.Generic

/// One value of an output.
[<Struct>]
type internal LabResult =
    {
        Row: int
        Time: float
        /// Of a result that is known only to lie beyond a limit, that limit.
        Value: float
        /// -1 below the limit, 1 above it, and 0 for an exact result.
        Side: int
        /// The time from which it was known.
        Reported: float
    }

/// The valid rows of a record, in memory.
[<Sealed>]
type internal TrainingRecord(inputs: int, outputs: int) =
    /// Rows are kept in pages of this many, so that the record grows without being copied.
    [<Literal>]
    let PageRows = 4096

    let pages = List<float[]>()
    let times = List<float>()
    let starts = List [ 0 ]
    let results = Array.init outputs (fun _ -> List<LabResult>())

    member _.Inputs: int = inputs
    member _.Outputs: int = outputs
    member _.Rows: int = times.Count
    member _.Time(row: int) : float = times[row]

    /// The time since the row before.
    member _.Elapsed(row: int) : float = times[row] - times[row - 1]

    member _.HasBatches: bool = starts.Count > 1 && starts[1] < times.Count

    /// True of the first row too.
    member _.StartsBatch(row: int) : bool = starts.BinarySearch row >= 0

    /// The time of the first row of the batch after a row's own; infinity if there is none.
    member _.NextBatchAfter(row: int) : float =
        let found = starts.BinarySearch(row + 1)
        let next = if found >= 0 then found else ~~~found

        if next < starts.Count && starts[next] < times.Count then
            times[starts[next]]
        else
            infinity

    /// Makes the next row the first of a batch. Its time must still be later than all before.
    member _.StartBatch() : unit =
        if starts[starts.Count - 1] < times.Count then
            starts.Add times.Count

    /// NaN where an input is missing.
    member _.Row(row: int) : ReadOnlySpan<float> =
        ReadOnlySpan(pages[row / PageRows], row % PageRows * inputs, inputs)

    member _.Value(row: int, input: int) : float =
        pages[row / PageRows][row % PageRows * inputs + input]

    member _.Results(output: int) : LabResult[] = results[output].ToArray()

    /// Notes that a sample was known only from a later time. It belongs to the first result that is not earlier.
    member _.Delay(output: int, sampled: float, reported: float) : unit =
        let own = results[output]

        let probe =
            { Unchecked.defaultof<LabResult> with
                Time = sampled }

        let found =
            own.BinarySearch(probe, Comparer.Create(fun a b -> compare a.Time b.Time))

        let k = if found >= 0 then found else ~~~found

        if k < own.Count && reported > own[k].Reported then
            own[k] <- { own[k] with Reported = reported }

    /// Rows come in order of time.
    member _.Add(time: float, values: ReadOnlySpan<float>, readings: ReadOnlySpan<float>) : unit =
        let row = times.Count

        if row % PageRows = 0 then
            pages.Add(Array.zeroCreate (PageRows * inputs))

        values.CopyTo(Span(pages[row / PageRows], row % PageRows * inputs, inputs))
        times.Add time

        for j in 0 .. outputs - 1 do
            if not (Censored.isMissing readings[j]) then
                results[j].Add
                    { Row = row
                      Time = time
                      Value = Censored.limitOf readings[j]
                      Side = Censored.side readings[j]
                      Reported = time }

module internal Sample =
    /// The value below which this share of the values lie; NaN if there are none.
    let quantile (share: float) (values: float[]) : float =
        if values.Length = 0 then
            nan
        else
            (Array.sort values)[int (Math.Round(share * float (values.Length - 1)))]

    let deviation (values: float[]) : float =
        let mean = Array.average values
        sqrt (values |> Array.averageBy (fun value -> (value - mean) * (value - mean)))

    /// The mean and the deviation, with the outer twentieths drawn in, so that a few outliers do not set them.
    let robustMoments (values: float[]) : float * float =
        let low, high = quantile 0.05 values, quantile 0.95 values

        let kept =
            if high > low then
                values |> Array.map (fun value -> Math.Clamp(value, low, high))
            else
                values

        Array.average kept, deviation kept

    let rootMeanSquare (values: float[]) : float =
        if values.Length = 0 then
            nan
        else
            sqrt (values |> Array.averageBy (fun value -> value * value))

    /// At most so many of the items, evenly spread.
    let thinned (most: int) (items: 'T[]) : 'T[] =
        if items.Length <= most then
            items
        else
            Array.init most (fun k -> items[int (int64 k * int64 items.Length / int64 most)])

    /// The intervals between times, without those of 0.
    let intervals (times: float[]) : float[] =
        times
        |> Array.pairwise
        |> Array.map (fun (a, b) -> b - a)
        |> Array.filter (fun interval -> interval > 0.0)
