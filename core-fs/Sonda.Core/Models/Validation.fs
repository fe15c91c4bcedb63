/// Checks on a model's names and numbers. Each refusal carries the job key at fault.
module internal Sonda.Core.Validation

open System
open System.Collections.Generic

let private finite (key: string) (what: string) (value: float) =
    if not (Double.IsFinite value) then
        Problem.refuse key $"{what} is {Problem.show value}. Give a finite number."

let deviation (key: string) (what: string) (value: float) : unit =
    finite key what value

    if value < 0.0 then
        Problem.refuse key $"{what} is {Problem.show value}, but a standard deviation cannot be negative."

    if value > 1e100 then
        Problem.refuse key $"{what} is {Problem.show value}. Give a standard deviation of at most 1e100."

let private positive (key: string) (what: string) (value: float) =
    if not (value > 0.0 && Double.IsFinite value) then
        Problem.refuse key $"{what} is {Problem.show value}. Give a positive number."

let private residuals (key: string) (name: string) (lower: float) (upper: float) =
    if fails (lower <= 0.0) then
        Problem.refuse $"{key}.residual_min" $"The residual_min of '{name}' must be 0 or less."

    if fails (upper >= 0.0) then
        Problem.refuse $"{key}.residual_max" $"The residual_max of '{name}' must be 0 or more."

let private variable (table: string) (v: Variable) =
    let key = $"{table}.{v.Name}"
    finite $"{key}.initial" $"The initial value of '{v.Name}'" v.Initial
    deviation $"{key}.std" $"The std of '{v.Name}'" v.Std
    deviation $"{key}.noise" $"The noise of '{v.Name}'" v.Noise
    residuals key v.Name v.ResidualMin v.ResidualMax

    if fails (v.Min < v.Max) then
        Problem.refuse
            $"{key}.min"
            $"The min of '{v.Name}' ({Problem.show v.Min}) must be below its max ({Problem.show v.Max})."

    if v.Initial < v.Min || v.Initial > v.Max then
        let bound =
            if v.Initial < v.Min then
                $"below its min, {Problem.show v.Min}"
            else
                $"above its max, {Problem.show v.Max}"

        Problem.refuse
            $"{key}.initial"
            $"The initial value of '{v.Name}' is {Problem.show v.Initial}, {bound}. Move it within the bounds, or widen them."

let private algebraic (name: string) (range: SearchRange) =
    variable
        "algebraic"
        { Variable.create name range.Start 0.0 with
            Min = range.Lower
            Max = range.Upper }

let private covariance (what: string) (size: int) (given: float[,] option) =
    for values in Option.toList given do
        if Array2D.length1 values <> size || Array2D.length2 values <> size then
            Problem.refuse
                ""
                $"The {what} covariance is {Array2D.length1 values} by {Array2D.length2 values}, but must be {size} by {size}."

        if not (Cholesky.isSemidefinite (Matrix.Init(size, size, (fun i j -> values[i, j])))) then
            Problem.refuse "" $"The {what} covariance must be finite, symmetric and positive semidefinite."

let numbers (spec: ModelSpec) : unit =
    for name, value in spec.Constants do
        finite $"constants.{name}" $"The constant '{name}'" value

    for table, v in ModelSpec.variables spec do
        variable table v

    for declaration, range in Algebraic.declarations spec do
        algebraic declaration.Name range

    for sensor in spec.Sensors do
        deviation $"sensors.{sensor.Name}.std" $"The std of the sensor '{sensor.Name}'" sensor.Std
        residuals $"sensors.{sensor.Name}" sensor.Name sensor.ResidualMin sensor.ResidualMax

    positive "model.noise_period" "noise_period" spec.NoisePeriod
    spec.Step |> Option.iter (positive "model.step" "step")
    let size = spec.States.Length + spec.Parameters.Length
    covariance "initial" size spec.InitialCovariance
    covariance "process" size spec.ProcessCovariance
    covariance "sensor" spec.Sensors.Length spec.SensorCovariance

let private sizes (spec: ModelSpec) =
    let size = spec.States.Length + spec.Parameters.Length

    if size = 0 && spec.Sensors.IsEmpty then
        Problem.refuse "states" "The model has nothing to estimate. Give it a state or a parameter."

    if size > Limits.Variables then
        Problem.refuse "states" $"The model has {size} states and parameters; the limit is {Limits.Variables}."

    let unknowns = (Algebraic.declarations spec).Length

    if unknowns > Limits.Variables then
        Problem.refuse "algebraic" $"The model has {unknowns} algebraic variables; the limit is {Limits.Variables}."

    for table, count in
        [ "inputs", spec.Inputs.Length
          "sensors", spec.Sensors.Length
          "outputs", spec.Outputs.Length ] do
        if count > Limits.Signals then
            Problem.refuse table $"The model has {count} {table}; the limit is {Limits.Signals}."

/// Names that equations use must be identifiers, and each must mean one thing.
let private symbols (spec: ModelSpec) =
    let meanings = Dictionary<string, string>()

    let declare (key: string) (line: int) (meaning: string) (name: string) =
        if not (Grammar.isIdentifier name) then
            Problem.refuseLine
                key
                line
                $"'{name}' cannot be used in equations. Use letters, digits and '_', and start with a letter."

        if List.contains name [ "t"; "pi"; "and"; "or"; "not" ] then
            Problem.refuseLine key line $"'{name}' is built in. Give {meaning} another name."

        if not (meanings.TryAdd(name, meaning)) then
            Problem.refuseLine
                key
                line
                $"'{name}' is defined twice: as {meanings[name]} and as {meaning}. Rename or remove one."

    spec.Constants
    |> List.iter (fun (name, _) -> declare $"constants.{name}" 0 "a constant" name)

    spec.Inputs
    |> List.iter (fun name -> declare $"inputs.{name}" 0 "an input" name)

    spec.States
    |> List.iter (fun v -> declare $"states.{v.Name}" 0 "a state" v.Name)

    spec.Parameters
    |> List.iter (fun v -> declare $"parameters.{v.Name}" 0 "a parameter" v.Name)

    for declaration, _ in Algebraic.declarations spec do
        declare $"algebraic.{declaration.Name}" 0 "an algebraic variable" declaration.Name

    for equation in spec.Equations do
        let isAlgebraic =
            Algebraic.isEquation equation || (Algebraic.rangeOf equation.Right).IsSome

        if
            equation.Defines = Defines.Value
            && not (isAlgebraic || Clause.isOne equation)
            && (Equation.tryKey equation).IsNone
        then
            declare "model.equations" equation.Line "an intermediate value" equation.Name

/// Each formula for a key belongs to something that has that key, and is its only one.
let private keyFormulas (spec: ModelSpec) =
    let variables = ModelSpec.variables spec |> List.map (fun (_, v) -> v.Name)

    for (key, name), count in spec.Equations |> List.choose Equation.tryKey |> List.countBy id do
        let kind, names =
            match key with
            | "sensor wrap" -> "sensor", spec.Sensors |> List.map _.Name
            | "wrap" -> "state, parameter or output", variables @ (spec.Outputs |> List.map _.Name)
            | _ -> "state or parameter", variables

        if not (List.contains name names) then
            Problem.refuse "" $"'{key}' is given for '{name}', which is no {kind}. {Spelling.suggest name names}"

        if count > 1 then
            Problem.refuse "" $"'{key}' is given twice for '{name}'. Remove one."

/// No two results may claim the same column.
let private columns (spec: ModelSpec) =
    let taken = HashSet [ "time"; "nis"; "status" ]

    let claim (table: string) (name: string) (suffixes: string list) =
        if String.IsNullOrWhiteSpace name then
            Problem.refuse $"{table}.{name}" $"One of the {table} has an empty name."

        for suffix in suffixes do
            if not (taken.Add(name + suffix)) then
                Problem.refuse
                    $"{table}.{name}"
                    $"'{name}' would give the results a second column '{name}{suffix}'. Rename it."

    ModelSpec.variables spec
    |> List.iter (fun (table, v) -> claim table v.Name [ ""; "_std" ])

    spec.Outputs
    |> List.iter (fun output -> claim "outputs" output.Name [ ""; "_std" ])

    spec.Sensors
    |> List.iter (fun sensor -> claim "sensors" sensor.Name [ "_fit"; "_fit_std"; "_innovation" ])

/// Each state has one equation, and all are of one kind.
let private dynamics (spec: ModelSpec) =
    let states = spec.States |> List.map _.Name

    let moves =
        spec.Equations
        |> List.filter (fun equation -> equation.Defines <> Defines.Value)

    let defined = HashSet<string>()

    for equation in moves do
        let refuse = Problem.refuseLine "model.equations" equation.Line
        let title = Equation.title equation

        if spec.Parameters |> List.exists (fun p -> p.Name = equation.Name) then
            refuse $"{title}: '{equation.Name}' is a parameter, which has no equation. Make it a state."
        elif not (List.contains equation.Name states) then
            refuse $"{title}: '{equation.Name}' is not among the states. {Spelling.suggest equation.Name states}"
        elif not (defined.Add equation.Name) then
            refuse $"{title} is a second equation for '{equation.Name}'. Remove one."
        elif equation.Defines <> moves.Head.Defines then
            refuse
                $"{title} follows {Equation.title moves.Head}. A model is continuous (der) or discrete (next), not both."

    for state in states do
        if not (defined.Contains state) then
            Problem.refuse
                $"states.{state}"
                $"The state '{state}' has no equation. Add der({state}) or next({state}), or make it a parameter."

    if
        spec.Step.IsSome
        && moves |> List.exists (fun equation -> equation.Defines = Defines.Derivative)
    then
        Problem.refuse "model.step" "'step' is for a discrete model, but these equations are continuous. Remove it."

let names (spec: ModelSpec) : unit =
    sizes spec
    symbols spec
    keyFormulas spec
    columns spec
    dynamics spec
