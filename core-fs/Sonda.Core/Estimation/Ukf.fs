namespace Sonda.Core

open System

/// The scaled unscented transform (Julier, 2002), with beta = 2 and points at sqrt(min(n, 3)) deviations, written as a
/// regression: g(x) = Mean + Linear' z + an error, where z is the whitened x. Its terms are squares with positive
/// weights, so no covariance can turn indefinite. `dimension` is n, which counts certain states too.
[<Sealed>]
type internal Unscented(size: int, count: int, dimension: int) =
    let root = Matrix(size, size)
    let point = Array.zeroCreate<float> size

    let centre, ahead, behind =
        Array.zeroCreate<float> count, Array.zeroCreate<float> count, Array.zeroCreate<float> count

    /// Row i holds the second difference along direction i; the last row, the shift of the mean.
    let curved = Matrix(size + 1, count)
    let linear = Matrix(size, count)
    let mean = Array.zeroCreate<float> count

    let sample (source: Gaussian) (g: Func<float[], float[], bool>) (direction: int) (reach: float) (into: float[]) =
        for i in 0 .. size - 1 do
            point[i] <- source.Mean[i] + reach * root[direction, i]

        g.Invoke(point, into)

    let transform (source: Gaussian) (g: Func<float[], float[], bool>) (reach: float) =
        let mutable sound = true
        curved.Clear()
        linear.Clear()

        for direction in 0 .. size - 1 do
            if sound && root[direction, direction] > 0.0 then
                sound <- sample source g direction reach ahead && sample source g direction -reach behind

                for j in 0 .. count - 1 do
                    linear[direction, j] <- (ahead[j] - behind[j]) / (2.0 * reach)
                    curved[direction, j] <- ((ahead[j] - centre[j]) + (behind[j] - centre[j])) / (2.0 * reach)

                Dense.addRow curved size (1.0 / reach) curved direction

        for j in 0 .. count - 1 do
            mean[j] <- centre[j] + curved[size, j]

        // The shift's weight is beta - alpha^2, where reach^2 = alpha^2 n.
        Dense.setRow curved size (sqrt (2.0 - reach * reach / float dimension)) curved size
        sound

    member _.Mean: float[] = mean
    member _.Linear: Matrix = linear

    /// The error's covariance is Curved' Curved.
    member _.Curved: Matrix = curved

    /// The root U of the source's covariance: x = mean + U' z.
    member _.Root: Matrix = root

    /// `g` writes its value at a point, or gives false. Points that it refuses are drawn in towards the mean.
    member _.Apply(source: Gaussian, g: Func<float[], float[], bool>) : bool =
        Cholesky.factor root source.Covariance
        let mutable reach = sqrt (float (min dimension 3))
        let mutable isDone = false

        if sample source g 0 0.0 centre then
            while not isDone && reach > 1e-4 do
                isDone <- transform source g reach
                reach <- reach / 4.0

        isDone

/// The unscented Kalman filter. The points are drawn again after Q is added, so on a linear model it equals the KF.
[<Sealed>]
type internal Ukf(model: Model, settings: Settings) =
    inherit Estimator(model, settings)
    let size, count = model.Size, model.Sensors.Length
    let history, noise = base.History, base.Noise
    let kalman = Kalman(model, settings, noise, false, FastPaths.None)
    let flow = kalman.Flow
    let dimension = size + model.Known.Count

    let throughFlow, throughSensors =
        Unscented(size, size, dimension), Unscented(size, count, dimension)

    let sensors = model.Functions.Sensors.Value.Value
    let sensed = sensors.NewBuffer()
    let widenedNoise = Matrix(count, count)
    let correction = Correction(size, count, true)
    let gain = Gain(size, count)
    let mutable moved = Outcome.Done

    let move =
        Func<float[], float[], bool>(fun x into ->
            Values.copy x into
            moved <- flow.Shift(history.Latest, into, Linearise.No)
            moved = Outcome.Done)

    let sense =
        Func<float[], float[], bool>(fun x into ->
            let stage = history.Latest
            sensors.Run(x, stage.Inputs, stage.Time, sensed)
            model.Angles.Align(sensed, stage.Readings)

            for j in 0 .. count - 1 do
                into[j] <- if Double.IsNaN stage.Readings[j] then 0.0 else sensed[j]

            Values.finite into count)

    let centre = Array.zeroCreate<float> size

    /// A noise that varies is that of the mean's move.
    let disturb (earlier: Gaussian) (stage: Stage) =
        if model.Functions.Noise.ShapesProcess then
            Values.copy earlier.Mean centre
            moved <- flow.Move(stage, centre, Linearise.No)

        moved = Outcome.Done

    /// Evaluates the sensors' noise at the prediction. False if that of a reading is not finite.
    let hasNoise (stage: Stage) =
        noise.Sense(stage.Belief.Prior.Mean, stage, throughSensors.Mean)
        let mutable isSound = true

        for j in 0 .. count - 1 do
            isSound <-
                isSound
                && (Double.IsNaN stage.Readings[j] || not (Double.IsNaN throughSensors.Mean[j]))

        isSound

    let predict (earlier: Gaussian) (stage: Stage) =
        let belief = stage.Belief

        if stage.IsFirst || not stage.Moves then
            kalman.Predict(earlier, stage)
        elif throughFlow.Apply(earlier, move) && disturb earlier stage then
            let covariance = belief.Prior.Covariance
            Values.copy throughFlow.Mean belief.Prior.Mean
            Dense.transposedProduct belief.Cross throughFlow.Root throughFlow.Linear
            Dense.transposedProduct covariance throughFlow.Linear throughFlow.Linear
            Dense.addTransposedProduct covariance 1.0 covariance throughFlow.Curved throughFlow.Curved
            Dense.add covariance flow.NoiseScale flow.Noise

            if Dense.isFinite covariance then
                Outcome.Done
            else
                Outcome.Overflow
        else
            moved

    /// The regression's slope stands for H, and its error joins R, so the common correction applies.
    let correct (stage: Stage) =
        let belief = stage.Belief

        if not stage.IsValid || model.Functions.Sensors.IsAffine then
            kalman.Correct stage
        elif throughSensors.Apply(belief.Prior, sense) && hasNoise stage then
            Cholesky.solveUpper throughSensors.Root throughSensors.Linear
            Dense.addTransposedProduct widenedNoise 1.0 noise.Sensors throughSensors.Curved throughSensors.Curved

            for j in 0 .. count - 1 do
                stage.Innovations[j] <- stage.Readings[j] - throughSensors.Mean[j]

            kalman.Censoring.Apply(
                correction,
                stage,
                belief.Prior,
                throughSensors.Linear,
                stage.Innovations,
                widenedNoise,
                belief.Posterior,
                gain
            )

            Values.copy correction.Variances stage.Variances
            stage.Used <- correction.Used
            stage.Nis <- correction.Nis
            kalman.Censoring.Report stage
            stage.Status <- if correction.Used = 0 then Status.Predicted else Status.Ok

            if Values.finite belief.Posterior.Mean size && Double.IsFinite stage.Nis then
                Outcome.Done
            else
                Outcome.Overflow
        else
            Outcome.SensorNotFinite

    override _.Advance(stage, previous) =
        let outcome = predict previous.Belief.Posterior stage
        if outcome = Outcome.Done then correct stage else outcome

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
