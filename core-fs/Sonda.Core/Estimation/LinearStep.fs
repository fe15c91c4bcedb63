namespace Sonda.Core

open System

/// An unrolled step with its operands and their scratch.
[<Sealed>]
type private BoundStep
    (step: UnrolledStep, slope: Matrix, drive: float[], direct: float[], noise: Noise, correction: Correction) =
    let size, count = slope.Rows, slope.Columns

    let scratch =
        [| Matrix(count, size); Matrix(count + 1, size); Matrix(count + 1, count) |]

    let operands =
        { Transition = 0n
          SensorSlope = slope.Address
          ProcessNoise = noise.Process.Address
          NoiseScale = 1.0
          SensorNoise = noise.Sensors.Address
          Projected = scratch[0].Address
          Gain = scratch[1].Address
          Spread = scratch[2].Address
          Drive = drive
          Direct = direct
          News = correction.News
          Pivots = correction.Pivots }

    member _.Operands: Operands = operands

    /// The owners of the addresses, which must live as long as this does.
    member _.Owners: obj = (scratch, slope, noise)

    /// False if a reading is missing or digits were lost.
    member _.TryTake(earlier: Gaussian, stage: Stage) : bool =
        let belief = stage.Belief

        stage.Nis <-
            step.Invoke(
                operands,
                earlier,
                belief.Prior,
                belief.Cross,
                belief.Posterior,
                stage.Readings,
                stage.Innovations,
                stage.Variances
            )

        stage.Used <- count
        not (Double.IsNaN stage.Nis)

/// Takes the ordinary rows of a small linear model through its unrolled step.
[<Sealed>]
type internal LinearStep(model: Model, noise: Noise, correction: Correction, step: UnrolledStep) =
    let dynamics, sensors = model.Functions.Dynamics, model.Functions.Sensors
    let drive, direct = dynamics.Offset.Value, sensors.Offset.Value

    let isDriven =
        dynamics.UsesInputs
        || dynamics.UsesTime
        || sensors.UsesInputs
        || sensors.UsesTime

    let bound =
        BoundStep(step, sensors.FixedSlope.Value, drive.NewBuffer(), direct.NewBuffer(), noise, correction)

    let hold (stage: Stage) =
        let operands = bound.Operands
        drive.Run(operands.Drive, stage.Drive, stage.Start, operands.Drive)
        direct.Run(operands.Direct, stage.Inputs, stage.Time, operands.Direct)

    do bound.Operands.Transition <- dynamics.FixedSlope.Value.Address
    do hold (Stage model)

    /// The owner of the transition's address.
    member _.Model: Model = model

    /// False if the row is not ordinary; the general step then writes over whatever this one has.
    member _.TryTake(earlier: Gaussian, stage: Stage) : bool =
        if stage.Moves && stage.Steps = 1 && not stage.IsFirst && not stage.IsCensored then
            if isDriven then
                hold stage

            bound.TryTake(earlier, stage)
        else
            false

    static member TryCreate(model: Model, noise: Noise, correction: Correction) : LinearStep option =
        if noise.IsCorrelated || model.HasVaryingNoise then
            None
        else
            model.Functions.Unrolled.Value
            |> Option.map (fun step -> LinearStep(model, noise, correction, step))

/// The same for any other small model, once its state has been moved: the covariance's move and the correction.
[<Sealed>]
type internal LinearisedStep(model: Model, sensors: Evaluator, noise: Noise, correction: Correction, step: UnrolledStep)
    =
    let bound = BoundStep(step, sensors.Slope, [||], sensors.Values, noise, correction)

    /// `flow` has just moved the earlier mean to the stage's prior. False as for a `LinearStep`.
    member _.TryTake(earlier: Gaussian, stage: Stage, flow: Flow) : bool =
        if
            not stage.IsCensored
            && Values.finite stage.Readings stage.Readings.Length
            && sensors.Evaluate(stage.Belief.Prior.Mean, stage.Inputs, stage.Time)
        then
            model.Angles.Align(sensors.Values, stage.Readings)
            bound.Operands.Transition <- flow.Slope.Address
            bound.Operands.ProcessNoise <- flow.Noise.Address
            bound.Operands.NoiseScale <- flow.NoiseScale
            bound.TryTake(earlier, stage)
        else
            false

    static member TryCreate
        (model: Model, sensors: Evaluator, noise: Noise, correction: Correction)
        : LinearisedStep option =
        if noise.IsCorrelated || model.Functions.Noise.Sensors.Varies then
            None
        else
            UnrolledStep.tryLinearised model.Size model.Sensors.Length
            |> Option.map (fun step -> LinearisedStep(model, sensors, noise, correction, step))
