namespace Sonda.Core

open System
open System.Collections.Generic

/// A formula as the user knows it: its title, and its place in the job.
type internal Formula =
    { Title: string
      Key: string
      Line: int
      Expr: Expr }

/// Resolves names and turns expressions into graph nodes. It keeps its own stack, so any depth is safe.
[<Sealed>]
type internal Lowering(spec: ModelSpec, knownTaps: Tap[]) =
    let graph = Graph()
    let taps = TapTable(spec, graph, knownTaps)
    let resolved = Dictionary<string, int>()
    let definitions = Dictionary<string, Formula>()
    let lowered = Dictionary<Expr, int>(HashIdentity.Reference)

    do
        resolved["t"] <- graph.Leaf(Op.Time, 0)
        resolved["pi"] <- graph.Constant Math.PI

        spec.Constants
        |> List.iter (fun (name, value) -> resolved[name] <- graph.Constant value)

        spec.Inputs
        |> List.iteri (fun i name -> resolved[name] <- graph.Leaf(Op.Input, i))

        spec.States @ spec.Parameters
        |> List.iteri (fun i v -> resolved[v.Name] <- graph.Leaf(Op.Variable, i))

        for equation in spec.Equations do
            if
                equation.Defines = Defines.Value
                && not (Algebraic.isEquation equation || Clause.isOne equation)
                && (Equation.tryKey equation).IsNone
            then
                definitions[equation.Name] <- Lowering.Of equation

        // An output can be used by name too, unless that name already has a meaning.
        for output in spec.Outputs do
            match output.Expression with
            | Named name when name = output.Name -> ()
            | _ -> definitions.TryAdd(output.Name, Lowering.Of output) |> ignore

    let refuse (formula: Formula) (message: string) =
        Problem.refuseLine formula.Key formula.Line $"In {formula.Title}: {message}"

    let lower (root: Formula) =
        let pending = Stack<Expr * Formula * bool>()
        let opened = HashSet<string>()
        pending.Push((root.Expr, root, false))

        while pending.Count > 0 do
            let expr, owner, operandsDone = pending.Pop()

            if not (lowered.ContainsKey expr) then
                match expr with
                | Literal value -> lowered[expr] <- graph.Constant value
                | Named name when resolved.ContainsKey name -> lowered[expr] <- resolved[name]
                | Named name when operandsDone ->
                    resolved[name] <- lowered[definitions[name].Expr]
                    lowered[expr] <- resolved[name]
                | Named name when definitions.ContainsKey name ->
                    if not (opened.Add name) then
                        refuse
                            owner
                            $"'{name}' is defined in terms of itself. Solve for it, make it a state, or put it in [algebraic]."

                    pending.Push((expr, owner, true))
                    pending.Push((definitions[name].Expr, definitions[name], false))
                | Named name ->
                    let known = Seq.append resolved.Keys definitions.Keys
                    refuse owner $"'{name}' is not defined. {Spelling.suggest name known}"
                | Apply(Op.Delay, operands) when operandsDone ->
                    lowered[expr] <- taps.Delay(lowered[operands[0]], lowered[operands[1]], refuse owner)
                | Apply(Op.Numbers, items) -> lowered[expr] <- graph.Numbers(Array.choose Expr.tryNumber items)
                | Apply(op, operands) when operandsDone ->
                    let operand i =
                        if i < operands.Length then
                            lowered[operands[i]]
                        else
                            graph.Zero

                    lowered[expr] <- graph.Make(op, operand 0, operand 1, operand 2)
                | Apply(_, operands) ->
                    pending.Push((expr, owner, true))

                    for operand in Array.rev operands do
                        pending.Push((operand, owner, false))

        lowered[root.Expr]

    /// Lowers the algebraic equations with their variables as unknowns, then starts again with their solution.
    let solveAlgebraic (equations: Equation list) (declarations: Equation list) =
        let declared = HashSet resolved.Keys

        let declare (nodes: int seq) =
            lowered.Clear()

            for name in definitions.Keys |> Seq.filter (declared.Contains >> not) do
                resolved.Remove name |> ignore

            for declaration, node in Seq.zip declarations nodes do
                lowered[declaration.Right] <- node

        declare (Seq.init declarations.Length (fun i -> graph.Leaf(Op.Unknown, i)))
        let residuals = [| for equation in equations -> lower (Lowering.Of equation) |]
        declare (AlgebraicSystem(spec, graph, residuals).Solve())

    do
        match List.filter Algebraic.isEquation spec.Equations, List.map fst (Algebraic.declarations spec) with
        | [], [] -> ()
        | equations, declarations -> solveAlgebraic equations declarations

    new(spec: ModelSpec) = Lowering(spec, [||])

    static member Of(equation: Equation) : Formula =
        let title, key =
            match Equation.tryKey equation with
            | Some(key, variable) -> $"the {key} of '{variable}'", $"states.{variable}.{key}"
            | None when Clause.isOne equation -> equation.Name, equation.Name
            | None -> Equation.title equation, "model.equations"

        { Title = title
          Key = key
          Line = equation.Line
          Expr = equation.Right }

    static member Of(output: Output) : Formula =
        { Title = $"the output '{output.Name}'"
          Key = $"outputs.{output.Name}.equals"
          Line = 0
          Expr = output.Expression }

    static member Of(sensor: Sensor) : Formula =
        { Title = $"the sensor '{sensor.Name}'"
          Key = $"sensors.{sensor.Name}.measures"
          Line = 0
          Expr = sensor.Measures }

    static member OfValid(condition: Expr) : Formula =
        { Title = "'valid'"
          Key = "data.valid"
          Line = 0
          Expr = condition }

    member _.Graph: Graph = graph

    /// The delayed inputs of what has been lowered so far.
    member _.Taps: TapTable = taps

    member _.Lower(formula: Formula) : int = lower formula
