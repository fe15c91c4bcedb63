// A user's program that touches the whole F# surface of release 1. `.ci/compat` runs it with warnings as errors.
// Matches are complete and records are built in full, so a new case or field stops it. Never edit it to make it pass.

open Sonda.Core

let expect (what: string) (holds: bool) : unit =
    if not holds then
        failwith $"Release 1 promised {what}."

// Unions. A compiled match goes by the position of each case, which ApiCompat does not check.

let keepsOrder (cases: 'T list) (position: 'T -> int) : unit =
    let positions = cases |> List.sort |> List.map position
    expect $"the order of the cases of {typeof<'T>.Name}" (positions = [ 0 .. cases.Length - 1 ])

let methods =
    [ Method.Auto
      Method.Kf
      Method.Ekf
      Method.Cekf
      Method.Cekfs
      Method.Ukf
      Method.Mhe ]

keepsOrder methods (function
    | Method.Auto -> 0
    | Method.Kf -> 1
    | Method.Ekf -> 2
    | Method.Cekf -> 3
    | Method.Cekfs -> 4
    | Method.Ukf -> 5
    | Method.Mhe -> 6)

keepsOrder [ Transition.Exact; Transition.Exponential ] (function
    | Transition.Exact -> 0
    | Transition.Exponential -> 1)

keepsOrder [ Hold.Previous; Hold.Current ] (function
    | Hold.Previous -> 0
    | Hold.Current -> 1)

keepsOrder [ Defines.Derivative; Defines.Next; Defines.Value ] (function
    | Defines.Derivative -> 0
    | Defines.Next -> 1
    | Defines.Value -> 2)

// An enum may gain values, so it has no complete match.
let statuses: Status list =
    [ Status.Ok
      Status.Predicted
      Status.Skipped
      Status.Outlier
      Status.Recovered
      Status.Unconverged
      Status.Infeasible
      Status.Failed ]

// Expressions

let x: Expr = Expr.named "x"
let one: Expr = Expr.number 1.0

let arithmetic: Expr list =
    [ -x
      x + x
      x + 1.0
      1.0 + x
      x - x
      x - 1.0
      1.0 - x
      x * x
      x * 2.0
      2.0 * x
      x / x
      x / 2.0
      2.0 / x ]

let functions: Expr list =
    [ x ** x; x ** 2.0; exp x; log x; sqrt x; sin x; cos x; tan x; tanh x; abs x ]

let pairs: (Expr -> Expr -> Expr) list =
    [ Expr.min; Expr.max; Expr.less; Expr.lessOrEqual; Expr.equal; Expr.logMean ]

let chosen: Expr = Expr.choose x Expr.time one
let parsed: Expr = Parse.expression "2 * x"
let linear: Expr[] = ModelSpec.linear 1 [ ("A", array2D [ [ -1.0 ] ], [| x |]) ]

// Records. They have no annotations, so a new record that captures their labels stops the program too.

let state =
    { Name = "x"
      Initial = 1.0
      Std = 1.0
      Noise = 0.1
      Min = -infinity
      Max = infinity
      ResidualMin = -infinity
      ResidualMax = infinity
      Unit = "m" }

let sensor =
    { Name = "gauge"
      Measures = x
      Std = 0.1
      ResidualMin = -infinity
      ResidualMax = infinity
      Unit = "m" }

let output =
    { Name = "twice"
      Expression = parsed
      Unit = "m" }

let equation =
    { Defines = Defines.Derivative
      Name = "x"
      Right = linear[0] + Expr.named "k" * Expr.named "u"
      Line = 0 }

let spec =
    { Constants = [ ("k", 1.0) ]
      Inputs = [ "u" ]
      States = [ state ]
      Parameters = []
      Equations = [ equation ]
      Sensors = [ sensor ]
      Outputs = [ output ]
      Valid = Some one
      NoisePeriod = 1.0
      Hold = Hold.Previous
      Step = None
      InitialCovariance = Some(array2D [ [ 1.0 ] ])
      ProcessCovariance = None
      SensorCovariance = None }

let settings =
    { Method = Method.Mhe
      Horizon = Some 2
      Transition = Transition.Exact
      Tolerance = 1e-6
      Iterations = Some 10
      Adapt = false }

let row =
    { Time = 0.0
      Inputs = [| 1.0 |]
      Readings = [| 1.0 |] }

let quantity = { Value = 1.0; Std = 0.1 }

expect "records that compare" (max state state = state && max settings settings = settings && max row row = row)
expect "records that equate" ((sensor, output, equation, quantity) = (sensor, output, equation, quantity))

// Modules

let variables: Variable list =
    [ { Variable.create "x" 1.0 1.0 with
          Min = 0.0 } ]

let sensors: Sensor list =
    [ { Sensor.create "gauge" x 0.1 with
          Unit = "m" } ]

let defaults: Settings =
    { Settings.create Method.Auto with
        Adapt = true }

let specs: ModelSpec list =
    [ ModelSpec.empty; Cstr.spec (); QuenchExchanger.spec () ]

let equations: Equation list =
    [ Equation.der "x" x; Equation.next "x" x; Equation.value "y" x ]
    @ Parse.equations "der(x) = -x"

let model: Model = Model.compile spec
let source: ModelSpec = model.Spec
let isLinear: bool = model.IsLinear
let tuned: Model = Model.set [ ("constants.k", 2.0) ] model
let gain: float = Model.get "constants.k" tuned

let first: Filter = Filter.start settings model
let stepped: Filter = Filter.step first row
let filters: Filter seq = Filter.run first [ row ]
let time: float = stepped.Time
let status: Status = stepped.Status
let estimate: Quantity = stepped["x"]
let covariance: float[,] = stepped.Covariance()

// Exceptions

let explain (error: exn) : string * int =
    match error with
    | :? ProblemException as problem -> problem.Key, problem.Line
    | :? BreakdownException as breakdown -> breakdown.Message, 0
    | _ -> "", 0
