namespace Sonda.Core

open System

/// Page's cumulative sums for one sensor: of innovations that stay high, low or large, and of unlikely repeats.
[<Struct>]
type private SensorSums =
    {
        mutable High: float
        mutable Low: float
        mutable Large: float
        mutable Frozen: float
        /// The last row on which each was 0.
        mutable HighSince: int64
        mutable LowSince: int64
        mutable LargeSince: int64
        mutable FrozenSince: int64
        /// Its readings since it began to give outliers, that one included; 0 once that is long ago.
        mutable SinceOutlier: int
        mutable OutliersSince: int64
    }

/// Cheap tests on the leading hypothesis's innovations. One filter is enough until one of them trips.
[<Sealed>]
type internal Tripwire(count: int) =
    /// The sums look for a shift of one deviation, and for three times the scatter. Each is a log likelihood ratio:
    /// z - 1/2 for the first, and 4/9 z^2 - log 3 for the second.
    [<Literal>]
    let HalfShift = 0.5

    [<Literal>]
    let LargeSlope = 0.444

    [<Literal>]
    let LogThree = 1.1

    /// So many readings after a sensor began to give outliers, its next outlier is a new episode.
    [<Literal>]
    let EpisodeReadings = 12

    /// Sound sensors trip about once in 10,000 rows, however many there are.
    let limit = 8.5 + log (float (max 1 count))

    let sums =
        Array.create
            count
            { Unchecked.defaultof<SensorSums> with
                HighSince = -1L
                LowSince = -1L
                LargeSince = -1L }

    let suspects = Array.zeroCreate<bool> count
    let mutable onset = Int64.MaxValue

    let suspect (sensor: int) (since: int64) =
        suspects[sensor] <- true
        onset <- min onset since

    let noteTrips (sensor: int) =
        let own = &sums[sensor]

        if own.High > limit then
            suspect sensor (own.HighSince + 1L)

        if own.Low > limit then
            suspect sensor (own.LowSince + 1L)

        if own.Large > limit then
            suspect sensor (own.LargeSince + 1L)

        if own.Frozen > limit then
            suspect sensor own.FrozenSince

    member _.HasTripped: bool = onset < Int64.MaxValue

    /// The row on which the trouble seems to have begun.
    member _.Onset: int64 = onset

    member _.IsSuspect(sensor: int) : bool = suspects[sensor]

    /// The readings since a sensor began to give outliers, or 0.
    member _.SinceOutlier(sensor: int) : int = sums[sensor].SinceOutlier

    /// Takes a reading that was used: its innovation in deviations, and the chance of its repeat, if it is one.
    member _.Observe(sensor: int, row: int64, z: float, repeatChance: float) : unit =
        let own = &sums[sensor]
        let high = Double.MaxNative(own.High + z - HalfShift, 0.0)
        let low = Double.MaxNative(own.Low - z - HalfShift, 0.0)
        let large = Double.MaxNative(own.Large + LargeSlope * z * z - LogThree, 0.0)
        own.High <- high
        own.Low <- low
        own.Large <- large

        // Whether a sum is 0 is a coin toss, so these have no branch.
        own.HighSince <- Math.Max(own.HighSince, (row + 1L) * Convert.ToInt64(high <= 0.0) - 1L)
        own.LowSince <- Math.Max(own.LowSince, (row + 1L) * Convert.ToInt64(low <= 0.0) - 1L)
        own.LargeSince <- Math.Max(own.LargeSince, (row + 1L) * Convert.ToInt64(large <= 0.0) - 1L)

        if repeatChance > 0.0 then
            own.Frozen <- Math.Max(0.0, own.Frozen + Repeats.Evidence repeatChance)
        else
            own.Frozen <- 0.0
            own.FrozenSince <- row

        if Double.MaxNative(Double.MaxNative(high, low), Double.MaxNative(large, own.Frozen)) > limit then
            noteTrips sensor

        if own.SinceOutlier > 0 then
            own.SinceOutlier <- (own.SinceOutlier + 1) % EpisodeReadings

    /// Takes a reading that was left out. An outlier trips at once.
    member _.ObserveLeftOut(sensor: int, row: int64, isOutlier: bool) : unit =
        let own = &sums[sensor]

        if isOutlier && own.SinceOutlier = 0 then
            own.OutliersSince <- row

        if isOutlier then
            own.SinceOutlier <- min (own.SinceOutlier + 1) (EpisodeReadings - 1)
            suspect sensor own.OutliersSince
        elif own.SinceOutlier > 0 then
            own.SinceOutlier <- (own.SinceOutlier + 1) % EpisodeReadings

    /// Trips for a reason that is no sensor's.
    member _.Trip(since: int64) : unit = onset <- min onset since

    /// After a search: the sums that have tripped start again, but remember when their trouble began.
    member _.Rearm() : unit =
        for sensor in 0 .. count - 1 do
            let own = &sums[sensor]
            own.High <- Math.Min(own.High, 0.5 * limit)
            own.Low <- Math.Min(own.Low, 0.5 * limit)
            own.Large <- Math.Min(own.Large, 0.5 * limit)
            own.Frozen <- Math.Min(own.Frozen, 0.5 * limit)
            suspects[sensor] <- false

        onset <- Int64.MaxValue

    /// After a change of leader, whose innovations are others.
    member _.Reset(row: int64) : unit =
        for sensor in 0 .. count - 1 do
            let own = &sums[sensor]
            own.High <- 0.0
            own.Low <- 0.0
            own.Large <- 0.0
            own.HighSince <- row
            own.LowSince <- row
            own.LargeSince <- row

    member _.Persist(archive: Archive) : unit =
        for sensor in 0 .. count - 1 do
            let own = &sums[sensor]
            own.High <- archive.Number own.High
            own.Low <- archive.Number own.Low
            own.Large <- archive.Number own.Large
            own.Frozen <- archive.Number own.Frozen
            own.HighSince <- archive.Row own.HighSince
            own.LowSince <- archive.Row own.LowSince
            own.LargeSince <- archive.Row own.LargeSince
            own.FrozenSince <- archive.Row own.FrozenSince
            own.SinceOutlier <- archive.Count own.SinceOutlier
            own.OutliersSince <- archive.Row own.OutliersSince
