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
    /// After a jump, this many rows with readings are linearised again, up to so many times each.
    [<Literal>]
    let UnsettledRows = 2

    [<Literal>]
    let MostPasses = 5

    let size, count = model.Size, model.Sensors.Length
    let joint = Joint.size model
    let plausibility = Plausibility model
    let lineariser = Lineariser(model, settings, noise)
    let stage = Stage model
    let weighing = Weighing(model, noise, repeats, plausibility, stage)
    let record = PassRecord(model, journal.Capacity, journal.Lender)
    let line = Linearisation model
    let belief = Belief joint
    let processNoise = Matrix(joint, joint)
    let chances = Array.zeroCreate<float> count
    let offset = Array.zeroCreate<float> joint

    let earlier, leftOut = Gaussian joint, Array.zeroCreate<bool> count
    let extras = ExtraVariables model
    let walks = extras.Walks

    /// For each extra variable, whether it ends after this row.
    let ends = Array.zeroCreate<bool> Joint.Extras

    let iterations =
        if model.Functions.Sensors.IsAffine then
            1
        else
            defaultArg settings.Iterations 1

    let isExact = settings.Transition = Transition.Exact
    let mutable isReproducible = false
    let mutable isFeasible = true

    let shapesNoise = model.Functions.Noise.ShapesProcess

    let keep (row: int64) (isCurrent: bool) =
        record.Keep(row, line.Moved, line.Transition, line.NoiseScale, line.Values, line.Jacobian, isCurrent)
        record.KeepNoise(row, line.Noise, line.Stated)

    let setAside (hypothesis: Hypothesis) (cause: Cause) (isAside: bool) =
        let sensor = &hypothesis.Sensors[cause.Subject]
        sensor.IsAside <- isAside
        sensor.Since <- stage.Time
        sensor.OutlierRun <- 0
        sensor.Failure <- SensorFailure.start cause.Onset
        sensor.Misfit <- Misfit.fitting

    /// What a cause does before the move.
    let prepare (hypothesis: Hypothesis) (cause: Cause) =
        match cause.Kind with
        | CauseKind.Outlier -> weighing.LeftOut[cause.Subject] <- true
        | CauseKind.SensorFails -> setAside hypothesis cause true
        | CauseKind.SensorHeals -> setAside hypothesis cause false
        | CauseKind.InputFails
        | CauseKind.Drifts -> extras.Begin(hypothesis, cause, stage.Time)
        | CauseKind.InputMoves -> extras.Move(hypothesis, cause)
        | CauseKind.PoorGuess -> hypothesis.GuessFactor <- cause.Size
        | CauseKind.Misfit ->
            hypothesis.MisfitSince <- stage.Time
            hypothesis.FittingRows <- 0
            hypothesis.UnprovenRows <- int cause.Size

            for j in 0 .. count - 1 do
                hypothesis.Sensors[j].Misfit <- Misfit.fitting
        | _ -> ()

    /// What a cause does after the move.
    let widen (cause: Cause) =
        let covariance = belief.Prior.Covariance

        for i in 0 .. size - 1 do
            let width =
                match cause.Kind with
                | CauseKind.Jumps when cause.Subject = i -> cause.Size / sqrt (float cause.Rows)
                | CauseKind.PoorGuess
                | CauseKind.Upset -> plausibility.Width(i, belief.Prior.Mean[i], cause.Size)
                | _ -> 0.0

            covariance[i, i] <- covariance[i, i] + width * width

    let widenAll (hypothesis: Hypothesis) (causes: Causes) (row: int64) =
        for c in causes.FirstFrom(row - Journal.Reach) .. causes.FirstFrom(row + 1L) - 1 do
            if row < causes[c].Onset + int64 causes[c].Rows then
                widen causes[c]

                if causes[c].Kind = CauseKind.Jumps then
                    hypothesis.UnsettledRows <- UnsettledRows

    /// x <- Moved + A (x - Origin), and P <- A (P + the walks) A' + Q. False if that overflows.
    let predict (earlier: Gaussian) (added: Matrix) =
        let prior = belief.Prior

        for i in 0 .. joint - 1 do
            offset[i] <- earlier.Mean[i] - line.Origin[i]

        Values.copy line.Moved prior.Mean
        Dense.addTransposedTimes prior.Mean line.Transition offset

        for i in 0 .. size - 1 do
            (if shapesNoise then line.Noise else added).Row(i).CopyTo(processNoise.Row i)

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

    let startRow (hypothesis: Hypothesis) =
        Array.Clear weighing.LeftOut
        extras.StartRow(hypothesis, stage.IsValid)

    let endExtras (hypothesis: Hypothesis) (row: int64) (basis: Basis) =
        let hasReadings =
            weighing.Correction.Used > 0 || Array.IndexOf(weighing.LeftOut, true) >= 0

        for e in 0 .. ends.Length - 1 do
            let extra = hypothesis.Extras[e]

            let reading =
                if extra.Kind = CauseKind.InputFails then
                    journal.Input(row, extra.Subject)
                else
                    nan

            let isUsed = extra.Kind <> CauseKind.None

            let isSpent =
                isUsed && stage.IsValid && extras.IsSpent(hypothesis, e, reading, hasReadings)

            ends[e] <-
                isUsed
                && (if basis = Basis.Journal then
                        journal.Ends(row, e)
                    else
                        isSpent)

            if ends[e] then
                extras.End(hypothesis, e)

    /// Gauss-Newton on the correction, for sensors that curve.
    let iterate (hypothesis: Hypothesis) =
        for _ in 2..iterations do
            weighing.Constrain(hypothesis, belief.Prior, line) |> ignore
            Values.copy hypothesis.Estimate.Mean line.Point
            lineariser.Sense(stage, hypothesis.Extras, line)
            weighing.Correct(hypothesis, belief.Prior, line, stage.Readings, false)

    let keepWithinBounds (point: float[]) =
        for i in 0 .. size - 1 do
            point[i] <- Math.Clamp(point[i], model.Ranges.Lower[i], model.Ranges.Upper[i])

    /// Whether an estimate is over a deviation from the point of the sensors' linearisation.
    let hasMoved (estimate: Gaussian) =
        let mutable hasMoved = false

        for i in 0 .. size - 1 do
            hasMoved <-
                hasMoved
                || abs (estimate.Mean[i] - line.Point[i]) > estimate.Std i + 1e-9 * abs line.Point[i]

        hasMoved

    /// A jump may land far from where the row was linearised. This linearises the move and the sensors again where the
    /// readings put it: the origin at x + P A' H' inv(S) e. It leaves the prediction ready, and gives the passes made.
    let iterateRow (hypothesis: Hypothesis) (causes: Causes) (row: int64) =
        let mutable passes = 0
        let mutable isMoving = true
        earlier.CopyFrom hypothesis.Estimate
        Array.Copy(weighing.LeftOut, leftOut, count)

        while isMoving && passes < MostPasses do
            weighing.CorrectWithPlausible(hypothesis, belief.Prior, line, stage.Readings)
            isMoving <- weighing.Correction.Used > 0 && hasMoved hypothesis.Estimate
            Values.copy hypothesis.Estimate.Mean offset
            hypothesis.Estimate.CopyFrom earlier
            Array.Copy(leftOut, weighing.LeftOut, count)

            if isMoving then
                Values.copy offset line.Point

                for i in 0 .. joint - 1 do
                    offset[i] <- Dense.rowTimes line.Jacobian i weighing.Weighted

                for i in 0 .. joint - 1 do
                    line.Origin[i] <- earlier.Mean[i] + Dense.rowTimes belief.Cross i offset

                keepWithinBounds line.Origin
                keepWithinBounds line.Point
                journal.Load(row, stage)
                move hypothesis (journal.Interval row) Linearise.Exactly
                lineariser.Sense(stage, hypothesis.Extras, line)
                widenAll hypothesis causes row
                isReproducible <- false
                passes <- passes + 1

        passes

    /// Sets the points, linearises there unless the record has that already, and predicts. False if the points are the
    /// hypothesis's own.
    let advance (hypothesis: Hypothesis) (row: int64) (basis: Basis) =
        let hasPoints =
            basis = Basis.Given || (basis = Basis.Journal && journal.HasPoints row)

        if basis = Basis.Journal && hasPoints then
            journal.Origin(row).CopyTo(Span line.Origin)
            journal.Point(row).CopyTo(Span line.Point)
        elif basis = Basis.Given then
            Array.Copy(hypothesis.Estimate.Mean, size, line.Origin, size, Joint.Extras)
            Array.Copy(hypothesis.Estimate.Mean, size, line.Point, size, Joint.Extras)
        else
            Values.copy hypothesis.Estimate.Mean line.Origin

        // A noise that is worked out for each row has the adapted level of its time in it.
        let isKnown =
            basis = Basis.Journal
            && hasPoints
            && record.IsCurrent row
            && not (shapesNoise && settings.Adapt)

        if isKnown then
            record.Load(row, line)
            hypothesis.Outcome <- Outcome.Done

        if not (isKnown && predict hypothesis.Estimate noise.Process) then
            move
                hypothesis
                (journal.Interval row)
                (if hasPoints || isExact then
                     Linearise.Exactly
                 else
                     Linearise.AtStart)

            if not hasPoints then
                Values.copy belief.Prior.Mean line.Point

            lineariser.Sense(stage, hypothesis.Extras, line)

        // Several steps of a discrete model add a noise of their own, which is not recorded.
        isReproducible <- hypothesis.Outcome = Outcome.Done && stage.Steps = 1 && (hasPoints || isExact)

        if basis = Basis.Journal && hasPoints && not isKnown then
            keep row isReproducible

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

    /// Whether estimates are moved into their bounds. A pass that looks for the best points leaves that to its end.
    member val Constrains: bool = true with get, set

    /// The work done on the latest row, in steps. Searches add their own, and the budget is charged with it.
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

        widenAll hypothesis causes row

        for j in 0 .. count - 1 do
            chances[j] <- journal.RepeatChance(row, j)
            weighing.LeftOut[j] <- weighing.LeftOut[j] || (basis = Basis.Journal && journal.IsLeftOut(row, j))

        if hypothesis.UnsettledRows > 0 && not hasPoints && not model.IsLinear then
            this.Steps <- this.Steps + iterateRow hypothesis causes row

        weighing.Correct(hypothesis, belief.Prior, line, stage.Readings, basis <> Basis.Journal)
        hypothesis.UnsettledRows <- max 0 (hypothesis.UnsettledRows - Convert.ToInt32(weighing.Correction.Used > 0))

        if not hasPoints && weighing.Correction.Used > 0 then
            iterate hypothesis

        if hypothesis.Outcome <> Outcome.Done then
            cost <- cost + Priors.cost Priors.EquationsFail

        cost <- cost + weighing.Cost(hypothesis, line, stage.Readings, chances, row)

        if this.Constrains then
            cost <- cost + weighing.BoundsCost(hypothesis, belief.Prior)
            isFeasible <- weighing.Constrain(hypothesis, belief.Prior, line)

        endExtras hypothesis row basis
        if Double.IsNaN cost then infinity else cost

    /// Takes a row that is not in the journal: the caller has filled `Stage`.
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
            keep row false

        record.KeepPrior(row, belief.Prior, weighing.Innovations, weighing.LeftOut)

        for j in 0 .. count - 1 do
            if hypothesis.Sensors[j].IsAside then
                record.Disregard(row, j)
            elif stage.Sides[j] <> 0 && not weighing.LeftOut[j] then
                record.Replace(row, j, weighing.Censoring.Targets[j], weighing.Censoring.Widening[j])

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
            keep row isReproducible
