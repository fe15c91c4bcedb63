namespace Sonda.Core

open System

/// The members of one soft sensor at work: their weighted mean, a band that covers their spread, and the test that
/// keeps a wrong result out. It works in deviations of the output from its mean.
[<Sealed>]
type internal Ensemble(sensor: SoftSensor) =
    /// In deviations of the prediction. A result beyond the first counts for less, as in Huber's loss. One beyond the
    /// second is left out, until the next says whether it was wrong or the plant has changed.
    [<Literal>]
    let Surprising = 2.5

    [<Literal>]
    let OutlierBeyond = 4.0

    /// A result that is this many times further off than the one before is another matter.
    [<Literal>]
    let Alike = 4.0

    /// In deviations of the output. No plant changes so much, however many results say so.
    [<Literal>]
    let Impossible = 50.0

    /// The chance that a result which was left out is right after all. The band allows for that, up to one deviation of
    /// the output: the further off a result is, the likelier it is a slip.
    [<Literal>]
    let ChanceOfChange = 0.25

    /// The members' errors, and the size of the band, are judged on about this many of the latest results.
    [<Literal>]
    let Memory = 40.0

    /// Results narrow the band's variance to this share at most.
    [<Literal>]
    let LeastScale = 0.5

    /// A limit that fixes a smaller share of the variance tells nothing.
    [<Literal>]
    let LeastInformation = 0.01

    /// A member's own variance is most of a row's cost. With less than this share of the heaviest one's weight, it is
    /// taken to be like the others'.
    [<Literal>]
    let Slight = 0.3

    /// The filter banks of a thinned sensor take a reading when this share of their interval has passed.
    [<Literal>]
    let Due = 0.9

    /// In a long outage a member may drift off, as one that integrates does. So a dense sensor's member counts as no
    /// further from their median than this share of their RMS error in cross-validation.
    [<Literal>]
    let Reach = 0.5

    let members = sensor.Members
    let filters = members |> Array.map (fun m -> MemberFilter(sensor, m))
    let errors = members |> Array.map _.Error
    let weights = LearntModel.WeightsOf(sensor.IsDense, members)
    let values = Array.zeroCreate<float> members.Length
    let reach = Reach * sqrt (Values.dot weights errors)
    let isThinned = sensor.Interval > 1.5 * sensor.Gap
    let hasTransfers = members |> Array.exists _.Transfer.IsSome
    let live = LiveCorrection sensor

    // The members' estimate, its variance, and that of a result's own noise.
    let mutable value = 0.0
    let mutable variance = 0.0
    let mutable noise = 0.0

    // What a live sensor's latest readings add to the estimate, and the share of the variances that they leave.
    let mutable correction = 0.0
    let mutable narrowing = 1.0

    /// The factor on the variances that the latest results call for.
    let mutable scale = sensor.Widening * sensor.Widening

    /// The innovation of the last result, if it was left out; otherwise 0.
    let mutable suspect = 0.0

    /// The innovation of the last result, if it showed a change; otherwise 0.
    let mutable lastChange = 0.0

    let mutable lastTaken = -infinity

    let predict (row: Situation) =
        value <- 0.0
        variance <- 0.0
        noise <- 0.0

        let mutable heaviest = 0.0
        let mutable counted = 0.0

        for weight in weights do
            heaviest <- Math.Max(heaviest, weight)

        for m in 0 .. members.Length - 1 do
            values[m] <- row.Offsets[m] + filters[m].Predict(row, row.Regressors[m])
            value <- value + weights[m] * values[m]
            noise <- noise + weights[m] * members[m].Disturbance.Noise

            if weights[m] >= Slight * heaviest then
                variance <- variance + weights[m] * filters[m].Variance()
                counted <- counted + weights[m]

        variance <- variance / counted

        if sensor.IsDense then
            value <- Consensus.mean weights values reach

        // A dense sensor's widening makes up for what its members expect of themselves. Their spread needs none.
        let ofSpread = if sensor.IsDense then 1.0 / scale else 1.0

        for m in 0 .. members.Length - 1 do
            variance <- variance + ofSpread * weights[m] * (values[m] - value) * (values[m] - value)

        if isThinned then
            let total = scale * (variance + noise)
            correction <- live.At row.Time
            narrowing <- live.Narrowed(row.Time, total) / total

    let learnFromErrors (result: float) (squaredScore: float) =
        let cap = OutlierBeyond * OutlierBeyond * scale * (variance + noise)

        for m in 0 .. members.Length - 1 do
            let error = result - values[m]
            errors[m] <- errors[m] + (Math.Min(error * error, cap) - errors[m]) / Memory

        LearntModel.Weigh(sensor.IsDense, errors, weights)
        let change = (Math.Min(squaredScore, OutlierBeyond * OutlierBeyond) - 1.0) / Memory
        scale <- Math.Max(LeastScale, scale * (1.0 + change))

    let take (row: Situation) (result: float) (jump: float) (extraNoise: float) =
        let before, total = value, scale * (variance + noise)

        let isDue =
            not isThinned || jump > 0.0 || row.Time - lastTaken >= Due * sensor.Interval

        lastTaken <- if isDue then row.Time else lastTaken

        // A transfer function has only a level and a gain to learn, which every reading helps to fix.
        for m in 0 .. members.Length - 1 do
            if isDue || members[m].Transfer.IsSome then
                filters[m].Correct(row, row.Regressors[m], result - row.Offsets[m], jump, extraNoise)

        if isDue || hasTransfers then
            predict row

        if isThinned then
            live.Take(row.Time, result - before, value - before, total)
            correction <- live.At row.Time

    /// After `Predict` or `Correct`: the estimate, its variance, and the variance of a result's own noise.
    member _.Value: float = value + correction

    member _.Variance: float =
        narrowing * scale * variance + ChanceOfChange * Math.Min(1.0, suspect * suspect)

    member _.Noise: float = narrowing * scale * noise

    /// The variance that the level and the bias gain in a unit of time.
    member val Restlessness: float =
        Array.fold2
            (fun sum weight (m: Member) ->
                sum
                + weight
                  * (m.Disturbance.Wander + 2.0 * m.Disturbance.Bias / m.Disturbance.Memory))
            0.0
            weights
            members

    /// Call on the first row, and on that of each batch, whose time may be any.
    member _.Begin(time: float) : unit =
        lastTaken <- -infinity
        live.StartAgain()

        for filter in filters do
            filter.Begin time

    member _.Predict(row: Situation) : unit = predict row

    /// Takes a result, after `Predict` on the same row. False if it is left out.
    member this.Correct(row: Situation, result: float) : bool =
        let innovation = Math.Clamp(result - this.Value, -1e6, 1e6)
        let score = abs innovation / sqrt (scale * (variance + noise))

        // A second result that is off in the same way, and by about as much, shows a change; so does one that carries a
        // change on.
        let confirms = innovation / suspect > 0.5 && innovation / suspect < Alike
        let carriesOn = innovation / lastChange > 0.0 && innovation / lastChange < Alike

        let isChange =
            score > Surprising && (confirms || carriesOn) && abs innovation < Impossible

        lastChange <- if isChange then innovation else 0.0
        let isUsed = isChange || score <= OutlierBeyond
        suspect <- if isUsed then 0.0 else innovation

        // The errors of a dense sensor's next reading say little about those of an outage.
        if not sensor.IsDense then
            learnFromErrors
                result
                (if score <= OutlierBeyond then
                     score * score
                 else
                     Surprising * Surprising)

        if isChange then
            take row result (innovation * innovation) 0.0
        elif isUsed then
            take row result 0.0 (Math.Max(0.0, score / Surprising - 1.0) * (variance + noise))

        isUsed

    /// The same for a result that is known only to lie beyond a limit. It counts as a noisier one that gives the same
    /// mean and variance. `side` is -1 below the limit, and 1 above it.
    member this.CorrectBeyond(row: Situation, limit: float, side: int) : bool =
        let total, reported = variance + noise, this.Variance + this.Noise
        let tail = NormalTail.beyond side (limit - this.Value) reported
        let expected = float side * sqrt reported * tail.Mean

        if expected * expected > Surprising * Surprising * scale * total then
            this.Correct(row, limit)
        else
            if tail.Information > LeastInformation then
                take row (this.Value + expected / tail.Information) 0.0 (total * (1.0 / tail.Information - 1.0))

            true

    member _.Persist(archive: Archive) : unit =
        scale <- archive.Number scale
        suspect <- archive.Number suspect
        lastChange <- archive.Number lastChange
        lastTaken <- archive.Number lastTaken
        archive.Numbers(Span errors)
        archive.Numbers(Span weights)
        live.Persist archive

        for filter in filters do
            filter.Persist archive
