namespace Sonda.Core

open System

/// Announces that the estimate has started afresh: at once for a poor guess, and for a change in the plant when no
/// serious rival denies that there was one.
[<Sealed>]
type internal RecoveryFindings(model: Model, journal: Journal, bank: Bank, referee: Referee) =
    let count = model.Sensors.Length

    /// The leader's cause that waits to be announced, or one of the kind `None`.
    let mutable pending = Unchecked.defaultof<Cause>

    /// The last that was. It is not announced again if it loses the lead and regains it.
    let mutable announced = Unchecked.defaultof<Cause>

    /// The changes among some causes: of one variable, or of any if that is -1.
    let changesOf (variable: int) (causes: Causes) =
        let mutable changes = 0

        for c in 0 .. causes.Count - 1 do
            if causes[c].IsChange && (variable < 0 || causes[c].Subject = variable) then
                changes <- changes + 1

        changes

    let isSure () =
        let mutable isSure = pending.Kind <> CauseKind.None

        if pending.IsChange then
            for r in 0 .. bank.Count - 1 do
                let agrees = changesOf -1 bank[r].Causes >= changesOf -1 bank.Leader.Causes
                isSure <- isSure && (agrees || bank.Deficit bank[r] >= Priors.Serious)

        isSure

    /// The failure that gave way to the change, or that of the only sensor, or else the nearest rival.
    let alternative () =
        let lookAlike =
            if referee.LookAlike < 0 && count = 1 then
                0
            else
                referee.LookAlike

        if lookAlike < 0 || not pending.IsChange then
            bank.Alternative()
        elif lookAlike < count then
            Cause.Of(CauseKind.SensorFails, lookAlike, 0L, 0.0, 0.0)
        else
            Cause.Of(CauseKind.InputFails, lookAlike - count, 0L, 0.0, 0.0)

    member _.IsPending: bool = pending.Kind <> CauseKind.None

    /// Whether a change would be announced now.
    member _.IsDue: bool = pending.IsChange && isSure ()

    /// Takes a cause that a new leader has, and the old one lacked. False if it is no recovery.
    member _.Note(cause: Cause, old: Rival) : bool =
        // A wrong reading that passed is a recovery only if it had made the good ones look like outliers.
        let hadMisled = cause.Kind = CauseKind.Outlier && old.State.IsTroubled
        let isRecovery = cause.IsChange || cause.Kind = CauseKind.PoorGuess || hadMisled

        // Another onset, or a drift in the place of a jump, is no news.
        let isNews =
            if cause.IsChange && cause.Subject >= 0 then
                changesOf cause.Subject bank.Leader.Causes > changesOf cause.Subject old.Causes
            else
                bank.Leader.Causes.CountLike cause > old.Causes.CountLike cause

        let isRefined =
            pending.IsLike cause
            || (pending.IsChange && cause.IsChange && pending.Subject = cause.Subject)

        if isRefined || (isRecovery && isNews && not (announced.IsSame cause)) then
            pending <- cause

        isRecovery

    /// Adds this row's event, if there is one, and says so.
    member _.Announce(events: EventList) : bool =
        if bank.Leader.Causes.CountLike pending = 0 then
            pending <- Unchecked.defaultof<Cause>

        let isRecovery = isSure ()

        if isRecovery then
            let isOfOne = pending.Kind = CauseKind.Jumps || pending.Kind = CauseKind.Drifts

            let value =
                if isOfOne then
                    bank.Leader.State.Estimate.Mean[pending.Subject]
                else
                    nan

            events.Add
                { EventRecord.Of(EventKind.Recovery, -1, value, float (bank.Leader.Causes.CountLike pending)) with
                    Since = journal.Time(max pending.Onset journal.First)
                    Cause = pending
                    Alternative = alternative () }

            announced <- pending
            pending <- Unchecked.defaultof<Cause>

        // A look-alike belongs to the change that it gave way to.
        if
            isRecovery
            || (pending.Kind = CauseKind.None && bank.Alternative().Kind = CauseKind.None)
        then
            referee.LookAlike <- -1

        isRecovery

    member _.Persist(archive: Archive) : unit =
        pending <- pending.Persist archive
        announced <- announced.Persist archive
        referee.LookAlike <- archive.Count referee.LookAlike
