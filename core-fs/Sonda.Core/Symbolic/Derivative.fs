/// Forward-mode automatic differentiation on the graph. Forward mode keeps a branch that `if` did not take out of the
/// derivative, even where that branch is not finite.
module internal Sonda.Core.Derivative

open System.Collections.Generic

/// The derivative of one node, given those of its operands.
let private chain (graph: Graph) (index: int) (da: int) (db: int) (dc: int) : int =
    let node = graph[index]
    let a, b = node.A, node.B
    let add x y = graph.Make(Op.Add, x, y)
    let subtract x y = graph.Make(Op.Subtract, x, y)
    let times x y = graph.Make(Op.Multiply, x, y)
    let over x y = graph.Make(Op.Divide, x, y)
    let negate x = graph.Make(Op.Negate, x)
    let select condition x y = graph.Make(Op.Select, condition, x, y)

    // A root has no finite slope at 0. Taking 0 there lets sqrt(max(h, 0)) and an empty tank be differentiated.
    let flatAtZero slope = select a slope graph.Zero

    match node.Op with
    | Op.Negate -> negate da
    | Op.Exp -> times index da
    | Op.Log -> times (over graph.One a) da
    | Op.Sqrt -> times (flatAtZero (over (graph.Constant 0.5) index)) da
    | Op.Sin -> times (graph.Make(Op.Cos, a)) da
    | Op.Cos -> negate (times (graph.Make(Op.Sin, a)) da)
    | Op.Tan -> times (add graph.One (times index index)) da
    | Op.Tanh -> times (subtract graph.One (times index index)) da
    | Op.Abs -> select (graph.Make(Op.Less, a, graph.Zero)) (negate da) da
    | Op.Add -> add da db
    | Op.Subtract -> subtract da db
    | Op.Multiply -> add (times da b) (times a db)
    | Op.Divide -> times (subtract da (times index db)) (over graph.One b)
    | Op.Power ->
        // At a = 0 the slope in a is 1 for b = 1, and otherwise taken as 0.
        let inBase = select a (times b (over index a)) (graph.Make(Op.Equal, b, graph.One))
        add (times inBase da) (times (flatAtZero (times index (graph.Make(Op.Log, a)))) db)
    | Op.Atan2 ->
        // At the origin the slope is taken as 0.
        let radiusSquared = add (times a a) (times b b)
        times (subtract (times b da) (times a db)) (select radiusSquared (over graph.One radiusSquared) graph.Zero)
    | Op.Min -> select (graph.Make(Op.LessOrEqual, a, b)) da db
    | Op.Max -> select (graph.Make(Op.LessOrEqual, b, a)) da db
    | Op.Select -> select a db dc
    // A list has no derivative. This only says that some of its items have one.
    | Op.Link -> graph.One
    | _ -> graph.Zero

let private sweep (graph: Graph) (order: int[]) (slopes: int[]) (seed: Node -> int) =
    let zero = graph.Zero
    let blocks = Dictionary<int, IDictionary<int, int>>()

    let ofRoot (root: Node) =
        if not (blocks.ContainsKey root.A) then
            blocks[root.A] <- Implicit.slopes graph root.A slopes

        blocks[root.A][root.B]

    for index in order do
        let node = graph[index]

        slopes[index] <-
            if node.Op = Op.Constant then
                zero
            elif Op.arity node.Op = 0 then
                seed node
            elif slopes[node.A] = zero && slopes[node.B] = zero && slopes[node.C] = zero then
                zero
            elif node.Op = Op.Root then
                ofRoot node
            else
                chain graph index slopes[node.A] slopes[node.B] slopes[node.C]

/// The derivatives of the roots along a direction; `seed` gives the node for each leaf's component of it.
let along (graph: Graph) (seed: Node -> int) (roots: int[]) : int[] =
    let slopes = Array.create graph.Count graph.Zero
    sweep graph (graph.Reach roots) slopes seed
    roots |> Array.map (fun root -> slopes[root])

/// The Jacobian's entries that are not identically zero, as (row, column, node), row by row.
let jacobian (graph: Graph) (roots: int[]) : (int * int * int)[] =
    let order = graph.Reach roots
    let slopes = Array.create graph.Count graph.Zero
    let entries = ResizeArray()

    for column in graph.Leaves(Op.Variable, roots) do
        sweep graph order slopes (fun leaf ->
            if leaf.Op = Op.Variable && leaf.A = column then
                graph.One
            else
                graph.Zero)

        for row in 0 .. roots.Length - 1 do
            if slopes[roots[row]] <> graph.Zero then
                entries.Add((row, column, slopes[roots[row]]))

    entries.ToArray()
    |> Array.sortBy (fun (row, column, _) -> row * Limits.Variables + column)

/// Whether the roots are affine in some leaves. A zero second derivative is not enough: a step or a kink has one too.
let isAffineIn (isVariable: Node -> bool) (graph: Graph) (roots: int[]) : bool =
    // 0: free of the variables; 1: affine; 2: neither.
    let degree = Array.zeroCreate<int> graph.Count

    for index in graph.Reach roots do
        let node = graph[index]

        degree[index] <-
            if Op.arity node.Op = 0 then
                if isVariable node then 1 else 0
            else
                let a, b, c = degree[node.A], degree[node.B], degree[node.C]

                match node.Op with
                | Op.Negate
                | Op.Add
                | Op.Subtract -> max a b
                | Op.Multiply -> min 2 (a + b)
                | Op.Divide when b = 0 -> a
                | Op.Select when a = 0 -> max b c
                | _ -> if a + b + c = 0 then 0 else 2

    roots |> Array.forall (fun root -> degree[root] < 2)

let isAffine (graph: Graph) (roots: int[]) : bool =
    isAffineIn (fun leaf -> leaf.Op = Op.Variable) graph roots
