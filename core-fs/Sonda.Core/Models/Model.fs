namespace Sonda.Core

open System
open System.Collections.Concurrent

/// A model's equations, differentiated and ready to compile. Models that differ only in tuning share them.
[<NoEquality; NoComparison>]
type internal Functions =
    {
        IsDiscrete: bool
        /// Rates, or next values, of the states and then the parameters.
        Dynamics: VectorFunction
        /// The same under a linear hold.
        Ramped: RampedRates option
        Noise: NoiseFormulas
        /// Those two with the error of each noisy input as one more parameter.
        WithInputErrors: (VectorFunction * RampedRates option) option
        /// None if no expression has a delay.
        Delays: Delays option
        Analysers: Analysers
        Resets: Resets
        Angles: Angles
        Sensors: VectorFunction
        Outputs: VectorFunction
        /// One value, or none if every row is valid.
        Validity: VectorFunction
        /// For each input, whether `valid` looks at it.
        Guarded: bool[]
        /// For a small discrete model with fixed matrices.
        Unrolled: Lazy<UnrolledStep option>
        /// For each variable, the variables that its equation uses.
        Sources: Lazy<int[][]>
        /// The same functions without some certain states, by those states' names: compiled once, like the rest.
        Without: ConcurrentDictionary<string, Functions * VectorFunction>
    }

/// Values that follow from the inputs with certainty. The equations take them as further inputs, after the given ones.
[<NoEquality; NoComparison; RequireQualifiedAccess>]
type internal Known =
    | Nothing
    | States of CertainStates
    /// For each sensor of a learnt model, what the tags alone make of it. The text identifies the model.
    | Learnt of LearntModel * string

    member known.Count: int =
        match known with
        | Known.Nothing -> 0
        | Known.States states -> states.Initial.Length
        | Known.Learnt(learnt, _) -> learnt.Sensors.Length

    /// The most coefficients that a member of a learnt model has. A step's cost grows with its square.
    member known.LargestMember: int =
        match known with
        | Known.Learnt(learnt, _) ->
            learnt.Sensors
            |> Seq.collect _.Members
            |> Seq.map _.Coefficients.Mean.Length
            |> Seq.max
        | _ -> 0

/// A checked and compiled model. It is immutable, and any number of estimators and threads can share it.
[<Sealed>]
type Model internal (spec: ModelSpec, functions: Functions, known: Known) =
    let variables = List.toArray (spec.States @ spec.Parameters)
    let sensors = List.toArray spec.Sensors
    let size = variables.Length
    let taps = functions.Delays |> Option.map _.Taps |> Option.defaultValue [||]

    let covariance (given: float[,] option) (deviations: float[]) =
        match given with
        | Some full -> Matrix.Init(deviations.Length, deviations.Length, (fun i j -> 0.5 * (full[i, j] + full[j, i])))
        | None -> Matrix.Diagonal(deviations |> Array.map (fun std -> std * std))

    let start = Gaussian size

    let atFirstGuess (formulas: Deviations) (numbers: float[]) =
        formulas.AtFirstGuess(numbers, variables |> Array.map _.Initial)

    let processNoise =
        covariance spec.ProcessCovariance (atFirstGuess functions.Noise.Variables (variables |> Array.map _.Noise))

    let sensorNoise =
        covariance spec.SensorCovariance (atFirstGuess functions.Noise.Sensors (sensors |> Array.map _.Std))

    let inputStds =
        atFirstGuess functions.Noise.Inputs (Array.zeroCreate spec.Inputs.Length)

    do
        Values.copy (variables |> Array.map _.Initial) start.Mean
        start.Covariance.CopyFrom(covariance spec.InitialCovariance (variables |> Array.map _.Std))

    // The sizes come from the user's own numbers, so they change with the units.
    let ranges =
        let sizes i =
            [ start.Std i; sqrt processNoise[i, i]; abs start.Mean[i] ]
            |> List.filter (fun size -> size > 0.0)

        { Lower = variables |> Array.map _.Min
          Upper = variables |> Array.map _.Max
          Small = Array.init size (fun i -> if (sizes i).IsEmpty then 1e-6 else List.min (sizes i))
          Spread = Array.init size (fun i -> if (sizes i).IsEmpty then 1.0 else (sizes i).Head) }

    let rowInitials = lazy Initials.ofRow spec

    /// What the model was compiled from.
    member _.Spec: ModelSpec = spec

    /// Whether the equations and sensors are linear in the states and parameters. A sensor that wraps is not.
    member _.IsLinear: bool =
        functions.Dynamics.IsAffine
        && functions.Sensors.IsAffine
        && not functions.Angles.HasSensors

    member internal _.Angles: Angles = functions.Angles

    member internal _.IsDiscrete: bool = functions.IsDiscrete
    member internal _.Known: Known = known
    member internal _.IsLearnt: bool = known.IsLearnt
    member internal _.Functions: Functions = functions
    member internal _.Variables: Variable[] = variables
    member internal _.Sensors: Sensor[] = sensors
    member val internal Outputs: Output[] = List.toArray spec.Outputs

    /// The inputs that a row gives.
    member val internal Inputs: string[] = spec.Inputs |> List.take (spec.Inputs.Length - known.Count) |> List.toArray

    /// How many there are with the known values.
    member val internal AllInputs: int = spec.Inputs.Length

    member internal _.Delays: Delays option = functions.Delays
    member internal _.Analysers: Analysers = functions.Analysers
    member internal _.Taps: Tap[] = taps

    /// How many inputs the equations take, with the taps.
    member val internal Width: int = spec.Inputs.Length + taps.Length

    /// The states, parameters and outputs, in that order.
    member val internal Names: string[] =
        Array.append (variables |> Array.map _.Name) (spec.Outputs |> List.map _.Name |> List.toArray)

    member internal _.Size: int = size
    member internal _.Start: Gaussian = start
    member internal _.Ranges: Ranges = ranges

    /// Whether a first guess depends on the row, so that `Start` only holds its place.
    member internal _.StartsFromRow: bool = rowInitials.Value.IsSome

    /// The first guess of a batch that starts on this row, within the bounds. Where a formula is not finite, as without
    /// its inputs, `Start` stands in, and the variable's position is given too.
    member internal _.InitialAt(inputs: float[], time: float) : float[] * int option =
        let mean = Array.copy start.Mean
        let mutable unknown = None

        for initials in Option.toList rowInitials.Value do
            for i, value in Array.zip initials.States (Tape.interpret initials.Tape [||] inputs time) do
                if Double.IsFinite value then
                    mean[i] <- Math.Clamp(value, ranges.Lower[i], ranges.Upper[i])
                else
                    unknown <- Some i

        mean, unknown

    /// Q for one noise period, or for one step of a discrete model. A formula stands here, in R and in the inputs'
    /// deviations with its value at the first guess.
    member internal _.ProcessNoise: Matrix = processNoise

    member internal _.SensorNoise: Matrix = sensorNoise
    member internal _.InputStds: float[] = inputStds

    /// Whether Q or R must be worked out for each row.
    member val internal HasVaryingNoise: bool = functions.Noise.ShapesProcess || functions.Noise.Sensors.Varies

    /// Whether a variable's noise is a formula of more than constants.
    member internal _.NoiseVaries(variable: int) : bool =
        Array.IndexOf(functions.Noise.Variables.Varying, variable) >= 0

    member val internal HoldsLinearly: bool = functions.Ramped.IsSome

    /// Whether a row's inputs first act on the move to the next row.
    member val internal HoldsPrevious: bool = spec.Hold = Hold.Previous && functions.Ramped.IsNone

    /// The model with the error of each noisy input as one more parameter, of mean 0. It serves only to move a state.
    member internal _.WithInputErrors() : Model option =
        let error (input: int) =
            Variable.create spec.Inputs[input] 0.0 inputStds[input]

        functions.WithInputErrors
        |> Option.map (fun (dynamics, ramped) ->
            let widened =
                { spec with
                    Parameters = spec.Parameters @ [ for input in functions.Noise.Inputs.Places -> error input ]
                    InitialCovariance = None
                    ProcessCovariance = None }

            Model(
                widened,
                { functions with
                    Dynamics = dynamics
                    Ramped = ramped
                    WithInputErrors = None },
                known
            ))

    member val internal BoundsResiduals: bool =
        variables
        |> Array.exists (fun v -> Double.IsFinite v.ResidualMin || Double.IsFinite v.ResidualMax)
        || sensors
           |> Array.exists (fun s -> Double.IsFinite s.ResidualMin || Double.IsFinite s.ResidualMax)

    static member internal Discrete(spec: ModelSpec) : bool =
        spec.Step.IsSome
        || spec.Equations |> List.exists (fun equation -> equation.Defines = Defines.Next)

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Model =
    let internal lower (discrete: bool) (spec: ModelSpec) : Functions =
        let lowering = Lowering spec
        let graph = lowering.Graph
        let size = spec.States.Length + spec.Parameters.Length

        // Every equation is lowered, in order, so that a mistake in an unused one is reported too.
        let nodes =
            dict [ for equation in spec.Equations -> equation.Name, lowering.Lower(Lowering.Of equation) ]

        let dynamics =
            [| for state in spec.States -> nodes[state.Name]
               for i in spec.States.Length .. size - 1 -> if discrete then graph.Leaf(Op.Variable, i) else graph.Zero |]

        let sensors = [| for sensor in spec.Sensors -> lowering.Lower(Lowering.Of sensor) |]
        let outputs = [| for output in spec.Outputs -> lowering.Lower(Lowering.Of output) |]

        let validity =
            [| for condition in Option.toList spec.Valid -> lowering.Lower(Lowering.OfValid condition) |]

        for index in graph.Leaves(Op.Variable, validity) do
            let name = (List.item index (spec.States @ spec.Parameters)).Name

            Problem.refuse
                "data.valid"
                $"'valid' depends on '{name}', which is estimated. It may use only inputs, constants and t."

        lowering.Taps.RefuseIn("data.valid", "'valid'", validity)
        let guarded = graph.Leaves(Op.Input, validity)

        let moves, senses =
            VectorFunction(graph, dynamics, size, not discrete), VectorFunction(graph, sensors, size, false)

        let angles = Angles(spec, graph, sensors)

        let isFixed =
            discrete
            && moves.FixedSlope.IsSome
            && senses.FixedSlope.IsSome
            && not angles.HasSensors

        let noise = NoiseFormulas(spec, lowering, dynamics, discrete)

        let ramped (rates: int[]) =
            (Clause.allIn spec).TryFind Clause.HoldKey
            |> Option.map (fun _ -> RampedRates.create graph rates lowering.Taps.Width)

        let tape = Tape.cut graph dynamics

        { IsDiscrete = discrete
          Sources = lazy (Tape.variablesOfEach tape)
          Without = ConcurrentDictionary()
          Dynamics = moves
          Ramped = ramped dynamics
          Noise = noise
          WithInputErrors =
            noise.WithInputErrors()
            |> Option.map (fun roots -> VectorFunction(graph, roots, roots.Length, not discrete), ramped roots)
          Delays = lowering.Taps.DelaysOf(dynamics, sensors)
          Analysers = Analysers(spec, discrete)
          Resets = Resets(spec, lowering)
          Angles = angles
          Sensors = senses
          Outputs = VectorFunction(graph, outputs, size, false)
          Validity = VectorFunction(graph, validity, size, false)
          Unrolled =
            lazy
                (if isFixed then
                     UnrolledStep.tryCompile size sensors.Length
                 else
                     None)
          Guarded = Array.init spec.Inputs.Length (fun i -> Array.contains i guarded) }

    /// Checks the model and differentiates it. Raises `ProblemException` for the first mistake.
    let compile (spec: ModelSpec) : Model =
        Validation.names spec
        let spec = Initials.resolve spec
        Clause.check (Model.Discrete spec) spec
        Validation.numbers spec
        Model(spec, lower (Model.Discrete spec) spec, Known.Nothing)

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
                 lower model.IsDiscrete changed),
            model.Known
        )
