namespace Sonda.Core

open System

type internal Condition =
    | Above = 0
    | Below = 1
    | Rise = 2
    | Drop = 3

type internal AlarmSpec =
    {
        Name: string
        Watch: string
        Condition: Condition
        /// A level, or a fraction of the recent level.
        Limit: float
        /// A change is abrupt if it comes within this many rows.
        Within: int
    }

/// Tells when an estimate has settled: it has had some readings, and its uncertainty has stopped falling to new lows.
[<Sealed>]
type internal Settling() =
    let mutable rows = 0
    let mutable quiet = 0
    let mutable first = nan
    let mutable lowest = infinity
    let mutable isInformed = false

    /// Whether the readings have had their say, even if the uncertainty is still falling.
    member _.IsInformed: bool = isInformed

    member _.Observe(std: float, stage: Stage) : bool =
        if Double.IsNaN first then
            first <- std

        rows <- if stage.Used > 0 then min 1000 (rows + 1) else rows

        quiet <-
            if std < 0.97 * lowest || stage.Status = Status.Recovered then
                0
            else
                min 1000 (quiet + 1)

        lowest <- Math.Min(lowest, std)

        // If the uncertainty has not moved at all, the estimate may be no more than the first guess.
        isInformed <-
            rows >= 10
            && (abs (std - first) >= 0.1 * first || rows >= 50)
            && stage.Status <> Status.Recovered

        isInformed && quiet >= 3

    member _.Persist(archive: Archive) : unit =
        rows <- archive.Count rows
        quiet <- archive.Count quiet
        first <- archive.Number first
        lowest <- archive.Number lowest
        // This one only fills its place in format 1.
        isInformed <- archive.Flag isInformed

/// One alarm's state.
[<Sealed>]
type internal AlarmWatch(model: Model, spec: AlarmSpec, position: int) =
    /// Rows for which a change, or a return, must last.
    [<Literal>]
    let Lasting = 3

    let key = $"alarms.{spec.Name}"
    let index = Array.IndexOf(model.Names, spec.Watch)
    let isLevel = spec.Condition = Condition.Above || spec.Condition = Condition.Below

    let side =
        if spec.Condition = Condition.Above || spec.Condition = Condition.Rise then
            1.0
        else
            -1.0

    do
        if index < 0 then
            Problem.refuse
                $"{key}.watch"
                $"The alarm '{spec.Name}' watches '{spec.Watch}', which is no state, parameter or output. {Spelling.suggest spec.Watch model.Names} To watch another value, add it to [outputs]."

        if not (Double.IsFinite spec.Limit) then
            Problem.refuse key $"The limit of the alarm '{spec.Name}' must be a finite number."

        if not isLevel && spec.Limit <= 0.0 then
            Problem.refuse
                key
                $"The alarm '{spec.Name}' has the fraction {Problem.show spec.Limit}. Give a positive one, such as 0.05 for 5%%."

        if spec.Within < Lasting || spec.Within > Limits.Horizon then
            Problem.refuse
                $"{key}.within"
                $"'within' is {spec.Within}. Give a number of rows from {Lasting} to {Limits.Horizon}."

    let settling, trend = Settling(), Trend()
    let recent = Array.zeroCreate<float>(if isLevel then 0 else 2 * spec.Within)
    let sorted = Array.zeroCreate<float> recent.Length
    let section = $"alarm {int spec.Condition} {spec.Watch} {spec.Name}"
    let mutable stored = 0
    let mutable isActive = false
    let mutable streak = 0
    let mutable returned = 0
    let mutable calm = spec.Within
    let mutable oldLevel = nan
    let mutable last = nan
    let mutable lastStd = nan
    let mutable usualStep = 0.0

    let watchLevel (value: float) (least: float) (std: float) (events: EventList) =
        let excess = side * (value - spec.Limit)

        returned <-
            if excess < -4.0 * std then
                min Lasting (returned + 1)
            else
                0

        if not isActive && side * (least - spec.Limit) > 0.0 then
            isActive <- true
            events.Add(EventKind.Alarm, position, value, spec.Limit)
        elif isActive && returned = Lasting then
            isActive <- false
            events.Add(EventKind.Cleared, position, value, spec.Limit)

    let recentLevel () =
        Array.Copy(recent, sorted, stored)
        Array.Sort(sorted, 0, stored)
        sorted[stored / 2]

    let watchChange (value: float) (least: float) (std: float) (events: EventList) =
        let level = if stored >= min spec.Within 8 then recentLevel () else nan
        let change = side * (least - level)

        streak <-
            if change >= spec.Limit * abs level && change > 3.0 * std then
                min Lasting (streak + 1)
            else
                0

        returned <-
            if side * (value - oldLevel) < 0.5 * spec.Limit * abs oldLevel then
                min Lasting (returned + 1)
            else
                0

        // One change fires once, however long it takes to show.
        if streak = Lasting && calm >= spec.Within then
            oldLevel <- if isActive then oldLevel else level
            isActive <- true
            returned <- 0
            events.Add(EventKind.Alarm, position, value, level)
        elif isActive && returned = Lasting then
            isActive <- false
            events.Add(EventKind.Cleared, position, value, oldLevel)

        calm <- if streak = Lasting then 0 else min spec.Within (calm + 1)
        stored <- min recent.Length (stored + 1)
        Array.Copy(recent, 0, recent, 1, stored - 1)
        recent[0] <- value

    /// A jump, as after a cleaning or a repair, starts the trend afresh.
    let noteJump (value: float) (std: float) =
        let step = abs (value - last)

        if step > 8.0 * Math.Max(std, lastStd) && step > 10.0 * usualStep then
            trend.Reset()

        usualStep <-
            if Double.IsNaN step then
                0.0
            else
                usualStep + 0.1 * (step - usualStep)

        last <- value
        lastStd <- std

    member _.Spec: AlarmSpec = spec
    member _.IsActive: bool = isActive

    /// What starts again with a batch has no trend, and no level to change from. A parameter keeps both.
    member _.StartBatch() : unit =
        if index < model.Spec.States.Length || index >= model.Size then
            trend.Reset()
            stored <- 0
            streak <- 0

    member _.Observe(stage: Stage, report: Report, events: EventList) : unit =
        // A band that is widened for doubt must not hold an alarm back, nor keep it from clearing.
        let value, std = report.Value(stage, index), report.LeadingStd(stage, index)

        if stage.IsValid && stage.Status <> Status.Failed && not (Double.IsNaN value) then
            // No alarm fires on one hypothesis alone.
            let least = report.LeastValue(stage, index, side)
            noteJump value std

            if settling.Observe(std, stage) then
                if isLevel then
                    watchLevel value least std events
                    trend.Add(stage.RecordTime, value)
                else
                    watchChange value least std events
            // An uncertainty may shrink with its quantity, as when a reagent runs out. That must not hide a clear crossing.
            elif isLevel && settling.IsInformed && side * (value - spec.Limit) > 3.0 * std then
                watchLevel value least std events

    /// For a level that has not been passed. Its interval allows for a band that is widened for doubt.
    member _.Forecast(now: float, stage: Stage, report: Report) : Nullable<Crossing> =
        if isLevel && side * (last - spec.Limit) < 0.0 && not isActive then
            trend.Forecast(now, last, Double.MaxNumber(lastStd, report.Std(stage, index)), spec.Limit)
        else
            Nullable()

    member _.Describe(event: EventRecord) : string =
        let value, reference = Problem.show event.Value, Problem.show event.Reference
        let word = spec.Condition.ToString().ToLowerInvariant()

        match event.Kind, isLevel with
        | EventKind.Alarm, true -> $"{spec.Watch} went {word} its limit of {reference}, to {value}."
        | EventKind.Alarm, false ->
            let verb = if side > 0.0 then "rose" else "dropped"
            $"{spec.Watch} {verb} abruptly from {reference} to {value}."
        | _, true -> $"{spec.Watch} is back at {value}, clear of its limit of {reference}."
        | _, false -> $"{spec.Watch} is back at {value}; it was {reference} before the {word}."

    /// The limit is no part of the state, so it can change between runs.
    member _.Persist(archive: Archive) : unit =
        if archive.Open section then
            settling.Persist archive
            trend.Persist archive
            isActive <- archive.Flag isActive
            streak <- archive.Count streak
            returned <- archive.Count returned
            calm <- archive.Count calm
            oldLevel <- archive.Number oldLevel
            last <- archive.Number last
            lastStd <- archive.Number lastStd
            usualStep <- archive.Number usualStep
            stored <- min recent.Length (archive.Count stored)
            archive.Numbers(Span(recent, 0, stored))
