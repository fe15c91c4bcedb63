/// The values that a block of equations defines, and their derivatives, as nodes of the graph.
module internal Sonda.Core.Implicit

open System.Collections.Generic

/// Copies of the roots, in which some leaves have given way to other nodes.
let substitute (graph: Graph) (replacements: (int * int)[]) (roots: int[]) : int[] =
    let images = Dictionary(dict replacements)
    let image (index: int) = images.GetValueOrDefault(index, index)

    for index in graph.Reach roots do
        let node = graph[index]

        if
            Op.arity node.Op > 0
            && (images.ContainsKey node.A
                || images.ContainsKey node.B
                || images.ContainsKey node.C)
        then
            images[index] <- graph.Make(node.Op, image node.A, image node.B, image node.C)

    Array.map image roots

/// The same for a block's residuals and entries.
let substituteIn (graph: Graph) (replacements: (int * int)[]) (block: Block) : Block =
    let nodes =
        Array.append block.Residuals (block.Entries |> Array.map (fun (_, _, node) -> node))

    let images = dict (Array.zip nodes (substitute graph replacements nodes))

    { block with
        Residuals = block.Residuals |> Array.map (fun node -> images[node])
        Entries =
            block.Entries
            |> Array.map (fun (row, column, node) -> row, column, images[node]) }

/// The solution of J x = -g, by Gaussian elimination on nodes. Rows are exchanged by `Select`, so that the pivots suit
/// the values of the moment; those that are constants choose once. `over` divides by a pivot.
let private solveLinear (graph: Graph) (over: int -> int -> int) (block: Block) : int[] =
    let size, zero = block.Unknowns.Length, graph.Zero
    let rows = Array.init size (fun _ -> Array.create (size + 1) zero)

    for row, column, node in block.Entries do
        rows[row][column] <- node

    for row in 0 .. size - 1 do
        rows[row][size] <- graph.Make(Op.Negate, block.Residuals[row])

    let minus (a: int) (multiplier: int) (b: int) =
        graph.Make(Op.Subtract, a, graph.Make(Op.Multiply, multiplier, b))

    let exchangeIfLarger (k: int) (row: int) =
        let upper, lower = rows[k], rows[row]

        let isLarger =
            if upper[k] = zero then
                graph.One
            else
                graph.Make(Op.Less, graph.Make(Op.Abs, upper[k]), graph.Make(Op.Abs, lower[k]))

        rows[k] <- Array.map2 (fun a b -> graph.Make(Op.Select, isLarger, b, a)) upper lower
        rows[row] <- Array.map2 (fun a b -> graph.Make(Op.Select, isLarger, a, b)) upper lower

    for k in 0 .. size - 1 do
        for row in k + 1 .. size - 1 do
            if rows[row][k] <> zero then
                exchangeIfLarger k row

        for row in k + 1 .. size - 1 do
            if rows[row][k] <> zero then
                let multiplier = over (rows[row][k]) (rows[k][k])
                rows[row] <- Array.mapi2 (fun j a b -> if j <= k then zero else minus a multiplier b) rows[row] rows[k]

    let solution = Array.create size zero

    for k in size - 1 .. -1 .. 0 do
        let rest =
            [ k + 1 .. size - 1 ]
            |> List.fold (fun sum j -> minus sum (rows[k][j]) solution[j]) (rows[k][size])

        solution[k] <- over rest (rows[k][k])

    solution

/// The block where its unknowns have these values.
let private at (graph: Graph) (values: int[]) (block: Block) : Block =
    substituteIn graph (Array.zip block.Unknowns values) block

/// The unknowns of a block that is linear in them, as plain formulas: z = -inv(J) g(0).
let ofLinear (graph: Graph) (block: Block) : int[] =
    at graph (Array.create block.Unknowns.Length graph.Zero) block
    |> solveLinear graph (fun a pivot -> graph.Make(Op.Divide, a, pivot))

let private rootsOf (graph: Graph) (list: int) (block: Block) : int[] =
    block.Unknowns |> Array.map (fun unknown -> graph.Make(Op.Root, list, unknown))

/// The unknowns of any block, as nodes that Newton's method works out.
let ofAny (graph: Graph) (block: Block) : int[] =
    rootsOf graph (Block.store graph block) block

/// The derivative of each unknown of a stored block: dz = -inv(dg/dz) dg, by the implicit function theorem. `slopes`
/// has the derivatives of its residuals with the unknowns held.
let slopes (graph: Graph) (list: int) (slopes: int[]) : IDictionary<int, int> =
    let block = Block.read (fun index -> graph[index]) list

    // As with a square root, the slope at a double root is taken as 0.
    let over (a: int) (pivot: int) =
        graph.Make(Op.Multiply, a, graph.Make(Op.Select, pivot, graph.Make(Op.Divide, graph.One, pivot), graph.Zero))

    { block with
        Residuals = block.Residuals |> Array.map (Array.get slopes) }
    |> at graph (rootsOf graph list block)
    |> solveLinear graph over
    |> Array.zip block.Unknowns
    |> dict
