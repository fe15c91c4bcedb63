namespace Sonda.Core

open System

/// Runs a model alone from its initial values, under the same rules for rows as the estimators. With a seed it adds
/// the model's process and sensor noise, and keeps the state within its bounds.
[<Sealed>]
type internal Simulator(model: Model, tolerance: float, seed: Nullable<int64>) =
    inherit Estimator(model, Settings.create Method.Ekf)
    let size, count = model.Size, model.Sensors.Length

    let kalman =
        Kalman(
            model,
            { Settings.create Method.Ekf with
                Tolerance = tolerance },
            base.Noise,
            false,
            FastPaths.None
        )

    let flow, noise = kalman.Flow, base.Noise
    let random = SeededRandom(seed.GetValueOrDefault())
    let stateRoot, sensorRoot = Matrix(size, size), Matrix(count, count)
    let draws = Array.zeroCreate<float>(max size count)

    let disturb (values: float[]) (root: Matrix) (covariance: Matrix) (scale: float) =
        Cholesky.factor root covariance

        for i in 0 .. root.Rows - 1 do
            draws[i] <- sqrt scale * random.Normal()

        Dense.addTransposedTimes values root draws

    let analysers =
        if model.Analysers.Exist then
            Some(SimulatedAnalysers(model, tolerance, noise))
        else
            None

    let delayReadings (stage: Stage) =
        match analysers with
        | Some analysers -> analysers.Read stage
        | None -> ()

    let move (stage: Stage) (x: float[]) =
        let outcome =
            if stage.IsFirst then Outcome.Done
            elif seed.HasValue then flow.Move(stage, x, Linearise.No)
            else flow.Shift(stage, x, Linearise.No)

        if outcome = Outcome.Done && seed.HasValue && not stage.IsFirst then
            disturb x stateRoot flow.Noise flow.NoiseScale
            Values.clamp model.Ranges.Lower model.Ranges.Upper x

        outcome

    /// The stage's posterior mean is the true state, and its readings are the simulated ones.
    override _.Advance(stage, previous) =
        let x = stage.Belief.Posterior.Mean
        stage.Belief.Posterior.Covariance.Clear()
        Values.copy previous.Belief.Posterior.Mean x
        let outcome = move stage x
        stage.Status <- if stage.IsValid then Status.Ok else Status.Skipped

        if outcome <> Outcome.Done then
            outcome
        elif not stage.IsValid then
            delayReadings stage
            outcome
        else
            kalman.Sensors.Evaluate(x, stage.Inputs, stage.Time) |> ignore
            noise.Sense(x, stage, kalman.Sensors.Values)

            if Values.finite kalman.Sensors.Values count then
                Array.Copy(kalman.Sensors.Values, stage.Readings, count)
                delayReadings stage

                if seed.HasValue then
                    disturb stage.Readings sensorRoot noise.Sensors 1.0

                model.Angles.WrapSensors stage.Readings
                Outcome.Done
            else
                Array.Clear stage.Readings
                Values.copy x stage.Belief.Prior.Mean
                Outcome.SensorNotFinite

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
