namespace Sonda.Core

open System

/// All that the members of a soft sensor need to know of one row.
[<Struct; NoEquality; NoComparison>]
type internal Situation =
    {
        Time: float
        /// Those of a `Response`.
        Regressors: float[][]
        Offsets: float[]
        /// Those of a `Tracker`.
        Doubt: float
        Paused: float
    }

    /// In deviations of the output: the doubt when the tags' past is unknown, as on the first row.
    static member UnknownPast: float = 0.7

/// The Kalman filter of one member. Its variables are the level, the other coefficients, the bias, and the share of the
/// doubt that is really there; with a transfer function, also the error in its start, as two phases of its slowest mode. They move only at
/// a result; between results a prediction allows for the time that has passed.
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

    /// In variances of the output: how far off a transfer function may start, if it settles and if it does not. At
    /// worst, the first is as far off as one value of the output is from another.
    [<Literal>]
    let UnknownStart = 2.0

    [<Literal>]
    let UnknownLevel = 25.0

    let disturbance, prior = learnt.Disturbance, learnt.Coefficients
    let count = prior.Mean.Length
    let bias, share, start = count, count + 1, count + 2
    let size = if learnt.Transfer.IsSome then count + 4 else count + 2
    let estimate = Gaussian size
    let mean, covariance = estimate.Mean, estimate.Covariance
    let slope, gain = Matrix(1, size), Matrix(1, size)
    let doubtMemory = DoubtMemory * Math.Max(sensor.Interval, sensor.ResponseTime)
    let mutable latest = nan
    let mutable unforgotten = 0.0

    let mutable began = nan

    /// `Situation.Paused` at the last result.
    let mutable paused = 0.0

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

    /// It is cut to 0 short of the slow subnormal numbers.
    let fadedBy (elapsed: float) (timeConstant: float) =
        if elapsed < 100.0 * timeConstant then
            exp (-elapsed / timeConstant)
        else
            0.0

    /// The time for which a transfer function has answered to tags that it has seen.
    let sinceStart (transfer: TransferFunction) (time: float) =
        Math.Max(0.0, time - began - transfer.DeadTime)

    /// The variance of what the unknown past leaves in a transfer function's dead time and its quicker modes. It has no
    /// one shape, so it counts as noise.
    let unsettled (time: float) =
        match learnt.Transfer with
        | Some transfer -> UnknownStart * fadedBy (2.0 * sinceStart transfer time) transfer.Remainder
        | None -> 0.0

    /// A transfer function has variables of its own for its start, so that part of the doubt is not counted again.
    let doubtOn (row: Situation) =
        if learnt.Transfer.IsSome then
            Math.Max(
                0.0,
                row.Doubt
                - Situation.UnknownPast * fadedBy (row.Time - began) sensor.ResponseTime
            )
        else
            row.Doubt

    /// The variance of how far a level has moved unseen, in the pauses since the last result.
    let unseen (row: Situation) =
        match learnt.Transfer with
        | Some transfer when transfer.Integrates ->
            let move = transfer.Pace * (row.Paused - paused)
            Math.Min(UnknownLevel, move * move)
        | _ -> 0.0

    /// x <- a x + an error that keeps the variable's variance at `steady`.
    let fade (i: int) (a: float) (steady: float) =
        mean[i] <- a * mean[i]

        for j in 0 .. size - 1 do
            covariance[i, j] <- a * covariance[i, j]
            covariance[j, i] <- a * covariance[j, i]

        covariance[i, i] <- covariance[i, i] + steady * (1.0 - a * a)

    /// Each span adds the covariance that the record left, so the coefficients remember about one span of results.
    let moveTo (row: Situation) =
        let elapsed = elapsedAt row.Time

        if start < size then
            covariance[0, 0] <- covariance[0, 0] + unseen row
            paused <- row.Paused

        fade bias (exp (-elapsed / disturbance.Memory)) disturbance.Bias
        fade share (exp (-elapsed / doubtMemory)) 1.0
        covariance[0, 0] <- covariance[0, 0] + elapsed * disturbance.Wander
        unforgotten <- unforgotten + elapsed / sensor.Span
        latest <- Double.MaxNumber(latest, row.Time)

        if unforgotten * ForgettingSteps >= 1.0 then
            addLearntCovariance unforgotten
            unforgotten <- 0.0

    let valueAlong (regressors: float[]) (ofBias: float) (ofShare: float) (time: float) =
        let row = slope.Row 0
        ReadOnlySpan(regressors).CopyTo row
        row[bias] <- ofBias
        row[share] <- ofShare
        let value = Values.dot regressors mean + ofBias * mean[bias] + ofShare * mean[share]

        match learnt.Transfer with
        | Some transfer ->
            let elapsed = sinceStart transfer time
            let left = fadedBy elapsed transfer.Settling
            row[start] <- left * cos (transfer.Frequency * elapsed)
            row[start + 1] <- left * sin (transfer.Frequency * elapsed)
            value + row[start] * mean[start] + row[start + 1] * mean[start + 1]
        | None -> value

    /// The estimate, without the member's offset.
    member _.Predict(row: Situation, regressors: float[]) : float =
        let elapsed, doubt = elapsedAt row.Time, doubtOn row
        let biasLeft = exp (-elapsed / disturbance.Memory)
        let shareLeft = exp (-elapsed / doubtMemory)

        added <-
            elapsed * disturbance.Wander
            + disturbance.Bias * (1.0 - biasLeft * biasLeft)
            + doubt * doubt * (1.0 - shareLeft * shareLeft)
            + unseen row
            + unsettled row.Time

        valueAlong regressors biasLeft (shareLeft * doubt) row.Time

    /// After `Predict`: the estimate's variance, without the noise of a result.
    member _.Variance() : float =
        Math.Max(0.0, Dense.quadraticForm covariance slope) + added

    /// Takes a result, less the member's offset. `jump` is added to the level's variance first, and `extraNoise` to the
    /// result's.
    member _.Correct(row: Situation, regressors: float[], result: float, jump: float, extraNoise: float) =
        moveTo row
        covariance[0, 0] <- covariance[0, 0] + jump
        let innovation = result - valueAlong regressors 1.0 (doubtOn row) row.Time
        gain.Clear()

        for i in 0 .. size - 1 do
            Dense.addRow gain 0 slope[0, i] covariance i

        let mutable explained = 0.0

        for i in 0 .. size - 1 do
            explained <- explained + slope[0, i] * gain[0, i]

        // P <- P - g g' with g = P h / sqrt(S), which keeps P exactly symmetric.
        let deviation =
            sqrt (Math.Max(0.0, explained) + disturbance.Noise + extraNoise + unsettled row.Time)

        Dense.setRow gain 0 (1.0 / deviation) gain 0

        for i in 0 .. size - 1 do
            mean[i] <- mean[i] + gain[0, i] * innovation / deviation
            Dense.addRow covariance i -gain[0, i] gain 0

    /// Sets the clock on a first row. The level wanders from there on, with or without a result.
    member _.Begin(time: float) : unit =
        latest <- time
        began <- time
        paused <- 0.0

        match learnt.Transfer with
        | Some transfer ->
            fade start 0.0 (if transfer.Integrates then UnknownLevel else UnknownStart)
            fade (start + 1) 0.0 UnknownStart
        | None -> ()

    member _.Persist(archive: Archive) : unit =
        latest <- archive.Number latest
        unforgotten <- archive.Number unforgotten
        archive.Gaussian estimate

        if start < size then
            began <- archive.Number began
            paused <- archive.Number paused
