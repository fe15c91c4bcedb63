namespace Sonda.Core

open System
open System.Collections.Generic

/// The numbers of a table, which nodes share.
[<ReferenceEquality; NoComparison>]
type internal NumberList = { Items: float[] }

/// One operation. A, B and C are earlier nodes; in a leaf, A is the index of the variable or input.
[<Struct; NoComparison>]
type internal Node =
    { Op: Op
      A: int
      B: int
      C: int
      Bits: int64
      Numbers: NumberList option }

    member node.Value: float = BitConverter.Int64BitsToDouble node.Bits

    member node.Operand(position: int) : int =
        match position with
        | 0 -> node.A
        | 1 -> node.B
        | _ -> node.C

/// Nodes in order of evaluation. Equal subexpressions are stored once, and constants are folded as they arrive.
[<Sealed>]
type internal Graph() =
    let nodes = List<Node>()
    let known = Dictionary<Node, int>()

    let add (node: Node) =
        match known.TryGetValue node with
        | true, index -> index
        | _ ->
            if nodes.Count >= Limits.GraphNodes then
                Problem.refuse
                    "model.equations"
                    $"The equations and their derivatives need over {Limits.GraphNodes} operations. Use a smaller model."

            known[node] <- nodes.Count
            nodes.Add node
            nodes.Count - 1

    let intern (op: Op) (a: int) (b: int) (c: int) (value: float) =
        add
            { Op = op
              A = a
              B = b
              C = c
              Bits = BitConverter.DoubleToInt64Bits value
              Numbers = None }

    // Adding 0 turns -0 into 0, so that there is one zero.
    let constant (value: float) = intern Op.Constant 0 0 0 (value + 0.0)
    let zero = constant 0.0
    let one = constant 1.0
    let isConstant (index: int) = nodes[index].Op = Op.Constant

    let rec make (op: Op) (a: int) (b: int) (c: int) : int =
        let arity = Op.arity op

        if isConstant a && Op.looksUp op then
            constant (Op.lookUp op nodes[a].Value nodes[b].Numbers.Value.Items)
        elif isConstant a && (arity < 2 || isConstant b) && (arity < 3 || isConstant c) then
            constant (Op.apply op nodes[a].Value nodes[b].Value nodes[c].Value)
        else
            match op with
            | Op.Negate when nodes[a].Op = Op.Negate -> nodes[a].A
            | Op.Add when a = zero -> b
            | Op.Add
            | Op.Subtract when b = zero -> a
            | Op.Subtract when a = zero -> make Op.Negate b zero zero
            | Op.Multiply when a = zero || b = zero -> zero
            | Op.Multiply when a = one -> b
            | Op.Multiply
            | Op.Divide when b = one -> a
            | Op.Divide when a = zero -> zero
            | Op.Power when isConstant b -> power a b
            | Op.Select when isConstant a && not (Double.IsNaN nodes[a].Value) -> if a = zero then c else b
            | Op.Select when b = c -> b
            | Op.Add
            | Op.Multiply -> intern op (min a b) (max a b) zero 0.0
            | _ -> intern op a b c 0.0

    /// Small whole powers become products, which are many times faster than `pow`.
    and power (a: int) (b: int) : int =
        match nodes[b].Value with
        | 0.0 -> one
        | 1.0 -> a
        | 0.5 -> make Op.Sqrt a zero zero
        | exponent when Double.IsInteger exponent && abs exponent <= 8.0 ->
            if exponent < 0.0 then
                make Op.Divide one (power a (constant -exponent)) zero
            else
                let half = floor (exponent / 2.0)
                make Op.Multiply (power a (constant half)) (power a (constant (exponent - half))) zero
        | _ -> intern Op.Power a b zero 0.0

    member _.Count: int = nodes.Count

    member _.Item
        with get (index: int): Node = nodes[index]

    member _.Zero: int = zero
    member _.One: int = one
    member _.Constant(value: float) : int = constant value

    /// The second operand of `Locate` or `Pick`.
    member _.Numbers(items: float[]) : int =
        add
            { nodes[zero] with
                Numbers = Some { Items = items } }

    member _.Leaf(op: Op, index: int) : int = intern op index 0 0 0.0
    member _.Make(op: Op, a: int) : int = make op a zero zero
    member _.Make(op: Op, a: int, b: int) : int = make op a b zero
    member _.Make(op: Op, a: int, b: int, c: int) : int = make op a b c

    /// The nodes that the roots need, in order of evaluation.
    member _.Reach(roots: int[]) : int[] =
        let needed = Array.zeroCreate<bool> nodes.Count
        let order = List<int>()

        for root in roots do
            needed[root] <- true

        for index in nodes.Count - 1 .. -1 .. 0 do
            if needed[index] then
                order.Add index

                for position in 0 .. Op.arity nodes[index].Op - 1 do
                    needed[nodes[index].Operand position] <- true

        order.Reverse()
        order.ToArray()

    /// The indices of the leaves of one kind on which the roots depend.
    member graph.Leaves(op: Op, roots: int[]) : int[] =
        graph.Reach roots
        |> Array.filter (fun index -> nodes[index].Op = op)
        |> Array.map (fun index -> nodes[index].A)

    /// The roots with each leaf of one kind replaced by the node that its index gives.
    member graph.Replace(kind: Op, roots: int[], replacement: int -> int) : int[] =
        let image = Array.create nodes.Count zero

        for index in graph.Reach roots do
            let node = nodes[index]

            image[index] <-
                if node.Op = kind then replacement node.A
                elif Op.arity node.Op = 0 then index
                else make node.Op image[node.A] image[node.B] image[node.C]

        roots |> Array.map (fun root -> image[root])

    /// The roots with every variable set to 0.
    member graph.AtOrigin(roots: int[]) : int[] =
        graph.Replace(Op.Variable, roots, fun _ -> zero)

/// A block is kept in the graph as a list of its nodes, so whatever follows operands sees all that its roots need.
[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Block =
    /// The list begins with an unknown, so no part of it is folded.
    let store (graph: Graph) (block: Block) : int =
        [| yield! block.Unknowns
           yield! block.Residuals
           for range in block.Ranges do
               yield! Array.map graph.Constant [| range.Start; range.Lower; range.Upper |]
           for row, column, node in block.Entries do
               yield! [| graph.Constant(float row); graph.Constant(float column); node |]
           yield graph.Constant(float block.Unknowns.Length) |]
        |> Array.reduce (fun list item -> graph.Make(Op.Link, list, item))

    let read (nodeAt: int -> Node) (list: int) : Block =
        let found = Stack<int>()
        let mutable rest = list

        while (nodeAt rest).Op = Op.Link do
            found.Push (nodeAt rest).B
            rest <- (nodeAt rest).A

        found.Push rest
        let items = found.ToArray()
        let number (index: int) = (nodeAt index).Value
        let size = int (number (Array.last items))

        let range (triple: int[]) =
            { Start = number triple[0]
              Lower = number triple[1]
              Upper = number triple[2] }

        let triples = Array.chunkBySize 3 items[2 * size .. items.Length - 2]

        { Unknowns = items[.. size - 1]
          Residuals = items[size .. 2 * size - 1]
          Ranges = Array.map range triples[.. size - 1]
          Entries =
            triples[size..]
            |> Array.map (fun e -> int (number e[0]), int (number e[1]), e[2]) }

    /// For each node, whether it has a value only while a block is being solved.
    let innerNodes (nodes: Node[]) : bool[] =
        let isInner = Array.zeroCreate<bool> nodes.Length

        for index, node in Array.indexed nodes do
            let inherits = Op.arity node.Op > 0 && node.Op <> Op.Root
            let operands = Array.init (if inherits then Op.arity node.Op else 0) node.Operand
            isInner[index] <- node.Op = Op.Unknown || Array.exists (Array.get isInner) operands

        isInner

    /// The operations that each turn of Newton's method repeats, in order.
    let body (nodes: Node[]) (isInner: bool[]) (list: int) : int[] =
        let reached, pending = HashSet [ list ], Stack [ list ]

        while pending.Count > 0 do
            let node = nodes[pending.Pop()]

            for operand in Array.init (Op.arity node.Op) node.Operand do
                if isInner[operand] && reached.Add operand then
                    pending.Push operand

        reached
        |> Seq.filter (fun index -> nodes[index].Op <> Op.Link && nodes[index].Op <> Op.Unknown)
        |> Seq.sort
        |> Seq.toArray

/// A self-contained, immutable piece of a graph: the nodes that some results need, numbered afresh.
[<NoComparison>]
type internal Tape = { Nodes: Node[]; Results: int[] }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Tape =
    let cut (graph: Graph) (roots: int[]) : Tape =
        let order = graph.Reach roots
        let position = Array.zeroCreate<int> graph.Count
        order |> Array.iteri (fun i index -> position[index] <- i)

        let renumber (node: Node) =
            if Op.arity node.Op = 0 then
                node
            else
                { node with
                    A = position[node.A]
                    B = position[node.B]
                    C = position[node.C] }

        { Nodes = order |> Array.map (fun index -> renumber graph[index])
          Results = roots |> Array.map (fun root -> position[root]) }

    /// For each result, the variables or the inputs that it uses.
    let leavesOfEach (kind: Op) (tape: Tape) : int[][] =
        let reached = Array.create tape.Nodes.Length -1

        let search (mark: int) (root: int) =
            let pending = Stack [ root ]

            [| while pending.Count > 0 do
                   let index = pending.Pop()
                   let node = tape.Nodes[index]

                   if reached[index] <> mark then
                       reached[index] <- mark

                       for position in 0 .. Op.arity node.Op - 1 do
                           pending.Push(node.Operand position)

                       if node.Op = kind then
                           node.A |]

        Array.mapi search tape.Results

    /// The plain interpreter: the value of every node. It is the compiler's oracle, and explains breakdowns.
    let trace (tape: Tape) (variables: float[]) (inputs: float[]) (time: float) : float[] =
        let values = Array.zeroCreate<float> tape.Nodes.Length
        let isInner = Block.innerNodes tape.Nodes

        let valueOf (known: float[]) (node: Node) =
            match node.Op with
            | Op.Constant -> node.Value
            | Op.Variable -> variables[node.A]
            | Op.Input -> inputs[node.A]
            | Op.Time -> time
            | op when Op.looksUp op -> Op.lookUp op known[node.A] tape.Nodes[node.B].Numbers.Value.Items
            | op -> Op.apply op known[node.A] known[node.B] known[node.C]

        let rootOf (node: Node) =
            let block, body =
                Block.read (Array.get tape.Nodes) node.A, Block.body tape.Nodes isInner node.A

            let buffer = Array.append values (Array.zeroCreate (Newton.ScratchFor block))

            let repeat () =
                for index in body do
                    buffer[index] <- valueOf buffer tape.Nodes[index]

            Newton(block, [| KernelPart(fun _ _ _ _ -> repeat ()) |], values.Length)
                .Solve(variables, inputs, time, buffer)

            buffer[node.B]

        for i, node in Array.indexed tape.Nodes do
            if not isInner[i] then
                values[i] <-
                    if node.Op = Op.Root then
                        rootOf node
                    else
                        valueOf values node

        values

    let interpret (tape: Tape) (variables: float[]) (inputs: float[]) (time: float) : float[] =
        let values = trace tape variables inputs time
        tape.Results |> Array.map (fun index -> values[index])
