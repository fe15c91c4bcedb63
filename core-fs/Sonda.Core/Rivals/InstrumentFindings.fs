namespace Sonda.Core

open System

/// Names the instruments that the leader has set aside, once the hypotheses that deny it have fallen far enough
/// behind; and restores them. They are numbered as events number them: the sensors, then the inputs.
[<Sealed>]
type internal InstrumentFindings(model: Model, journal: Journal, bank: Bank) =
    /// An instrument is restored after this many sound readings.
    [<Literal>]
    let SoundReadings = 5

    let count = model.Sensors.Length
    let instruments = count + model.Inputs.Length
    let isNamed = Array.zeroCreate<bool> instruments
    let kinds = Array.zeroCreate<int> instruments

    /// For one that is named: its sound readings in a row, and the time of the first of them.
    let soundReadings, soundSince =
        Array.zeroCreate<int> instruments, Array.zeroCreate<float> instruments

    let extraFor (input: int) =
        bank.Leader.State.ExtraFor(CauseKind.InputFails, input - count)

    /// Whether every rival that uses an instrument is out of the running. After long enough, one that blames another
    /// instrument no longer counts, unless it is clearly the likelier: the event will mention it.
    let isUndisputed (instrument: int) (readings: int) (isSteady: bool) =
        let mutable isUndisputed = true

        for r in 0 .. bank.Count - 1 do
            let other = bank.Distinctive bank[r]

            let margin =
                if isSteady && other.IsChange then
                    Priors.BenefitOfDoubt
                else
                    Priors.Decisive

            let isOverlooked =
                readings >= Priors.PatientReadings
                && other.IsFailure
                && bank.Deficit bank[r] > -Priors.Serious

            isUndisputed <-
                isUndisputed
                && (isOverlooked
                    || bank[r].State.IsAside instrument
                    || bank.Deficit bank[r] >= margin)

        isUndisputed

    let isSensorDue (sensor: int) =
        let failure = &bank.Leader.State.Sensors[sensor].Failure

        failure.Readings >= Priors.LastingReadings
        && isUndisputed sensor failure.Readings (SensorFailure.isTrend &failure)

    /// An input that strayed without a leap, or that one sensor alone speaks against, must wait: a dead time in the
    /// plant looks the same for a while.
    let isInputDue (input: int) =
        let extra = bank.Leader.State.Extras[extraFor input]
        let mayBeDeadTime = count = 1 || not extra.HasLeapt

        let wanted =
            if mayBeDeadTime then
                Priors.PatientReadings
            else
                Priors.LastingReadings

        extra.Rows >= wanted
        && extra.IdleRows = 0
        && isUndisputed input extra.Rows false

    let isWaiting (instrument: int) =
        not isNamed[instrument] && bank.Leader.State.IsAside instrument

    let isDue (instrument: int) =
        isWaiting instrument
        && (if instrument < count then
                isSensorDue instrument
            else
                isInputDue instrument)

    let sensorFault (j: int) =
        let sensor = &bank.Leader.State.Sensors[j]

        let value =
            match sensor.Failure.Kind with
            | FaultKind.Dead
            | FaultKind.Stuck -> sensor.Failure.LastReading
            | FaultKind.Noisy -> sqrt sensor.Failure.Scatter
            | _ -> SensorFailure.errorAhead &sensor.Failure 0.0

        { EventRecord.Of(EventKind.Fault, j, value, nan) with
            Fault = sensor.Failure.Kind
            Since = sensor.Since }

    let inputFault (input: int) =
        let state, e = bank.Leader.State, extraFor input

        let event =
            EventRecord.Of(EventKind.Fault, input, state.Extras[e].LastReading, state.Estimate.Mean[model.Size + e])

        { event with
            Fault = FaultKind.WrongInput
            Since = state.Extras[e].Since }

    let name (instrument: int) (events: EventList) =
        let event =
            if instrument < count then
                sensorFault instrument
            else
                inputFault instrument

        isNamed[instrument] <- true
        kinds[instrument] <- int event.Fault
        soundReadings[instrument] <- 0

        events.Add
            { event with
                Alternative = bank.Alternative() }

    let watchNamed (instrument: int) (events: EventList) =
        let state, isSensor = bank.Leader.State, instrument < count

        if
            state.IsAside instrument
            || (isSensor && state.Sensors[instrument].OutlierRun > 0)
        then
            soundReadings[instrument] <- 0
        elif not (isSensor && Double.IsNaN(journal.Reading(journal.Latest, instrument))) then
            if soundReadings[instrument] = 0 then
                soundSince[instrument] <- journal.Time journal.Latest

            soundReadings[instrument] <- soundReadings[instrument] + 1

        if soundReadings[instrument] >= SoundReadings then
            let event = EventRecord.Of(EventKind.Restored, instrument, nan, nan)
            isNamed[instrument] <- false

            events.Add
                { event with
                    Fault = enum kinds[instrument]
                    Since = soundSince[instrument] }

    member _.IsNamed(instrument: int) : bool = isNamed[instrument]
    member _.HasNamed: bool = Array.IndexOf(isNamed, true) >= 0

    /// Whether the leader has set an instrument aside that is not yet named.
    member _.IsWaiting: bool =
        let mutable isAnyWaiting = false

        for instrument in 0 .. instruments - 1 do
            isAnyWaiting <- isAnyWaiting || isWaiting instrument

        isAnyWaiting

    /// Whether one would be named now.
    member _.IsDue: bool =
        let mutable isAnyDue = false

        for instrument in 0 .. instruments - 1 do
            isAnyDue <- isAnyDue || isDue instrument

        isAnyDue

    member _.Announce(events: EventList) : unit =
        for instrument in 0 .. instruments - 1 do
            if isNamed[instrument] then
                watchNamed instrument events
            elif isDue instrument then
                name instrument events

    member _.Persist(archive: Archive) : unit =
        archive.Flags isNamed
        archive.Counts kinds
        archive.Counts soundReadings
        archive.Numbers(Span soundSince)
