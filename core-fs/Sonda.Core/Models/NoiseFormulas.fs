namespace Sonda.Core

open System

/// The standard deviations of one kind, such as the sensors', that are given as formulas. `keys` are those of all.
[<Sealed>]
type internal Deviations(lowering: Lowering, clauses: Map<string, Equation>, keys: string list, inputs: int) =
    let graph = lowering.Graph

    let given =
        [| for place, key in List.indexed keys do
               for clause in Option.toList (clauses.TryFind key) -> place, key, lowering.Lower(Lowering.Of clause) |]

    let isFixed (node: int) = graph[node].Op = Op.Constant

    let placesAndNodes (chosen: int -> bool) =
        Array.unzip
            [| for place, _, node in given do
                   if chosen node then
                       place, node |]

    let places, nodes = placesAndNodes (fun _ -> true)
    let varying, varyingNodes = placesAndNodes (isFixed >> not)
    let tape, varyingTape = Tape.cut graph nodes, Tape.cut graph varyingNodes

    do
        for _, key, node in given do
            if isFixed node then
                Validation.deviation key $"'{key}'" graph[node].Value

    /// Those that have a formula.
    member _.Places: int[] = places

    /// Those whose formula holds more than constants.
    member _.Varying: int[] = varying

    member _.Varies: bool = varying.Length > 0

    /// Gives the deviations of `Varying`.
    member val Kernel: Lazy<Kernel> = lazy Kernel varyingTape

    /// The numbers, with each formula's value at the first guess and inputs of 0 in its place. That is exact for a
    /// formula of constants. For any other it is only a scale, and 0 where it is not finite.
    member _.AtFirstGuess(numbers: float[], guess: float[]) : float[] =
        let result = Array.copy numbers

        for place, value in Array.zip places (Tape.interpret tape guess (Array.zeroCreate inputs) 0.0) do
            result[place] <- if Double.IsFinite(value * value) then abs value else 0.0

        result

/// What a model's clauses say about its noise, ready to compile.
[<Sealed>]
type internal NoiseFormulas(spec: ModelSpec, lowering: Lowering, dynamics: int[], isDiscrete: bool) =
    let graph, clauses = lowering.Graph, Clause.allIn spec

    let deviations (keys: string list) =
        Deviations(lowering, clauses, keys, lowering.Taps.Width)

    let variables = deviations (Clause.noiseKeys spec)
    let sensors = deviations (Clause.sensorKeys spec)
    let inputs = deviations (Clause.inputKeys spec)
    let isOnRates = clauses.ContainsKey ClauseKeys.NoiseEntersKey

    do
        let driving = graph.Leaves(Op.Input, dynamics)

        let delayed =
            [ for index in driving do
                  if index >= spec.Inputs.Length then
                      lowering.Taps.All[index - spec.Inputs.Length].Input ]

        for input in inputs.Places do
            // One row's error would act on several later intervals, whose noise would then not be independent.
            if List.contains input delayed then
                Problem.refuse
                    (ClauseKeys.inputKey spec.Inputs[input])
                    $"The input '{spec.Inputs[input]}' is delayed, so it cannot have a std. Allow for its error in the noise of the states that it moves."

            if not (Array.contains input driving) then
                Problem.refuse
                    (ClauseKeys.inputKey spec.Inputs[input])
                    $"The std of '{spec.Inputs[input]}' has no effect, because that input moves no state. If a sensor uses it, allow for its error in that sensor's std."

    member _.Variables: Deviations = variables
    member _.Sensors: Deviations = sensors
    member _.Inputs: Deviations = inputs
    member _.IsOnRates: bool = isOnRates

    /// Whether Q is more than a fixed matrix times the length of the interval.
    member val ShapesProcess: bool =
        variables.Varies
        || isOnRates
        || inputs.Places.Length > 0
        || not (ModelSpec.formulasFor "reset" spec).IsEmpty

    /// The dynamics, with the error of each noisy input as one more parameter; None without such an input.
    member _.WithInputErrors() : int[] option =
        let errors =
            inputs.Places
            |> Array.mapi (fun k _ -> graph.Leaf(Op.Variable, dynamics.Length + k))

        let perturb (input: int) =
            match Array.IndexOf(inputs.Places, input) with
            | -1 -> graph.Leaf(Op.Input, input)
            | k -> graph.Make(Op.Add, graph.Leaf(Op.Input, input), errors[k])

        let held =
            errors |> Array.map (fun error -> if isDiscrete then error else graph.Zero)

        if errors.Length = 0 then
            None
        else
            Some(Array.append (graph.Replace(Op.Input, dynamics, perturb)) held)
