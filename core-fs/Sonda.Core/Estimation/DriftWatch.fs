namespace Sonda.Core

open System

/// Notices innovations that stay too large, or stay on one side, by Page's cumulative sums.
[<Sealed>]
type internal DriftWatch(sensors: int) =
    /// One sum for the NIS, then two for each sensor's sign; and for each, the rows since it was last 0.
    let sums = Array.zeroCreate<float>(1 + 2 * sensors)
    let ages = Array.zeroCreate<int> sums.Length

    /// Gives the age of a sum that is over its limit, otherwise 0.
    let add (index: int) (increment: float) (limit: float) =
        let sum =
            if Double.IsNaN increment then
                sums[index]
            else
                Math.Max(0.0, sums[index] + increment)

        sums[index] <- sum

        ages[index] <-
            if sum = 0.0 then
                0
            else
                min Limits.Horizon (ages[index] + 1)

        if sum > limit then ages[index] else 0

    /// Takes a row. Gives the number of rows for which the innovations have been inconsistent, or 0.
    member _.Observe(stage: Stage) : int =
        let mutable rows =
            add 0 (Math.Min(stage.Nis, 25.0 * float stage.Used) - 2.0 * float stage.Used) 35.0

        for j in 0 .. sensors - 1 do
            let z = Math.Clamp(stage.Normalised j, -4.0, 4.0)
            rows <- max rows (max (add (1 + 2 * j) (z - 0.75) 10.0) (add (2 + 2 * j) (-z - 0.75) 10.0))

        rows

    member _.Reset() : unit =
        Array.Clear sums
        Array.Clear ages

    member _.Persist(archive: Archive) : unit =
        archive.Numbers(Span sums)
        archive.Counts ages
