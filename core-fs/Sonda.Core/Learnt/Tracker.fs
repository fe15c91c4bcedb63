namespace Sonda.Core

open System

/// All of a learnt model that follows from the inputs with certainty: the regressors of each soft sensor, and its
/// doubt. The doubt is the deviation of the error that unfamiliar tags, or an unknown past, may cause.
[<Sealed>]
type internal Tracker(model: LearntModel) =
    /// Outside the ground that was learnt, a tag's effect is doubted by this share of its gain.
    [<Literal>]
    let GainDoubt = 0.7

    /// In deviations of the output. A tag that did not matter within its range may matter outside it.
    [<Literal>]
    let LeastGain = 0.05

    /// The doubt rises this many times faster than it fades.
    [<Literal>]
    let Haste = 4.0

    let envelope, sensors = model.Envelope, model.Sensors
    let watch = TagWatch envelope

    let responses =
        sensors |> Array.map (fun sensor -> Response(envelope, sensor.Members))

    let weights =
        sensors
        |> Array.map (fun sensor -> LearntModel.WeightsOf(sensor.IsDense, sensor.Members))

    let doubts = Array.create sensors.Length Situation.UnknownPast
    let mutable latest = nan
    let mutable paused = 0.0

    let hasTransfers = sensors |> Seq.collect _.Members |> Seq.exists _.Transfer.IsSome

    /// The doubt at which the present tags would leave a sensor.
    let settledDoubt (sensor: SoftSensor) =
        let mutable variance = 0.0

        for i in 0 .. sensor.Gains.Length - 1 do
            let effect = watch.Excess[i] * (GainDoubt * sensor.Gains[i] + LeastGain)
            variance <- variance + effect * effect

        sqrt variance

    let afterGap (s: int) (elapsed: float) =
        if elapsed > envelope.Pause then
            Situation.UnknownPast
            * (1.0 - exp ((envelope.Pause - elapsed) / sensors[s].ResponseTime))
        else
            0.0

    let followDoubt (s: int) (elapsed: float) =
        let sensor = sensors[s]
        let target = settledDoubt sensor

        if Double.IsNaN elapsed then
            doubts[s] <- Math.Max(doubts[s], target)
        else
            let pace = (if target > doubts[s] then Haste else 1.0) / sensor.ResponseTime
            let followed = target + (doubts[s] - target) * exp (-pace * elapsed)

            // A doubt that has faded away would sink into the slow subnormal numbers.
            doubts[s] <- Math.Max(Math.Max(followed, 1e-12), Math.Max(target / Haste, afterGap s elapsed))

    member _.Watch: TagWatch = watch
    member _.Responses: Response[] = responses

    /// An output from the tags alone, in its own units. It brings the regressors up to date.
    member _.Evaluate(sensor: int) : float =
        responses[sensor].Evaluate()

        sensors[sensor].Mean
        + sensors[sensor].Std * responses[sensor].AsLearnt weights[sensor]

    /// In deviations of the output. It grows while there is no valid row.
    member _.Doubt(sensor: int, time: float) : float =
        Math.Max(doubts[sensor], afterGap sensor (time - latest))

    /// The time that has gone by in pauses since the first row.
    member _.Paused(time: float) : float =
        paused
        + (if time - latest > envelope.Pause then
               time - latest
           else
               0.0)

    /// All that a sensor's members need of the latest row, after `Evaluate`. The arrays are the response's own.
    member this.Situation(sensor: int, time: float) : Situation =
        { Time = time
          Regressors = responses[sensor].Regressors
          Offsets = responses[sensor].Offsets
          Doubt = this.Doubt(sensor, time)
          Paused = this.Paused time }

    /// Forgets the past, as on the first row of a batch, whose time may be any. A model that was learnt from
    /// batches knows how they start; but the first that it meets may have been under way already.
    member _.StartAgain() : unit =
        if not (Double.IsNaN latest) then
            Array.Fill(doubts, (if envelope.HasBatches then 0.0 else Situation.UnknownPast))

        latest <- nan
        paused <- 0.0
        watch.StartAgain()

    /// Takes a valid row. NaN marks a missing input.
    member this.Advance(time: float, inputs: ReadOnlySpan<float>) : unit =
        paused <- this.Paused time
        let elapsed = time - latest
        watch.Take(time, inputs)
        watch.Measure time
        latest <- time

        for s in 0 .. sensors.Length - 1 do
            responses[s].Advance(elapsed, watch.Tags)
            followDoubt s elapsed

            if Double.IsNaN elapsed then
                responses[s].ExpectPast()

    member _.Persist(archive: Archive) : unit =
        if archive.Open "filter banks" then
            latest <- archive.Number latest
            archive.Numbers(Span doubts)
            watch.Persist archive

            for response in responses do
                response.Persist archive

            if hasTransfers then
                paused <- archive.Number paused
