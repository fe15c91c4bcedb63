namespace Sonda.Core

open System

/// The Kalman filter of one member. Its variables are the level, the other coefficients, the bias, and the share of the
/// doubt that is really there. They move only at a result; between results a prediction allows for the time that has
/// passed.
[<Sealed>]
type internal MemberFilter(sensor: SoftSensor, learnt: Member) =
    /// A new file may begin long after the record ended. The level is taken to have wandered for this share of its
    /// span.
    [<Literal>]
    let UnknownAbsence = 0.25

    /// The share of the doubt is remembered for this many intervals between results, or response times.
    [<Literal>]
    let DoubtMemory = 5.0

    /// The coefficients are let go in this many steps over a span.
    [<Literal>]
    let ForgettingSteps = 50.0

    let disturbance, prior = learnt.Disturbance, learnt.Coefficients
    let count = prior.Mean.Length
    let bias, share = count, count + 1
    let estimate = Gaussian(count + 2)
    let mean, covariance = estimate.Mean, estimate.Covariance
    let slope, gain = Matrix(1, count + 2), Matrix(1, count + 2)
    let doubtMemory = DoubtMemory * Math.Max(sensor.Interval, sensor.ResponseTime)
    let mutable latest = nan
    let mutable unforgotten = 0.0

    /// What the time since the last result adds to the variance of a prediction.
    let mutable added = 0.0

    let addLearntCovariance (factor: float) =
        for i in 0 .. count - 1 do
            let source = prior.Covariance.Row i
            let target = covariance.Row i

            for j in 0 .. count - 1 do
                target[j] <- target[j] + factor * source[j]

    do
        prior.Mean.CopyTo(mean, 0)
        addLearntCovariance 1.0
        covariance[0, 0] <- covariance[0, 0] + UnknownAbsence * sensor.Span * disturbance.Wander
        covariance[bias, bias] <- disturbance.Bias
        covariance[share, share] <- 1.0

    let elapsedAt (time: float) =
        if time > latest then time - latest else 0.0

    /// x <- a x + an error that keeps the variable's variance at `steady`.
    let fade (i: int) (a: float) (steady: float) =
        mean[i] <- a * mean[i]

        for j in 0 .. count + 1 do
            covariance[i, j] <- a * covariance[i, j]
            covariance[j, i] <- a * covariance[j, i]

        covariance[i, i] <- covariance[i, i] + steady * (1.0 - a * a)

    /// Each span adds the covariance that the record left, so the coefficients remember about one span of results.
    let moveTo (time: float) =
        let elapsed = elapsedAt time
        fade bias (exp (-elapsed / disturbance.Memory)) disturbance.Bias
        fade share (exp (-elapsed / doubtMemory)) 1.0
        covariance[0, 0] <- covariance[0, 0] + elapsed * disturbance.Wander
        unforgotten <- unforgotten + elapsed / sensor.Span
        latest <- Double.MaxNumber(latest, time)

        if unforgotten * ForgettingSteps >= 1.0 then
            addLearntCovariance unforgotten
            unforgotten <- 0.0

    let valueAlong (regressors: float[]) (ofBias: float) (ofShare: float) =
        let row = slope.Row 0
        ReadOnlySpan(regressors).CopyTo row
        row[bias] <- ofBias
        row[share] <- ofShare
        Values.dot regressors mean + ofBias * mean[bias] + ofShare * mean[share]

    /// The estimate, without the member's offset.
    member _.Predict(time: float, regressors: float[], doubt: float) : float =
        let elapsed = elapsedAt time
        let biasLeft = exp (-elapsed / disturbance.Memory)
        let shareLeft = exp (-elapsed / doubtMemory)

        added <-
            elapsed * disturbance.Wander
            + disturbance.Bias * (1.0 - biasLeft * biasLeft)
            + doubt * doubt * (1.0 - shareLeft * shareLeft)

        valueAlong regressors biasLeft (shareLeft * doubt)

    /// After `Predict`: the estimate's variance, without the noise of a result.
    member _.Variance() : float =
        Math.Max(0.0, Dense.quadraticForm covariance slope) + added

    /// Takes a result, less the member's offset. `jump` is added to the level's variance first, and `extraNoise` to the
    /// result's.
    member _.Correct(time: float, regressors: float[], doubt: float, result: float, jump: float, extraNoise: float) =
        moveTo time
        covariance[0, 0] <- covariance[0, 0] + jump
        let innovation = result - valueAlong regressors 1.0 doubt
        gain.Clear()

        for i in 0 .. count + 1 do
            Dense.addRow gain 0 slope[0, i] covariance i

        let mutable explained = 0.0

        for i in 0 .. count + 1 do
            explained <- explained + slope[0, i] * gain[0, i]

        // P <- P - g g' with g = P h / sqrt(S), which keeps P exactly symmetric.
        let deviation = sqrt (Math.Max(0.0, explained) + disturbance.Noise + extraNoise)
        Dense.setRow gain 0 (1.0 / deviation) gain 0

        for i in 0 .. count + 1 do
            mean[i] <- mean[i] + gain[0, i] * innovation / deviation
            Dense.addRow covariance i -gain[0, i] gain 0

    /// Sets the clock on a first row. The level wanders from there on, with or without a result.
    member _.Begin(time: float) : unit = latest <- time

    member _.Persist(archive: Archive) : unit =
        latest <- archive.Number latest
        unforgotten <- archive.Number unforgotten
        archive.Gaussian estimate
