namespace Sonda.Core

open System

/// How a tag has left the ground that was learnt.
type internal Departure =
    | None = 0
    | Range = 1
    | Correlation = 2
    | Missing = 3

/// Standardises the tags of each valid row, holds those that are missing, and measures how far each is from anything
/// that the record had.
[<Sealed>]
type internal TagWatch(envelope: Envelope) =
    /// The band widens from this share of the range beyond it, and a departure is reported from the second.
    [<Literal>]
    let Margin = 0.1

    [<Literal>]
    let ReportedMargin = 0.25

    /// In deviations. A sentinel value should not leave the band wide for days.
    [<Literal>]
    let LargestExcess = 100.0

    /// One tag that strays pulls on the residuals of its neighbours. Those within this share of the worst are named.
    [<Literal>]
    let AsFar = 0.9

    /// Rows for which a departure must last before it is reported, and a return before the episode ends.
    [<Literal>]
    let Lasting = 3

    [<Literal>]
    let Returned = 30

    let count = envelope.Tags.Length

    let standard, limited, excess =
        Array.zeroCreate<float> count, Array.zeroCreate<float> count, Array.zeroCreate<float> count

    let residuals = Array.zeroCreate<float> count
    let seenAt = Array.create count nan
    let departures = Array.create count Departure.None

    /// Rows of departure in a row up to `Lasting`; from there, rows of return on top.
    let episodes = Array.zeroCreate<int> count
    let isNew = Array.zeroCreate<bool> count

    let measureRange (i: int) (time: float) =
        let tag = envelope.Tags[i]
        let width = tag.High - tag.Low
        let beyond = Math.Max(standard[i] - tag.High, tag.Low - standard[i])
        let silent = time - seenAt[i]

        if fails (silent <= tag.Silence) then
            // A value that is long out of date is off by about one deviation.
            excess[i] <-
                if Double.IsNaN silent then
                    1.0
                else
                    1.0 - tag.Silence / silent

            departures[i] <- Departure.Missing
        else
            excess[i] <- Math.Clamp(beyond - Margin * width, 0.0, LargestExcess)

            departures[i] <-
                if beyond > ReportedMargin * width then
                    Departure.Range
                else
                    Departure.None

    let measureCorrelations () =
        TagWatch.Residuals(envelope.Precision, limited, residuals)
        let mutable worst = 0.0

        let inline score i =
            abs residuals[i] * sqrt envelope.Precision[i, i]

        for i in 0 .. count - 1 do
            if abs residuals[i] > envelope.Tags[i].Straying then
                worst <- Math.Max(worst, score i)

        if worst > 0.0 then
            for i in 0 .. count - 1 do
                let beyond = abs residuals[i] - envelope.Tags[i].Straying

                if beyond > 0.0 && score i >= AsFar * worst then
                    excess[i] <- Math.Max(excess[i], beyond)

                    if departures[i] = Departure.None then
                        departures[i] <- Departure.Correlation

    let followEpisode (i: int) =
        let before = episodes[i]

        episodes[i] <-
            if departures[i] <> Departure.None then
                min (before + 1) Lasting
            elif before >= Lasting && before < Lasting + Returned then
                before + 1
            else
                0

        isNew[i] <- before < Lasting && episodes[i] = Lasting

    /// Each tag less its regression on the others: (inv(R) z)_i / inv(R)_ii.
    static member Residuals(precision: Matrix, tags: float[], residuals: float[]) : unit =
        Array.Clear residuals
        Dense.addTransposedTimes residuals precision tags

        for i in 0 .. residuals.Length - 1 do
            residuals[i] <- residuals[i] / precision[i, i]

    /// The tags as the filters take them. One that has had no value yet is at its mean.
    member _.Tags: float[] = limited

    /// For each tag, by how many deviations it lies outside the ground that was learnt.
    member _.Excess: float[] = excess

    member _.Departures: Departure[] = departures

    /// Whether a tag's departure is to be reported on this row.
    member _.IsNew(tag: int) : bool = isNew[tag]

    /// A tag's latest value, and what the other tags imply, in its own units.
    member _.ValueOf(tag: int) : float =
        envelope.Tags[tag].Mean + envelope.Tags[tag].Std * standard[tag]

    member _.ImpliedFor(tag: int) : float =
        envelope.Tags[tag].Mean
        + envelope.Tags[tag].Std * (limited[tag] - residuals[tag])

    member _.StartAgain() : unit = Array.Fill(seenAt, nan)

    /// Only standardises. NaN marks a missing input.
    member _.Take(time: float, inputs: ReadOnlySpan<float>) : unit =
        for i in 0 .. count - 1 do
            let tag = envelope.Tags[i]
            let value = inputs[tag.Input]

            if not (Double.IsNaN value) then
                standard[i] <- (value - tag.Mean) / tag.Std
                limited[i] <- tag.Limited standard[i]
                seenAt[i] <- time

    /// After `Take`.
    member _.Measure(time: float) : unit =
        for i in 0 .. count - 1 do
            measureRange i time

        measureCorrelations ()

        for i in 0 .. count - 1 do
            followEpisode i

    member _.Persist(archive: Archive) : unit =
        archive.Numbers(Span standard)
        archive.Numbers(Span limited)
        archive.Numbers(Span seenAt)
        archive.Counts episodes
