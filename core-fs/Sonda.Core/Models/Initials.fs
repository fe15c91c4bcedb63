namespace Sonda.Core

/// The first guesses that depend on the row where a batch starts.
[<NoEquality; NoComparison>]
type internal RowInitials =
    {
        /// The positions of those states.
        States: int[]
        /// Their values, from the row's inputs and time.
        Tape: Tape
    }

/// First guesses that are given as formulas.
module internal Initials =
    let private dependsOnRow (graph: Graph) (node: int) = graph[node].Op <> Op.Constant

    let private lower (lowering: Lowering) (spec: ModelSpec) (equation: Equation) =
        let formula = Lowering.Of equation
        let node = lowering.Taps.AtFirstRow(lowering.Lower formula)

        for index in lowering.Graph.Leaves(Op.Variable, [| node |]) do
            let name = (List.item index (spec.States @ spec.Parameters)).Name

            Problem.refuse
                formula.Key
                $"In {formula.Title}: '{name}' is estimated. A first guess may use only constants, inputs and t."

        node

    /// The model with the value of each formula of constants alone in its variable's `Initial`.
    let resolve (spec: ModelSpec) : ModelSpec =
        let formulas = ModelSpec.formulasFor "initial" spec

        if formulas.IsEmpty then
            spec
        else
            let lowering = Lowering spec
            let graph = lowering.Graph

            let withValue (isState: bool) (v: Variable) =
                match formulas.TryFind v.Name |> Option.map (lower lowering spec) with
                | Some node when not (dependsOnRow graph node) -> { v with Initial = graph[node].Value }
                | Some _ when not isState ->
                    Problem.refuse
                        $"parameters.{v.Name}.initial"
                        $"A parameter goes on from batch to batch, so the initial of '{v.Name}' may use only constants. Make it a state that does not change."
                | _ -> v

            { spec with
                States = spec.States |> List.map (withValue true)
                Parameters = spec.Parameters |> List.map (withValue false) }

    /// None if every first guess is a number.
    let ofRow (spec: ModelSpec) : RowInitials option =
        let formulas = ModelSpec.formulasFor "initial" spec
        let lowering = lazy Lowering spec

        let states, nodes =
            Array.unzip
                [| for i, state in List.indexed spec.States do
                       for equation in Option.toList (formulas.TryFind state.Name) do
                           let node = lower lowering.Value spec equation

                           if dependsOnRow lowering.Value.Graph node then
                               i, node |]

        if states.Length = 0 then
            None
        else
            Some
                { States = states
                  Tape = Tape.cut lowering.Value.Graph nodes }
