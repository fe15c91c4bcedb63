namespace Sonda.Core

open System

/// A list of expressions in the variables, the inputs and time, with its exact derivatives. Immutable; each kernel is
/// compiled when first asked for.
[<Sealed>]
type internal VectorFunction(graph: Graph, roots: int[], variables: int, isRate: bool) =
    let entries = Derivative.jacobian graph roots
    let entryNodes = entries |> Array.map (fun (_, _, node) -> node)
    let compiled (tape: Tape) = lazy Kernel tape
    let withSlope = Tape.cut graph (Array.append roots entryNodes)
    let isAffine = Derivative.isAffine graph roots
    let usesTime = graph.Leaves(Op.Time, roots).Length > 0

    let isSmooth =
        not (withSlope.Nodes |> Array.exists (fun node -> Op.switches node.Op))

    let pattern =
        { Rows = entries |> Array.map (fun (row, _, _) -> row)
          Columns = entries |> Array.map (fun (_, column, _) -> column) }

    let fixedSlope =
        if
            isAffine
            && entryNodes
               |> Array.forall (fun node -> graph[node].Op = Op.Constant && Double.IsFinite graph[node].Value)
        then
            let slope = Matrix(variables, roots.Length)

            for row, column, node in entries do
                slope[column, row] <- graph[node].Value

            Some slope
        else
            None

    /// Kernels that only an integrator needs are empty for other functions.
    let forRate (build: unit -> int[]) =
        Tape.cut graph (if isRate then build () else [||])

    let isHeld (leaf: Node) =
        leaf.Op = Op.Constant || leaf.Op = Op.Input

    member _.Count: int = roots.Length
    member _.Variables: int = variables
    member _.Pattern: Sparsity = pattern
    member _.IsAffine: bool = isAffine
    member _.UsesTime: bool = usesTime

    member val UsesInputs: bool = graph.Leaves(Op.Input, roots).Length > 0

    /// False if a value may have a jump or a kink.
    member _.IsSmooth: bool = isSmooth

    /// The transposed Jacobian, if it is the same everywhere.
    member _.FixedSlope: Matrix option = fixedSlope

    member val Value: Lazy<Kernel> = compiled (Tape.cut graph roots)

    /// The values, then the Jacobian's entries in the order of `Pattern`.
    member val ValueAndSlope: Lazy<Kernel> = compiled withSlope

    /// The same, with the inputs held.
    member val HeldValueAndSlope: Lazy<Kernel> = lazy Kernel(withSlope, isHeld)

    /// The values where every variable is 0. With `FixedSlope`, that is the whole function.
    member val Offset: Lazy<Kernel> =
        compiled (Tape.cut graph (if fixedSlope.IsSome then graph.AtOrigin roots else [||]))

    /// The derivatives of the values in time.
    member val Drift: Lazy<Kernel> =
        compiled (
            forRate (fun () ->
                Derivative.along graph (fun leaf -> if leaf.Op = Op.Time then graph.One else graph.Zero) roots)
        )

    /// The derivatives of the Jacobian's entries along a direction. Its variables are the point, then the
    /// direction, then the direction's component in time. The point is held.
    member val Curvature: Lazy<Kernel> =
        let direction (leaf: Node) =
            match leaf.Op with
            | Op.Variable -> graph.Leaf(Op.Variable, variables + leaf.A)
            | Op.Time -> graph.Leaf(Op.Variable, 2 * variables)
            | _ -> graph.Zero

        let tape = forRate (fun () -> Derivative.along graph direction entryNodes)
        lazy Kernel(tape, (fun leaf -> leaf.Op <> Op.Variable || leaf.A < variables))

    member val Plan: Lazy<LuPlan> = lazy LuPlan(variables, pattern)
    member val Tangents: Lazy<TangentPlan> = lazy TangentPlan(variables, pattern)

    /// A whole explicit step with its sensitivities, for small rates.
    member val Fused: Lazy<FusedStep option> = lazy FusedStep.tryCompile withSlope variables pattern isSmooth

/// Evaluates a function and its transposed Jacobian, in buffers of its own. One to a thread.
[<Sealed>]
type internal Evaluator(source: VectorFunction) =
    let isFixed = source.FixedSlope.IsSome

    /// A matrix of some size, and dense, is faster to multiply by than to spell out.
    let usesMatrix =
        isFixed && source.Pattern.Rows.Length > 16 + source.Count * source.Variables / 8

    let kernel =
        (if usesMatrix then source.Offset
         elif isFixed then source.Value
         else source.ValueAndSlope)
            .Value

    let values = kernel.NewBuffer()
    let count = source.Count
    let rows, columns = source.Pattern.Rows, source.Pattern.Columns

    let slope =
        source.FixedSlope
        |> Option.defaultWith (fun () -> Matrix(source.Variables, count))

    /// The values are at the front.
    member _.Values: float[] = values

    /// Column j is the gradient of value j. Read only: a fixed one is shared.
    member _.Slope: Matrix = slope

    /// False if any value or derivative is not finite.
    member _.Evaluate(variables: float[], inputs: float[], time: float) : bool =
        kernel.Run(variables, inputs, time, values)

        if usesMatrix then
            Dense.addTransposedTimes values slope variables

        if isFixed then
            Values.finite values count
        else
            for entry in 0 .. rows.Length - 1 do
                slope[columns[entry], rows[entry]] <- values[count + entry]

            Values.finite values (count + rows.Length)

    /// Marks each value that is not finite, or whose gradient is not, as NaN with a zero gradient.
    member _.Quarantine() : unit =
        for j in 0 .. count - 1 do
            if not (Double.IsFinite(values[j] + 0.0 * Dense.columnDot slope slope j)) then
                values[j] <- nan

                if not isFixed then
                    for i in 0 .. slope.Rows - 1 do
                        slope[i, j] <- 0.0
