namespace Sonda.Core

open System

/// Corrects with readings that are known only to lie beyond a limit, by matching moments (assumed-density filtering).
///
/// Such a reading cuts its predicted normal N(m, S) off at the limit. An ordinary reading of m + sqrt(S) / Depth, with
/// S (1 / Information - 1) added to its noise, leaves the same mean and variance, so the common correction can take it.
/// The prediction is that after the row's ordinary readings and the censored ones before it.
[<Sealed>]
type internal Censoring(size: int, count: int) =
    /// A distribution that has been cut off has its mean at least 1 deviation from the limit; 1.3 if cut in the middle.
    /// Its normal stand-in still has a tail over the limit. To cut that off on every row of a run would count one fact
    /// many times, and narrow the band without end. So a reading's weight fades between these two margins.
    [<Literal>]
    let FullWeightMargin = 1.0

    [<Literal>]
    let NoWeightMargin = 1.75

    /// Keeps the added variance finite.
    [<Literal>]
    let LeastWeight = 1e-6

    /// The sensor's noise is new on each row. So where that makes up the prediction's variance, every reading is news.
    let weightOf (margin: float) (noiseShare: float) =
        let way =
            Math.Clamp((margin - FullWeightMargin) / (NoWeightMargin - FullWeightMargin), 0.0, 1.0)

        let faded = 1.0 - way * way * (3.0 - 2.0 * way)
        Math.Clamp(Math.Max(faded, noiseShare * noiseShare), LeastWeight, 1.0)

    /// The variance that gives a normal density the height 1.
    let unitVariance = 1.0 / (2.0 * Math.PI)

    let projected, joint = Matrix(count, size), Matrix(count, count)
    let perSensor () = Array.zeroCreate<float> count

    /// The mean of the innovations, given the readings so far; `joint` is their covariance.
    let expected = perSensor ()

    let gaps, variances = perSensor (), perSensor ()

    let targets, widening, news, pivots =
        perSensor (), perSensor (), perSensor (), perSensor ()

    let mutable costExcess = 0.0
    let mutable nisExcess = 0.0

    /// Conditions the other innovations on the target of one.
    let absorb (j: int) =
        let pivot = joint[j, j] + widening[j]
        news[j] <- targets[j] - expected[j]

        if pivot > 0.0 then
            pivots[j] <- pivot

            for k in 0 .. count - 1 do
                if k <> j then
                    let gain = joint[k, j] / pivot
                    expected[k] <- expected[k] + gain * news[j]
                    Dense.addRow joint k -gain joint j

    let replace (j: int) (side: int) (noiseVariance: float) =
        let variance, gap = joint[j, j], gaps[j] - expected[j]

        if variance > 0.0 then
            let tail = NormalTail.beyond side gap variance
            targets[j] <- expected[j] + float side * sqrt variance / tail.Depth
            let weight = weightOf (tail.Depth - tail.Mean) (noiseVariance / variance)
            widening[j] <- variance * (1.0 / tail.Information - 1.0) / weight
            absorb j

            let square = news[j] * news[j] / pivots[j]
            costExcess <- costExcess + tail.Cost - 0.5 * (square + log pivots[j])
            nisExcess <- nisExcess + tail.Mean * tail.Mean + 1.0 - tail.Information - square
            news[j] <- sqrt (2.0 * tail.Cost * unitVariance)
            pivots[j] <- unitVariance
        elif float side * gap <= 0.0 then
            // The prediction is certain, and beyond the limit.
            targets[j] <- nan

    /// After `Prepare`: the innovations of the equivalent ordinary readings, and what is added to their variances.
    member _.Targets: float[] = targets

    member _.Widening: float[] = widening

    /// After `Prepare`: errors and variances whose normal densities multiply to the row's likelihood. The variance is 0
    /// for an absent reading.
    member _.News: float[] = news

    member _.Pivots: float[] = pivots

    /// After `Apply`: what the cost of the equivalent readings lacks of minus the row's log likelihood.
    member _.CostExcess: float = costExcess

    /// After `Apply`: what their NIS lacks of the NIS to be expected, had the readings been shown.
    member _.NisExcess: float = nisExcess

    /// The innovation of a censored reading is its limit less its prediction. NaN marks an absent reading.
    member _.Prepare(prior: Matrix, slope: Matrix, innovations: float[], sides: int[], noise: Matrix) : unit =
        Dense.transposedProduct projected slope prior
        Dense.addProduct joint 1.0 noise projected slope
        costExcess <- 0.0
        nisExcess <- 0.0

        for j in 0 .. count - 1 do
            gaps[j] <- innovations[j]
            targets[j] <- innovations[j]
            variances[j] <- joint[j, j]
            expected[j] <- 0.0
            widening[j] <- 0.0
            pivots[j] <- 0.0

        for j in 0 .. count - 1 do
            if sides[j] = 0 && not (Double.IsNaN gaps[j]) then
                absorb j

        for j in 0 .. count - 1 do
            if sides[j] <> 0 && not (Double.IsNaN gaps[j]) then
                replace j sides[j] noise[j, j]

    /// The noise with more on its diagonal. It lasts until the next call of any method.
    member _.Widen(noise: Matrix, added: float[]) : Matrix =
        joint.CopyFrom noise

        for j in 0 .. count - 1 do
            joint[j, j] <- joint[j, j] + added[j]

        joint

    /// `Correction.Apply`, for a row that may have censored readings. Their innovations are NaN afterwards, since they
    /// have no residual to bound.
    member this.Apply
        (
            correction: Correction,
            stage: Stage,
            prior: Gaussian,
            slope: Matrix,
            innovations: float[],
            noise: Matrix,
            posterior: Gaussian,
            gain: Gain
        ) : unit =
        if stage.IsCensored then
            this.Prepare(prior.Covariance, slope, innovations, stage.Sides, noise)
            correction.Apply(prior, slope, targets, this.Widen(noise, widening), posterior, gain)

            for j in 0 .. count - 1 do
                if stage.Sides[j] <> 0 then
                    innovations[j] <- nan
        else
            costExcess <- 0.0
            nisExcess <- 0.0
            correction.Apply(prior, slope, innovations, noise, posterior, gain)

    /// After `Apply`, and after the stage has taken the correction's statistics: puts those of censored readings right.
    member _.Report(stage: Stage) : unit =
        if stage.IsCensored then
            stage.Nis <- Math.Max(0.0, stage.Nis + nisExcess)

            for j in 0 .. count - 1 do
                if stage.Sides[j] <> 0 then
                    stage.Variances[j] <- variances[j]
                    stage.Expect(j, gaps[j], variances[j]) |> ignore
