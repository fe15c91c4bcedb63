namespace Sonda.Core

open System

/// Where the plant moves more between rows than its sensors err, two sensors of one quantity are checked only by each
/// other. If they disagree, either may be the wrong one, and likelihoods that wander by chance must not settle that.
[<Sealed>]
type internal Duplicates(model: Model) =
    /// Two sensors are duplicates if their innovations have this correlation: either explains half of the other's
    /// variance.
    [<Literal>]
    let Duplicated = 0.7

    /// The chance that the one which was left out is right.
    [<Literal>]
    let EvenOdds = 0.5

    let size, count = model.Size, model.Sensors.Length
    let alternative = Array.zeroCreate<float> size

    /// P h, for the prediction's covariance and the sensor in hand.
    let projected = Array.zeroCreate<float> size

    /// Whether nothing but another sensor speaks against a reading: the plant could have moved so.
    let mayBeRight (leader: Hypothesis) (stage: Stage) (j: int) =
        let sensor = &leader.Sensors[j]

        let isNear =
            abs stage.Innovations[j] <= Priors.OutlierBeyond * sqrt stage.Variances[j]

        let hasCrept =
            sensor.IsAside
            && SensorFailure.isTrend &sensor.Failure
            && not sensor.Failure.IsAbrupt

        (isNear || hasCrept) && not (leader.IsFrozen j)

    let duplicatesInUse (stage: Stage) (jacobian: Matrix) (j: int) =
        let mutable duplicates = 0

        for k in 0 .. count - 1 do
            let isUsed = not (stage.LeftOut[k] || Double.IsNaN stage.Innovations[k])
            let least = Duplicated * sqrt (stage.Variances[j] * stage.Variances[k])

            if isUsed && abs (Widening.effectOn jacobian k projected) > least then
                duplicates <- duplicates + 1

        duplicates

    /// The reading less its fit.
    let residualOf (stage: Stage) (jacobian: Matrix) (j: int) =
        let mutable residual = stage.Innovations[j]

        for i in 0 .. size - 1 do
            residual <-
                residual
                - jacobian[i, j] * (stage.Belief.Posterior.Mean[i] - stage.Belief.Prior.Mean[i])

        residual

    /// The other estimate lies at d = P h r / (h' P h) from this one, and a mixture adds w d d'.
    let cover (estimate: Gaussian) (factor: float) =
        for i in 0 .. size - 1 do
            alternative[i] <- alternative[i] + factor * projected[i]

        Widening.addOuter estimate.Covariance (EvenOdds * factor * factor) projected

    /// After `Cover`: the estimate if the readings that were left out are the right ones.
    member _.Alternative: float[] = alternative

    /// Widens the stage's band to cover each reading that was left out on the word of a single duplicate. `jacobian`
    /// is H'. True if there was one.
    member _.Cover(leader: Hypothesis, stage: Stage, jacobian: Matrix) : bool =
        let mutable hasCovered = false
        Values.copy stage.Belief.Posterior.Mean alternative

        for j in 0 .. count - 1 do
            if stage.LeftOut[j] && stage.Sides[j] = 0 && mayBeRight leader stage j then
                Widening.project stage.Belief.Prior.Covariance jacobian j projected
                let factor = residualOf stage jacobian j / Widening.effectOn jacobian j projected

                if Double.IsFinite(factor * factor) && duplicatesInUse stage jacobian j = 1 then
                    cover stage.Belief.Posterior factor
                    hasCovered <- true

        hasCovered
