namespace Sonda.Core

open System
open System.Collections.Generic

/// An estimator with its alarms and sensor checks. One step of this is one turn of the run loop.
[<Sealed>]
type internal Monitor(estimator: Estimator, alarms: AlarmSpec[]) =
    let model, history = estimator.Model, estimator.History

    do
        for name, count in alarms |> Array.countBy _.Name do
            if count > 1 then
                Problem.refuse $"alarms.{name}" $"Two alarms are named '{name}'. Rename one."

    let report = Report model
    let watches = alarms |> Array.mapi (fun i spec -> AlarmWatch(model, spec, i))

    /// The rows from one reading to the next, where the model knows them.
    let usualGap (sensor: int) =
        match model.Known with
        | Known.Learnt(learnt, _) -> learnt.Sensors[sensor].Gap / learnt.Envelope.Step
        | _ -> nan

    let sensors =
        model.Analysers.Delays
        |> Array.mapi (fun j delay -> SensorHealth(j, delay, usualGap j))

    let events =
        EventList(2 * sensors.Length + watches.Length + 1 + estimator.Events.Items.Capacity)

    let bridge = Bridge estimator
    let batches = Batches estimator
    let mutable lastStatus = Status.Ok

    let observeStatus (stage: Stage) (lastBridging: Bridging) =
        if stage.Status = Status.Skipped && lastStatus <> Status.Skipped then
            events.Add(EventKind.Skipped, -1, nan, nan)
        elif
            stage.Status = Status.Failed
            && (lastStatus <> Status.Failed || bridge.Latest > lastBridging)
        then
            events.Add(EventKind.Failure, -1, nan, nan)

    let describeSkip (stage: Stage) =
        let isAwaited (i: int) =
            Double.IsNaN stage.Seen[i] && (not model.IsLearnt || model.Functions.Guarded[i])

        match Seq.init stage.Seen.Length id |> Seq.tryFind isAwaited with
        | Some i -> $"Rows are skipped until the input {model.Inputs[i]} has a value."
        | None -> "Rows are skipped from here, because 'valid' does not hold."

    member _.Estimator: Estimator = estimator
    member _.Batches: Batches = batches
    member _.Report: Report = report
    member _.Alarms: AlarmWatch[] = watches

    /// Writes a model time in a message.
    member val ShowTime: Func<float, string> =
        Func<float, string>(fun time -> time.ToString("G10", Globalization.CultureInfo.InvariantCulture)) with get, set

    /// What happened on the latest row.
    member _.Events: List<EventRecord> = events.Items

    /// Whether a row on which the equations fail is bridged. Otherwise the step raises.
    member val Bridges: bool = false with get, set

    member this.Step(time: float, inputs: ReadOnlySpan<float>, readings: ReadOnlySpan<float>) : unit =
        let lastBridging = bridge.Latest

        if this.Bridges && not batches.IsStarting then
            bridge.Step(batches.OwnTime time, inputs, readings)
            batches.NoteRow time
        else
            batches.Step(time, inputs, readings)

            if batches.Handover.IsSome then
                bridge.Reset()
                watches |> Array.iter _.StartBatch()

        let stage = history.Latest
        report.Invalidate()
        events.Items.Clear()

        if stage.Status <> Status.Ok then
            observeStatus stage lastBridging

        lastStatus <- stage.Status

        if stage.IsValid then
            for sensor in sensors do
                sensor.Observe(stage, events)

        if not stage.IsPlain then
            for e in 0 .. estimator.Events.Items.Count - 1 do
                events.Add estimator.Events.Items[e]

        for watch in watches do
            watch.Observe(stage, report, events)

    /// The alarm or instrument that an event of the latest row concerns.
    member _.NameOf(event: EventRecord) : string =
        match event.Kind with
        | EventKind.Alarm
        | EventKind.Cleared -> alarms[event.Subject].Name
        | _ ->
            if event.Subject < 0 then
                ""
            else
                Explanations.instrumentName model event.Subject

    member this.Describe(event: EventRecord) : string =
        let name, stage = this.NameOf event, history.Latest

        match event.Kind with
        | EventKind.Alarm
        | EventKind.Cleared -> watches[event.Subject].Describe event
        | EventKind.Outlier when not (Double.IsNaN event.Since) -> Explanations.describe model event this.ShowTime
        | EventKind.Outlier ->
            let fate =
                if stage.LeftOut[event.Subject] then
                    "It was left out."
                else
                    "This method uses it all the same."

            // Beside an enormous reading, the prediction has been lost to rounding.
            let isKnown =
                abs event.Reference > 1e-12 * abs event.Value || abs event.Value < 1e12

            let expected =
                if isKnown then
                    $" where {Problem.show event.Reference} was expected"
                else
                    ""

            $"The sensor {name} read {Problem.show event.Value}{expected}. {fate}"
        | EventKind.Outage -> $"The sensor {name} has given no reading for {event.Value} rows."
        | EventKind.Bias ->
            let way = if event.Value > 0.0 then "higher" else "lower"
            $"The sensor {name} keeps reading {way} than predicted. Check its calibration, or the model."
        | EventKind.Recovery
        | EventKind.Fault
        | EventKind.Restored
        | EventKind.Misfit -> Explanations.describe model event this.ShowTime
        | EventKind.Unfamiliar -> estimator.DescribeUnfamiliar event
        | EventKind.Skipped -> describeSkip stage
        | _ when this.Bridges && bridge.Latest <> Bridging.None -> bridge.Describe()
        | _ -> $"The estimate is held, because {estimator.Failure}"

    member _.Persist(archive: Archive) : unit =
        estimator.Persist archive
        bridge.Persist archive
        batches.Persist archive

        if archive.Open "events" then
            lastStatus <- enum (archive.Count(int lastStatus))
            // Format 1 has a number here that is no longer needed.
            archive.Count 0 |> ignore

            for sensor in sensors do
                sensor.Persist archive

        for watch in watches do
            watch.Persist archive

        if archive.IsRestoring then
            report.Invalidate()
            events.Items.Clear()
