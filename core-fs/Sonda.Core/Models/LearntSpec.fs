namespace Sonda.Core

/// What a job says of one of a learnt model's outputs.
type internal LearntOutput =
    {
        Sensor: string
        /// The output's name in equations and alarms.
        Identifier: string
        Unit: string
    }

/// Makes a model like any other of a learnt one. For an output y it has the known value y_tags, which the filter banks
/// give, and two states: y = y_tags + y_bias, and the sensor reads y + y_noise.
module internal LearntSpec =
    let private statesOf (envelope: Envelope) (sensor: SoftSensor) (output: LearntOutput) : Variable list =
        let weights = LearntModel.WeightsOf(sensor.IsDense, sensor.Members)

        let deviation (variance: Member -> float) =
            sensor.Std
            * sqrt (Array.sum (Array.map2 (fun weight m -> weight * variance m) weights sensor.Members))

        let noise = deviation _.Disturbance.Noise

        [ { Variable.create $"{output.Identifier}_bias" 0.0 (deviation _.Error) with
              Noise = deviation (fun m -> m.Disturbance.Wander * envelope.Step)
              Unit = output.Unit }
          { Variable.create $"{output.Identifier}_noise" 0.0 noise with
              Noise = noise
              Unit = output.Unit } ]

    /// `own` has the job's inputs, further outputs, constants and `valid`. `tags` are the inputs that the model takes,
    /// in its order. `identity` tells it from any other learnt model.
    let compile
        (own: ModelSpec)
        (learnt: LearntModel)
        (tags: string[])
        (outputs: LearntOutput[])
        (identity: string)
        : Model =
        let placeOf (name: string) =
            match List.tryFindIndex ((=) name) own.Inputs with
            | Some place -> place
            | None -> Problem.refuse "inputs" $"The learnt model needs the input '{name}'. Put it back in [inputs]."

        let envelope =
            { learnt.Envelope with
                Tags = Array.map2 (fun tag name -> { tag with Input = placeOf name }) learnt.Envelope.Tags tags }

        let part (output: LearntOutput) (suffix: string) = $"{output.Identifier}_{suffix}"

        let signal (output: LearntOutput) =
            Named(part output "tags") + Named(part output "bias")

        let spec =
            { own with
                Inputs = own.Inputs @ [ for output in outputs -> part output "tags" ]
                States = Array.map2 (statesOf envelope) learnt.Sensors outputs |> List.concat
                Equations =
                    [ for output in outputs do
                          Equation.next (part output "bias") (Named(part output "bias"))
                          Equation.next (part output "noise") (Expr.number 0.0) ]
                Sensors =
                    [ for output in outputs ->
                          { Sensor.create output.Sensor (signal output + Named(part output "noise")) 0.0 with
                              Unit = output.Unit } ]
                Outputs =
                    [ for output in outputs ->
                          { Name = output.Identifier
                            Expression = signal output
                            Unit = output.Unit } ]
                    @ own.Outputs }

        Validation.names spec
        Validation.numbers spec
        let functions = Functions.lower true spec

        if Array.contains true functions.Guarded[own.Inputs.Length ..] then
            Problem.refuse "data.valid" "'valid' depends on an estimate. It may use only inputs, constants and t."

        if functions.Delays.IsSome then
            Problem.refuse "outputs" "A learnt model's outputs cannot use delay(). Remove it."

        Model(spec, functions, Known.Learnt({ learnt with Envelope = envelope }, identity))
