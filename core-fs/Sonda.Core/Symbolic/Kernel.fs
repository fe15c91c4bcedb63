namespace Sonda.Core

open System
open System.Collections.Generic
open System.Reflection
open System.Reflection.Emit
open System.Runtime.CompilerServices

/// Compiles a tape to IL.
module internal Emitter =
    /// The JIT stops keeping locals in registers in large methods, so a long tape is cut into parts of this size.
    [<Literal>]
    let private PartSize = 400

    let private methodOf (op: Op) : MethodInfo =
        let find (owner: Type) (name: string) =
            let flags = BindingFlags.Static ||| BindingFlags.Public ||| BindingFlags.NonPublic

            let operands =
                if Op.looksUp op then
                    [| typeof<float>; typeof<float[]> |]
                else
                    Array.create (Op.arity op) typeof<float>

            nonNull (owner.GetMethod(name, flags, operands))

        let ours = nonNull (typeof<Node>.Assembly.GetType "Sonda.Core.OpModule")

        match op with
        | Op.Power -> find typeof<Math> "Pow"
        | Op.Less -> find ours "less"
        | Op.LessOrEqual -> find ours "lessOrEqual"
        | Op.Equal -> find ours "equal"
        | Op.Locate -> find ours "locate"
        | Op.Pick -> find ours "pick"
        | Op.Select -> find ours "select"
        | _ -> find typeof<Math> (op.ToString())

    /// Its operands are on the stack.
    let emitOperation (il: ILGenerator) (op: Op) : unit =
        match op with
        | Op.Negate -> il.Emit OpCodes.Neg
        | Op.Add -> il.Emit OpCodes.Add
        | Op.Subtract -> il.Emit OpCodes.Sub
        | Op.Multiply -> il.Emit OpCodes.Mul
        | Op.Divide -> il.Emit OpCodes.Div
        | _ -> il.Emit(OpCodes.Call, methodOf op)

    /// One method that computes `work`, and stores each node in the places of the buffer that `slots` gives it.
    let private emitPart (nodes: Node[]) (slots: List<int>[]) (work: int[]) : KernelPart =
        // Argument 0 has the numbers of the tables. A closed delegate is called without shuffling its arguments.
        let signature =
            [| typeof<float[][]>
               typeof<float[]>
               typeof<float[]>
               typeof<float>
               typeof<float[]> |]

        let method =
            DynamicMethod("kernel", typeof<Void>, signature, typeof<Node>.Module, true)

        let il = method.GetILGenerator()
        let locals = Dictionary<int, LocalBuilder>()

        let tables = List<float[]>()

        let loadElement (array: OpCode) (index: int) =
            il.Emit array
            il.Emit(OpCodes.Ldc_I4, index)
            il.Emit OpCodes.Ldelem_R8

        let load (index: int) =
            match nodes[index].Op with
            | Op.Constant when nodes[index].Numbers.IsSome ->
                il.Emit OpCodes.Ldarg_0
                il.Emit(OpCodes.Ldc_I4, tables.Count)
                il.Emit OpCodes.Ldelem_Ref
                tables.Add nodes[index].Numbers.Value.Items
            | Op.Constant -> il.Emit(OpCodes.Ldc_R8, nodes[index].Value)
            | Op.Variable -> loadElement OpCodes.Ldarg_1 nodes[index].A
            | Op.Input -> loadElement OpCodes.Ldarg_2 nodes[index].A
            | Op.Time -> il.Emit OpCodes.Ldarg_3
            | _ when locals.ContainsKey index -> il.Emit(OpCodes.Ldloc, locals[index])
            | _ ->
                il.Emit(OpCodes.Ldarg_S, 4uy)
                il.Emit(OpCodes.Ldc_I4, slots[index][0])
                il.Emit OpCodes.Ldelem_R8

        for index in work do
            let node = nodes[index]

            if Op.arity node.Op > 0 then
                if node.Op = Op.Root then
                    load node.B
                else
                    for position in 0 .. Op.arity node.Op - 1 do
                        load (node.Operand position)

                    emitOperation il node.Op

                locals[index] <- il.DeclareLocal typeof<float>
                il.Emit(OpCodes.Stloc, locals[index])

            for slot in slots[index] do
                il.Emit(OpCodes.Ldarg_S, 4uy)
                il.Emit(OpCodes.Ldc_I4, slot)
                load index
                il.Emit OpCodes.Stelem_R8

        il.Emit OpCodes.Ret
        method.CreateDelegate<KernelPart>(tables.ToArray())

    /// Cuts work into parts. One that begins with a root has the roots of no other block, which is solved before it.
    let private cut (nodes: Node[]) (work: int[]) : int[][] =
        let parts = List<List<int>>()

        let continues (part: List<int>) (node: Node) =
            let first = nodes[part[0]]

            if node.Op = Op.Root then
                first.Op = Op.Root && first.A = node.A
            else
                part.Count < PartSize

        for index in work do
            if parts.Count = 0 || not (continues parts[parts.Count - 1] nodes[index]) then
                parts.Add(List())

            parts[parts.Count - 1].Add index

        [| for part in parts -> part.ToArray() |]

    /// The parts to run first and those to run after them, and the length of their buffer: the results, then values
    /// passed between parts. The first parts hold all that depends on early leaves alone.
    let compile (tape: Tape) (isEarlyLeaf: Node -> bool) : KernelPart[] * KernelPart[] * int =
        let nodes = tape.Nodes
        let slots = Array.init nodes.Length (fun _ -> List<int>())
        let isEarly = Array.zeroCreate<bool> nodes.Length

        let operands (index: int) =
            Array.init (Op.arity nodes[index].Op) nodes[index].Operand

        tape.Results |> Array.iteri (fun slot index -> slots[index].Add slot)

        let length = ref tape.Results.Length
        let isInner = Block.innerNodes nodes

        let reserve (count: int) =
            length.Value <- length.Value + count
            length.Value - count

        let slotOf (index: int) =
            if slots[index].Count = 0 then
                slots[index].Add(reserve 1)

            slots[index][0]

        // For each block: its places in the buffer, and the parts that Newton's method repeats.
        let blocks =
            nodes
            |> Array.filter (fun node -> node.Op = Op.Root)
            |> Array.distinctBy _.A
            |> Array.map (fun root ->
                let block = Block.read (Array.get nodes) root.A
                root.A, (block.Map slotOf, cut nodes (Block.body nodes isInner root.A)))
            |> dict

        for index in 0 .. nodes.Length - 1 do
            isEarly[index] <-
                if Op.arity nodes[index].Op = 0 then
                    isInner[index] || isEarlyLeaf nodes[index]
                else
                    operands index |> Array.forall (Array.get isEarly)

        let early, late =
            Array.init nodes.Length id
            |> Array.filter (fun index ->
                not isInner[index] && (Op.arity nodes[index].Op > 0 || slots[index].Count > 0))
            |> Array.partition (Array.get isEarly)

        let earlyParts, lateParts = cut nodes early, cut nodes late

        for part in Array.concat [ earlyParts; lateParts; yield! Seq.map snd blocks.Values ] do
            let own = HashSet part

            for operand in Array.collect operands part do
                if
                    Op.arity nodes[operand].Op > 0
                    && nodes[operand].Op <> Op.Link
                    && not (own.Contains operand)
                then
                    slotOf operand |> ignore

        let emit (part: int[]) =
            [| if nodes[part[0]].Op = Op.Root then
                   let block, body = blocks[nodes[part[0]].A]

                   let newton =
                       Newton(block, Array.map (emitPart nodes slots) body, reserve (Newton.ScratchFor block))

                   KernelPart(fun variables inputs time buffer -> newton.Solve(variables, inputs, time, buffer))
               emitPart nodes slots part |]

        let first, after = Array.collect emit earlyParts, Array.collect emit lateParts
        first, after, length.Value

/// A compiled tape. It holds no state, so threads share it; each brings its own buffer, which starts with the results.
/// While the early leaves keep their values, what depends on them alone is worked out once, by `Hold`.
[<Sealed>]
type internal Kernel(tape: Tape, isEarlyLeaf: Node -> bool) =
    let early, late, length = Emitter.compile tape isEarlyLeaf

    new(tape: Tape) = Kernel(tape, fun _ -> false)

    member _.NewBuffer() : float[] = Array.zeroCreate length

    member _.Hold(variables: float[], inputs: float[], time: float, buffer: float[]) : unit =
        for part in early do
            part.Invoke(variables, inputs, time, buffer)

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member _.Run(variables: float[], inputs: float[], time: float, buffer: float[]) : unit =
        for part in late do
            part.Invoke(variables, inputs, time, buffer)
