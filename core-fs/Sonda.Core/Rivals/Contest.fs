namespace Sonda.Core

open System

/// One row of the contest between hypotheses: when to search, how much work that may take, and the change of leader.
[<Sealed>]
type internal Contest
    (model: Model, settings: Settings, noise: Noise, journal: Journal, filter: HypothesisFilter, events: EventList) =
    /// Searches draw on a budget, in filter steps. It starts full, and each row adds to it. That bounds the cost of a
    /// model that no hypothesis fits.
    [<Literal>]
    let FullBudget = 2000.0

    [<Literal>]
    let BudgetPerRow = 3.0

    /// The search for a poor first guess may overdraw it by this much.
    [<Literal>]
    let GuessOverdraft = 6000.0

    /// The rows before a wild reading that are linearised again to see if it fits after all.
    [<Literal>]
    let RefitRows = 4L

    /// A new leader is questioned after this many rows, and then each time that its age has trebled.
    [<Literal>]
    let FirstReview = 8L

    let size, count = model.Size, model.Sensors.Length
    let horizon = Settings.horizon settings
    let bank = Bank(model, horizon, journal, filter)
    let tripwire = Tripwire count
    let search = Search(model, settings, noise, journal, filter, bank)
    let referee = Referee(model, journal, filter, bank, tripwire)
    let findings = Findings(model, journal, bank, referee)
    let relinearisation = Relinearisation(model, settings, noise, journal, filter)
    let band = Band(model, bank, filter.Plausibility)
    let scratch = Array.init Bank.Capacity (fun _ -> Array.zeroCreate<float> size)

    let mutable budget = FullBudget
    let mutable budgetRow = 0L

    /// The row on which the leader last changed, and that of its next review.
    let mutable promoted = 0L
    let mutable review = Int64.MaxValue

    // Of the latest row.
    let mutable revisedFrom = 0L
    let mutable isOverruled = false
    let mutable hasSolved = false
    let mutable isQuestioned = false

    do bank.Leader.Fork <- Int64.MaxValue

    let tracing = not (isNull (Environment.GetEnvironmentVariable "TRACE")) // TRACE
    let show (r: Rival) = String.Join("+", [ for c in 0 .. r.Causes.Count - 1 -> sprintf "%O%d@%d" r.Causes[c].Kind r.Causes[c].Subject r.Causes[c].Onset ]) + String.Join("", [ for s in r.State.Sensors do if s.IsAside then sprintf "<%O%s>" s.Failure.Kind (if s.Failure.IsMaterial then "!" else "") ]) + sprintf "[%.1f w%d]" (bank.Deficit r) r.State.WildReadings // TRACE
    let trace (what: string) = if tracing then eprintfn "%d %s b=%.0f st=%d L:%s | %s" journal.Latest what budget filter.Steps (show bank.Leader) (String.Join("  ", [ for r in 0 .. bank.Count - 1 -> show bank[r] ])) // TRACE
    let available () = budget - float filter.Steps

    /// Whether the first guess is still within a window's reach.
    let isEarly () =
        journal.Latest - int64 horizon <= filter.FirstRead && filter.FirstRead >= 0L

    /// The onset of the leader's upset, if that is within a window's reach; otherwise -1.
    let openUpset () =
        let causes = bank.Leader.Causes
        let mutable onset = -1L

        for c in causes.FirstFrom(journal.Latest - int64 horizon) .. causes.Count - 1 do
            if causes[c].Kind = CauseKind.Upset then
                onset <- causes[c].Onset

        onset

    /// Whether a hypothesis explains the rows since the onset by the plant alone, or by a frozen sensor.
    let isConvincing (rival: Rival) (onset: int64) =
        let mutable isConvincing = not rival.State.IsTroubled

        for c in rival.Causes.FirstFrom(onset - RefitRows) .. rival.Causes.Count - 1 do
            let cause = rival.Causes[c]
            let isBlame = cause.Kind = CauseKind.SensorFails && not (SensorFailure.isFrozen &rival.State.Sensors[cause.Subject].Failure)
            isConvincing <- isConvincing && not isBlame && cause.Kind <> CauseKind.Misfit

        isConvincing

    let recover (onset: int64) (kind: CauseKind) (overdraft: float) =
        if available () + overdraft > 0.0 then
            hasSolved <- true
            search.Recover(onset, kind, int (available () + overdraft))

    /// Before an instrument is blamed, a window solve looks for a state that would explain the readings.
    let searchTrajectories (onset: int64) (isLasting: bool) =
        let leader = bank.Leader.State

        if isEarly () then
            recover (if filter.FirstRead <= int64 horizon / 2L then 0L else filter.FirstRead) CauseKind.PoorGuess GuessOverdraft
        elif model.IsLinear then
            if openUpset () < 0L && (leader.WildReadings > 1 || (isLasting && count > 1)) then
                search.Widen(onset, CauseKind.Upset)
        elif openUpset () >= 0L then
            recover (openUpset ()) CauseKind.Upset 0.0
        elif isLasting && not leader.IsMisfit && not (isConvincing bank.Favourite onset) then
            recover onset CauseKind.Upset 0.0
        elif leader.IsTroubled then
            recover (onset - RefitRows) CauseKind.PoorLinearisation 0.0

    let longestWild () =
        let mutable longest = 0

        for j in 0 .. count - 1 do
            if bank.Leader.State.Sensors[j].WildRun > 0 then
                longest <- max longest (tripwire.SinceWild j)

        longest

    let investigate () =
        let leader, onset = bank.Leader, tripwire.Onset
        let from = search.ReachFor tripwire
        let isLasting = leader.State.WildReadings = 0 || longestWild () >= Priors.LastingReadings

        // A rival that only waits for its change to last has the explanation already.
        let isExplained = leader.State.IsTroubled && not bank.Favourite.State.IsTroubled

        if available () <= 0.0 then
            search.BlameWild onset
        elif not isExplained || isEarly () then
            // Many sensors that are wild at once point to the plant, and that spares trying each of them.
            if leader.State.WildReadings > Priors.LastingReadings && not (isEarly ()) then
                search.Widen(onset, CauseKind.Upset)

            search.Extend((if bank.Favourite.State.IsTroubled then bank.Favourite else leader), from, onset)

            if isLasting then
                search.Question(from, false)
                isQuestioned <- true

        if not isExplained || isEarly () || isLasting then
            searchTrajectories onset isLasting

    /// Whether the leader changed.
    let chooseLeader () =
        let mutable givesWay = false
        let chosen = referee.Choose &givesWay

        if chosen >= 0 then
            let old, successor = bank.Leader, bank[chosen]
            let hasMoved = Band.Disagree(successor.State.Estimate, old.State.Estimate, size)
            let fork = bank.Promote successor
            findings.NoteLeader(old, hasMoved, events)

            if givesWay then
                bank.Remove old

            // Once its points are in the journal, a better linearisation is no longer a cause.
            for c in successor.Causes.Count - 1 .. -1 .. 0 do
                if successor.Causes[c].Kind = CauseKind.PoorLinearisation then
                    successor.Causes.RemoveAt c
                elif successor.Causes[c].IsChange && successor.Causes[c].Onset >= fork then
                    relinearisation.Schedule.Restart(successor.Causes[c].Onset, successor.State.Estimate)

            tripwire.Reset journal.Latest
            revisedFrom <- min revisedFrom fork
            isOverruled <- true
            promoted <- journal.Latest
            review <- promoted + FirstReview

        chosen >= 0

    let settle () =
        if chooseLeader () then
            chooseLeader () |> ignore

    let question (includesFrozen: bool) =
        if not isQuestioned && available () > 0.0 then
            isQuestioned <- true
            search.Question(journal.Latest, includesFrozen)

    /// Nothing is announced before the other causes that it could have were tried.
    let challenge () =
        let causes = bank.Leader.Causes
        question true

        if causes.Count > 0 && not model.IsLinear && not hasSolved && not (isConvincing bank.Leader causes[causes.Count - 1].Onset) then
            searchTrajectories causes[causes.Count - 1].Onset true

        settle ()

    member _.Bank: Bank = bank
    member _.Tripwire: Tripwire = tripwire
    member _.Findings: Findings = findings
    member _.Band: Band = band
    member _.Relinearisation: Relinearisation = relinearisation

    /// After `Deliberate`: the first row that changed, whether the leader did, and whether a window was solved.
    member _.RevisedFrom: int64 = revisedFrom
    member _.IsOverruled: bool = isOverruled
    member _.HasSolved: bool = hasSolved

    /// Whether a row needs more than the leader's own step, although there is no rival.
    member _.NeedsAttention(estimate: Gaussian) : bool =
        tripwire.HasTripped || journal.Latest >= review || (not model.IsLinear && relinearisation.Schedule.IsDue estimate)

    /// Call when the leader and the rivals have taken the latest row. True if that ends in a recovery.
    member _.Deliberate() : bool =
        let row = journal.Latest
        budget <- Math.Min(FullBudget, budget + BudgetPerRow * float (row - budgetRow))
        budgetRow <- row
        revisedFrom <- row
        isOverruled <- false
        hasSolved <- false
        isQuestioned <- false
        bank.ForgetCosts()
        bank.Trim()

        // This has a bounded cost of its own, and does not draw on the budget.
        if not model.IsLinear && not bank.Leader.State.IsTroubled && relinearisation.Schedule.IsDue bank.Leader.State.Estimate then
            let steps = filter.Steps
            revisedFrom <- relinearisation.Solve bank
            if tracing then trace relinearisation.Note // TRACE
            bank.Rescore()
            hasSolved <- true
            filter.Steps <- steps

        search.TryHealing(available () > 0.0)

        if tripwire.HasTripped then
            investigate ()
            trace "trip" // TRACE
            tripwire.Rearm()

        if row >= review then
            question false
            review <- if 3L * (row - promoted) > Search.Reach then Int64.MaxValue else promoted + 3L * (row - promoted)

        settle ()

        if findings.IsDue then
            challenge ()

        let isRecovery = findings.Announce events
        bank.Prune()
        if bank.Count > 0 || isOverruled then trace "end" // TRACE
        budget <- Math.Max(-FullBudget / 4.0, available ())
        filter.Steps <- 0
        isRecovery

    /// Call before a row that has a snapshot. Rivals that are about to pass out of reach end here. The leader takes on
    /// the doubt that they stand for, and the rows so far are closed so that it keeps it. True if it did.
    member _.Expire() : bool =
        let reach = max (journal.Latest + 9L - int64 journal.Capacity) (journal.Latest - Search.Reach)
        let mutable isExpiring = false

        for r in 0 .. bank.Count - 1 do
            isExpiring <- isExpiring || bank[r].Fork < reach

        let keepsDoubt = isExpiring && band.Cover(bank.Leader.State.Estimate, scratch) > 0

        if keepsDoubt then
            bank.Clear()
            journal.Close()

        for r in bank.Count - 1 .. -1 .. 0 do
            if bank[r].Fork < reach then
                bank.Remove bank[r]

        keepsDoubt

    member _.Persist(archive: Archive) : unit =
        bank.Persist archive
        tripwire.Persist archive
        findings.Persist archive
        relinearisation.Persist archive
        budget <- archive.Number budget
        budgetRow <- archive.Row budgetRow
        promoted <- archive.Row promoted
        review <- archive.Row review
