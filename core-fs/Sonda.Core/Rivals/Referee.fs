namespace Sonda.Core

open System

/// Decides which hypothesis leads. That is the likeliest, with three exceptions: a change must have lasted, a failure
/// must be large enough to matter, and a failure that no reading could tell from a plausible change gives way to it.
[<Sealed>]
type internal Referee(model: Model, journal: Journal, filter: HypothesisFilter, bank: Bank, tripwire: Tripwire) =
    /// A rival must be this far ahead to take the lead, so that two equals do not swap on every row.
    [<Literal>]
    let Hysteresis = 1.0

    /// Rows after which a failure is compared with the changes again.
    [<Literal>]
    let RetestRows = 8L

    let count = model.Sensors.Length
    let lookAhead = LookAhead(model, journal, filter)

    /// Whether a hypothesis rests on readings that began to give outliers too lately to be more than spikes.
    let isPremature (hypothesis: Hypothesis) (lasting: int) =
        let mutable longest = 0

        for j in 0 .. count - 1 do
            if not hypothesis.Sensors[j].IsAside && hypothesis.Sensors[j].OutlierRun = 0 then
                longest <- max longest (tripwire.SinceOutlier j)

        longest > 0 && longest < lasting

    let isMaterial (hypothesis: Hypothesis) (cause: Cause) =
        if cause.Kind = CauseKind.SensorFails then
            not hypothesis.Sensors[cause.Subject].IsAside
            || hypothesis.Sensors[cause.Subject].Failure.IsMaterial
        else
            let extra = hypothesis.ExtraFor(cause.Kind, cause.Subject)
            extra < 0 || hypothesis.Extras[extra].IsMaterial

    let mayLead (rival: Rival) =
        let mutable mayLead = bank.CanReplay rival

        for c in 0 .. rival.Causes.Count - 1 do
            let cause = rival.Causes[c]

            if rival.Causes.CountLike cause > bank.Leader.Causes.CountLike cause then
                if cause.IsFailure then
                    mayLead <- mayLead && isMaterial rival.State cause
                elif cause.IsChange || cause.Kind = CauseKind.Misfit then
                    mayLead <- mayLead && not (isPremature rival.State Priors.LastingReadings)
                elif cause.Kind = CauseKind.Outlier then
                    // Two readings outvote one.
                    mayLead <- mayLead && not (isPremature rival.State 2)

        mayLead

    /// The leader comes after the rivals.
    let contender (index: int) =
        if index = bank.Count then bank.Leader else bank[index]

    /// An instrument that one hypothesis blames for a steady error, and the other uses; -1 if there is none, or if
    /// it also blames one for what no change could mimic.
    let steadyFailure (blaming: Hypothesis) (other: Hypothesis) =
        let mutable found = -1
        let mutable isMimicked = true

        for instrument in 0 .. count + model.Inputs.Length - 1 do
            if blaming.IsAside instrument && not (other.IsAside instrument) then
                found <- instrument

                if instrument < count then
                    isMimicked <- isMimicked && SensorFailure.isTrend &blaming.Sensors[instrument].Failure
                else
                    isMimicked <-
                        isMimicked
                        && not blaming.Extras[blaming.ExtraFor(CauseKind.InputFails, instrument - count)].HasLeapt
            elif other.IsAside instrument && not (blaming.IsAside instrument) then
                isMimicked <- false

        if isMimicked then found else -1

    let addsChange (changed: Rival) (other: Rival) =
        let mutable adds = false

        for c in 0 .. changed.Causes.Count - 1 do
            let cause = changed.Causes[c]
            // A disturbance that the equations lack gets no benefit of the doubt.
            let isPush =
                cause.Kind = CauseKind.Drifts
                && cause.Cost >= Priors.cost Priors.HeldStateDrifts

            let isOfThePlant = (cause.IsChange && not isPush) || cause.Kind = CauseKind.Outlier

            adds <-
                adds
                || (isOfThePlant && changed.Causes.CountLike cause > other.Causes.CountLike cause)

        adds

    /// Whether a hypothesis has a plausible change where another has a failure, and the difference matters.
    let isChallenger (changed: Rival) (blaming: Rival) =
        bank.Deficit changed < bank.Deficit blaming + Priors.BenefitOfDoubt
        && Math.Min(bank.Deficit blaming, bank.Deficit changed) <= 0.0
        && addsChange changed blaming
        && steadyFailure blaming.State changed.State >= 0
        && not changed.State.IsTroubled
        && mayLead changed

    /// The likeliest change that the readings could not tell from this failure, or -1.
    let mimicOf (blaming: Rival) =
        let mutable best = -1
        let mutable isTested = false

        for r in 0 .. bank.Count do
            let changed = contender r

            if
                isChallenger changed blaming
                && (best < 0 || bank.Deficit changed < bank.Deficit(contender best))
            then
                isTested <- true

                best <-
                    if lookAhead.CanTell(blaming.State, changed.State) then
                        best
                    else
                        r

        if isTested then
            blaming.Tested <- journal.Latest

        best

    /// The instrument whose failure gave way to a change last, or -1.
    member val LookAlike: int = -1 with get, set

    /// Drops the failures that a change mimics. If the leader is one, gives the rival that takes its place, or -1.
    member private this.BreakTies() : int =
        let mutable successor = -1

        for r in bank.Count .. -1 .. 0 do
            let blaming = contender r
            let isDue = blaming.Tested < 0L || journal.Latest - blaming.Tested >= RetestRows

            let change =
                if isDue && successor < 0 && bank.Deficit blaming < Priors.Decisive then
                    mimicOf blaming
                else
                    -1

            if change >= 0 then
                this.LookAlike <- steadyFailure blaming.State (contender change).State

                if r = bank.Count then
                    successor <- change
                else
                    bank.Remove blaming

        successor

    /// The rival that cannot be replayed and should take the lead, or -1.
    member _.ChooseOld() : int =
        let mutable best = -1
        let mutable toBeat = -Hysteresis

        for r in 0 .. bank.Count - 1 do
            let mutable mayLead = not (bank.CanReplay bank[r])

            // This comes before the row's step, so it may read only what a checkpoint holds.
            for j in 0 .. count - 1 do
                let sensor = &bank[r].State.Sensors[j]

                mayLead <-
                    mayLead
                    && sensor.OutlierRun = 0
                    && (not sensor.IsAside || sensor.Failure.IsMaterial)

            if mayLead && bank.Deficit bank[r] < toBeat then
                best <- r
                toBeat <- bank.Deficit bank[r]

        best

    /// The rival that should take the lead, or -1. If it does so by a tie, `givesWay` is set.
    member this.Choose(givesWay: byref<bool>) : int =
        let mutable best = this.BreakTies()
        let mutable toBeat = -Hysteresis
        givesWay <- best >= 0

        if not givesWay then
            for r in 0 .. bank.Count - 1 do
                if bank.Deficit bank[r] < toBeat && mayLead bank[r] then
                    best <- r
                    toBeat <- bank.Deficit bank[r]

        best
