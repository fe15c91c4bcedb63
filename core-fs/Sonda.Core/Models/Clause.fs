namespace Sonda.Core

open System
open ClauseKeys

/// What a model says about its noise and its inputs beyond the fields of `ModelSpec`. Each clause is an equation that
/// defines a job key.
[<RequireQualifiedAccess>]
module internal Clause =
    let isDelayKey (key: string) : bool =
        key.StartsWith("sensors.", StringComparison.Ordinal)
        && key.EndsWith(".delay", StringComparison.Ordinal)

    let private forms =
        [ "states.", ".noise"
          "parameters.", ".noise"
          "sensors.", ".std"
          "sensors.", ".delay"
          "inputs.", ".std" ]

    let isOne (equation: Equation) : bool =
        let key = equation.Name

        let hasForm (table: string, field: string) =
            key.StartsWith(table, StringComparison.Ordinal)
            && key.EndsWith(field, StringComparison.Ordinal)

        equation.Defines = Defines.Value
        && (key = HoldKey || key = NoiseEntersKey || List.exists hasForm forms)

    /// A model's clauses, by their keys.
    let allIn (spec: ModelSpec) : Map<string, Equation> =
        spec.Equations
        |> List.filter isOne
        |> List.map (fun clause -> clause.Name, clause)
        |> Map.ofList

    /// The keys that may have a formula: for the variables, the sensors and the inputs, each in their order.
    let noiseKeys (spec: ModelSpec) : string list =
        [ for table, v in ModelSpec.variables spec -> noiseKey table v.Name ]

    let sensorKeys (spec: ModelSpec) : string list =
        [ for sensor in spec.Sensors -> sensorKey sensor.Name ]

    let inputKeys (spec: ModelSpec) : string list = List.map inputKey spec.Inputs

    /// The clause's value if it is a bare number. Such a number is tuned like any other.
    let numberOf (clause: Equation) : float option =
        match clause.Right with
        | Literal _ when isDelayKey clause.Name -> None
        | Literal value when isOne clause && clause.Name <> HoldKey && clause.Name <> NoiseEntersKey -> Some value
        | _ -> None

    /// Refuses clauses that name nothing, or that contradict the rest of the model.
    let check (isDiscrete: bool) (spec: ModelSpec) : unit =
        let given = spec.Equations |> List.filter isOne |> List.map _.Name
        let noises, sensors = noiseKeys spec, sensorKeys spec
        let delays = [ for sensor in spec.Sensors -> delayKey sensor.Name ]
        let known = HoldKey :: NoiseEntersKey :: noises @ sensors @ delays @ inputKeys spec

        for key, times in List.countBy id given do
            let refuse = Problem.refuse key

            if not (List.contains key known) then
                refuse $"The model has no '{key}'. {Spelling.suggest key known}"
            elif times > 1 then
                refuse $"'{key}' is given twice. Remove one."
            elif key = HoldKey && isDiscrete then
                refuse "A linear hold is for a continuous model (der), but this one is discrete. Remove it."
            elif key = HoldKey && spec.Hold = Hold.Current then
                refuse "The hold cannot be both current and linear. Remove one."
            elif key = NoiseEntersKey && isDiscrete then
                refuse "A discrete model has no rates, and each of its steps adds the noise. Remove noise_enters."
            elif
                (spec.ProcessCovariance.IsSome && List.contains key noises)
                || (spec.SensorCovariance.IsSome && List.contains key sensors)
            then
                refuse $"'{key}' has no effect, because the model has a full covariance matrix in its place."
