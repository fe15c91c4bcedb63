namespace Sonda.Core

open System

/// An estimator's noise levels: the model's own, or copies that follow the innovations.
///
/// A well-tuned filter's normalised innovations z have variance 1 and no correlation from one to the next (Mehra, 1970).
/// Adaptation is stochastic approximation on those two conditions: too large a variance raises both noises, and a
/// positive correlation, the mark of a filter that lags, moves noise from the sensors to the process.
[<Sealed>]
type internal Noise(model: Model, adapts: bool) =
    /// The levels remember about 1 / Rate readings.
    [<Literal>]
    let Rate = 0.01

    /// A standard deviation moves by a factor of 100 at most.
    let reach = log 1e4

    let count = model.Sensors.Length

    let varying = model.Functions.Noise.Sensors.Varying
    let formulas = model.Functions.Noise.Sensors.Kernel

    let stds =
        if varying.Length = 0 then
            [||]
        else
            formulas.Value.NewBuffer()

    /// The variances of the sensors whose std varies, on the row in hand and before adaptation.
    let stated = varying |> Array.map (fun j -> model.SensorNoise[j, j])

    let own (isWritten: bool) (matrix: Matrix) =
        if isWritten then
            Matrix.Init(matrix.Rows, matrix.Columns, (fun i j -> matrix[i, j]))
        else
            matrix

    let processNoise, sensorNoise =
        own adapts model.ProcessNoise, own (adapts || varying.Length > 0) model.SensorNoise

    /// Logarithms of the factors on the variances: one for each sensor, then one for the whole process.
    let levels = Array.zeroCreate<float>(count + 1)
    let earlier = Array.zeroCreate<float> count

    let applyStated () =
        for k in 0 .. varying.Length - 1 do
            sensorNoise[varying[k], varying[k]] <- stated[k] * exp levels[varying[k]]

    let apply () =
        for i in 0 .. model.Size - 1 do
            Dense.setRow processNoise i (exp levels[count]) model.ProcessNoise i

        for j in 0 .. count - 1 do
            for k in 0 .. count - 1 do
                if model.SensorNoise[j, k] <> 0.0 then
                    sensorNoise[j, k] <- model.SensorNoise[j, k] * exp (0.5 * (levels[j] + levels[k]))

        applyStated ()

    let nudge (index: int) (change: float) =
        levels[index] <- Math.Clamp(levels[index] + Rate * change, -reach, reach)

    /// The noise periods in a stretch of time and of rows.
    static member Periods(model: Model, elapsed: float, rows: int64) : float =
        match model.IsDiscrete, model.Spec.Step with
        | false, _ -> elapsed / model.Spec.NoisePeriod
        | true, Some step -> elapsed / step
        | true, None -> float rows

    member _.Process: Matrix = processNoise

    /// R. Where a std is a formula, it is that of the last `Sense` or `Restate`.
    member _.Sensors: Matrix = sensorNoise

    /// The variances that the formulas gave last. Read only.
    member _.Stated: float[] = stated

    /// A sensor's variance before adaptation.
    member _.StatedFor(sensor: int) : float =
        match Array.IndexOf(varying, sensor) with
        | -1 -> model.SensorNoise[sensor, sensor]
        | k -> stated[k]

    /// Evaluates the sensors' formulas at a prediction. Where one is not finite, that sensor's fit becomes NaN.
    member _.Sense(x: float[], stage: Stage, fits: float[]) : unit =
        if varying.Length > 0 then
            formulas.Value.Run(x, stage.Inputs, stage.Time, stds)

            for k in 0 .. varying.Length - 1 do
                let j = varying[k]
                stated[k] <- stds[k] * stds[k]

                if not (Double.IsFinite stated[k]) then
                    stated[k] <- model.SensorNoise[j, j]
                    fits[j] <- nan

            applyStated ()

    /// Goes back to a row's copy of `Stated`.
    member _.Restate(variances: float[]) : unit =
        Values.copy variances stated
        applyStated ()

    member val IsCorrelated: bool = model.Spec.SensorCovariance.IsSome && not (Dense.isDiagonal sensorNoise)

    /// The factor on every process noise's standard deviation.
    member _.ProcessFactor: float = exp (0.5 * levels[count])

    /// Read only.
    member _.Levels: float[] = levels

    member _.SetLevels(given: Span<float>) : unit =
        given.CopyTo(Span levels)
        apply ()

    member _.Adapt(stage: Stage) : unit =
        if stage.Used > 0 && not stage.IsOverruled then
            for j in 0 .. count - 1 do
                let z = Math.Clamp(stage.Normalised j, -4.0, 4.0)

                if not (Double.IsNaN z) then
                    let excess, lag = stage.Squared(j, z) - 1.0, z * earlier[j]
                    // Under 1, so that innovations which are large and alike still raise the sensor's noise.
                    nudge j (excess - 0.9 * lag)
                    nudge count ((excess + 2.0 * lag) / float stage.Used)
                    earlier[j] <- z

            apply ()

    member _.Persist(archive: Archive) : unit =
        if archive.Open "noise" then
            archive.Numbers(Span levels)
            archive.Numbers(Span earlier)
            apply ()
