namespace Sonda.Core

open System

/// `auto` on a learnt model: each output's members go on learning from its results. Their coefficients are not among
/// the model's variables. What they add to the tags' own estimate is shown as the bias, with all of the uncertainty.
[<Sealed>]
type internal Learner(model: Model, settings: Settings) =
    inherit Estimator(model, settings)

    let learnt =
        match model.Known with
        | Known.Learnt(learnt, _) -> learnt
        | _ -> invalidArg (nameof model) "The model is not a learnt one."

    let events, tracker = base.Events, base.Intake.Tracker.Value
    let tags, watch = learnt.Envelope.Tags, tracker.Watch
    let ensembles = Array.map Ensemble learnt.Sensors

    /// Writes an output's two states, in its own units.
    let show (s: int) (stage: Stage) (target: Gaussian) =
        let sensor, ensemble = learnt.Sensors[s], ensembles[s]
        let bias, noise = 2 * s, 2 * s + 1

        target.Mean[bias] <-
            sensor.Mean + sensor.Std * ensemble.Value
            - stage.Inputs[model.Inputs.Length + s]

        target.Mean[noise] <- 0.0
        target.Covariance[bias, bias] <- sensor.Std * sensor.Std * ensemble.Variance
        target.Covariance[noise, noise] <- sensor.Std * sensor.Std * ensemble.Noise

    /// For smoothing, the bias counts as a Markov process. Its correlation from row to row falls with the variance that
    /// the disturbance adds, and as the tags move on, since an error in the coefficients moves with them.
    let link (s: int) (stage: Stage) (previous: Stage) =
        let sensor, bias = learnt.Sensors[s], 2 * s

        let rate =
            0.5 * ensembles[s].Restlessness / ensembles[s].Variance
            + 1.0 / sensor.ResponseTime

        let correlation =
            if stage.IsFirst then
                0.0
            else
                exp (-rate * (stage.Time - stage.Start))

        let deviations = previous.Belief.Posterior.Std bias * stage.Belief.Prior.Std bias
        stage.Belief.Cross[bias, bias] <- if deviations > 0.0 then correlation * deviations else 0.0

    let correct (s: int) (row: Situation) (stage: Stage) =
        let sensor, ensemble = learnt.Sensors[s], ensembles[s]
        let innovation = stage.Readings[s] - (sensor.Mean + sensor.Std * ensemble.Value)
        stage.Innovations[s] <- innovation
        stage.Variances[s] <- sensor.Std * sensor.Std * (ensemble.Variance + ensemble.Noise)

        if not (Double.IsNaN innovation) then
            let result = (stage.Readings[s] - sensor.Mean) / sensor.Std

            let isUsed =
                if stage.Sides[s] = 0 then
                    ensemble.Correct(row, result)
                else
                    stage.Expect(s, innovation, stage.Variances[s]) |> ignore
                    ensemble.CorrectBeyond(row, result, stage.Sides[s])

            if isUsed then
                stage.Used <- stage.Used + 1
                stage.Nis <- stage.Nis + stage.Squared(s, stage.Normalised s)
            else
                stage.LeftOut[s] <- true

    let isAnyOff () =
        let mutable isAnyOff = false

        for departure in watch.Departures do
            isAnyOff <- isAnyOff || departure <> Departure.None

        isAnyOff

    /// Reports the tags that have just left the ground that was learnt. True if any is off it.
    let reportDepartures (stage: Stage) =
        for i in 0 .. tags.Length - 1 do
            if watch.IsNew i then
                events.Add(EventKind.Unfamiliar, model.Sensors.Length + tags[i].Input, watch.ValueOf i, float i)
                stage.IsPlain <- false

        isAnyOff ()

    override _.IsUnfamiliar = isAnyOff ()

    override _.Advance(stage, previous) =
        events.Items.Clear()
        stage.Used <- 0
        stage.Nis <- 0.0
        let mutable isLeftOut = false
        let mutable isDoubted = false

        for s in 0 .. ensembles.Length - 1 do
            let row = tracker.Situation(s, stage.Time)

            if stage.IsFirst then
                ensembles[s].Begin stage.Time

            ensembles[s].Predict row
            show s stage stage.Belief.Prior
            link s stage previous
            correct s row stage
            show s stage stage.Belief.Posterior
            isLeftOut <- isLeftOut || stage.LeftOut[s]

            // The doubt counts where it makes up most of the band.
            isDoubted <-
                isDoubted
                || 2.0 * row.Doubt * row.Doubt > ensembles[s].Variance + ensembles[s].Noise

        stage.Status <-
            if not stage.IsValid then
                Status.Skipped
            elif reportDepartures stage && isDoubted && not isLeftOut then
                Status.Doubtful
            elif isLeftOut then
                Status.Outlier
            elif stage.Used = 0 then
                Status.Predicted
            else
                Status.Ok

        Outcome.Done

    override _.Explain(_, _) =
        invalidOp "A learnt model has no equations that could fail."

    override _.DescribeUnfamiliar event =
        let i = int event.Reference
        let tag, name = tags[i], model.Inputs[tags[i].Input]

        let inUnits (standard: float) =
            Problem.show (tag.Mean + tag.Std * standard)

        match watch.Departures[i] with
        | Departure.Missing -> $"The tag {name} has no recent value. The band is widened until it has one."
        | Departure.Range ->
            $"The tag {name} reads {Problem.show event.Value}, outside the range of {inUnits tag.Low} to "
            + $"{inUnits tag.High} that was learnt from. The band is widened. If that lasts, learn again."
        | _ ->
            $"The tag {name} reads {Problem.show event.Value} where the other tags imply "
            + $"{Problem.show (watch.ImpliedFor i)}: it no longer moves with them as it did. The band is widened."

    // In sections of their own, since neither depends on the horizon.
    override _.Persist archive =
        base.Persist archive
        tracker.Persist archive

        if archive.Open "members" then
            for ensemble in ensembles do
                ensemble.Persist archive
