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

    let own (matrix: Matrix) =
        if adapts then
            Matrix.Init(matrix.Rows, matrix.Columns, (fun i j -> matrix[i, j]))
        else
            matrix

    let processNoise, sensorNoise = own model.ProcessNoise, own model.SensorNoise

    /// Logarithms of the factors on the variances: one for each sensor, then one for the whole process.
    let levels = Array.zeroCreate<float>(count + 1)
    let earlier = Array.zeroCreate<float> count

    let apply () =
        for i in 0 .. model.Size - 1 do
            Dense.setRow processNoise i (exp levels[count]) model.ProcessNoise i

        for j in 0 .. count - 1 do
            for k in 0 .. count - 1 do
                if model.SensorNoise[j, k] <> 0.0 then
                    sensorNoise[j, k] <- model.SensorNoise[j, k] * exp (0.5 * (levels[j] + levels[k]))

    let nudge (index: int) (change: float) =
        levels[index] <- Math.Clamp(levels[index] + Rate * change, -reach, reach)

    /// The noise periods in a stretch of time and of rows.
    static member Periods(model: Model, elapsed: float, rows: int64) : float =
        match model.IsDiscrete, model.Spec.Step with
        | false, _ -> elapsed / model.Spec.NoisePeriod
        | true, Some step -> elapsed / step
        | true, None -> float rows

    member _.Process: Matrix = processNoise
    member _.Sensors: Matrix = sensorNoise

    member val IsCorrelated: bool =
        Seq.allPairs (seq { 0 .. count - 1 }) (seq { 0 .. count - 1 })
        |> Seq.exists (fun (j, k) -> j <> k && sensorNoise[j, k] <> 0.0)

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
                    let excess, lag = z * z - 1.0, z * earlier[j]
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
