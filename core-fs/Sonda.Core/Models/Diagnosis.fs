/// Says which equation broke down, and on what values. It runs only after a failure, on the interpreter.
module internal Sonda.Core.Diagnosis

open System
open System.Collections.Generic

/// The names that a formula uses itself.
let namesIn (expr: Expr) : string list =
    let names, seen, pending =
        List<string>(), HashSet<Expr>(HashIdentity.Reference), Stack [ expr ]

    while pending.Count > 0 do
        match pending.Pop() with
        | Named name -> names.Add name
        | Apply(_, operands) -> operands |> Array.rev |> Array.filter seen.Add |> Array.iter pending.Push
        | Literal _ -> ()

    names |> Seq.distinct |> Seq.toList

let private listed (pairs: (string * float) list) : string =
    let shown =
        pairs
        |> List.truncate 12
        |> List.map (fun (name, value) -> $"{name} = {Problem.show value}")

    String.Join(", ", shown) + (if pairs.Length > 12 then ", ..." else "")

/// The inputs, then the taps.
let private inputNames (model: Model) : string[] =
    Array.append
        (Array.ofList model.Spec.Inputs)
        [| for tap in model.Taps -> $"delay({model.Inputs[tap.Input]}, {Problem.show tap.Dead})" |]

/// The states, parameters and inputs, with their values.
let describePoint (model: Model) (x: float[]) (inputs: float[]) : string =
    listed (
        List.ofArray (Array.zip (model.Variables |> Array.map _.Name) x)
        @ List.ofArray (Array.zip (inputNames model) inputs)
    )

/// Explains the first of the formulas that is not finite, or has no finite slope, by the innermost formula at fault.
let explain (model: Model) (formulas: Formula seq) (x: float[]) (inputs: float[]) (time: float) : string =
    let lowering = Lowering(model.Spec, model.Taps)
    let graph = lowering.Graph

    let evaluate (nodes: int[]) =
        Tape.interpret (Tape.cut graph nodes) x inputs time

    let valueOf (formula: Formula) =
        (evaluate [| lowering.Lower formula |])[0]

    let hasValue (formula: Formula) = Double.IsFinite(valueOf formula)

    let hasSlope (formula: Formula) =
        Derivative.jacobian graph [| lowering.Lower formula |]
        |> Array.map (fun (_, _, node) -> node)
        |> evaluate
        |> Array.forall Double.IsFinite

    let intermediates =
        dict
            [ for e in model.Spec.Equations do
                  if e.Defines = Defines.Value then
                      e.Name, Lowering.Of e ]

    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec innermost (isSound: Formula -> bool) (formula: Formula) =
        let culprit =
            namesIn formula.Expr
            |> List.tryFind (fun name -> intermediates.ContainsKey name && not (isSound intermediates[name]))

        match culprit with
        | Some name -> innermost isSound intermediates[name]
        | None -> formula

    let tapsIn (formula: Formula) =
        [ for i in Array.sort (graph.Leaves(Op.Input, [| lowering.Lower formula |])) do
              if i >= model.Inputs.Length then
                  (inputNames model)[i], inputs[i] ]

    /// For an algebraic variable, by the states, parameters and inputs on which it depends.
    let unsolved (outer: Formula) (variable: Formula) =
        let root = [| lowering.Lower variable |]
        let range = (Algebraic.rangeOf variable.Expr).Value

        let known (op: Op) (names: string[]) (values: float[]) =
            [ for i in Array.sort (graph.Leaves(op, root)) -> names[i], values[i] ]

        let fault =
            if hasValue variable then
                "has no finite slope"
            elif Double.IsFinite range.Lower || Double.IsFinite range.Upper then
                $"has no single solution from {Problem.show range.Lower} to {Problem.show range.Upper}"
            else
                "has no single solution"

        let point =
            match known Op.Variable model.Names x @ known Op.Input (inputNames model) inputs with
            | [] -> ""
            | values -> $" at {listed values}"

        let need =
            if outer.Title.Contains($"'{variable.Title}'", StringComparison.Ordinal) then
                ""
            else
                $", needed by {outer.Title},"

        $"the algebraic variable '{variable.Title}'{need} {fault}{point}"

    let blame (isSound: Formula -> bool) (fault: string) =
        formulas
        |> Seq.tryFind (isSound >> not)
        |> Option.map (fun outer ->
            let formula = innermost isSound outer

            let within =
                if formula.Title = outer.Title then
                    ""
                else
                    $"', needed by {outer.Title},"

            let title =
                if within = "" then
                    formula.Title
                else
                    $"'{formula.Title}{within}"

            let values =
                namesIn formula.Expr
                |> List.map (fun name -> name, valueOf { formula with Expr = Named name })
                |> List.append (tapsIn formula)

            if (Algebraic.rangeOf formula.Expr).IsSome then
                unsolved outer formula
            elif values.IsEmpty then
                $"{title} {fault}"
            else
                $"{title} {fault} at {listed values}")

    blame hasValue "is not finite"
    |> Option.orElseWith (fun () -> blame hasSlope "has no finite slope")
    |> Option.defaultWith (fun () -> $"the equations are not finite near {describePoint model x inputs}")

/// The formulas that the model has for some of these standard deviations.
let deviations (model: Model) (keys: string seq) : Formula seq =
    keys |> Seq.choose (Clause.allIn model.Spec).TryFind |> Seq.map Lowering.Of

let dynamics (model: Model) : Formula seq =
    model.Spec.Equations
    |> Seq.filter (fun equation -> equation.Defines <> Defines.Value)
    |> Seq.map Lowering.Of
