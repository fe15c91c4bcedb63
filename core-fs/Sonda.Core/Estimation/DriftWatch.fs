namespace Sonda.Core

open System

/// Notices innovations that stay too large, or stay on one side, by Page's cumulative sums.
[<Sealed>]
type internal DriftWatch(sensors: int) =
    /// One sum for the NIS, then two for each sensor's sign; and for each, the rows since it was last 0.
    let sums = Array.zeroCreate<float>(1 + 2 * sensors)
    let ages = Array.zeroCreate<int> sums.Length

    /// Gives the age of a sum that is over its limit, otherwise 0.
    /// Whether a sum is 0 is a coin toss, so that is found without a branch.
    let add (index: int) (increment: float) (limit: float) =
        let sum = Double.MaxNative(sums[index] + increment, 0.0)
        let age = Math.Min(Limits.Horizon, ages[index] + 1) * Convert.ToInt32(sum > 0.0)
        sums[index] <- sum
        ages[index] <- age
        if sum > limit then age else 0

    /// Takes a row. Gives the number of rows for which the innovations have been inconsistent, or 0.
    member _.Observe(stage: Stage) : int =
        let nis =
            if stage.Nis < 25.0 * float stage.Used then
                stage.Nis
            else
                25.0 * float stage.Used

        let mutable rows = add 0 (nis - 2.0 * float stage.Used) 35.0

        for j in 0 .. sensors - 1 do
            let z = stage.Normalised j
            let clamped = Double.ClampNative(z, -4.0, 4.0)
            let up = if Double.IsNaN z then 0.0 else clamped - 0.75
            let down = if Double.IsNaN z then 0.0 else -clamped - 0.75
            rows <- max rows (max (add (1 + 2 * j) up 10.0) (add (2 + 2 * j) down 10.0))

        rows

    member _.Reset() : unit =
        Array.Clear sums
        Array.Clear ages

    member _.Persist(archive: Archive) : unit =
        archive.Numbers(Span sums)
        archive.Counts ages
