namespace Sonda.Core

open System

/// Turns the state of the contest into events. A finding is announced once, when the hypotheses that deny it have
/// fallen far enough behind.
[<Sealed>]
type internal Findings(model: Model, journal: Journal, bank: Bank, referee: Referee) =
    /// After this many readings, an instrument is named although another might be the one. An input that strayed
    /// without a leap waits as long, since a dead time in the plant looks the same for a while.
    [<Literal>]
    let Patience = 20

    /// An instrument is restored after this many sound readings.
    [<Literal>]
    let SoundReadings = 5

    /// A misfit is announced when the innovations are twice their expected size, and again only after they have been
    /// under 1.4 times it. In variances.
    [<Literal>]
    static let GrossMisfit = 4.0

    [<Literal>]
    let MildMisfit = 2.0

    let count = model.Sensors.Length
    let instruments = count + model.Inputs.Length
    let isNamed = Array.zeroCreate<bool> instruments
    let kinds, soundReadings = Array.zeroCreate<int> instruments, Array.zeroCreate<int> instruments

    /// The time of the first of those sound readings.
    let soundSince = Array.zeroCreate<float> instruments

    /// The leader's change that is still to be announced.
    let change = Causes 3
    let mutable isMisfit = false

    let extraOf (instrument: int) =
        let state = bank.Leader.State
        state.Extras[state.ExtraFor(CauseKind.InputFails, instrument - count)]

    let readingsAside (instrument: int) =
        if instrument < count then bank.Leader.State.Sensors[instrument].Failure.Readings else (extraOf instrument).Rows

    /// The first cause that a rival has and the leader lacks.
    let distinctive (rival: Rival) =
        let mutable found = Unchecked.defaultof<Cause>

        for c in rival.Causes.Count - 1 .. -1 .. 0 do
            let cause = rival.Causes[c]

            if (cause.IsFailure || cause.IsChange) && rival.Causes.CountLike cause > bank.Leader.Causes.CountLike cause then
                found <- cause

        found

    /// The likeliest other cause that is not decisively behind, or one of the kind `None`.
    let alternative () =
        let mutable found = Unchecked.defaultof<Cause>
        let mutable toBeat = Priors.Decisive

        for r in 0 .. bank.Count - 1 do
            let cause = distinctive bank[r]

            if cause.Kind <> CauseKind.None && bank[r].Causes.Incidents <= bank.Leader.Causes.Incidents && bank.Deficit bank[r] < toBeat then
                found <- cause
                toBeat <- bank.Deficit bank[r]

        found

    let isToBeNamed (instrument: int) =
        let mutable isDue = not isNamed[instrument] && bank.Leader.State.IsAside instrument

        if isDue then
            let readings = readingsAside instrument
            let hasStrayed = instrument >= count && not (extraOf instrument).HasLeapt
            isDue <- readings >= (if hasStrayed then Patience else Priors.LastingReadings)

            for r in 0 .. bank.Count - 1 do
                let isOverlooked = readings >= Patience && (distinctive bank[r]).Kind <> CauseKind.None
                isDue <- isDue && (isOverlooked || bank[r].State.IsAside instrument || bank.Deficit bank[r] >= Priors.Decisive)

        isDue

    let changes (causes: Causes) =
        let mutable changes = 0

        for c in 0 .. causes.Count - 1 do
            changes <- changes + Convert.ToInt32 causes[c].IsChange

        changes

    let isChangeSure () =
        let mutable isSure = change.Count > 0

        if isSure && change[0].IsChange then
            for r in 0 .. bank.Count - 1 do
                isSure <- isSure && (changes bank[r].Causes >= changes bank.Leader.Causes || bank.Deficit bank[r] >= Priors.Serious)

        isSure

    let name (instrument: int) (events: EventList) =
        let state = bank.Leader.State
        let kind = if instrument < count then state.Sensors[instrument].Failure.Kind else FaultKind.WrongInput
        isNamed[instrument] <- true
        kinds[instrument] <- int kind

        let event =
            { EventRecord.Of(EventKind.Fault, instrument, nan, nan) with
                Fault = kind
                Alternative = alternative () }

        if instrument < count then
            let failure = &state.Sensors[instrument].Failure
            let size = if kind = FaultKind.Noisy then sqrt failure.Scatter else SensorFailure.errorAhead &failure 0.0
            let value = if SensorFailure.isFrozen &failure then journal.Reading(failure.LastRow, instrument) else size
            events.Add { event with Value = value; Since = state.Sensors[instrument].Since }
        else
            let estimate = state.Estimate.Mean[model.Size + state.ExtraFor(CauseKind.InputFails, instrument - count)]
            let value = journal.Input(journal.Latest, instrument - count)
            events.Add { event with Value = value; Reference = estimate; Since = (extraOf instrument).Since }

    let watchInstrument (instrument: int) (events: EventList) =
        let state, row = bank.Leader.State, journal.Latest
        let isAside = state.IsAside instrument

        if isAside || (instrument < count && state.Sensors[instrument].WildRun > 0) then
            soundReadings[instrument] <- 0
        elif isNamed[instrument] && (instrument >= count || not (Double.IsNaN(journal.Reading(row, instrument)))) then
            if soundReadings[instrument] = 0 then
                soundSince[instrument] <- journal.Time row

            soundReadings[instrument] <- soundReadings[instrument] + 1

        if isNamed[instrument] && soundReadings[instrument] >= SoundReadings then
            isNamed[instrument] <- false

            events.Add
                { EventRecord.Of(EventKind.Restored, instrument, nan, nan) with
                    Fault = enum kinds[instrument]
                    Since = soundSince[instrument] }

    let announceChange (events: EventList) =
        let lookAlike = referee.LookAlike

        let other =
            if lookAlike < 0 || not change[0].IsChange then alternative ()
            elif lookAlike < count then Cause.Of(CauseKind.SensorFails, lookAlike, 0L, 0.0, 0.0)
            else Cause.Of(CauseKind.InputFails, lookAlike - count, 0L, 0.0, 0.0)

        let variable = change[0].Subject
        let isOfOne = change[0].Kind = CauseKind.Jumps || change[0].Kind = CauseKind.Drifts

        events.Add
            { EventRecord.Of(EventKind.Recovery, -1, (if isOfOne then bank.Leader.State.Estimate.Mean[variable] else nan), nan) with
                Since = journal.Time(max change[0].Onset journal.First)
                Cause = change[0]
                Alternative = other }

        change.RemoveAt 0
        referee.LookAlike <- -1

    static member IsGross(hypothesis: Hypothesis) : bool = hypothesis.MisfitSize > GrossMisfit

    member _.IsNamed(instrument: int) : bool = isNamed[instrument]

    /// Whether nothing is named, or waits to be announced.
    member _.IsIdle: bool = change.Count = 0 && not isMisfit && Array.IndexOf(isNamed, true) < 0

    /// Whether a failure or a change would be announced now.
    member _.IsDue: bool =
        let mutable isDue = isChangeSure () && change[0].IsChange

        for instrument in 0 .. instruments - 1 do
            isDue <- isDue || isToBeNamed instrument

        isDue

    /// Call after a change of leader. `hasMoved` says whether the two estimates disagree.
    member _.NoteLeader(old: Rival, hasMoved: bool, events: EventList) : unit =
        let causes = bank.Leader.Causes

        if change.Count > 0 && causes.CountLike change[0] = 0 then
            change.RemoveAt 0

        for c in 0 .. causes.Count - 1 do
            let cause = causes[c]
            let isNew = causes.CountLike cause > old.Causes.CountLike cause
            let isRefined = change.Count > 0 && change[0].IsLike cause
            let isRecovery = cause.Kind = CauseKind.PoorLinearisation || cause.Kind = CauseKind.WildReading

            if isRefined || (isNew && (cause.IsChange || cause.Kind = CauseKind.PoorGuess || (isRecovery && hasMoved))) then
                change.RemoveFrom 0L
                change.Add cause
            elif isNew && cause.Kind = CauseKind.InputFails && not isNamed[count + cause.Subject] then
                let value = journal.Input(cause.Onset, cause.Subject)
                events.Add(EventKind.Outlier, count + cause.Subject, value, journal.Input(cause.Onset - 1L, cause.Subject))

    /// Adds this row's events. True if one is a recovery.
    member _.Announce(events: EventList) : bool =
        let state = bank.Leader.State

        for instrument in 0 .. instruments - 1 do
            watchInstrument instrument events

            if isToBeNamed instrument then
                name instrument events

        if not isMisfit && Findings.IsGross state then
            let event = EventRecord.Of(EventKind.Misfit, -1, sqrt state.MisfitSize, nan)
            events.Add { event with Since = state.MisfitSince }

        isMisfit <- state.MisfitSize > (if isMisfit then MildMisfit else GrossMisfit)
        let isRecovery = isChangeSure ()

        if isRecovery then
            announceChange events

        isRecovery

    member _.Persist(archive: Archive) : unit =
        archive.Flags isNamed
        archive.Counts kinds
        archive.Counts soundReadings
        archive.Numbers(Span soundSince)
        change.Persist archive
        isMisfit <- archive.Flag isMisfit
        referee.LookAlike <- archive.Count referee.LookAlike
