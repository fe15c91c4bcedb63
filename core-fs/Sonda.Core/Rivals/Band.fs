namespace Sonda.Core

open System

/// Widens the leader's covariance, so that the band holds whichever serious hypothesis is right.
[<Sealed>]
type internal Band(model: Model, bank: Bank, plausibility: Plausibility) =
    /// Two estimates disagree if one lies this many deviations from the other. A band covers a rival at the same.
    [<Literal>]
    static let Disagreement = 2.0

    /// A correlation between innovations that chance gives, in a running mean of 40.
    [<Literal>]
    let ChanceCorrelation = 0.3

    let size, count = model.Size, model.Sensors.Length

    /// One for each rival, and one for a duplicate sensor.
    let means = Array.init (Bank.Capacity + 1) (fun _ -> Array.zeroCreate<float> size)
    let direction = Array.zeroCreate<float> size

    /// No misfit makes a parameter less certain than the job said it was.
    let largestStd (i: int) =
        if i < plausibility.States then
            infinity
        else
            plausibility.PriorStd(i, bank.Periods)

    /// The part of the innovations that persists is an error of the fit. It is laid on the variables as a correction
    /// would lay it: along P h.
    let addPersistentError (leader: Hypothesis) (jacobian: Matrix) (j: int) (variance: float) (covariance: Matrix) =
        Widening.project leader.Estimate.Covariance jacobian j direction
        let fitVariance = Widening.effectOn jacobian j direction
        let persistent = (leader.Sensors[j].Misfit.Product - ChanceCorrelation) * variance

        if
            persistent > 0.0
            && fitVariance > 0.0
            && Double.IsFinite(persistent / fitVariance)
        then
            for i in 0 .. size - 1 do
                direction[i] <- Math.Clamp(direction[i] * sqrt persistent / fitVariance, -largestStd i, largestStd i)

            Widening.addOuter covariance 1.0 direction

    static member Disagree(one: Gaussian, other: Gaussian, size: int) : bool =
        let mutable disagree = false

        for i in 0 .. size - 1 do
            disagree <-
                disagree
                || abs (other.Mean[i] - one.Mean[i]) > Disagreement * one.Std i + 1e-9 * abs one.Mean[i]

        disagree

    /// Multiplies the variances by a factor.
    member _.Scale(estimate: Gaussian, factor: float) : unit =
        for i in 0 .. size - 1 do
            direction[i] <- Math.Max(1.0, Math.Min(sqrt factor, largestStd i / (estimate.Std i + 1e-300)))

        for i in 0 .. size - 1 do
            for k in 0 .. size - 1 do
                estimate.Covariance[i, k] <- estimate.Covariance[i, k] * direction[i] * direction[k]

    /// Allows for a model that does not fit. `jacobian` is H', and `variances` are those of the innovations.
    member this.AllowForMisfit(estimate: Gaussian, jacobian: Matrix, variances: float[]) : unit =
        let leader = bank.Leader.State
        let mutable scatter = 1.0

        for j in 0 .. count - 1 do
            let misfit = leader.Sensors[j].Misfit

            if not leader.Sensors[j].IsAside then
                scatter <- Math.Max(scatter, misfit.Square - Math.Max(0.0, misfit.Product))

        this.Scale(estimate, scatter)

        for j in 0 .. count - 1 do
            if not leader.Sensors[j].IsAside then
                addPersistentError leader jacobian j variances[j] estimate.Covariance

    /// After `Cover`: the means of the rivals that it covered.
    member _.Means: float[][] = means

    /// Covers the serious rivals that disagree with the leader; with `onlyOfLikeBlame`, only those that set the same
    /// instruments aside. Gives their number.
    member _.Cover(estimate: Gaussian, onlyOfLikeBlame: bool) : int =
        let leader = bank.Leader.State.Estimate
        let serious = bank.Deficit bank.Favourite + Priors.Serious
        let mutable covered = 0

        for r in 0 .. bank.Count - 1 do
            let rival = bank[r].State.Estimate

            let counts =
                bank.Deficit bank[r] < serious
                && not (onlyOfLikeBlame && bank.BlamesOtherwise bank[r])

            if counts && Band.Disagree(leader, rival, size) then
                Array.Copy(rival.Mean, means[covered], size)
                covered <- covered + 1

                // A mixture adds w (d d' + P). The weight is never so small that the rival lies outside the band.
                if Band.Disagree(estimate, rival, size) || bank.Deficit bank[r] < 0.0 then
                    let weight =
                        Math.Max(1.0 / (1.0 + exp (bank.Deficit bank[r])), 1.0 / (Disagreement * Disagreement))

                    for i in 0 .. size - 1 do
                        direction[i] <- rival.Mean[i] - leader.Mean[i]

                        for k in 0 .. size - 1 do
                            estimate.Covariance[i, k] <- estimate.Covariance[i, k] + weight * rival.Covariance[i, k]

                    Widening.addOuter estimate.Covariance weight direction

        covered
