namespace Sonda.Core

/// Turns the state of the contest into events, each once.
[<Sealed>]
type internal Findings(model: Model, journal: Journal, bank: Bank, referee: Referee) =
    /// A misfit is announced when it has lasted this many rows, or more while another cause is in the running.
    [<Literal>]
    let LastingRows = 5

    /// It is announced again only after so many rows without one.
    [<Literal>]
    let QuietRows = 200L

    let count = model.Sensors.Length
    let instruments = InstrumentFindings(model, journal, bank)
    let recoveries = RecoveryFindings(model, journal, bank, referee)

    /// The rows for which there has been a gross misfit, and the latest on which it had lasted.
    let mutable grossRows = 0
    let mutable misfitRow = -QuietRows

    let watchMisfit (events: EventList) =
        let state = bank.Leader.State
        let isContested = bank.Alternative().Kind <> CauseKind.None

        grossRows <-
            if state.IsGrossMisfit then
                min (grossRows + 1) Priors.PatientReadings
            else
                0

        if grossRows >= (if isContested then Priors.PatientReadings else LastingRows) then
            if journal.Latest - misfitRow >= QuietRows then
                let event = EventRecord.Of(EventKind.Misfit, -1, sqrt state.MisfitSize, nan)
                events.Add { event with Since = state.MisfitSince }

            misfitRow <- journal.Latest

    /// A value that the leader now does without, although it passed at the time.
    let addOutlier (cause: Cause) (events: EventList) =
        let since = journal.Time cause.Onset

        if cause.Kind = CauseKind.Outlier then
            let event =
                EventRecord.Of(EventKind.Outlier, cause.Subject, journal.Reading(cause.Onset, cause.Subject), nan)

            events.Add { event with Since = since }
        elif
            cause.Kind = CauseKind.InputFails
            && not (instruments.IsNamed(count + cause.Subject))
        then
            let event =
                EventRecord.Of(EventKind.Outlier, count + cause.Subject, journal.Input(cause.Onset, cause.Subject), nan)

            events.Add
                { event with
                    Fault = FaultKind.WrongInput
                    Since = since }

    member _.Instruments: InstrumentFindings = instruments

    /// Whether nothing is named, or waits to be announced.
    member _.IsIdle: bool =
        grossRows = 0 && not recoveries.IsPending && not instruments.HasNamed

    /// Whether a failure or a change would be announced now.
    member _.IsDue: bool = recoveries.IsDue || instruments.IsDue

    /// Call after a change of leader.
    member _.NoteLeader(old: Rival, events: EventList) : unit =
        let causes = bank.Leader.Causes

        for c in causes.FirstFrom journal.First .. causes.Count - 1 do
            let cause = causes[c]

            if not (old.Causes.Contains cause) && not (recoveries.Note(cause, old)) then
                if causes.CountLike cause > old.Causes.CountLike cause && events.HasRoom then
                    addOutlier cause events

    /// Adds this row's events. True if one is a recovery.
    member _.Announce(events: EventList) : bool =
        instruments.Announce events
        watchMisfit events
        recoveries.Announce events

    member _.Persist(archive: Archive) : unit =
        instruments.Persist archive
        recoveries.Persist archive
        grossRows <- archive.Count grossRows
        misfitRow <- archive.Row misfitRow
