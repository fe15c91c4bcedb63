namespace Sonda.Core

open System

/// One row of the contest between hypotheses: new rivals join, the lead may change, and findings are announced.
[<Sealed>]
type internal Contest
    (model: Model, settings: Settings, noise: Noise, journal: Journal, filter: HypothesisFilter, events: EventList) =
    /// A new leader is reviewed after this many rows, and then each time that its age has trebled.
    [<Literal>]
    let FirstReview = 8L

    let bank = Bank(model, Settings.horizon settings, journal, filter)
    let tripwire = Tripwire model.Sensors.Length
    let investigation = Investigation(model, settings, noise, journal, filter, bank)
    let referee = Referee(model, journal, filter, bank, tripwire)
    let findings = Findings(model, journal, bank, referee)
    let relinearisation = Relinearisation(model, settings, noise, journal, filter)
    let band = Band(model, bank, filter.Plausibility)

    /// The row on which the leader last changed, and that of its next review.
    let mutable promoted = 0L
    let mutable review = Int64.MaxValue

    // Of the latest row.
    let mutable revisedFrom = 0L
    let mutable isOverruled = false
    let mutable isRelinearised = false

    /// The first row of the latest leader that took over without a replay. It matters on that row alone.
    let mutable handedOverAt = -1L

    /// While the model fits, this has a bounded cost of its own and does not draw on the budget.
    let relinearise () =
        let leader = bank.Leader.State

        let isDue =
            not model.IsLinear
            && not leader.IsTroubled
            && relinearisation.Schedule.IsDue leader.Estimate

        isRelinearised <- isDue && (not leader.IsMisfit || investigation.HasBudget)

        if isRelinearised then
            let stepsBefore = filter.Steps
            revisedFrom <- relinearisation.Solve bank
            filter.Steps <- if leader.IsMisfit then filter.Steps else stepsBefore
            bank.Rescore()
        elif isDue then
            relinearisation.Schedule.NoteSolve(0.0, leader.Estimate)

    let promote (successor: Rival) (givesWay: bool) =
        let old = bank.Leader
        let fork = bank.Promote successor
        findings.NoteLeader(old, events)

        if givesWay then
            bank.Remove old

        for c in successor.Causes.Count - 1 .. -1 .. 0 do
            let cause = successor.Causes[c]

            // Once its points are in the journal, a better linearisation is no longer a cause.
            if cause.Kind = CauseKind.PoorLinearisation then
                successor.Causes.RemoveAt c
            elif cause.IsChange && cause.Onset >= fork then
                relinearisation.Schedule.Restart(cause.Onset, successor.State.Estimate)

        tripwire.Reset journal.Latest
        revisedFrom <- min revisedFrom fork
        isOverruled <- true
        promoted <- journal.Latest
        review <- promoted + FirstReview

    /// Whether the leader changed.
    let chooseLeader () =
        let mutable givesWay = false
        let chosen = referee.Choose &givesWay

        if chosen >= 0 then
            promote bank[chosen] givesWay

        chosen >= 0

    /// A new leader may have to give way at once, to a change that mimics it.
    let settle () =
        if chooseLeader () then
            chooseLeader () |> ignore

    let reviewLeader () =
        let nextAge = 3L * (journal.Latest - promoted)
        investigation.Review()

        review <-
            if nextAge > Journal.Reach then
                Int64.MaxValue
            else
                promoted + nextAge

    /// A rival is kept while it could still stop a naming, unless there is no time for it.
    let pruningMargin () =
        if not investigation.HasBudget then
            Priors.Serious
        elif findings.Instruments.IsWaiting then
            Priors.BenefitOfDoubt
        else
            Priors.Decisive

    /// Ends the rivals of like blame that are about to pass out of reach. The leader takes on the doubt that they stand
    /// for, and the rows so far are closed so that it keeps it. True if it did.
    let endOldRivals () =
        let reach =
            max (journal.FirstAfter(journal.Latest + 1L)) (journal.Latest - Journal.Reach)

        let mutable isExpiring = false

        for r in 0 .. bank.Count - 1 do
            isExpiring <- isExpiring || (bank[r].Fork < reach && not (bank.BlamesOtherwise bank[r]))

        let keepsDoubt = isExpiring && band.Cover(bank.Leader.State.Estimate, true) > 0

        for r in bank.Count - 1 .. -1 .. 0 do
            if (keepsDoubt || bank[r].Fork < reach) && not (bank.BlamesOtherwise bank[r]) then
                bank.Remove bank[r]

        if keepsDoubt then
            journal.Close()

        keepsDoubt

    member _.Bank: Bank = bank
    member _.Tripwire: Tripwire = tripwire
    member _.Findings: Findings = findings
    member _.Band: Band = band
    member _.Relinearisation: Relinearisation = relinearisation

    /// After `Deliberate`: the first row that changed, whether the leader did, and whether a window was solved.
    member _.RevisedFrom: int64 = revisedFrom
    member _.IsOverruled: bool = isOverruled
    member _.IsHandedOver: bool = handedOverAt = journal.Latest
    member _.HasSolved: bool = isRelinearised || investigation.HasSolved

    /// Whether a row needs more than the leader's own step, although there is no rival.
    member _.NeedsAttention(estimate: Gaussian) : bool =
        tripwire.HasTripped
        || journal.Latest >= review
        || (not model.IsLinear && relinearisation.Schedule.IsDue estimate)

    /// Call when the leader and the rivals have taken the latest row. True if that ends in a recovery.
    member _.Deliberate() : bool =
        revisedFrom <- journal.Latest
        isOverruled <- handedOverAt = journal.Latest
        bank.ForgetCosts()
        bank.Trim()
        investigation.Open()
        relinearise ()

        if tripwire.HasTripped then
            investigation.FollowUp tripwire
            tripwire.Rearm()

        investigation.Routine()

        if journal.Latest >= review then
            reviewLeader ()

        settle ()

        if findings.IsDue then
            investigation.Challenge()
            settle ()

        let isRecovery = findings.Announce events
        bank.Prune(pruningMargin ())
        investigation.Close()
        isRecovery

    /// Call before a row that has a snapshot. A slow drift may take long to tell from another, so rivals that blame
    /// other instruments go on when their onset passes out of reach, and may take the lead here. Any others end.
    /// True if the rows so far were closed.
    member _.Expire() : bool =
        let keepsDoubt = endOldRivals ()
        let successor = referee.ChooseOld()

        if successor >= 0 then
            handedOverAt <- journal.Latest + 1L
            bank.HandOver bank[successor]
            tripwire.Reset journal.Latest

        keepsDoubt || successor >= 0

    member _.Persist(archive: Archive) : unit =
        bank.Persist archive
        tripwire.Persist archive
        findings.Persist archive
        relinearisation.Persist archive
        investigation.Persist archive
        promoted <- archive.Row promoted
        review <- archive.Row review

        if archive.IsRestoring then
            handedOverAt <- -1L
