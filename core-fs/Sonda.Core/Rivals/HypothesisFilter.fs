namespace Sonda.Core

open System

/// Where a row is linearised.
type internal Basis =
    /// At the hypothesis's own estimate, as the extended filter does.
    | Own = 0
    /// At the journal's points, and with the journal's choice of what to leave out.
    | Journal = 1
    /// At the points that the caller has written in `Line`.
    | Given = 2

/// The constrained extended filter for any hypothesis: it takes one of the journal's rows under a set of causes.
[<Sealed>]
type internal HypothesisFilter(model: Model, settings: Settings, noise: Noise, journal: Journal, repeats: Repeats) =
    /// An input that fails may have moved by this many of its usual steps just then.
    [<Literal>]
    let FirstSteps = 3.0

    /// The rate of a drift wanders by this share of its first deviation on each row.
    [<Literal>]
    let RateWander = 0.01

    /// An extra variable is given up when it has not been needed for so many rows.
    [<Literal>]
    let IdleInputRows = 10

    [<Literal>]
    let IdleDriftRows = 60

    let size, count = model.Size, model.Sensors.Length
    let joint = Joint.size model
    let plausibility = Plausibility model
    let lineariser = Lineariser(model, settings, noise)
    let weighing = Weighing(model, noise, repeats)
    let record = PassRecord(model, journal.Capacity)
    let line = Linearisation model
    let stage = Stage model
    let belief = Belief joint
    let processNoise = Matrix(joint, joint)
    let chances = Array.zeroCreate<float> count
    let offset = Array.zeroCreate<float> joint

    /// For each extra variable: the variance that it gains before this row's move, and whether it ends after the row.
    let walks, ends = Array.zeroCreate<float> Joint.Extras, Array.zeroCreate<bool> Joint.Extras

    let iterations = if model.Functions.Sensors.IsAffine then 1 else defaultArg settings.Iterations 1
    let isExact = settings.Transition = Transition.Exact
    let mutable isReproducible = false
    let mutable isFeasible = true

    let beginExtra (hypothesis: Hypothesis) (cause: Cause) =
        let known = hypothesis.ExtraFor(cause.Kind, cause.Subject)
        let e = if known >= 0 then known else hypothesis.ExtraFor(CauseKind.None, -1)
        let isInput = cause.Kind = CauseKind.InputFails

        if e >= 0 then
            let extra = &hypothesis.Extras[e]

            if known < 0 then
                extra <- Unchecked.defaultof<ExtraVariable>
                extra.Kind <- cause.Kind
                extra.Subject <- cause.Subject
                extra.Since <- stage.Time
                extra.HasLeapt <- cause.Cost < Priors.cost Priors.InputStrays
                let lastGood = if isInput then journal.Input(cause.Onset - 1L, cause.Subject) else 0.0
                hypothesis.Estimate.Mean[size + e] <- lastGood

            extra.Walk <- if isInput then cause.Size else RateWander * cause.Size
            extra.IdleRows <- 0
            walks[e] <- pown (if isInput then FirstSteps * cause.Size else cause.Size) 2

    let setAside (hypothesis: Hypothesis) (cause: Cause) (isAside: bool) =
        let sensor = &hypothesis.Sensors[cause.Subject]
        sensor.IsAside <- isAside
        sensor.Since <- stage.Time
        sensor.WildRun <- 0
        sensor.Failure <- SensorFailure.start cause.Onset
        sensor.Misfit <- Misfit.fitting

    /// What a cause does before the move.
    let prepare (hypothesis: Hypothesis) (cause: Cause) =
        match cause.Kind with
        | CauseKind.WildReading -> weighing.LeftOut[cause.Subject] <- true
        | CauseKind.SensorFails -> setAside hypothesis cause true
        | CauseKind.SensorHeals -> setAside hypothesis cause false
        | CauseKind.InputFails
        | CauseKind.Drifts -> beginExtra hypothesis cause
        | CauseKind.PoorGuess -> hypothesis.GuessFactor <- cause.Size
        | CauseKind.Misfit ->
            hypothesis.MisfitSince <- stage.Time
            hypothesis.FittingRows <- 0

            for j in 0 .. count - 1 do
                hypothesis.Sensors[j].Misfit <- Misfit.fitting
        | _ -> ()

    /// What a cause does after the move.
    let widen (cause: Cause) =
        let covariance = belief.Prior.Covariance

        for i in 0 .. size - 1 do
            let width =
                match cause.Kind with
                | CauseKind.Jumps when cause.Subject = i -> cause.Size
                | CauseKind.PoorGuess
                | CauseKind.Upset -> plausibility.Width(i, cause.Size)
                | _ -> 0.0

            covariance[i, i] <- covariance[i, i] + width * width

    /// x <- Moved + A (x - Origin), and P <- A (P + the walks) A' + Q. False if that overflows.
    let predict (earlier: Gaussian) (added: Matrix) =
        let prior = belief.Prior

        for i in 0 .. joint - 1 do
            offset[i] <- earlier.Mean[i] - line.Origin[i]

        Values.copy line.Moved prior.Mean
        Dense.addTransposedTimes prior.Mean line.Transition offset

        for i in 0 .. size - 1 do
            added.Row(i).CopyTo(processNoise.Row i)

        Dense.product belief.Cross earlier.Covariance line.Transition
        Dense.addSymmetricProduct prior.Covariance line.NoiseScale processNoise line.Transition belief.Cross

        for e in 0 .. walks.Length - 1 do
            if walks[e] > 0.0 then
                for i in 0 .. joint - 1 do
                    Dense.addRow prior.Covariance i (walks[e] * line.Transition[size + e, i]) line.Transition (size + e)

        prior.Covariance.HasFiniteTrace && Values.finite prior.Mean joint

    let move (hypothesis: Hypothesis) (interval: float) (linearise: Linearise) =
        hypothesis.Outcome <- lineariser.Move(stage, hypothesis.Extras, interval, linearise, line)

        if not (predict hypothesis.Estimate lineariser.Flow.Noise) then
            stage.Moves <- false
            Values.copy hypothesis.Estimate.Mean line.Origin
            lineariser.Move(stage, hypothesis.Extras, 0.0, linearise, line) |> ignore
            predict hypothesis.Estimate lineariser.Flow.Noise |> ignore
            hypothesis.Outcome <- Outcome.Overflow

    /// Whether an input that is set aside reads what it is estimated to be.
    let agrees (hypothesis: Hypothesis) (e: int) (reading: float) =
        let allowed = 3.0 * Math.Min(hypothesis.Estimate.Std(size + e), 10.0 * hypothesis.Extras[e].Walk)
        abs (reading - hypothesis.Estimate.Mean[size + e]) <= allowed + hypothesis.Extras[e].Walk

    /// Whether an extra variable is no longer needed: a drift has stopped, or an input agrees again. An input that
    /// leaps back into agreement is believed at once, since chance would hardly do that.
    let isSpent (hypothesis: Hypothesis) (e: int) (row: int64) =
        let extra = &hypothesis.Extras[e]
        let isInput = extra.Kind = CauseKind.InputFails
        let reading = if isInput then journal.Input(row, extra.Subject) else nan

        let isIdle =
            if isInput then
                agrees hypothesis e reading
            else
                abs hypothesis.Estimate.Mean[size + e] < 2.0 * hypothesis.Estimate.Std(size + e)

        let hasLeaptBack =
            isInput
            && isIdle
            && extra.IsMaterial
            && extra.IdleRows = 0
            && abs (reading - journal.Input(row - 1L, extra.Subject)) > 2.0 * FirstSteps * extra.Walk

        let hasReadings = Convert.ToInt32(weighing.Correction.Used > 0)
        extra.IsMaterial <- extra.IsMaterial || not isIdle
        extra.Rows <- min (extra.Rows + hasReadings) Limits.SkippedSamples
        extra.IdleRows <- if isIdle then extra.IdleRows + hasReadings else 0
        hasLeaptBack || extra.IdleRows >= (if isInput then IdleInputRows else IdleDriftRows)

    let release (hypothesis: Hypothesis) (e: int) =
        hypothesis.Extras[e].Kind <- CauseKind.None
        hypothesis.Estimate.Mean[size + e] <- 0.0

        for i in 0 .. joint - 1 do
            hypothesis.Estimate.Covariance[i, size + e] <- 0.0
            hypothesis.Estimate.Covariance[size + e, i] <- 0.0

    let startRow (hypothesis: Hypothesis) =
        Array.Clear weighing.LeftOut

        for e in 0 .. walks.Length - 1 do
            let isMoving = hypothesis.Extras[e].Kind <> CauseKind.None && stage.IsValid
            walks[e] <- if isMoving then pown hypothesis.Extras[e].Walk 2 else 0.0

    /// Gauss-Newton on the correction, for sensors that curve.
    let iterate (hypothesis: Hypothesis) =
        for _ in 2..iterations do
            weighing.Constrain(hypothesis, belief.Prior, line) |> ignore
            Values.copy hypothesis.Estimate.Mean line.Point
            lineariser.Sense(stage, hypothesis.Extras, line)
            weighing.Correct(hypothesis, belief.Prior, line, stage.Readings, false)

    /// Sets the points, and predicts.
    let advance (hypothesis: Hypothesis) (row: int64) (basis: Basis) =
        let hasPoints = basis = Basis.Given || (basis = Basis.Journal && journal.HasPoints row)

        if basis = Basis.Journal && hasPoints then
            journal.Origin(row).CopyTo(Span line.Origin)
            journal.Point(row).CopyTo(Span line.Point)
        elif basis = Basis.Given then
            Array.Copy(hypothesis.Estimate.Mean, size, line.Origin, size, Joint.Extras)
            Array.Copy(hypothesis.Estimate.Mean, size, line.Point, size, Joint.Extras)
        else
            Values.copy hypothesis.Estimate.Mean line.Origin

        let isKnown = basis = Basis.Journal && hasPoints && record.IsCurrent row

        if isKnown then
            record.Load(row, line)
            hypothesis.Outcome <- Outcome.Done

        if not (isKnown && predict hypothesis.Estimate noise.Process) then
            move hypothesis (journal.Interval row) (if hasPoints || isExact then Linearise.Exactly else Linearise.AtStart)

            if not hasPoints then
                Values.copy belief.Prior.Mean line.Point

            lineariser.Sense(stage, hypothesis.Extras, line)

        // Several steps of a discrete model add a noise of their own, which is not recorded.
        isReproducible <- hypothesis.Outcome = Outcome.Done && stage.Steps = 1 && (hasPoints || isExact)

        if basis = Basis.Journal && hasPoints && not isKnown then
            record.Keep(row, line.Moved, line.Transition, line.NoiseScale, line.Values, line.Jacobian, isReproducible)

        hasPoints

    member _.Plausibility: Plausibility = plausibility
    member _.Lineariser: Lineariser = lineariser
    member _.Record: PassRecord = record

    /// After a step: its row, linearisation, prediction and correction.
    member _.Stage: Stage = stage
    member _.Line: Linearisation = line
    member _.Belief: Belief = belief
    member _.Weighing: Weighing = weighing
    member _.IsFeasible: bool = isFeasible

    /// The first row that had a reading. The model is unproven for a while after it.
    member val FirstRead: int64 = Int64.MaxValue with get, set

    /// Whether estimates are moved into their bounds. A pass that looks for the best points leaves that to its end.
    member val Constrains: bool = true with get, set

    /// The steps taken so far: the measure of work.
    member val Steps: int = 0 with get, set

    /// Takes a row, and gives its cost: that of its readings, and of the causes that begin on it.
    member this.Step(hypothesis: Hypothesis, causes: Causes, row: int64, basis: Basis) : float =
        this.Steps <- this.Steps + 1
        journal.Load(row, stage)
        startRow hypothesis
        let first, after = causes.FirstFrom row, causes.FirstFrom(row + 1L)
        let mutable cost = 0.0

        for c in first .. after - 1 do
            prepare hypothesis causes[c]
            cost <- cost + causes[c].Cost

        let hasPoints = advance hypothesis row basis

        for c in first .. after - 1 do
            widen causes[c]

        for j in 0 .. count - 1 do
            chances[j] <- journal.RepeatChance(row, j)
            weighing.LeftOut[j] <- weighing.LeftOut[j] || (basis = Basis.Journal && journal.IsLeftOut(row, j))

        let isUnproven = row - int64 Priors.ProvingRows < this.FirstRead
        let findsWild = basis <> Basis.Journal && not (isUnproven && hypothesis.IsMisfit)
        weighing.Correct(hypothesis, belief.Prior, line, stage.Readings, findsWild)

        if not hasPoints && weighing.Correction.Used > 0 then
            iterate hypothesis

        if hypothesis.Outcome <> Outcome.Done then
            cost <- cost + Priors.cost Priors.SensorFails

        cost <- cost + weighing.Cost(hypothesis, line, stage.Readings, chances, row, isUnproven)

        if this.Constrains then
            cost <- cost + weighing.BoundsCost(hypothesis, belief.Prior)
            isFeasible <- weighing.Constrain(hypothesis, belief.Prior, line)

        for e in 0 .. ends.Length - 1 do
            let isUsed = hypothesis.Extras[e].Kind <> CauseKind.None
            let isOver = isUsed && stage.IsValid && isSpent hypothesis e row
            ends[e] <- isUsed && (if basis = Basis.Journal then journal.Ends(row, e) else isOver)

            if ends[e] then
                release hypothesis e

        if Double.IsNaN cost then infinity else cost

    /// Takes a row that is not in the journal: the caller has filled `Stage`, and does so again before `Imagine`.
    member this.Foresee(hypothesis: Hypothesis, interval: float) : unit =
        this.Steps <- this.Steps + 1
        startRow hypothesis
        Values.copy hypothesis.Estimate.Mean line.Origin
        move hypothesis interval Linearise.Exactly
        Values.copy belief.Prior.Mean line.Point
        lineariser.Sense(stage, hypothesis.Extras, line)
        weighing.Correct(hypothesis, belief.Prior, line, stage.Readings, false)
        weighing.Constrain(hypothesis, belief.Prior, line) |> ignore

    /// After a step: keeps it for a pass backwards.
    member _.KeepForBackwardPass(hypothesis: Hypothesis, row: int64, basis: Basis) : unit =
        if basis <> Basis.Journal || not (journal.HasPoints row) then
            record.Keep(row, line.Moved, line.Transition, line.NoiseScale, line.Values, line.Jacobian, false)

        record.KeepPrior(row, belief.Prior, weighing.Innovations, weighing.LeftOut)

        for j in 0 .. count - 1 do
            if hypothesis.Sensors[j].IsAside then
                record.Disregard(row, j)

    /// After a step of the leading hypothesis: writes its choices and its points in the journal.
    member _.Commit(hypothesis: Hypothesis, row: int64) : unit =
        for j in 0 .. count - 1 do
            journal.SetLeftOut(row, j, weighing.LeftOut[j])

        for i in 0 .. model.Inputs.Length - 1 do
            journal.SetLeftOut(row, count + i, hypothesis.IsAside(count + i))

        for e in 0 .. ends.Length - 1 do
            journal.SetEnds(row, e, ends[e])

        if not model.IsLinear then
            journal.SetPoints(row, line.Origin, line.Point)
            record.Keep(row, line.Moved, line.Transition, line.NoiseScale, line.Values, line.Jacobian, isReproducible)
