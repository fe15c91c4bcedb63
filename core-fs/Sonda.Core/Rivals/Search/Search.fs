namespace Sonda.Core

open System

/// Finds new rivals. A parent is a set of causes that is already known, or one less; each of its children adds one.
[<Sealed>]
type internal Search
    (model: Model, settings: Settings, journal: Journal, filter: HypothesisFilter, bank: Bank, screening: Screening) =
    /// Onsets are looked for at least this many rows before the first sign.
    [<Literal>]
    let ShortestReach = 4L

    /// The most children of one kind that are filtered.
    [<Literal>]
    let MostChildren = 3

    /// A child is not filtered if it promises to be this far behind...
    [<Literal>]
    let Hopeless = 14.0

    /// ...even if the linear test has underrated it by this factor.
    [<Literal>]
    let Underrated = 1.2

    /// The latest causes that are called into question.
    [<Literal>]
    let MostQuestioned = 2

    let count = model.Sensors.Length
    let entries = Entries(journal, bank, screening.Habits)
    let parent = Rival(model, Settings.horizon settings)

    /// The children of each kind that have been filtered.
    let tried = Array.zeroCreate<int>(Enum.GetValues<CauseKind>().Length)

    let mutable workLimit = 0

    let undoesHealing (cause: Cause) =
        let next = parent.Causes.FirstFrom(cause.Onset - 1L)

        cause.Kind = CauseKind.SensorFails
        && next < parent.Causes.Count
        && parent.Causes[next].IsLike
            { cause with
                Kind = CauseKind.SensorHeals }

    /// What a sensor shows on its return may have happened at any time while it was set aside.
    let acrossFailures (nearest: int64) =
        let causes = parent.Causes
        let mutable from = nearest

        for c in causes.FirstFrom nearest .. causes.Count - 1 do
            if causes[c].Kind = CauseKind.SensorHeals then
                let failure =
                    { causes[c] with
                        Kind = CauseKind.SensorFails }

                let mutable onset = journal.Earliest

                for earlier in 0 .. c - 1 do
                    onset <-
                        if causes[earlier].IsLike failure then
                            causes[earlier].Onset
                        else
                            onset

                from <- min from (max onset journal.Earliest)

        from

    /// Filters the most promising proposals. Once one of a kind is hopeless, so are the rest of that kind.
    let enterChildren () =
        let parentDeficit = bank.Deficit parent
        let mutable greatestGain = 0.0
        Array.Clear tried
        let mutable proposal = screening.TakeBest(tried, MostChildren)

        while proposal.Cause.Kind <> CauseKind.None && filter.Steps < workLimit do
            let kind, hopedGain = int proposal.Cause.Kind, Underrated * proposal.Gain

            let isHopeless =
                parentDeficit + proposal.Cause.Cost - hopedGain > bank.Deficit bank.Favourite + Hopeless

            let isOutdone = tried[kind] > 0 && hopedGain + Hopeless < greatestGain

            if isHopeless || isOutdone then
                tried[kind] <- MostChildren
            elif not (undoesHealing proposal.Cause) then
                entries.Enter(parent, proposal.Cause)
                tried[kind] <- tried[kind] + 1

            if proposal.Gain < infinity then
                greatestGain <- Math.Max(greatestGain, proposal.Gain)

            proposal <- screening.TakeBest(tried, MostChildren)

    /// Filters the parent, screens its rows from `nearest` on, and enters its children. A misfit begins at `onset`.
    let expand (nearest: int64) (onset: int64) =
        let from = acrossFailures nearest
        bank.Replay(parent, from)
        screening.Run(from, parent.State)

        if not parent.State.IsMisfit then
            entries.EnterMisfit(parent, onset)

        enterChildren ()

    /// Makes the parent the leader less one cause. A sensor that did not fail did not heal.
    let supposeWithout (index: int) =
        let cause = bank.Leader.Causes[index]
        parent.Suppose bank.Leader
        parent.RemoveAt index

        for c in parent.Causes.Count - 1 .. -1 .. index do
            if
                cause.Kind = CauseKind.SensorFails
                && parent.Causes[c].IsLike
                    { cause with
                        Kind = CauseKind.SensorHeals }
            then
                parent.RemoveAt c

    /// A sensor that seems to have failed after a change may have been the change: it drifted, and now snaps back.
    let backdateFailures (onset: int64) =
        for c in parent.Causes.FirstFrom(onset + 1L) .. parent.Causes.Count - 1 do
            let cause = parent.Causes[c]

            if cause.Kind = CauseKind.SensorFails then
                let draft = bank.Draft parent
                draft.RemoveAt c
                draft.Add { cause with Onset = onset }
                bank.Enter()

    /// One misfit may stand for a string of incidents.
    let doubtTheModel () =
        if bank.Leader.Causes.Incidents + Convert.ToInt32 bank.Leader.State.IsMisfit > 1 then
            parent.SupposeNothingFrom(bank.Leader, journal.Earliest)

            if parent.Fork <= journal.Latest then
                entries.EnterMisfit(parent, parent.Fork)

    let isHealingKnown (healing: Cause) =
        let mutable isKnown = false

        for r in 0 .. bank.Count - 1 do
            isKnown <-
                isKnown
                || bank[r].Causes.CountLike healing > bank.Leader.Causes.CountLike healing

        isKnown

    let tryHealing (sensor: int) (maySearch: bool) =
        let failure = &bank.Leader.State.Sensors[sensor].Failure
        let onset = failure.MayHaveHealed

        let healing =
            Cause.Of(CauseKind.SensorHeals, sensor, onset, 0.0, Priors.cost Priors.Heals)

        let isNewKind = onset = SensorFailure.kindSince &failure

        if (isNewKind || not (isHealingKnown healing)) && bank.Leader.Causes.HasRoom then
            parent.Suppose bank.Leader
            parent.Add healing
            bank.Replay(parent, Int64.MaxValue)

            let disagrees =
                parent.State.Sensors[sensor].OutlierRun > 0
                || bank.Deficit parent > Priors.Decisive

            entries.Enter parent

            if disagrees && isNewKind && maySearch && SensorFailure.isTrend &failure then
                expand onset onset

    /// No further child is filtered once the row has taken this many steps.
    member _.WorkLimit
        with set (steps: int) = workLimit <- steps

    /// The row from which to look for the onset of what the tripwire saw. It reaches across an outage.
    member _.ReachFor(tripwire: Tripwire) : int64 =
        let onset = max tripwire.Onset journal.Earliest
        let mutable from = onset - max ShortestReach (journal.Latest - onset)

        for j in 0 .. count - 1 do
            let mutable row = onset
            let mutable readingsWanted = if tripwire.IsSuspect j then 2 else 0

            while readingsWanted > 0 && row > journal.Earliest do
                row <- row - 1L
                readingsWanted <- readingsWanted - (if Double.IsNaN(journal.Reading(row, j)) then 0 else 1)

            from <- min from row

        max from journal.Earliest

    member _.Entries: Entries = entries

    /// Enters the children of a hypothesis; the leader's, if it cannot be replayed.
    member _.Extend(source: Rival, from: int64, onset: int64) : unit =
        parent.Suppose(if bank.CanReplay source then source else bank.Leader)
        expand from (max from onset)

    /// Enters the leader less each of its latest causes, and the children of those.
    member _.Question(from: int64, includesFrozen: bool) : unit =
        let leader = bank.Leader
        let mutable questioned = 0
        doubtTheModel ()

        for c in leader.Causes.Count - 1 .. -1 .. leader.Causes.FirstFrom journal.Earliest do
            let cause = leader.Causes[c]

            let isFrozen =
                cause.Kind = CauseKind.SensorFails && leader.State.IsFrozen cause.Subject

            let isIncident = cause.IsFailure || cause.IsChange || cause.Kind = CauseKind.Misfit
            let hasTime = questioned < MostQuestioned && filter.Steps < workLimit

            if hasTime && isIncident && (includesFrozen || not isFrozen) then
                let before = cause.Onset - max ShortestReach ((journal.Latest - cause.Onset) / 2L)
                questioned <- questioned + 1
                supposeWithout c
                expand (max journal.Earliest (min from before)) cause.Onset
                entries.Enter parent

                if cause.IsChange then
                    backdateFailures cause.Onset

    /// All that is tried when there is no time to search: a failure of the sensors in trouble, and a misfit. Whichever
    /// wins, the trouble ends.
    member _.BlameSuspects(tripwire: Tripwire) : unit =
        let leader, since = bank.Leader, max tripwire.Onset journal.Earliest
        let mutable blamed = 0

        for j in 0 .. count - 1 do
            let run = leader.State.Sensors[j].OutlierRun

            // Under a misfit, leaning innovations are no news; repeats are.
            let isTelling =
                not leader.State.IsMisfit || journal.RepeatChance(journal.Latest, j) > 0.0

            if
                blamed < MostChildren
                && (run = Priors.LastingReadings || (run = 0 && tripwire.IsSuspect j && isTelling))
            then
                entries.Enter(leader, Cause.Of(CauseKind.SensorFails, j, since, 0.0, Priors.cost Priors.SensorFails))
                blamed <- blamed + 1

        if blamed > 0 && not leader.State.IsMisfit then
            entries.EnterMisfit(leader, since)

    /// Enters the return of each sensor that may be sound again. If it then reads far from the estimate, the plant
    /// may have changed while it was out.
    member _.TryHealing(maySearch: bool) : unit =
        for j in 0 .. count - 1 do
            let sensor = &bank.Leader.State.Sensors[j]
            let hasRead = sensor.IsAside && sensor.Failure.LastRow = journal.Latest

            if hasRead && sensor.Failure.MayHaveHealed >= journal.Earliest then
                tryHealing j maySearch
