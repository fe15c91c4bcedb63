namespace Sonda.Core

/// The variables that an event starts again, ready to compile.
[<Sealed>]
type internal Resets(spec: ModelSpec, lowering: Lowering) =
    let graph = lowering.Graph
    let variables = spec.States @ spec.Parameters
    let initials = ModelSpec.formulasFor "initial" spec

    let places, conditions =
        let given = ModelSpec.formulasFor "reset" spec

        Array.unzip
            [| for i, v in List.indexed variables do
                   for condition in Option.toList (given.TryFind v.Name) -> i, Lowering.Of condition |]

    let conditionNodes = Array.map lowering.Lower conditions

    /// Those first guesses that depend on the row. The others are the model's numbers, which tuning may change.
    let guesses =
        [| for i in places ->
               initials.TryFind variables[i].Name
               |> Option.map Lowering.Of
               |> Option.filter (fun formula -> graph[lowering.Lower formula].Op <> Op.Constant) |]

    let tape =
        let nodeOf (guess: Formula option) =
            guess |> Option.map lowering.Lower |> Option.defaultValue graph.Zero

        Tape.cut graph (Array.append conditionNodes (Array.map nodeOf guesses))

    do
        for condition, node in Array.zip conditions conditionNodes do
            for index in graph.Leaves(Op.Variable, [| node |]) do
                Problem.refuse
                    condition.Key
                    $"In {condition.Title}: '{variables[index].Name}' is estimated. The condition may use only inputs, constants and t."

    /// Their positions among the variables.
    member _.Places: int[] = places

    member _.IsEmpty: bool = places.Length = 0

    /// For each, whether `Kernel` gives its first guess.
    member val HasGuess: bool[] = Array.map Option.isSome guesses

    member val Formulas: Formula[] = Array.append conditions (Array.choose id guesses)

    /// From a row's inputs and time: the conditions, then the first guesses.
    member val Kernel: Lazy<Kernel> = lazy Kernel tape
