namespace Sonda.Core

open System

/// The fast paths that a filter compiles. Each takes some milliseconds, which a filter that would not use it saves.
[<Flags>]
type internal FastPaths =
    | None = 0
    /// The unrolled `Step`, which is compiled once for all models of a size.
    | Step = 1
    /// The fused integration, which is compiled for each model.
    | Flow = 2
    | All = 3

/// The predict and correct steps of the extended Kalman filter, with or without bounds. Methods build on these.
[<Sealed>]
type internal Kalman(model: Model, settings: Settings, noise: Noise, isConstrained: bool, paths: FastPaths) =
    let size, count = model.Size, model.Sensors.Length
    let flow = Flow(model, settings.Tolerance, noise, paths.HasFlag FastPaths.Flow)
    let takesSteps = paths.HasFlag FastPaths.Step
    let sensors = Evaluator model.Functions.Sensors
    let angles = model.Angles
    let correction = Correction(size, count, noise.IsCorrelated)
    let censoring = Censoring(size, count)
    let gain = Gain(size, count)
    let constraints = Constraints model
    let residuals = Array.zeroCreate<float> count
    let point = Array.zeroCreate<float> size

    let linearise =
        if settings.Transition = Transition.Exact then
            Linearise.Exactly
        else
            Linearise.AtStart

    let iterations =
        if model.Functions.Sensors.IsAffine || settings.Method = Method.Mhe then
            1
        else
            defaultArg settings.Iterations 1

    let unrolled =
        if takesSteps then
            LinearStep.TryCreate(model, noise, correction)
        else
            None

    let linearised =
        if takesSteps && unrolled.IsNone && iterations = 1 then
            LinearisedStep.TryCreate(model, sensors, noise, correction)
        else
            None

    let moveMean (earlier: Gaussian) (stage: Stage) =
        Values.copy earlier.Mean stage.Belief.Prior.Mean
        flow.Move(stage, stage.Belief.Prior.Mean, linearise)

    let moveCovariance (earlier: Gaussian) (belief: Belief) =
        let covariance = belief.Prior.Covariance
        Dense.product belief.Cross earlier.Covariance flow.Slope
        Dense.addSymmetricProduct covariance flow.NoiseScale flow.Noise flow.Slope belief.Cross

        if covariance.HasFiniteTrace then
            Outcome.Done
        else
            Outcome.Overflow

    /// Ends an unrolled step.
    let constrain (stage: Stage) =
        let isFeasible =
            not isConstrained
            || constraints.Apply(stage.Belief.Prior.Mean, sensors.Slope, stage.Innovations, stage.Belief.Posterior)

        stage.Status <- if isFeasible then Status.Ok else Status.Infeasible
        Outcome.Done

    let hasFits (stage: Stage) =
        let mutable sound = true

        for j in 0 .. count - 1 do
            sound <- sound && (Double.IsNaN(stage.Usable j) || not (Double.IsNaN sensors.Values[j]))

        sound

    /// Linearises the sensors at x. False if one that has a reading is not finite there.
    let observe (stage: Stage) (x: float[]) =
        let isFinite = sensors.Evaluate(x, stage.Inputs, stage.Time)
        angles.Align(sensors.Values, stage.Readings)

        isFinite
        || (sensors.Quarantine()
            hasFits stage)

    let update (stage: Stage) =
        let belief = stage.Belief

        censoring.Apply(
            correction,
            stage,
            belief.Prior,
            sensors.Slope,
            residuals,
            noise.Sensors,
            belief.Posterior,
            gain
        )

        stage.Status <-
            if not stage.IsValid then
                Status.Skipped
            elif
                isConstrained
                && not (constraints.Apply(belief.Prior.Mean, sensors.Slope, residuals, belief.Posterior))
            then
                Status.Infeasible
            elif correction.Used = 0 then
                Status.Predicted
            else
                Status.Ok

    /// Gauss-Newton on the same cost: y - h(x) + H (x - prior) takes the innovation's place.
    let iterate (stage: Stage) =
        let prior, posterior = stage.Belief.Prior, stage.Belief.Posterior
        let mutable remaining = iterations - 1

        while remaining > 0 && observe stage posterior.Mean do
            for i in 0 .. size - 1 do
                point[i] <- posterior.Mean[i] - prior.Mean[i]

            for j in 0 .. count - 1 do
                residuals[j] <- stage.Usable j - sensors.Values[j] + Dense.columnTimes sensors.Slope j point

            update stage
            let mutable settled = true

            for i in 0 .. size - 1 do
                settled <-
                    settled
                    && abs (posterior.Mean[i] - prior.Mean[i] - point[i]) <= 1e-9 * posterior.Std i

            remaining <- if settled then 0 else remaining - 1

    new(model: Model, settings: Settings, noise: Noise, isConstrained: bool) =
        Kalman(model, settings, noise, isConstrained, FastPaths.All)

    member _.Flow: Flow = flow
    member _.Sensors: Evaluator = sensors
    member _.Constraints: Constraints = constraints

    /// The last correction.
    member _.Correction: Correction = correction

    member _.Censoring: Censoring = censoring

    /// Writes the stage's prior from the estimate at the row before: x <- f(x), P <- A P A' + Q.
    member _.Predict(earlier: Gaussian, stage: Stage) : Outcome =
        if stage.IsFirst then
            stage.Belief.Prior.CopyFrom earlier
            Outcome.Done
        else
            match moveMean earlier stage with
            | Outcome.Done -> moveCovariance earlier stage.Belief
            | failure -> failure

    /// Writes the stage's posterior from its prior and its readings. A sensor that is not finite is passed over, and
    /// reported in the outcome.
    member _.Correct(stage: Stage) : Outcome =
        let mutable sound = observe stage stage.Belief.Prior.Mean

        if model.HasVaryingNoise then
            noise.Sense(stage.Belief.Prior.Mean, stage, sensors.Values)
            sound <- hasFits stage

        let values, innovations, readings, leftOut =
            sensors.Values, stage.Innovations, stage.Readings, stage.LeftOut

        for j in 0 .. count - 1 do
            let innovation = readings[j] - values[j]
            innovations[j] <- innovation
            residuals[j] <- if leftOut[j] then nan else innovation

        update stage
        stage.Used <- correction.Used
        stage.Nis <- correction.Nis
        Values.copy correction.Variances stage.Variances
        censoring.Report stage

        if iterations > 1 && correction.Used > 0 then
            iterate stage

        if not sound then
            Outcome.SensorNotFinite
        elif Values.finite stage.Belief.Posterior.Mean size && Double.IsFinite stage.Nis then
            Outcome.Done
        else
            Outcome.Overflow

    /// Both, for a stage that has no reading left out.
    member this.Step(earlier: Gaussian, stage: Stage) : Outcome =
        match unrolled, linearised with
        | Some step, _ when step.TryTake(earlier, stage) -> constrain stage
        | _, Some step when not stage.IsFirst ->
            match moveMean earlier stage with
            | Outcome.Done when step.TryTake(earlier, stage, flow) -> constrain stage
            | Outcome.Done -> this.CorrectAfter(moveCovariance earlier stage.Belief, stage)
            | failure -> failure
        | _ -> this.CorrectAfter(this.Predict(earlier, stage), stage)

    member private this.CorrectAfter(predicted: Outcome, stage: Stage) : Outcome =
        if predicted = Outcome.Done then
            this.Correct stage
        else
            predicted

    member _.Explain(outcome: Outcome, stage: Stage) : string =
        if outcome = Outcome.SensorNotFinite then
            let read =
                model.Sensors
                |> Seq.indexed
                |> Seq.filter (fun (j, _) -> not (Double.IsNaN stage.Readings[j]))

            let stds =
                Diagnosis.deviations model (read |> Seq.map (fun (_, sensor) -> ClauseKeys.sensorKey sensor.Name))

            let formulas = Seq.append (read |> Seq.map (snd >> Lowering.Of)) stds

            Diagnosis.explain model formulas stage.Belief.Prior.Mean stage.Inputs stage.Time
            + ". Check the inputs, or bound the states."
        else
            flow.Explain(outcome, stage)

/// kf, ekf and cekf. On a linear model the extended filter is the Kalman filter.
[<Sealed>]
type internal Ekf(model: Model, settings: Settings, paths: FastPaths) =
    inherit Estimator(model, settings)
    let kalman = Kalman(model, settings, base.Noise, base.IsConstrained, paths)

    new(model: Model, settings: Settings) = Ekf(model, settings, FastPaths.All)

    /// The normal densities of its `News` and `Pivots` multiply to the likelihood of the latest row.
    member _.Correction: Correction = kalman.Correction

    override _.Advance(stage, previous) =
        let outcome = kalman.Step(previous.Belief.Posterior, stage)

        if stage.IsCensored then
            Values.copy kalman.Censoring.News kalman.Correction.News
            Values.copy kalman.Censoring.Pivots kalman.Correction.Pivots

        outcome

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
