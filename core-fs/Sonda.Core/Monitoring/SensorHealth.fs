namespace Sonda.Core

open System

/// Watches one sensor for outages, outliers and lasting bias, and reports each episode once. Its readings come `delay`
/// after the rows on which they count. `expectedGap` is the usual number of rows between them, or NaN if it is not
/// known.
[<Sealed>]
type internal SensorHealth(sensor: int, delay: float, expectedGap: float) =
    /// A sensor is out when it has been silent this many times longer than it usually is.
    [<Literal>]
    let Silences = 5.0

    /// In variances: 8 standard deviations.
    [<Literal>]
    let OutlierNis = 64.0

    /// A sensor may be left out on suspicion while it still reads within 3 deviations. That is no outlier.
    [<Literal>]
    let Far = 9.0

    /// Bias is judged on a running mean of the innovations over about 1 / Rate readings. By chance that mean has a
    /// deviation of 0.11 of theirs; an episode starts at 0.75, and ends at 0.25.
    [<Literal>]
    let Rate = 0.025

    let mutable silent = 0.0

    /// The usual number of rows from one reading to the next; 0 after the first, and -1 before it.
    let mutable usualGap = if Double.IsNaN expectedGap then -1.0 else expectedGap
    let mutable isOut = false
    let mutable wasOutlier = false
    let mutable lean = 0.0
    let mutable spread = 0.0
    let mutable isBiased = false

    /// With a delay: when the silence began, and its rows whose readings could not have come yet.
    let mutable silentSince = nan
    let mutable excused = 0.0

    let noteSilence (stage: Stage) (events: EventList) =
        if delay > 0.0 then
            if silent = 0.0 then
                silentSince <- stage.Time
                excused <- 0.0

            if stage.Time - silentSince < delay then
                excused <- excused + 1.0

        silent <- silent + 1.0

        if
            not isOut
            && silent - excused
               >= (if usualGap <= 0.0 then
                       200.0
                   else
                       Math.Round(Silences * usualGap))
        then
            isOut <- true
            events.Add(EventKind.Outage, sensor, silent - excused, nan)

    let noteGap () =
        let gap = silent + 1.0

        usualGap <-
            if usualGap < 0.0 then
                0.0
            elif usualGap = 0.0 then
                gap
            else
                usualGap + 0.2 * (Math.Min(gap, Silences * usualGap) - usualGap)

        silent <- 0.0
        isOut <- false

    let noteOutlier (stage: Stage) (events: EventList) =
        let reading, innovation = stage.Readings[sensor], stage.Innovations[sensor]

        let isExplained =
            stage.IsNamed[sensor] || not (stage.IsPlain || stage.LeftOut[sensor])

        let isFar = innovation * innovation > Far * stage.Variances[sensor]

        if not wasOutlier && not isExplained && isFar then
            events.Add(EventKind.Outlier, sensor, reading, reading - innovation)

        wasOutlier <- true

    let noteLean (events: EventList) =
        isBiased <- not isBiased

        if isBiased then
            events.Add(EventKind.Bias, sensor, lean, nan)

    /// Call for valid rows.
    member _.Observe(stage: Stage, events: EventList) : unit =
        let innovation, variance = stage.Innovations[sensor], stage.Variances[sensor]

        if Double.IsNaN stage.Readings[sensor] then
            noteSilence stage events
        else
            if silent > 0.0 || usualGap <> 1.0 then
                noteGap ()

            let isOutlier = fails (innovation * innovation <= OutlierNis * variance)

            if isOutlier || stage.LeftOut[sensor] then
                noteOutlier stage events
            else
                wasOutlier <- false

            if stage.IsOverruled || stage.Status = Status.Doubtful then
                lean <- 0.0
            elif not stage.LeftOut[sensor] && variance > 0.0 then
                // In squares, since a root and a division for each sensor would be felt in a small step.
                lean <-
                    lean
                    + Rate
                      * ((if isOutlier then
                              Math.CopySign(sqrt (OutlierNis * variance), innovation)
                          else
                              innovation)
                         - lean)

                spread <-
                    if spread = 0.0 then
                        variance
                    else
                        spread + Rate * (variance - spread)

                if
                    (if isBiased then
                         lean * lean < 0.0625 * spread
                     else
                         lean * lean > 0.5625 * spread)
                then
                    noteLean events

    member _.Persist(archive: Archive) : unit =
        silent <- archive.Number silent
        usualGap <- archive.Number usualGap
        isOut <- archive.Flag isOut
        wasOutlier <- archive.Flag wasOutlier
        lean <- archive.Number lean
        spread <- archive.Number spread
        isBiased <- archive.Flag isBiased

        if delay > 0.0 then
            silentSince <- archive.Number silentSince
            excused <- archive.Number excused
