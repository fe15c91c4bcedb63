namespace Sonda.Core

/// A state or a parameter. Start from `Variable.create`, and change fields with `with`.
type Variable =
    {
        Name: string
        /// The first guess, at the first row and before its readings.
        Initial: float
        /// The standard deviation of `Initial`.
        Std: float
        /// The standard deviation of the random change over one noise period, or one step of a discrete model.
        Noise: float
        Min: float
        Max: float
        /// Bounds on the process residual: how far an estimate may lie from its prediction.
        ResidualMin: float
        ResidualMax: float
        Unit: string
    }

/// A measurement. Start from `Sensor.create`.
type Sensor =
    {
        Name: string
        Measures: Expr
        Std: float
        /// Bounds on the reading less its fit.
        ResidualMin: float
        ResidualMax: float
        Unit: string
    }

/// A derived value, reported with its standard deviation.
type Output =
    { Name: string
      Expression: Expr
      Unit: string }

/// Whose inputs apply between two rows.
[<RequireQualifiedAccess>]
type Hold =
    | Previous
    | Current

/// Everything that defines a model. Start from `ModelSpec.empty` or a built-in plant; `Model.compile` checks it.
[<NoEquality; NoComparison>]
type ModelSpec =
    {
        Constants: (string * float) list
        Inputs: string list
        States: Variable list
        Parameters: Variable list
        Equations: Equation list
        Sensors: Sensor list
        Outputs: Output list
        /// A condition on the inputs. Rows where it is 0 are skipped.
        Valid: Expr option
        NoisePeriod: float
        Hold: Hold
        /// The sample time of a discrete model whose rows may skip samples.
        Step: float option
        /// Full matrices, which replace the diagonals that `Std` and `Noise` give. States come before parameters.
        InitialCovariance: float[,] option
        ProcessCovariance: float[,] option
        SensorCovariance: float[,] option
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Variable =
    /// A variable without noise or bounds.
    let create (name: string) (initial: float) (std: float) : Variable =
        { Name = name
          Initial = initial
          Std = std
          Noise = 0.0
          Min = -infinity
          Max = infinity
          ResidualMin = -infinity
          ResidualMax = infinity
          Unit = "" }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Sensor =
    let create (name: string) (measures: Expr) (std: float) : Sensor =
        { Name = name
          Measures = measures
          Std = std
          ResidualMin = -infinity
          ResidualMax = infinity
          Unit = "" }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Equation =
    let internal define (defines: Defines) (name: string) (right: Expr) : Equation =
        { Defines = defines
          Name = name
          Right = right
          Line = 0 }

    /// der(state) = right.
    let der (state: string) (right: Expr) : Equation = define Defines.Derivative state right

    /// next(state) = right.
    let next (state: string) (right: Expr) : Equation = define Defines.Next state right

    /// name = right.
    let value (name: string) (right: Expr) : Equation = define Defines.Value name right

    /// A formula for one of a variable's keys. It is named `key(variable)`, as no intermediate value can be.
    let internal forKey (key: string) (variable: string) (right: Expr) : Equation = value $"{key}({variable})" right

    /// The key and the variable, if `forKey` made the equation.
    let internal tryKey (equation: Equation) : (string * string) option =
        match equation.Name.Split([| '(' |], 2) with
        | [| "initial" | "reset" | "wrap" | "sensor wrap" as key; rest |] when rest.EndsWith ')' ->
            Some(key, rest.Substring(0, rest.Length - 1))
        | _ -> None

    /// A variable's first guess, in place of its `Initial`: of constants and, for a state, of the inputs of the first
    /// valid row of each batch.
    let initial (variable: string) (right: Expr) : Equation = forKey "initial" variable right

    /// A condition on the inputs and time. On each valid row where it holds, and before that row's readings, the state
    /// or parameter starts again from its first guess.
    let reset (variable: string) (condition: Expr) : Equation = forKey "reset" variable condition

    let private turn (lower: float) (upper: float) =
        Apply(Op.Numbers, [| Literal lower; Literal upper |])

    /// Makes a state, parameter or output an angle, which is reported from `lower` to below `upper`.
    let wrap (name: string) (lower: float) (upper: float) : Equation = forKey "wrap" name (turn lower upper)

    /// Makes a sensor read an angle in that range, so that a reading across the ends is near its prediction.
    let wrapSensor (sensor: string) (lower: float) (upper: float) : Equation =
        forKey "sensor wrap" sensor (turn lower upper)

    /// A sensor's readings describe the plant this much earlier, as an analyser's do.
    let sensorDelay (sensor: string) (delay: float) : Equation =
        value (ClauseKeys.delayKey sensor) (Expr.number delay)

    /// Inputs move in a straight line between rows.
    let linearHold: Equation = value ClauseKeys.HoldKey (Expr.number 1.0)

    /// Process noise is white noise on the rates, integrated through the dynamics, so row spacing does not matter.
    let noiseOnRates: Equation = value ClauseKeys.NoiseEntersKey (Expr.number 1.0)

    /// A state's `Noise` as a formula, evaluated at the estimate of the row before.
    let stateNoise (state: string) (noise: Expr) : Equation =
        value (ClauseKeys.noiseKey "states" state) noise

    /// The same for a parameter.
    let parameterNoise (parameter: string) (noise: Expr) : Equation =
        value (ClauseKeys.noiseKey "parameters" parameter) noise

    /// A sensor's `Std` as a formula, evaluated at the prediction.
    let sensorStd (sensor: string) (std: Expr) : Equation = value (ClauseKeys.sensorKey sensor) std

    /// The standard deviation of an input's error, which is new on each row and is held with the value.
    let inputStd (input: string) (std: Expr) : Equation = value (ClauseKeys.inputKey input) std

    /// The left side, as it is written.
    let internal title (equation: Equation) : string =
        match equation.Defines with
        | Defines.Derivative -> $"der({equation.Name})"
        | Defines.Next -> $"next({equation.Name})"
        | Defines.Value when equation.Name = Grammar.Zero -> "the algebraic equation"
        | Defines.Value -> equation.Name

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module ModelSpec =
    let empty: ModelSpec =
        { Constants = []
          Inputs = []
          States = []
          Parameters = []
          Equations = []
          Sensors = []
          Outputs = []
          Valid = None
          NoisePeriod = 1.0
          Hold = Hold.Previous
          Step = None
          InitialCovariance = None
          ProcessCovariance = None
          SensorCovariance = None }

    /// The right sides of a linear model: the rows of the sum of matrix * vector. Each matrix has a name, for messages.
    let linear (rows: int) (terms: (string * float[,] * Expr[]) list) : Expr[] =
        for name, matrix, vector in terms do
            if Array2D.length1 matrix <> rows || Array2D.length2 matrix <> vector.Length then
                Problem.refuse
                    ""
                    $"The matrix {name} is {Array2D.length1 matrix} by {Array2D.length2 matrix}, but must be {rows} by {vector.Length}."

            if not (matrix |> Seq.cast<float> |> Seq.forall System.Double.IsFinite) then
                Problem.refuse "" $"The matrix {name} has an entry that is not finite."

        Array.init rows (fun row ->
            terms
            |> Seq.collect (fun (_, matrix, vector) ->
                vector |> Seq.mapi (fun column entry -> matrix[row, column] * entry))
            |> Seq.fold (+) (Expr.number 0.0))

    /// The equations for one key, by the name of their variable.
    let internal formulasFor (key: string) (spec: ModelSpec) : Map<string, Equation> =
        Map
            [ for equation in spec.Equations do
                  match Equation.tryKey equation with
                  | Some(own, variable) when own = key -> variable, equation
                  | _ -> () ]

    /// States and parameters, each with the job table that it belongs to.
    let internal variables (spec: ModelSpec) : (string * Variable) list =
        [ for state in spec.States -> "states", state
          for parameter in spec.Parameters -> "parameters", parameter ]
