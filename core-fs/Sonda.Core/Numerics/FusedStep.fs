namespace Sonda.Core

open System
open System.Collections.Generic
open System.Reflection.Emit
open System.Runtime.Intrinsics

/// One explicit step from x to `point`, which also carries the matrix of directions at `before` to that at `after`.
/// `scales` has each variable's spread and then its small size; `weights` are those of `FastestMode`.
/// Gives the state's relative error. `findings` gets that of the directions, and the bound on the eigenvalues.
type internal FusedStep =
    delegate of
        x: float[] *
        inputs: float[] *
        time: float *
        h: float *
        point: float[] *
        before: nativeint *
        after: nativeint *
        scales: float[] *
        weights: float[] *
        findings: float[] ->
            float

/// Writes the formulas of `ExplicitStep` as straight-line IL, with the equations and their Jacobian in every stage.
/// Each variable's derivatives fill one register.
[<Sealed>]
type private FusedWriter(il: ILGenerator, tape: Tape, size: int, pattern: Sparsity, isSmooth: bool) =
    let nodes, rows = tape.Nodes, RowEmitter(il, size)
    let tables = List<float[]>()

    // Argument 0 has the numbers of the tables.
    let argument (position: int) : Code =
        fun () -> il.Emit(OpCodes.Ldarg_S, byte position)

    let x, inputs, time, h, point =
        argument 1, argument 2, argument 3, argument 4, argument 5

    let before, after, scales, weights, findings =
        argument 6, argument 7, argument 8, argument 9, argument 10

    let apply (op: Op) (operands: Code list) : Code =
        fun () ->
            operands |> List.iter (fun operand -> operand ())
            Emitter.emitOperation il op

    let call (name: string) (operands: Code list) : Code =
        let method =
            nonNull (typeof<float>.GetMethod(name, Array.create operands.Length typeof<float>))

        fun () ->
            operands |> List.iter (fun operand -> operand ())
            il.Emit(OpCodes.Call, method)

    let times (a: Code) (b: Code) = apply Op.Multiply [ a; b ]

    let timesPlus (a: Code) (b: Code) (sum: Code) =
        call "MultiplyAddEstimate" [ a; b; sum ]

    let magnitude (a: Code) = apply Op.Abs [ a ]
    let number (value: Code) = rows.Keep(typeof<float>, value)

    /// NaN if any is.
    let largest (values: Code list) =
        match values with
        | [] -> rows.Constant 0.0
        | _ -> values |> List.reduce (fun a b -> apply Op.Max [ a; b ])

    let isConstant (index: int) = nodes[index].Op = Op.Constant

    /// The variables whose rate is not 0. The others are the same in every stage.
    let moving =
        [ for i in 0 .. size - 1 do
              if not (isConstant tape.Results[i] && nodes[tape.Results[i]].Value = 0.0) then
                  i ]

    let entriesOf (row: int) =
        [ for entry in 0 .. pattern.Rows.Length - 1 do
              if pattern.Rows[entry] = row then
                  pattern.Columns[entry], tape.Results[size + entry] ]

    /// Whether a node can change from stage to stage.
    let varies = Array.zeroCreate<bool> nodes.Length

    do
        for index in 0 .. nodes.Length - 1 do
            let node = nodes[index]

            varies[index] <-
                match node.Op with
                | Op.Variable -> List.contains node.A moving
                | op ->
                    op = Op.Time
                    || Array.init (Op.arity op) node.Operand |> Array.exists (Array.get varies)

    // Every stage uses the same locals, since the JIT keeps only so many in registers.
    let locals = nodes |> Array.map (fun _ -> lazy (il.DeclareLocal typeof<float>))

    let load (index: int) : Code =
        match nodes[index].Numbers with
        | Some numbers ->
            fun () ->
                il.Emit OpCodes.Ldarg_0
                il.Emit(OpCodes.Ldc_I4, tables.Count)
                il.Emit OpCodes.Ldelem_Ref
                tables.Add numbers.Items
        | None when isConstant index -> rows.Constant nodes[index].Value
        | None -> fun () -> il.Emit(OpCodes.Ldloc, locals[index].Value)

    /// A node as a constant times an earlier node, with a whole chain of such factors multiplied out. That changes the
    /// last bit, so it is not done where something may switch on it.
    let rec factorised (index: int) : float * int =
        let node = nodes[index]

        let scaled (factor: float) (operand: int) =
            let inner, rest = factorised operand

            if Double.IsNormal(factor * inner) then
                factor * inner, rest
            else
                1.0, index

        match node.Op with
        | _ when not isSmooth -> 1.0, index
        | Op.Negate -> scaled -1.0 node.A
        | Op.Multiply when isConstant node.A -> scaled nodes[node.A].Value node.B
        | Op.Multiply when isConstant node.B -> scaled nodes[node.B].Value node.A
        | Op.Divide when isConstant node.B -> scaled (1.0 / nodes[node.B].Value) node.A
        | _ -> 1.0, index

    let isScaled (index: int) = snd (factorised index) <> index

    let plusScaled (sum: int) (sign: float) (term: int) =
        let factor, rest = factorised term
        timesPlus (rows.Constant(sign * factor)) (load rest) (load sum)

    let valueOf (index: int) (position: Code[]) (stage: int) : Code =
        let node = nodes[index]

        match node.Op with
        | Op.Variable -> position[node.A]
        | Op.Input -> rows.Element(inputs, node.A)
        | Op.Time -> timesPlus (rows.Constant DormandPrince.times[stage]) h time
        | _ when isScaled index ->
            let factor, rest = factorised index
            times (rows.Constant factor) (load rest)
        | Op.Add when isScaled node.B -> plusScaled node.A 1.0 node.B
        | Op.Add when isScaled node.A -> plusScaled node.B 1.0 node.A
        | Op.Subtract when isScaled node.B -> plusScaled node.A -1.0 node.B
        | op -> apply op (List.init (Op.arity op) (node.Operand >> load))

    let evaluate (position: Code[]) (stage: int) =
        for index in 0 .. nodes.Length - 1 do
            if not (isConstant index) && (stage = 0 || varies[index]) then
                valueOf index position stage ()
                il.Emit(OpCodes.Stloc, locals[index].Value)

    /// `FastestMode.Bound` at the point last evaluated.
    let bound () =
        let ofRow (row: int) =
            let add (sum: Code) (column: int, entry: int) =
                timesPlus (magnitude (load entry)) (rows.Element(weights, column)) sum

            times (entriesOf row |> List.fold add (rows.Constant 0.0)) (rows.Element(weights, size + row))

        number (largest (List.map ofRow moving))

    /// For each stage so far and each variable: h f, and h J times the directions.
    let increments, tangentIncrements = List<Code[]>(), List<Code[]>()

    let addState (i: int) (sum: Code) (weight: float) (stage: int) =
        timesPlus (rows.Constant weight) (increments[stage][i]) sum

    let addTangent (i: int) (sum: Code) (weight: float) (stage: int) =
        rows.Sum(Some sum, [ rows.Constant weight, tangentIncrements[stage][i] ])

    let formula (stage: int) (add: Code -> float -> int -> Code) (start: Code) =
        match stage with
        | 0 -> start
        | 1 -> DormandPrince.second add start
        | 2 -> DormandPrince.third add start
        | 3 -> DormandPrince.fourth add start
        | 4 -> DormandPrince.fifth add start
        | 5 -> DormandPrince.sixth add start
        | _ -> DormandPrince.solution add start

    /// `Ranges.ErrorScale`.
    let errorScale (i: int) (one: Code) (other: Code) =
        let larger = number (call "MaxNative" [ magnitude one; magnitude other ])

        let known =
            timesPlus (rows.Constant 1e3) (rows.Element(scales, i)) (times (rows.Constant 1e-3) larger)

        apply Op.Add [ call "MinNative" [ larger; known ]; rows.Element(scales, size + i) ]

    let tangentError (directions: Code[]) =
        let squared (i: int) =
            let error = rows.Keep(DormandPrince.error (addTangent i) (rows.Sum(None, [])))
            let spread = rows.Element(scales, i)
            let square (row: Code) = rows.Apply("Multiply", [ row; row ])

            let scale =
                rows.Apply("Add", [ square directions[i]; rows.Spread(times spread spread) ])

            rows.Apply("Divide", [ square error; scale ])

        let worst =
            List.map squared moving
            |> List.fold (fun a b -> rows.Apply("Max", [ a; b ])) (rows.Sum(None, []))

        let kept = rows.Keep worst
        apply Op.Sqrt [ largest (List.init size (fun lane -> rows.Lane(kept, lane))) ]

    member _.Tables: float[][] = tables.ToArray()

    member _.Write() : unit =
        let start = Array.init size (fun i -> number (rows.Element(x, i)))

        let position, directions =
            Array.copy start, Array.init size (fun i -> rows.Row(before, i))

        let bounds = List<Code>()

        let slopeOf (i: int) =
            rows.Sum(None, [ for column, entry in entriesOf i -> load entry, directions[column] ])

        for stage in 0 .. DormandPrince.Stages - 1 do
            for i in moving do
                position[i] <- number (formula stage (addState i) start[i])

            evaluate position stage
            increments.Add(Array.init size (fun i -> number (times h (load tape.Results[i]))))

            for i in moving do
                directions[i] <- rows.Keep(formula stage (addTangent i) (rows.Row(before, i)))

            tangentIncrements.Add(Array.init size (fun i -> rows.Keep(rows.Scale(h, slopeOf i))))

            if stage = 0 || stage = DormandPrince.Stages - 1 then
                bounds.Add(bound ())

        for i in 0 .. size - 1 do
            rows.SetElement(point, i, position[i])
            rows.Store(after, i, directions[i])

        rows.SetElement(findings, 0, number (tangentError directions))
        rows.SetElement(findings, 1, largest (List.ofSeq bounds))

        let relativeError (i: int) =
            let error = DormandPrince.error (addState i) (rows.Constant 0.0)
            apply Op.Divide [ magnitude error; errorScale i start[i] position[i] ]

        largest (List.map relativeError moving) ()
        il.Emit OpCodes.Ret

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal FusedStep =
    /// Beyond this, the equations outweigh the loops around them, and seven copies take too long to compile.
    [<Literal>]
    let private MostNodes = 200

    /// The tape has the rates and then the entries of the pattern. Nothing unless one register holds a variable's
    /// derivatives, and no algebraic variable needs Newton's method.
    let tryCompile (tape: Tape) (size: int) (pattern: Sparsity) (isSmooth: bool) : FusedStep option =
        let widest = if Vector512.IsHardwareAccelerated then 8 else 4

        if
            Numerics.Vector<float>.Count = 4
            && size >= 1
            && size <= widest
            && tape.Nodes.Length <= MostNodes
            && tape.Nodes |> Array.forall (fun node -> node.Op <> Op.Root)
        then
            let values, number, address = typeof<float[]>, typeof<float>, typeof<nativeint>

            let parameters =
                [| yield! [ typeof<float[][]>; values; values; number; number; values ]
                   yield! [ address; address; values; values; values ] |]

            let method =
                DynamicMethod("explicit", typeof<float>, parameters, typeof<Node>.Module, true)

            let writer = FusedWriter(method.GetILGenerator(), tape, size, pattern, isSmooth)
            writer.Write()
            Some(method.CreateDelegate<FusedStep> writer.Tables)
        else
            None
