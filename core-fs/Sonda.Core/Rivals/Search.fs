namespace Sonda.Core

open System

/// Finds new rivals. A parent is a set of causes that is already known, or one less; each of its children adds one.
[<Sealed>]
type internal Search(model: Model, settings: Settings, noise: Noise, journal: Journal, filter: HypothesisFilter, bank: Bank) =
    /// Onsets are looked for this many rows back at most, and at least.
    [<Literal>]
    static let LongestReach = 248L

    [<Literal>]
    let ShortestReach = 4L

    /// The most children of one kind that are filtered.
    [<Literal>]
    let MostChildren = 3

    /// A child is not filtered if it promises to be this far behind, even with half as much again as its gain.
    [<Literal>]
    let Hopeless = 15.0

    /// The latest causes that are called into question.
    [<Literal>]
    let MostQuestioned = 2

    let size, count = model.Size, model.Sensors.Length
    let screening = Screening(model, noise, journal, filter)
    let recovery = Recovery(model, settings, noise, filter.Plausibility)
    let parent = Rival(model, Settings.horizon settings)
    let prior = Gaussian(Joint.size model)
    let tried = Array.zeroCreate<int>(int CauseKind.Misfit + 1)

    let earliest () =
        max journal.First (journal.Latest - LongestReach)

    let enterWith (source: Rival) (cause: Cause) =
        if source.Causes.HasRoom then
            let further = if cause.IsFailure || cause.IsChange then max 0 (source.Causes.Incidents - 1) else 0
            let cost = cause.Cost + float further * Priors.cost Priors.YetAnother
            bank.Draft(source).Add { cause with Cost = cost }
            bank.Enter()

    let enterMisfit (source: Rival) (onset: int64) =
        let fitted = if filter.FirstRead = Int64.MaxValue then 0L else onset - filter.FirstRead
        let since = if fitted < int64 Priors.ProvingRows then max (earliest ()) (onset - fitted) else onset
        enterWith source (Cause.Of(CauseKind.Misfit, -1, since, 0.0, Priors.misfitCost fitted))

    let mostPromising () =
        let proposals = screening.Proposals
        let mutable best = -1

        for p in 0 .. proposals.Length - 1 do
            if proposals[p].Cause.Kind <> CauseKind.None && (best < 0 || proposals[p].Promise > proposals[best].Promise) then
                best <- p

        best

    let strikeOut (cause: Cause) =
        for p in 0 .. screening.Proposals.Length - 1 do
            if screening.Proposals[p].Cause.IsSame cause then
                screening.Proposals[p] <- Unchecked.defaultof<Proposal>

    /// Filters the parent and its most promising children.
    let expand (from: int64) (onset: int64) =
        bank.Replay(parent, from)
        screening.Run(from, parent.State)
        let parentDeficit = bank.Deficit parent
        Array.Clear tried
        let mutable next = mostPromising ()
        let mutable greatestGain = 0.0

        while next >= 0 do
            let proposal = screening.Proposals[next]
            let kind = int proposal.Cause.Kind
            let hoped = parentDeficit + proposal.Cause.Cost - 1.5 * proposal.Gain
            let isOutdone = tried[kind] > 0 && 1.5 * proposal.Gain + Hopeless < greatestGain

            if hoped < bank.Deficit bank.Favourite + Hopeless && tried[kind] < MostChildren && not isOutdone then
                enterWith parent proposal.Cause
                tried[kind] <- tried[kind] + 1

            if proposal.Gain < infinity then
                greatestGain <- Math.Max(greatestGain, proposal.Gain)

            strikeOut proposal.Cause
            next <- mostPromising ()

        if not parent.State.IsMisfit then
            enterMisfit parent onset

    /// Makes the parent a hypothesis less one cause. A sensor that did not fail did not heal.
    let supposeWithout (source: Rival) (index: int) =
        let cause = source.Causes[index]
        parent.Suppose source
        parent.RemoveAt index

        for c in parent.Causes.Count - 1 .. -1 .. index do
            if cause.Kind = CauseKind.SensorFails && parent.Causes[c].Kind = CauseKind.SensorHeals && parent.Causes[c].Subject = cause.Subject then
                parent.RemoveAt c

    let isFrozen (hypothesis: Hypothesis) (sensor: int) =
        hypothesis.Sensors[sensor].IsAside && SensorFailure.isFrozen &hypothesis.Sensors[sensor].Failure

    /// Makes the parent the leader less its causes from a row on. A frozen sensor stays frozen.
    let supposeNothingFrom (row: int64) =
        parent.Suppose bank.Leader
        parent.PointCount <- 0

        for c in parent.Causes.Count - 1 .. -1 .. parent.Causes.FirstFrom row do
            let cause = parent.Causes[c]

            if not (cause.Kind = CauseKind.SensorFails && isFrozen bank.Leader.State cause.Subject) then
                parent.RemoveAt c

    /// Whether a reading was a spike: the leader left it out, and used that sensor again afterwards.
    let wasSpike (row: int64) (sensor: int) =
        let mutable isUsedLater = false

        for later in row + 1L .. journal.Latest do
            isUsedLater <- isUsedLater || not (journal.IsLeftOut(later, sensor) || Double.IsNaN(journal.Reading(later, sensor)))

        isUsedLater && journal.IsLeftOut(row, sensor)

    let fillWindow (first: int64) =
        recovery.Open first
        filter.Record.LoadPrior(first, prior)
        Joint.copyOwn size prior recovery.Arrival

        for row in first .. journal.Latest do
            let stage = recovery.AddRow()
            journal.Load(row, stage)

            for i in 0 .. size - 1 do
                stage.Belief.Posterior.Mean[i] <- if journal.HasPoints row then journal.Point(row)[i] else prior.Mean[i]

            for j in 0 .. count - 1 do
                stage.LeftOut[j] <- parent.State.Sensors[j].IsAside || abs stage.Readings[j] > 1e100 || wasSpike row j

    static member Reach: int64 = LongestReach

    /// The row from which to look for the onset of what the tripwire saw. It reaches across an outage.
    member _.ReachFor(tripwire: Tripwire) : int64 =
        let onset = max tripwire.Onset (earliest ())
        let mutable from = onset - max ShortestReach (journal.Latest - onset)

        for j in 0 .. count - 1 do
            let mutable row = onset
            let mutable wanted = if tripwire.IsSuspect j then 2 else 0

            while wanted > 0 && row > earliest () do
                row <- row - 1L
                wanted <- wanted - (if Double.IsNaN(journal.Reading(row, j)) then 0 else 1)

            from <- min from row

        max from (earliest ())

    /// Enters the children of a hypothesis.
    member _.Extend(source: Rival, from: int64, onset: int64) : unit =
        parent.Suppose source
        expand from (max from onset)

    /// Enters the leader less each of its latest causes, and the children of those.
    member _.Question(from: int64, includesFrozen: bool) : unit =
        let leader = bank.Leader
        let mutable questioned = 0

        for c in leader.Causes.Count - 1 .. -1 .. leader.Causes.FirstFrom(earliest ()) do
            let cause = leader.Causes[c]
            let isSettled = cause.Kind = CauseKind.SensorFails && isFrozen leader.State cause.Subject && not includesFrozen
            let isIncident = cause.IsFailure || cause.IsChange || cause.Kind = CauseKind.Misfit

            if questioned < MostQuestioned && isIncident && not isSettled then
                questioned <- questioned + 1
                supposeWithout leader c
                let before = cause.Onset - max ShortestReach ((journal.Latest - cause.Onset) / 2L)
                expand (max (earliest ()) (min from before)) cause.Onset
                bank.Draft parent |> ignore
                bank.Enter()

        // One misfit may stand for a string of incidents.
        if leader.Causes.Incidents > 1 && not leader.State.IsMisfit then
            supposeNothingFrom (earliest ())

            if parent.Fork <= journal.Latest then
                enterMisfit parent parent.Fork

    /// Enters a failure of each sensor that is wild. It is all that is tried when there is no time to search.
    member _.BlameWild(onset: int64) : unit =
        let mutable tried = 0

        for j in 0 .. count - 1 do
            if bank.Leader.State.Sensors[j].WildRun = Priors.LastingReadings && tried < MostChildren then
                let since = max onset (earliest ())
                enterWith bank.Leader (Cause.Of(CauseKind.SensorFails, j, since, 0.0, Priors.cost Priors.SensorFails))
                tried <- tried + 1

        if tried > 0 && not bank.Leader.State.IsMisfit then
            enterMisfit bank.Leader (max onset (earliest ()))

    /// Enters the return of each sensor that may be sound again. If it then reads far from the estimate, the plant
    /// may have changed while it was out.
    member _.TryHealing(maySearch: bool) : unit =
        for j in 0 .. count - 1 do
            let sensor = &bank.Leader.State.Sensors[j]
            let onset = sensor.Failure.MayHaveHealed

            if sensor.IsAside && sensor.Failure.LastRow = journal.Latest && onset >= earliest () then
                let cause = Cause.Of(CauseKind.SensorHeals, j, onset, 0.0, Priors.cost Priors.Heals)
                let hasChanged = onset = sensor.Failure.Offset.Since || onset = sensor.Failure.Drifting.Since
                let mutable isKnown = false

                for r in 0 .. bank.Count - 1 do
                    isKnown <- isKnown || bank[r].Causes.CountLike cause > bank.Leader.Causes.CountLike cause

                if (hasChanged || not isKnown) && bank.Leader.Causes.HasRoom then
                    let mutable from = onset

                    while from > earliest () && (journal.IsLeftOut(from - 1L, j) || Double.IsNaN(journal.Reading(from - 1L, j))) do
                        from <- from - 1L

                    parent.Suppose bank.Leader
                    parent.Add cause
                    bank.Replay(parent, Int64.MaxValue)
                    let isWild = parent.State.Sensors[j].WildRun > 0
                    bank.Draft parent |> ignore
                    bank.Enter()

                    if isWild && hasChanged && maySearch then
                        expand from onset

    /// Enters the best trajectory that a window solve finds from a row on. See `Recovery.Search` for the rest.
    member _.Recover(onset: int64, kind: CauseKind, mostWork: int) : unit =
        let first = max (max onset (earliest ())) (journal.Latest + 1L - int64 recovery.Capacity)
        supposeNothingFrom first
        bank.Replay(parent, first)
        fillWindow first
        let cause = recovery.Search(kind, mostWork, parent.Points)
        filter.Steps <- filter.Steps + recovery.Work

        if cause.Kind <> CauseKind.None then
            parent.PointsFrom <- first
            parent.PointCount <- int (journal.Latest - first) + 1
            enterWith parent cause

    /// A linear model needs no window: a filter under the widened prior finds the same.
    member _.Widen(onset: int64, kind: CauseKind) : unit =
        supposeNothingFrom (max onset (earliest ()))
        let prior = Priors.cost (if kind = CauseKind.PoorGuess then Priors.PoorGuess else Priors.Upset)
        enterWith parent (Cause.Of(kind, -1, max onset (earliest ()), 1.0, prior))
