namespace Sonda.Core

open System

/// Decides which searches a row gets, within the budget.
[<Sealed>]
type internal Investigation
    (model: Model, settings: Settings, noise: Noise, journal: Journal, filter: HypothesisFilter, bank: Bank) =
    /// The most that one row may spend, so that some is left for the next.
    [<Literal>]
    let MostSearchWork = 3000.0

    /// A window search stops after this much, unless it is for the first guess.
    [<Literal>]
    let MostWindowWork = 800.0

    /// The rows before an outlier that are linearised again to see if it fits after all.
    [<Literal>]
    let RefitRows = 4L

    /// A sensor whose last two readings lie further back than this is a rare one.
    [<Literal>]
    let RareRows = 12L

    /// A leader that needs more incidents than this is making excuses for the model.
    [<Literal>]
    let MostIncidents = 3

    let count = model.Sensors.Length
    let horizon = int64 (Settings.horizon settings)
    let screening = Screening(model, noise, journal, filter)
    let search = Search(model, settings, journal, filter, bank, screening)

    let trajectories =
        TrajectorySearch(model, settings, noise, journal, filter, bank, screening.Habits)

    let budget = Budget()

    // Of the latest row.
    let mutable hasSolved = false
    let mutable isQuestioned = false
    let mutable isGuessTried = false

    /// Whether the model seems to be at fault: it does not fit, lacks a disturbance, or needs one excuse after another.
    let isModelSuspect () =
        let leader = bank.Leader
        let mutable isPushed = false

        for extra in leader.State.Extras do
            isPushed <-
                isPushed
                || (extra.Kind = CauseKind.Drifts && extra.Subject < filter.Plausibility.States)

        leader.State.IsMisfit
        || bank.Favourite.State.IsMisfit
        || leader.Causes.Incidents > MostIncidents
        || isPushed

    let available () =
        budget.Left(isModelSuspect ()) - float filter.Steps

    /// Whether a window can still reach back to the first reading.
    let isEarly () =
        journal.FirstRead >= max journal.Earliest (journal.Latest - horizon)
        && journal.FirstRead <= journal.Latest

    /// The onset of the leader's upset, if a window can reach back to it; otherwise -1.
    let openUpset () =
        let causes = bank.Leader.Causes
        let mutable onset = -1L

        for c in causes.FirstFrom(journal.Latest - horizon) .. causes.Count - 1 do
            if causes[c].Kind = CauseKind.Upset then
                onset <- causes[c].Onset

        onset

    /// Whether a hypothesis explains the rows since the onset by the plant alone, or by a frozen sensor.
    let isConvincing (rival: Rival) (onset: int64) =
        let mutable isConvincing = not rival.State.IsTroubled

        for c in rival.Causes.FirstFrom(onset - RefitRows) .. rival.Causes.Count - 1 do
            let cause = rival.Causes[c]

            let isBlame =
                cause.Kind = CauseKind.SensorFails && not (rival.State.IsFrozen cause.Subject)

            isConvincing <- isConvincing && not isBlame && cause.Kind <> CauseKind.Misfit

        isConvincing

    let solveWindow (onset: int64) (kind: CauseKind) =
        let work = Math.Min(available (), MostWindowWork)

        if work > 0.0 then
            hasSolved <- true
            trajectories.Solve(onset, kind, int work)

    let doubtFirstGuess () =
        if budget.ForGuess > 0.0 && not isGuessTried then
            let stepsBefore = filter.Steps

            let onset =
                if journal.FirstRead <= horizon / 2L then
                    0L
                else
                    journal.FirstRead

            trajectories.Solve(onset, CauseKind.PoorGuess, int budget.ForGuess)
            let left = budget.ForGuess - float (filter.Steps - stepsBefore)
            budget.ForGuess <- if trajectories.IsModelAtFault then 0.0 else left
            filter.Steps <- stepsBefore
            hasSolved <- true
            isGuessTried <- true

    /// Before an instrument is blamed, a window solve looks for a state that would explain the readings.
    let searchTrajectories (onset: int64) (isLasting: bool) =
        let leader = bank.Leader.State

        if isEarly () then
            doubtFirstGuess ()
        elif model.IsLinear then
            if openUpset () < 0L && (leader.Outliers > 1 || (isLasting && count > 1)) then
                trajectories.Widen onset
        elif openUpset () >= 0L then
            solveWindow (openUpset ()) CauseKind.Upset
        elif isLasting && not leader.IsMisfit && not (isConvincing bank.Favourite onset) then
            solveWindow onset CauseKind.Upset
        elif leader.IsTroubled then
            solveWindow (onset - RefitRows) CauseKind.PoorLinearisation

    /// Whether the trouble is more than a spike or two.
    let isLasting (tripwire: Tripwire) =
        let leader = bank.Leader.State
        let mutable longest = 0

        for j in 0 .. count - 1 do
            if leader.Sensors[j].OutlierRun > 0 then
                longest <- max longest (tripwire.SinceOutlier j)

        leader.Outliers = 0 || longest >= Priors.LastingReadings

    let question (from: int64) (includesFrozen: bool) =
        if not isQuestioned && available () > 0.0 then
            isQuestioned <- true
            search.Question(from, includesFrozen)

    /// The likeliest rival that has a change which the leader lacks, or -1.
    let nearestChange () =
        let mutable nearest = -1

        for r in 0 .. bank.Count - 1 do
            if
                (bank.Distinctive bank[r]).IsChange
                && (nearest < 0 || bank.Deficit bank[r] < bank.Deficit bank[nearest])
            then
                nearest <- r

        nearest

    let explain (tripwire: Tripwire) =
        let leader, onset = bank.Leader, tripwire.Onset
        let from = search.ReachFor tripwire

        // Many sensors with outliers at once point to the plant, and that spares trying each of them.
        let isCrowd = leader.State.Outliers > Priors.LastingReadings && not (isEarly ())

        if isCrowd then
            trajectories.Widen onset

        search.Extend(
            (if bank.Favourite.State.IsTroubled then
                 bank.Favourite
             else
                 leader),
            from,
            onset
        )

        // Two things may have happened at once.
        let favourite = bank.Favourite

        if
            favourite.State.IsTroubled
            && favourite.Fork <= journal.Latest
            && not isCrowd
            && available () > 0.0
        then
            search.Extend(favourite, from, onset)

        // A rare reading may be all that there will be for a long time.
        if isLasting tripwire || onset - from > RareRows then
            question from false

        isCrowd

    /// Whether the row has solved a window.
    member _.HasSolved: bool = hasSolved

    member _.HasBudget: bool = available () > 0.0

    /// Starts a row.
    member _.Open() : unit =
        budget.Refill journal.Latest
        hasSolved <- false
        isQuestioned <- false
        isGuessTried <- false
        search.WorkLimit <- int (Math.Min(available (), MostSearchWork))

    /// Looks for the causes of what the tripwire saw.
    member _.FollowUp(tripwire: Tripwire) : unit =
        // A rival that only waits for its change to last has the explanation already.
        let isExplained =
            bank.Leader.State.IsTroubled && not bank.Favourite.State.IsTroubled

        let mutable isWidened = false

        if bank.Leader.State.Outliers > 0 && (available () > 0.0 || isLasting tripwire) then
            search.Entries.EnterCommonFailure tripwire

        if available () <= 0.0 then
            search.BlameSuspects tripwire
        elif not isExplained || isEarly () then
            isWidened <- explain tripwire && model.IsLinear
        else
            isWidened <-
                model.IsLinear
                && bank.Favourite.Causes.CountLike(Cause.Of(CauseKind.Upset, -1, 0L, 0.0, 0.0)) > 0

        let isWanted =
            not isWidened && available () > 0.0 && (isLasting tripwire || not isExplained)

        if isEarly () || isWanted then
            searchTrajectories tripwire.Onset (isLasting tripwire)

    /// What is looked at without a trip: sensors that may have healed, and a first guess that a longer window may show
    /// to be poor. That is tried on the rows whose number has two bits: 1 to 6, 8, 9, 10, 12, 16 and so on.
    member _.Routine() : unit =
        search.TryHealing(available () > 0.0)

        if
            isEarly ()
            && not (isConvincing bank.Leader 0L)
            && Int64.PopCount(journal.Latest - journal.FirstRead + 1L) <= 2L
        then
            doubtFirstGuess ()

    /// Second thoughts on the leader's causes, now that there are more rows. An upset has none to offer.
    member _.Review() : unit =
        if
            budget.Spare(isModelSuspect ()) > 0.0
            && not (model.IsLinear && openUpset () >= 0L)
        then
            question journal.Latest false

    /// Before a finding is announced, tries the other causes that it could have.
    member _.Challenge() : unit =
        let causes = bank.Leader.Causes
        question journal.Latest true

        // A change that falls short of a failure may only lack a second change beside it.
        let change = nearestChange ()

        if
            change >= 0
            && causes.Count > 0
            && causes[causes.Count - 1].IsFailure
            && available () > 0.0
        then
            search.Extend(bank[change], max journal.Earliest bank[change].Fork, causes[causes.Count - 1].Onset)

        if causes.Count > 0 && not model.IsLinear && not hasSolved then
            let onset = causes[causes.Count - 1].Onset

            if not (isConvincing bank.Leader onset) then
                searchTrajectories onset true

    /// Ends a row, and pays for its work.
    member _.Close() : unit =
        budget.Spend(isModelSuspect (), filter.Steps)
        filter.Steps <- 0

    member _.Persist(archive: Archive) : unit = budget.Persist archive
