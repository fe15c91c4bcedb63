namespace Sonda.Core

open System
open System.Buffers

/// The default: rival hypotheses about the plant and its instruments, weighed by likelihood. While nothing has
/// happened there is only one, and a row costs what it costs the constrained filter. docs/faults.md gives the rules.
[<Sealed>]
type internal Auto(model: Model, settings: Settings, lender: ArrayPool<float> option) =
    inherit Estimator(model, settings)

    let size, count = model.Size, model.Sensors.Length
    let history, events, noise = base.History, base.Events, base.Noise
    let kalman = Kalman(model, settings, base.Noise, true)

    let journal =
        Journal(model, Journal.CapacityFor(model, Settings.horizon settings), Lender = lender)

    let repeats = Repeats(model, noise)
    let filter = HypothesisFilter(model, settings, base.Noise, journal, repeats)
    let contest = Contest(model, settings, base.Noise, journal, filter, events)
    let bank, tripwire = contest.Bank, contest.Tripwire
    let chances, scores = Array.zeroCreate<float> count, Array.zeroCreate<float> count
    let estimatedInputs = EstimatedInputs(model, Joint.Extras)
    let leading = Some estimatedInputs.Estimate
    let withEstimatedInputs = Some estimatedInputs
    let jacobian = Matrix(Joint.size model, count)
    let duplicates = Duplicates model
    let isLinear = model.IsLinear

    /// Whether the plain step linearises as the journal's points say.
    let isReproducible =
        settings.Transition = Transition.Exact && defaultArg settings.Iterations 1 = 1

    /// Whether there is only the plain filter. Its estimate is then the latest stage's, and the leader's copy is stale.
    let mutable isQuiet = true
    let mutable hasKeptDoubt = false
    let mutable startTime = nan
    let mutable failure = Outcome.Done

    do journal.LookBackIn(history.InputLog, int64 journal.Capacity)

    let wake (stage: Stage) =
        if isQuiet then
            Joint.copyOwn size stage.Belief.Posterior bank.Leader.State.Estimate

    let enter (stage: Stage) (previous: Stage) =
        let row = journal.Latest + 1L

        if Journal.HasSnapshot row then
            wake previous
            hasKeptDoubt <- (not isQuiet && contest.Expire()) || hasKeptDoubt
            journal.Snapshot(row).CopyFrom bank.Leader.State

        // Repeats are judged against the noise that the sensors have about here.
        noise.Sense(previous.Belief.Posterior.Mean, stage, scores)

        for j in 0 .. count - 1 do
            let reading = stage.Readings[j]

            chances[j] <-
                if Double.IsNaN reading || stage.Sides[j] <> 0 then
                    0.0
                else
                    repeats.Observe(j, reading, previous.Innovations[j], tripwire.SinceOutlier j > 0)

        journal.Append(stage, chances)

    /// Notes the start. After a restart, or a checkpoint of another method, the model has long proved itself.
    let start (stage: Stage) (isRestart: bool) =
        if journal.Latest = 0L then
            startTime <- stage.Time

            if isRestart || not stage.IsFirst then
                journal.FirstRead <- -int64 Limits.Horizon
                contest.Relinearisation.Schedule.Resume bank.Leader.State.Estimate

            // Parameters that earlier rows or batches have moved got where they are by right.
            bank.Leader.State.GuessFactor <- Math.Max(1.0, sqrt (2.0 * bank.ParameterCost bank.Leader.State))
            journal.Snapshot(0L).GuessFactor <- bank.Leader.State.GuessFactor

        for j in 0 .. count - 1 do
            if not (Double.IsNaN stage.Readings[j]) then
                journal.FirstRead <- min journal.FirstRead journal.Latest

    let keepPoints (stage: Stage) (previous: Stage) =
        let moved, flow, sensors = stage.Belief.Prior.Mean, kalman.Flow, kalman.Sensors
        journal.SetPoints(journal.Latest, previous.Belief.Posterior.Mean, moved)
        let isCurrent = isReproducible && stage.Steps = 1
        let record = filter.Record

        if record.IsAtHand then
            record.Keep(journal.Latest, moved, flow.Slope, flow.NoiseScale, sensors.Values, sensors.Slope, isCurrent)

        if record.IsAtHand && model.HasVaryingNoise then
            record.KeepNoise(journal.Latest, flow.Noise, noise.Stated)

    /// The plain filter's step. False if the row is not an ordinary one.
    let tryQuietStep (stage: Stage) (previous: Stage) =
        kalman.Constraints.LastViolation <- 0.0

        let mutable isOrdinary =
            kalman.Step(previous.Belief.Posterior, stage) = Outcome.Done

        let innovations, variances = kalman.Correction.News, kalman.Correction.Pivots

        for j in 0 .. count - 1 do
            scores[j] <- innovations[j] / sqrt variances[j]
            isOrdinary <- isOrdinary && (abs scores[j] <= Priors.OutlierBeyond || variances[j] = 0.0)

        isOrdinary <- isOrdinary && kalman.Constraints.LastViolation <= Priors.OutlierBeyond

        if isOrdinary then
            for j in 0 .. count - 1 do
                if variances[j] > 0.0 then
                    tripwire.Observe(j, journal.Latest, scores[j], chances[j])

            if not isLinear then
                keepPoints stage previous

        isOrdinary

    /// The leader's step in general, and its rivals'. The stage gets the innovations as they were on arrival.
    let stepAll (stage: Stage) =
        let row, leader, weighing = journal.Latest, bank.Leader, filter.Weighing
        let cost = filter.Step(leader.State, leader.Causes, row, Basis.Own)
        filter.Commit(leader.State, row)
        filter.Steps <- 0
        jacobian.CopyFrom filter.Line.Jacobian
        Joint.copyOwn size filter.Belief.Prior stage.Belief.Prior
        stage.Used <- weighing.Correction.Used
        stage.Nis <- Math.Max(0.0, weighing.Correction.Nis + weighing.Censoring.NisExcess)
        stage.Status <- if filter.IsFeasible then Status.Ok else Status.Infeasible

        for j in 0 .. count - 1 do
            stage.Innovations[j] <- weighing.Innovations[j]
            stage.Variances[j] <- weighing.Variance j
            stage.Hidden[j] <- filter.Stage.Hidden[j]

            if weighing.LeftOut[j] then
                tripwire.ObserveLeftOut(j, row, not leader.State.Sensors[j].IsAside)
            elif not (Double.IsNaN weighing.Scores[j]) then
                tripwire.Observe(
                    j,
                    row,
                    Math.Clamp(weighing.Scores[j], -Priors.OutlierBeyond, Priors.OutlierBeyond),
                    chances[j]
                )

        if leader.State.Outcome <> Outcome.Done then
            tripwire.Trip(row - 1L)

        bank.StepRivals cost

    let showInputs (stage: Stage) =
        let leader = bank.Leader.State
        let mutable hasAny = false

        for e in 0 .. Joint.Extras - 1 do
            let isInput = leader.Extras[e].Kind = CauseKind.InputFails
            estimatedInputs.Inputs[e] <- if isInput then leader.Extras[e].Subject else -1
            hasAny <- hasAny || isInput

        estimatedInputs.Estimate.CopyFrom leader.Estimate
        stage.Leading <- leading
        stage.EstimatedInputs <- if hasAny then withEstimatedInputs else None

    let statusOf (stage: Stage) (isRecovery: bool) =
        let leader = bank.Leader.State
        let mutable isDegraded = false
        let mutable isOutlier = false

        for instrument in 0 .. count + model.Inputs.Length - 1 do
            let isMissed =
                leader.IsAside instrument || journal.IsLeftOut(journal.Latest, instrument)

            isDegraded <- isDegraded || (isMissed && contest.Findings.Instruments.IsNamed instrument)
            isOutlier <- isOutlier || journal.IsLeftOut(journal.Latest, instrument)

        if not stage.IsValid then
            Status.Skipped
        elif leader.Outcome <> Outcome.Done then
            Status.Failed
        elif isRecovery then
            Status.Recovered
        elif
            stage.RivalCount > 0
            || leader.IsGrossMisfit
            || contest.Relinearisation.Doubt > 0.0
        then
            Status.Doubtful
        elif isDegraded then
            Status.Degraded
        elif isOutlier then
            Status.Outlier
        elif stage.Status = Status.Infeasible then
            Status.Infeasible
        elif stage.Used = 0 && not contest.IsOverruled then
            Status.Predicted
        else
            Status.Ok

    /// Writes the leader's estimate in the stage, with a band that covers every doubt.
    let publish (stage: Stage) (isRecovery: bool) =
        let leader, estimate = bank.Leader.State, stage.Belief.Posterior
        let relinearisation = contest.Relinearisation
        let doubt = Math.Max(relinearisation.Doubt, relinearisation.Schedule.Staleness)
        Joint.copyOwn size leader.Estimate estimate

        if doubt > 0.0 then
            contest.Band.Scale(estimate, 1.0 + doubt * doubt)

        if leader.IsMisfit then
            contest.Band.AllowForMisfit(estimate, jacobian, stage.Variances)

        stage.Rivals <- contest.Band.Means
        stage.RivalCount <- contest.Band.Cover(estimate, false)
        stage.IsOverruled <- contest.IsOverruled

        for j in 0 .. count - 1 do
            stage.LeftOut[j] <- journal.IsLeftOut(journal.Latest, j)
            stage.IsNamed[j] <- contest.Findings.Instruments.IsNamed j

        if duplicates.Cover(leader, stage, jacobian) then
            Values.copy duplicates.Alternative stage.Rivals[stage.RivalCount]
            stage.RivalCount <- stage.RivalCount + 1

        showInputs stage
        stage.Status <- statusOf stage isRecovery
        stage.IsPlain <- false
        failure <- leader.Outcome
        isQuiet <- bank.Count = 0 && doubt = 0.0 && leader.IsPlain && contest.Findings.IsIdle

    new(model: Model, settings: Settings) = Auto(model, settings, None)

    member _.Journal: Journal = journal

    /// The leading hypothesis's causes, of the rows that the journal holds.
    member _.Causes: Causes = bank.Leader.Causes

    /// Whether the latest row began from another hypothesis than the one in which the row before ended.
    member _.IsHandedOver: bool = contest.IsHandedOver

    /// Whether the latest band holds doubts that the leader's causes do not account for.
    member _.IsWidened: bool = hasKeptDoubt || not isQuiet

    override this.Advance(stage, previous) =
        enter stage previous
        let isStarted = journal.Latest > journal.FirstRead && journal.Latest > 0L
        let isOrdinary = isQuiet && isStarted && tryQuietStep stage previous

        if isOrdinary && not (contest.NeedsAttention stage.Belief.Posterior) then
            this.Revised <- 1
            this.SolvedWindow <- false
            filter.Record.GiveBack()
        else
            filter.Record.Borrow()
            events.Items.Clear()
            wake (if isOrdinary then stage else previous)
            start stage this.IsRestarting

            bank.Periods <- Noise.Periods(model, stage.Time - startTime, journal.Latest)

            if isOrdinary then
                bank.Leader.State.Outliers <- 0
                bank.Leader.State.Outcome <- Outcome.Done

                // Without a reading, the plain step leaves no variances.
                if stage.Used = 0 then
                    Array.Clear stage.Variances

                for i in 0 .. size - 1 do
                    kalman.Sensors.Slope.Row(i).CopyTo(jacobian.Row i)
            else
                stepAll stage

            publish stage (contest.Deliberate())
            this.Revised <- int (journal.Latest - contest.RevisedFrom) + 1
            this.SolvedWindow <- contest.HasSolved

        Outcome.Done

    override _.WasLeftOut(age, sensor) =
        journal.IsLeftOut(journal.Latest - int64 age, sensor)

    override _.HasFailed instrument =
        contest.Findings.Instruments.IsNamed instrument

    override _.IsLinearisationInDoubt =
        contest.Relinearisation.Doubt > 0.0
        || contest.Relinearisation.Schedule.IsCutShort

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)

    // The filters have moved on since, so the row is tried again for its words.
    override _.Failure =
        let stage, origin = filter.Stage, Gaussian size
        journal.Load(journal.Latest, stage)
        origin.CopyFrom history.Latest.Belief.Prior
        Array.Clear stage.LeftOut

        if failure = Outcome.SensorNotFinite then
            stage.Belief.Prior.CopyFrom origin
        else
            kalman.Predict(origin, stage) |> ignore

        kalman.Explain(failure, stage)

    override _.PersistMethod archive =
        journal.Persist archive
        repeats.Persist archive
        contest.Persist archive
        isQuiet <- archive.Flag isQuiet
        hasKeptDoubt <- archive.Flag hasKeptDoubt
        startTime <- archive.Number startTime

        if archive.IsRestoring then
            filter.Record.ForgetAll()
            showInputs history.Latest
            history.Latest.IsPlain <- false
