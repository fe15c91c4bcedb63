namespace Sonda.Core

open System
open System.Reflection.Emit
open System.Runtime.Intrinsics

/// Emits the IL that leaves one value on the stack.
type internal Code = unit -> unit

/// Writes straight-line IL on vectors of 4 or 8 lanes, each of which holds one row of a small matrix.
[<Sealed>]
type internal RowEmitter(il: ILGenerator, columns: int) =
    let lanes = if columns <= 4 then 4 else 8

    let owner, vector =
        if lanes = 4 then
            typeof<Vector256>, typeof<Vector256<float>>
        else
            typeof<Vector512>, typeof<Vector512<float>>

    let find (holder: Type) (name: string) (arguments: Type list) =
        nonNull (holder.GetMethod(name, List.toArray arguments))

    let generic (name: string) =
        (owner.GetMethods()
         |> Array.find (fun method -> method.Name = name && method.IsGenericMethod))
            .MakeGenericMethod
            typeof<float>

    let indices = find owner "Create" (List.replicate lanes typeof<int64>)

    let load, store, spread =
        generic "Load", generic "Store", find owner "Create" [ typeof<float> ]

    let timesPlus = find owner "MultiplyAddEstimate" [ vector; vector; vector ]

    let times, plus =
        find vector "op_Multiply" [ vector; vector ], find vector "op_Addition" [ vector; vector ]

    let call (method: Reflection.MethodInfo) (arguments: Code list) : Code =
        fun () ->
            arguments |> List.iter (fun argument -> argument ())
            il.Emit(OpCodes.Call, method)

    let address (matrix: Code) (row: int) (column: int) : Code =
        fun () ->
            matrix ()
            il.Emit(OpCodes.Ldc_I4, 8 * (row * lanes + column))
            il.Emit OpCodes.Add

    let keep (kind: Type) (value: Code) : Code =
        let local = il.DeclareLocal kind
        value ()
        il.Emit(OpCodes.Stloc, local)
        fun () -> il.Emit(OpCodes.Ldloc, local)

    let perLane (value: int -> int) =
        call indices [ for lane in 0 .. lanes - 1 -> fun () -> il.Emit(OpCodes.Ldc_I8, int64 (value lane)) ]

    member _.Constant(value: float) : Code =
        fun () -> il.Emit(OpCodes.Ldc_R8, value)

    member _.Element(array: Code, index: int) : Code =
        fun () ->
            array ()
            il.Emit(OpCodes.Ldc_I4, index)
            il.Emit OpCodes.Ldelem_R8

    member _.SetElement(array: Code, index: int, value: Code) : unit =
        array ()
        il.Emit(OpCodes.Ldc_I4, index)
        value ()
        il.Emit OpCodes.Stelem_R8

    /// A matrix is given by its address.
    member _.Entry(matrix: Code, row: int, column: int) : Code =
        address matrix row column >> fun () -> il.Emit OpCodes.Ldind_R8

    member _.Row(matrix: Code, row: int) : Code = call load [ address matrix row 0 ]

    member _.Store(matrix: Code, row: int, value: Code) : unit =
        call store [ value; address matrix row 0 ] ()

    member _.Scale(factor: Code, row: Code) : Code =
        call times [ call spread [ factor ]; row ]

    /// An operation of the vector type, such as Max, by its name.
    member _.Apply(name: string, arguments: Code list) : Code =
        let fits (method: Reflection.MethodInfo) =
            method.Name = name
            && method.IsGenericMethod
            && method.GetParameters()
               |> Array.forall (fun parameter -> parameter.ParameterType.IsGenericType)

        call ((owner.GetMethods() |> Array.find fits).MakeGenericMethod typeof<float>) arguments

    member _.Lane(row: Code, lane: int) : Code =
        call (generic "GetElement") [ row; (fun () -> il.Emit(OpCodes.Ldc_I4, lane)) ]

    member _.Spread(value: Code) : Code = call spread [ value ]

    /// Works a value out once, into a register.
    member _.Keep(row: Code) : Code = keep vector row

    member _.Keep(kind: Type, value: Code) : Code = keep kind value

    /// The sum of factor * row over the terms, after any start. A long sum runs as two, which halves its latency.
    member this.Sum(start: Code option, terms: (Code * Code) list) : Code =
        match start, terms with
        | _, _ when terms.Length > 3 ->
            call
                plus
                [ this.Sum(start, terms[.. terms.Length / 2 - 1])
                  this.Sum(None, terms[terms.Length / 2 ..]) ]
        | None, (factor, row) :: rest -> this.Sum(Some(this.Scale(factor, row)), rest)
        | Some sum, (factor, row) :: rest -> this.Sum(Some(call timesPlus [ call spread [ factor ]; row; sum ]), rest)
        | _, [] -> defaultArg start (call spread [ this.Constant 0.0 ])

    /// (M + M') / 2. The transpose swaps ever larger blocks across the diagonal.
    member this.Symmetrised(rows: Code[]) : Code[] =
        let shuffle, select, asFloat =
            find owner "Shuffle" [ vector; indices.ReturnType ],
            generic "ConditionalSelect",
            (nonNull (owner.GetMethod "AsDouble")).MakeGenericMethod typeof<int64>

        let swap (current: Code[]) (bit: int) =
            Array.init lanes (fun i ->
                let isForeign =
                    call asFloat [ perLane (fun lane -> if (lane ^^^ i) &&& bit <> 0 then -1 else 0) ]

                this.Keep(
                    call
                        select
                        [ isForeign
                          call shuffle [ current[i ^^^ bit]; perLane (fun lane -> lane ^^^ bit) ]
                          current[i] ]
                ))

        let padded =
            Array.init lanes (fun i -> if i < rows.Length then rows[i] else this.Sum(None, []))

        let transposed =
            [ 1; 2; 4 ] |> List.filter (fun bit -> bit < lanes) |> List.fold swap padded

        rows
        |> Array.mapi (fun i row -> this.Scale(this.Constant 0.5, call plus [ row; transposed[i] ]))
