namespace Sonda.Core

open System

/// Takes the ordinary rows of a small linear model through its unrolled step.
[<Sealed>]
type internal LinearStep(model: Model, noise: Noise, correction: Correction, step: UnrolledStep) =
    let size, count = model.Size, model.Sensors.Length
    let dynamics, sensors = model.Functions.Dynamics, model.Functions.Sensors
    let drive, direct = dynamics.Offset.Value, sensors.Offset.Value

    let isDriven =
        dynamics.UsesInputs
        || dynamics.UsesTime
        || sensors.UsesInputs
        || sensors.UsesTime

    let scratch =
        [| Matrix(count, size); Matrix(count + 1, size); Matrix(count + 1, count) |]

    let operands =
        { Transition = dynamics.FixedSlope.Value.Address
          SensorSlope = sensors.FixedSlope.Value.Address
          ProcessNoise = noise.Process.Address
          SensorNoise = noise.Sensors.Address
          Projected = scratch[0].Address
          Gain = scratch[1].Address
          Spread = scratch[2].Address
          Drive = drive.NewBuffer()
          Direct = direct.NewBuffer()
          News = correction.News
          Pivots = correction.Pivots }

    let hold (stage: Stage) =
        drive.Run(operands.Drive, stage.Drive, stage.Start, operands.Drive)
        direct.Run(operands.Direct, stage.Inputs, stage.Time, operands.Direct)

    do hold (Stage model)

    /// The owners of the addresses, which must live as long as this does.
    member _.Owners: obj = (scratch, model, noise)

    /// False if the row is not ordinary; the general step then writes over whatever this one has.
    member _.TryTake(earlier: Gaussian, stage: Stage) : bool =
        if stage.Moves && stage.Steps = 1 && not stage.IsFirst && not stage.IsCensored then
            if isDriven then
                hold stage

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
        else
            false

    static member TryCreate(model: Model, noise: Noise, correction: Correction) : LinearStep option =
        if noise.IsCorrelated || model.HasVaryingNoise then
            None
        else
            model.Functions.Unrolled.Value
            |> Option.map (fun step -> LinearStep(model, noise, correction, step))
