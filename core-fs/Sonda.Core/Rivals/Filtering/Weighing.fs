namespace Sonda.Core

open System

/// Corrects a hypothesis with a row's readings, less those that are outliers or set aside, and gives their cost.
/// `stage` is the row in hand.
[<Sealed>]
type internal Weighing(model: Model, noise: Noise, repeats: Repeats, plausibility: Plausibility, stage: Stage) =
    /// With more readings than this, the most surprising is blamed without trying each in turn.
    [<Literal>]
    let MostTried = 12

    /// A misfit is over when it has not shown for this many rows.
    [<Literal>]
    let FittingRows = 60

    /// A reading that has nothing to do with the plant lies on either side of a limit with the same chance: log 2.
    [<Literal>]
    let EitherSide = 0.693

    let size, count = model.Size, model.Sensors.Length
    let joint = Joint.size model
    let correction = Correction(joint, count, noise.IsCorrelated)
    let censoring = Censoring(joint, count)
    let gain = Gain(joint, count)
    let constraints = Constraints model
    let own = Gaussian size
    let projected = Matrix(joint, count)
    let perSensor () = Array.zeroCreate<float> count

    let innovations, used, fitVariances, scores =
        perSensor (), perSensor (), perSensor (), perSensor ()

    /// Each reading or limit less its prediction; and for a censored reading, its cost by itself.
    let gaps, tailCosts = perSensor (), perSensor ()

    let leftOut = Array.zeroCreate<bool> count
    let offset = Array.zeroCreate<float> joint

    /// A sensor may have no noise, and a fit no variance, but a density needs some.
    let noiseOf (j: int) =
        Math.Max(noise.Sensors[j, j], 1e-12 * fitVariances[j] + 1e-200)

    let deviationOf (j: int) = sqrt (fitVariances[j] + noiseOf j)

    let surprise (hypothesis: Hypothesis) (j: int) (z: float) =
        if hypothesis.IsMisfit then
            Misfit.standardised &hypothesis.Sensors[j].Misfit z
        else
            z

    let sequential (j: int) =
        correction.News[j] / sqrt correction.Pivots[j]

    let apply (prior: Gaussian) (line: Linearisation) (posterior: Gaussian) =
        for j in 0 .. count - 1 do
            used[j] <- if leftOut[j] then nan else gaps[j]

        censoring.Apply(correction, stage, prior, line.Jacobian, used, noise.Sensors, posterior, gain)

    /// The sensor whose innovation is the greatest surprise after the readings before it, or -1.
    let mostSurprising (hypothesis: Hypothesis) =
        let mutable worst = -1
        let mutable largest = -1.0

        for j in 0 .. count - 1 do
            if
                correction.Pivots[j] > 0.0
                && fails (abs (surprise hypothesis j (sequential j)) <= largest)
            then
                worst <- j
                largest <- abs (surprise hypothesis j (sequential j))

        worst

    /// In deviations: the greatest surprise, or how far the readings would push the estimate out of its bounds.
    let strain (hypothesis: Hypothesis) (prior: Gaussian) =
        let worst = mostSurprising hypothesis

        if worst < 0 then
            0.0
        else
            let pushed =
                constraints.Violation(hypothesis.Estimate, prior.Mean)
                / sqrt hypothesis.MisfitSize

            Math.Max(abs (surprise hypothesis worst (sequential worst)), pushed)

    /// The reading without which the rest agree best.
    let culprit (hypothesis: Hypothesis) (prior: Gaussian) (line: Linearisation) =
        let mutable found = mostSurprising hypothesis
        let mutable lowest = infinity

        if correction.Used <= MostTried && correction.Used > 1 then
            for j in 0 .. count - 1 do
                if not (leftOut[j] || Double.IsNaN innovations[j]) then
                    leftOut[j] <- true
                    apply prior line hypothesis.Estimate
                    leftOut[j] <- false

                    let rest =
                        correction.Nis + pown (constraints.Violation(hypothesis.Estimate, prior.Mean)) 2

                    if rest < lowest then
                        found <- j
                        lowest <- rest

        found

    let plausibleMove (estimate: Gaussian) (line: Linearisation) (j: int) =
        plausibility.LargestMove(j, innovations[j], line.Jacobian, estimate.Mean)

    let isImplausible (prior: Gaussian) (line: Linearisation) (j: int) =
        fails (
            abs innovations[j]
            <= Priors.OutlierBeyond * deviationOf j + plausibleMove prior line j
        )

    /// Whether the equations pull back every variable that a sensor reads.
    let isHeld (line: Linearisation) (j: int) =
        let mutable isHeld = true

        for i in 0 .. size - 1 do
            isHeld <-
                isHeld
                && (line.Jacobian[i, j] = 0.0 || not (Plausibility.IsUnrestored(line.Transition, i)))

        isHeld

    let isUnproven (hypothesis: Hypothesis) =
        hypothesis.IsMisfit && hypothesis.UnprovenRows > 0

    /// The errors of an unproven model may have any size that a plant could give.
    let leaveOutFar (hypothesis: Hypothesis) (prior: Gaussian) (line: Linearisation) =
        for j in 0 .. count - 1 do
            let isFar =
                abs (surprise hypothesis j (innovations[j] / deviationOf j)) > Priors.OutlierBeyond

            leftOut[j] <-
                leftOut[j]
                || (isFar && (not (isUnproven hypothesis) || isImplausible prior line j))

    let leaveOutDiscordant (hypothesis: Hypothesis) (prior: Gaussian) (line: Linearisation) =
        while fails (strain hypothesis prior <= Priors.OutlierBeyond) do
            leftOut[culprit hypothesis prior line] <- true
            apply prior line hypothesis.Estimate

    let fitNoise (line: Linearisation) (j: int) =
        let added =
            if model.Functions.Noise.ShapesProcess then
                line.Noise
            else
                noise.Process

        let mutable sum = 0.0

        for i in 0 .. size - 1 do
            sum <- sum + pown line.Jacobian[i, j] 2 * added[i, i]

        line.NoiseScale * sum

    let usedCost (hypothesis: Hypothesis) (j: int) =
        let sensor = &hypothesis.Sensors[j]
        let z = sequential j
        sensor.OutlierRun <- 0
        scores[j] <- surprise hypothesis j z

        let cost =
            if hypothesis.IsMisfit then
                Misfit.observe &sensor.Misfit z (isUnproven hypothesis)
            elif abs z < Priors.FailedBeyond then
                0.5 * z * z
            else
                Math.Min(0.5 * z * z, Priors.outlierCost 0 + Density.anySize z 1.0)

        cost + 0.5 * log correction.Pivots[j]

    let outlierCost (hypothesis: Hypothesis) (line: Linearisation) (j: int) (residual: float) =
        let sensor = &hypothesis.Sensors[j]

        let cost =
            Priors.outlierCost sensor.OutlierRun
            + (if stage.Sides[j] = 0 then
                   Density.anySize residual (pown (deviationOf j) 2)
               else
                   EitherSide)

        sensor.OutlierRun <- min (sensor.OutlierRun + 1) Limits.Horizon
        hypothesis.Outliers <- hypothesis.Outliers + 1

        // A misfit grows into any error that a plant could give, and into no other.
        if hypothesis.IsMisfit && not (isImplausible hypothesis.Estimate line j) then
            Misfit.observe &sensor.Misfit (residual / deviationOf j) false |> ignore

        cost

    let watchMisfit (hypothesis: Hypothesis) =
        let mutable hasGone = true

        for j in 0 .. count - 1 do
            hasGone <-
                hasGone
                && (hypothesis.Sensors[j].IsAside || Misfit.hasGone &hypothesis.Sensors[j].Misfit)

        hypothesis.UnprovenRows <- max 0 (hypothesis.UnprovenRows - 1)
        hypothesis.FittingRows <- if hasGone then hypothesis.FittingRows + 1 else 0

        if hypothesis.FittingRows > FittingRows then
            hypothesis.MisfitSince <- nan

    member _.Correction: Correction = correction

    member _.Censoring: Censoring = censoring

    /// Each reading less its prediction; NaN without either. For a censored one, what that is expected to be.
    member _.Innovations: float[] = innovations

    member _.Variance(sensor: int) : float =
        fitVariances[sensor] + noise.Sensors[sensor, sensor]

    /// Mark here, before `Correct`, the readings that must be left out. Afterwards it has all that were.
    member _.LeftOut: bool[] = leftOut

    /// After `Cost`: what was a surprise in each reading that was used, in deviations; otherwise NaN.
    member _.Scores: float[] = scores

    /// Writes the hypothesis's estimate. With `findsOutliers`, it leaves out further readings until the rest agree.
    member _.Correct
        (hypothesis: Hypothesis, prior: Gaussian, line: Linearisation, readings: float[], findsOutliers: bool)
        =
        noise.Restate line.Stated

        for i in 0 .. joint - 1 do
            offset[i] <- prior.Mean[i] - line.Point[i]

        Dense.product projected prior.Covariance line.Jacobian

        for j in 0 .. count - 1 do
            innovations[j] <- readings[j] - line.Values[j] - Dense.columnTimes line.Jacobian j offset
            fitVariances[j] <- Math.Max(0.0, Dense.columnDot line.Jacobian projected j)
            gaps[j] <- innovations[j]

            if stage.Sides[j] <> 0 then
                tailCosts[j] <- stage.Expect(j, gaps[j], fitVariances[j] + noiseOf j).Cost
                innovations[j] <- stage.Innovations[j]

            let isUsable =
                abs innovations[j] < Density.Enormous && not hypothesis.Sensors[j].IsAside

            leftOut[j] <- not (Double.IsNaN readings[j]) && (leftOut[j] || not isUsable)

        if findsOutliers then
            leaveOutFar hypothesis prior line

        apply prior line hypothesis.Estimate

        if findsOutliers && not (isUnproven hypothesis) then
            leaveOutDiscordant hypothesis prior line

        if
            not (
                Values.finite hypothesis.Estimate.Mean joint
                && hypothesis.Estimate.Covariance.HasFiniteTrace
            )
        then
            for j in 0 .. count - 1 do
                leftOut[j] <- not (Double.IsNaN readings[j])

            apply prior line hypothesis.Estimate

    /// After `Correct`: inv(S) e.
    member _.Weighted: float[] = gain.Weighted

    /// Corrects with every reading that a plausible move of the plant could give, however surprising.
    member this.CorrectWithPlausible(hypothesis: Hypothesis, prior: Gaussian, line: Linearisation, readings: float[]) =
        this.Correct(hypothesis, prior, line, readings, false)

        for j in 0 .. count - 1 do
            if not (leftOut[j] || Double.IsNaN readings[j]) && isImplausible prior line j then
                leftOut[j] <- true
                apply prior line hypothesis.Estimate

    /// After `Correct`: minus the log likelihood of all the row's readings. `chances` are those of their repeats.
    member _.Cost
        (hypothesis: Hypothesis, line: Linearisation, readings: float[], chances: float[], row: int64)
        : float =
        let mutable cost = censoring.CostExcess
        hypothesis.Outliers <- 0

        for j in 0 .. count - 1 do
            scores[j] <- nan

            // A sensor that has no value at the estimate counts as far out.
            let residual =
                if Double.IsNaN innovations[j] then
                    1e3 * deviationOf j
                else
                    Math.Clamp(innovations[j], -Density.Enormous, Density.Enormous)

            if hypothesis.Sensors[j].IsAside && leftOut[j] then
                let reading =
                    { Row = row
                      Residual = residual
                      FitVariance = fitVariances[j]
                      FitNoise = fitNoise line j
                      NoiseVariance = noiseOf j
                      RepeatChance = chances[j]
                      Resolution = repeats.Resolution j
                      UnseenMove =
                        if plausibility.IsLone j then
                            plausibleMove hypothesis.Estimate line j
                        else
                            0.0
                      IsHeld = isHeld line j
                      Reading = readings[j] }

                // A failure gives a density. A censored reading needs a chance, and is no sign of a frozen sensor.
                let failing = SensorFailure.observe &hypothesis.Sensors[j].Failure &reading

                cost <-
                    cost
                    + (if stage.Sides[j] = 0 then
                           failing
                       else
                           Double.MinNumber(tailCosts[j], EitherSide))
            elif leftOut[j] then
                cost <- cost + outlierCost hypothesis line j residual
            elif correction.Pivots[j] > 0.0 then
                cost <- cost + usedCost hypothesis j

            if
                Double.IsNaN innovations[j]
                && not (Double.IsNaN readings[j])
                && hypothesis.Outcome = Outcome.Done
            then
                hypothesis.Outcome <- Outcome.SensorNotFinite

        if hypothesis.IsMisfit && correction.Used > 0 then
            watchMisfit hypothesis

        cost

    /// After `Correct`: what it costs that the readings push the estimate out of its bounds.
    member _.BoundsCost(hypothesis: Hypothesis, prior: Gaussian) : float =
        0.5 * pown (constraints.Violation(hypothesis.Estimate, prior.Mean)) 2
        / hypothesis.MisfitSize

    /// After `Correct`: moves the estimate into its bounds. False if they conflict.
    member _.Constrain(hypothesis: Hypothesis, prior: Gaussian, line: Linearisation) : bool =
        if model.BoundsResiduals || not (constraints.Holds hypothesis.Estimate.Mean) then
            Joint.copyOwn size hypothesis.Estimate own
            let isFeasible = constraints.Apply(prior.Mean, line.Jacobian, used, own)
            Array.Copy(own.Mean, hypothesis.Estimate.Mean, size)
            isFeasible
        else
            true
