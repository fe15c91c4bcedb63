namespace Sonda.Core

open System

/// Compiles a model, and changes its numbers.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Model =
    /// Checks the model and differentiates it. Raises `ProblemException` for the first mistake.
    let compile (spec: ModelSpec) : Model =
        Validation.names spec
        let spec = Initials.resolve spec
        Clause.check (Model.Discrete spec) spec
        Validation.numbers spec
        Model(spec, Functions.lower (Model.Discrete spec) spec, Known.Nothing)

    let private variableKeys = [ "initial"; "std"; "noise"; "min"; "max" ]

    /// The job keys of the numbers that `get` and `set` reach, with their values.
    let internal numbers (model: Model) : (string * float) list =
        let clauses = Clause.allIn model.Spec

        [ for name, value in model.Spec.Constants do
              $"constants.{name}", value
          for table, v in ModelSpec.variables model.Spec do
              for key, value in List.zip variableKeys [ v.Initial; v.Std; v.Noise; v.Min; v.Max ] do
                  $"{table}.{v.Name}.{key}", value
          for sensor in model.Spec.Sensors do
              $"sensors.{sensor.Name}.std", sensor.Std ]
        |> List.filter (fst >> clauses.ContainsKey >> not)
        |> List.append
            [ for clause in clauses.Values do
                  for value in Option.toList (Clause.numberOf clause) -> clause.Name, value ]

    /// The number under a job key, such as `constants.k`, `states.x.noise` or `sensors.y.std`.
    let get (key: string) (model: Model) : float =
        let all = numbers model

        match List.tryFind (fun (known, _) -> known = key) all with
        | Some(_, value) -> value
        | None when Clause.isDelayKey key ->
            Problem.refuse
                key
                "A sensor's delay decides on which rows its readings count, so it cannot be tuned. Give it in the job."
        | None when (Clause.allIn model.Spec).ContainsKey key ->
            Problem.refuse key $"'{key}' is not a number. Put a constant in its formula, and use that constant's key."
        | None ->
            let keys = List.map fst all
            let own = keys |> List.filter (fun known -> Array.contains key (known.Split '.'))
            let advice = Spelling.suggest key (if own.IsEmpty then keys else own)
            Problem.refuse key $"The model has no number '{key}'. {advice}"

    /// The model with other numbers under some job keys. It is compiled again only if a constant changes.
    let set (changes: (string * float) list) (model: Model) : Model =
        let spec = model.Spec

        for key, _ in changes do
            get key model |> ignore

            let replaced =
                if key.StartsWith("inputs.", StringComparison.Ordinal) then
                    None
                elif key.StartsWith("sensors.", StringComparison.Ordinal) then
                    spec.SensorCovariance
                elif key.StartsWith("constants.", StringComparison.Ordinal) then
                    None
                elif key.EndsWith(".std", StringComparison.Ordinal) then
                    spec.InitialCovariance
                elif key.EndsWith(".noise", StringComparison.Ordinal) then
                    spec.ProcessCovariance
                else
                    None

            for name in (ModelSpec.formulasFor "initial" spec).Keys do
                if key = $"states.{name}.initial" || key = $"parameters.{name}.initial" then
                    Problem.refuse key $"'{key}' is a formula. Change a constant in it."

            if replaced.IsSome then
                Problem.refuse
                    key
                    $"'{key}' has no effect, because the model has a full covariance matrix in its place."

        let given = Map.ofList changes

        let pick (key: string) (current: float) =
            given.TryFind key |> Option.defaultValue current

        let variable (table: string) (v: Variable) =
            { v with
                Initial = pick $"{table}.{v.Name}.initial" v.Initial
                Std = pick $"{table}.{v.Name}.std" v.Std
                Noise = pick $"{table}.{v.Name}.noise" v.Noise
                Min = pick $"{table}.{v.Name}.min" v.Min
                Max = pick $"{table}.{v.Name}.max" v.Max }

        let equation (e: Equation) =
            match given.TryFind e.Name with
            | Some value -> { e with Right = Literal value }
            | None -> e

        let changed =
            { spec with
                Equations = List.map equation spec.Equations
                Constants =
                    spec.Constants
                    |> List.map (fun (name, value) -> name, pick $"constants.{name}" value)
                States = spec.States |> List.map (variable "states")
                Parameters = spec.Parameters |> List.map (variable "parameters")
                Sensors =
                    spec.Sensors
                    |> List.map (fun s ->
                        { s with
                            Std = pick $"sensors.{s.Name}.std" s.Std }) }

        let changed = Initials.resolve changed
        Validation.numbers changed

        Model(
            changed,
            (if changed.Constants = spec.Constants && changed.Equations = spec.Equations then
                 model.Functions
             else
                 Functions.lower model.IsDiscrete changed),
            model.Known
        )
