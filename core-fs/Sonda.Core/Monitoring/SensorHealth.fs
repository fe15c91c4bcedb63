namespace Sonda.Core

open System

/// Watches one sensor for outages, outliers and lasting bias, and reports each episode once.
[<Sealed>]
type internal SensorHealth(sensor: int) =
    /// A sensor is out when it has been silent this many times longer than it usually is.
    [<Literal>]
    let Silences = 5.0

    /// Page's test for a mean innovation of one standard deviation; by chance it fires about once in 1e9 rows.
    [<Literal>]
    let Allowance = 0.5

    [<Literal>]
    let BiasLimit = 20.0

    let mutable silent = 0.0

    /// The usual number of rows from one reading to the next. Until two have come, 0.
    let mutable usualGap = 0.0
    let mutable hasRead = false
    let mutable isOut = false
    let mutable wasWild = false
    let mutable high = 0.0
    let mutable low = 0.0
    let mutable isBiased = false

    let noteReading () =
        let gap = silent + 1.0

        if gap <> usualGap && hasRead then
            usualGap <- if usualGap = 0.0 then gap else usualGap + 0.2 * (Math.Min(gap, Silences * usualGap) - usualGap)

        hasRead <- true
        silent <- 0.0
        isOut <- false

    let bounded (sum: float) =
        Double.MinNative(BiasLimit, Double.MaxNative(0.0, sum))

    /// Call for valid rows.
    member _.Observe(stage: Stage, events: Happenings) : unit =
        if Double.IsNaN stage.Readings[sensor] then
            silent <- silent + 1.0

            if not isOut && silent >= (if usualGap = 0.0 then 200.0 else Math.Round(Silences * usualGap)) then
                isOut <- true
                events.Add(EventKind.Outage, sensor, silent, nan)
        else
            noteReading ()
            let innovation = stage.Innovations[sensor]
            let z = innovation / sqrt stage.Variances[sensor]
            let isWild = stage.Status <> Status.Recovered && (stage.LeftOut[sensor] || abs z > 8.0)

            if isWild && not wasWild && not (Double.IsNaN innovation) then
                events.Add(EventKind.Outlier, sensor, stage.Readings[sensor], stage.Readings[sensor] - innovation)

            wasWild <- isWild

            if not (stage.LeftOut[sensor] || Double.IsNaN z) then
                let limited = Double.MinNative(3.0, Double.MaxNative(-3.0, z))
                high <- bounded (high + limited - Allowance)
                low <- bounded (low - limited - Allowance)

                if isBiased then
                    isBiased <- high > 1.0 || low > 1.0
                elif high >= BiasLimit || low >= BiasLimit then
                    isBiased <- true
                    events.Add(EventKind.Bias, sensor, high - low, nan)

    member _.Persist(archive: Archive) : unit =
        silent <- archive.Number silent
        usualGap <- archive.Number usualGap
        hasRead <- archive.Flag hasRead
        isOut <- archive.Flag isOut
        wasWild <- archive.Flag wasWild
        high <- archive.Number high
        low <- archive.Number low
        isBiased <- archive.Flag isBiased
