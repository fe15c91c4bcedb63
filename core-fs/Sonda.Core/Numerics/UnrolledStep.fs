namespace Sonda.Core

open System
open System.Reflection.Emit
open System.Runtime.Intrinsics

/// What an unrolled step reads and writes besides the estimates. The matrices are by address, and A and H transposed.
[<NoEquality; NoComparison>]
type internal Operands =
    {
        mutable Transition: nativeint
        SensorSlope: nativeint
        mutable ProcessNoise: nativeint
        mutable NoiseScale: float
        SensorNoise: nativeint
        /// Scratch, with a row for each sensor: H P, -K' and S. The last two have a row to spare.
        Projected: nativeint
        Gain: nativeint
        Spread: nativeint
        /// f(0, u) and h(0, u) of a linear model. Otherwise nothing, and the sensors' values at the prior.
        Drive: float[]
        Direct: float[]
        News: float[]
        Pivots: float[]
    }

/// Gives the NIS; or NaN if a reading is missing or digits were lost, and the general step must then be taken.
type internal UnrolledStep =
    delegate of
        operands: Operands *
        earlier: Gaussian *
        prior: Gaussian *
        cross: Matrix *
        posterior: Gaussian *
        readings: float[] *
        innovations: float[] *
        variances: float[] ->
            float

/// The step of a small model with uncorrelated sensors, as straight-line IL: the same formulas and checks
/// as `Kalman.Predict` and `Correction`. With up to 8 states a row fits in one register, and their loops and calls
/// would cost more than the arithmetic. Unless the model is linear, the prior's mean and the sensors' values are given.
[<Sealed>]
type private StepWriter(il: ILGenerator, size: int, count: int, isLinear: bool) =
    let states, sensors = [ 0 .. size - 1 ], [ 0 .. count - 1 ]
    let wide, narrow = RowEmitter(il, size), RowEmitter(il, count)
    let giveUp = il.DefineLabel()

    let argument (position: int) : Code =
        fun () -> il.Emit(OpCodes.Ldarg_S, byte position)

    let read (owner: Type) (name: string) (source: Code) : Code =
        let property =
            nonNull (
                owner.GetProperty(
                    name,
                    Reflection.BindingFlags.Instance
                    ||| Reflection.BindingFlags.Public
                    ||| Reflection.BindingFlags.NonPublic
                )
            )

        wide.Keep(property.PropertyType, source >> fun () -> il.Emit(OpCodes.Call, nonNull property.GetMethod))

    let operand (name: string) = read typeof<Operands> name (argument 1)

    let meanOf (position: int) =
        read typeof<Gaussian> "Mean" (argument position)

    let addressOf (matrix: Code) = read typeof<Matrix> "Address" matrix

    let covarianceOf (position: int) =
        addressOf (read typeof<Gaussian> "Covariance" (argument position))

    let apply (op: OpCode) (a: Code) (b: Code) : Code = a >> b >> fun () -> il.Emit op
    let plus, minus, times = apply OpCodes.Add, apply OpCodes.Sub, apply OpCodes.Mul
    let negated (a: Code) : Code = a >> fun () -> il.Emit OpCodes.Neg
    let number (value: Code) = wide.Keep(typeof<float>, value)

    let element (array: Code) (index: int) = wide.Element(array, index)
    let store (array: Code) (index: int) (value: Code) = wide.SetElement(array, index, value)

    /// NaN fails too.
    let requireAbove (value: Code) (limit: Code) =
        (value >> limit >> fun () -> il.Emit(OpCodes.Ble_Un, giveUp)) ()

    let slope, gain, projected, spread =
        operand "SensorSlope", operand "Gain", operand "Projected", operand "Spread"

    let prior = covarianceOf 3

    /// x <- A x + f(0, u), and P <- A P A' + Q. Gives x and the rows of P.
    let predict () : Code[] * Code[] =
        let transition, earlier, cross, earlierMean =
            operand "Transition", covarianceOf 2, addressOf (argument 4), meanOf 2

        let drive, noise, priorMean = operand "Drive", operand "ProcessNoise", meanOf 3
        let moves = [| for k in states -> wide.Keep(wide.Row(transition, k)) |]
        let scale = operand "NoiseScale"

        let mean =
            if isLinear then
                wide.Store(gain, count, wide.Sum(None, [ for k in states -> element earlierMean k, moves[k] ]))
                [| for i in states -> number (plus (wide.Entry(gain, count, i)) (element drive i)) |]
            else
                [| for i in states -> number (element priorMean i) |]

        let noiseOf (i: int) =
            if isLinear then
                wide.Row(noise, i)
            else
                wide.Scale(scale, wide.Row(noise, i))

        let crossed =
            [| for i in states -> wide.Keep(wide.Sum(None, [ for k in states -> wide.Entry(earlier, i, k), moves[k] ])) |]

        let rowOf (i: int) =
            let row =
                wide.Keep(wide.Sum(Some(noiseOf i), [ for k in states -> wide.Entry(transition, k, i), crossed[k] ]))

            wide.Store(cross, i, crossed[i])
            wide.Store(prior, i, row)
            store priorMean i mean[i]
            row

        mean, Array.init size rowOf

    /// e = y - H x - h(0, u).
    let innovate (mean: Code[]) : Code[] =
        let direct = operand "Direct"

        if isLinear then
            narrow.Store(spread, count, narrow.Sum(None, [ for k in states -> mean[k], narrow.Row(slope, k) ]))

        let predicted (j: int) =
            if isLinear then
                plus (narrow.Entry(spread, count, j)) (element direct j)
            else
                element direct j

        [| for j in sensors do
               let innovation = number (minus (element (argument 6) j) (predicted j))
               store (argument 7) j innovation
               innovation |]

    /// S = H P H' + R = L D L', with the same operations on the rows of H P and on e. Gives -L below its diagonal, and inv(D).
    let eliminate (rows: Code[]) (news: Code[]) (noise: Code) : Code[,] * Code[] =
        for j in sensors do
            wide.Store(projected, j, rows[j])

            narrow.Store(
                spread,
                j,
                narrow.Sum(
                    Some(narrow.Row(noise, j)),
                    [ for k in states -> wide.Entry(projected, j, k), narrow.Row(slope, k) ]
                )
            )

        let s = Array2D.init count count (fun i j -> narrow.Entry(spread, i, j))
        let inverses, pivots, kept = Array.copy news, operand "Pivots", operand "News"

        for j in sensors do
            let variance = narrow.Entry(spread, j, j)
            requireAbove s[j, j] (times (wide.Constant Rounding.Steep) variance)
            requireAbove variance (times (wide.Constant 0.5) (narrow.Entry(noise, j, j)))
            store (argument 8) j variance
            store pivots j s[j, j]
            store kept j news[j]
            inverses[j] <- number (apply OpCodes.Div (wide.Constant 1.0) s[j, j])

            for i in count - 1 .. -1 .. j + 1 do
                let factor = number (times (negated s[i, j]) inverses[j])
                news[i] <- number (plus news[i] (times factor news[j]))
                rows[i] <- wide.Keep(wide.Sum(Some rows[i], [ factor, rows[j] ]))

                for k in j + 1 .. i do
                    s[i, k] <- number (plus s[i, k] (times factor s[k, j]))

                s[i, j] <- factor

        s, inverses

    /// With M = P - (H P)' K', Joseph's form is M - K (H M - R K'). `gains` are the rows of -K'.
    let joseph (covariance: Code[]) (gains: Code[]) (noise: Code) =
        let posterior = covarianceOf 5

        let kept =
            [| for i in states ->
                   wide.Keep(
                       wide.Sum(Some covariance[i], [ for j in sensors -> wide.Entry(projected, j, i), gains[j] ])
                   ) |]

        let excess =
            [| for j in sensors ->
                   wide.Keep(
                       wide.Sum(
                           None,
                           (narrow.Entry(noise, j, j), gains[j])
                           :: [ for k in states -> narrow.Entry(slope, k, j), kept[k] ]
                       )
                   ) |]

        [| for i in states ->
               wide.Keep(wide.Sum(Some kept[i], [ for j in sensors -> wide.Entry(gain, j, i), excess[j] ])) |]
        |> wide.Symmetrised
        |> Array.iteri (fun i row -> wide.Store(posterior, i, row))

        // The prior's variance may be 0, but must not be near overflow.
        for i in states do
            let before = wide.Entry(prior, i, i)

            (wide.Entry(posterior, i, i)
             >> times (wide.Constant Rounding.Steep) before
             >> fun () -> il.Emit(OpCodes.Blt_Un, giveUp)) ()

            requireAbove (wide.Constant 1e299) before

    member _.Write() : unit =
        let mean, covariance = predict ()
        let news, noise = innovate mean, operand "SensorNoise"

        let rows =
            [| for j in sensors ->
                   wide.Keep(wide.Sum(None, [ for k in states -> narrow.Entry(slope, k, j), covariance[k] ])) |]

        let lower, inverses = eliminate rows news noise
        let weighted = [| for j in sensors -> number (times news[j] inverses[j]) |]

        let nis =
            number (sensors |> List.map (fun j -> times news[j] weighted[j]) |> List.reduce plus)

        let posteriorMean = meanOf 5
        requireAbove (wide.Constant 1e300) nis
        wide.Store(gain, count, wide.Sum(None, [ for j in sensors -> weighted[j], rows[j] ]))

        for i in states do
            store posteriorMean i (plus mean[i] (wide.Entry(gain, count, i)))

        for j in List.rev sensors do
            rows[j] <-
                wide.Keep(
                    wide.Sum(
                        None,
                        (negated inverses[j], rows[j])
                        :: [ for i in count - 1 .. -1 .. j + 1 -> lower[i, j], rows[i] ]
                    )
                )

            wide.Store(gain, j, rows[j])

        joseph covariance rows noise
        nis ()
        il.Emit OpCodes.Ret
        il.MarkLabel giveUp
        il.Emit(OpCodes.Ldc_R8, nan)
        il.Emit OpCodes.Ret

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal UnrolledStep =
    [<Literal>]
    let private Widest = 8

    /// Nothing unless the processor has registers as wide as the matrices' rows.
    let private tryWrite (size: int) (count: int) (isLinear: bool) : UnrolledStep option =
        let widest =
            if Vector512.IsHardwareAccelerated then Widest
            elif Vector256.IsHardwareAccelerated then 4
            else 0

        if count >= 1 && max size count <= widest && Numerics.Vector<float>.Count <= 4 then
            let gaussian, values = typeof<Gaussian>, typeof<float[]>

            let parameters =
                [| typeof<obj>
                   typeof<Operands>
                   gaussian
                   gaussian
                   typeof<Matrix>
                   gaussian
                   values
                   values
                   values |]

            let method =
                DynamicMethod("step", typeof<float>, parameters, typeof<Matrix>.Module, true)

            StepWriter(method.GetILGenerator(), size, count, isLinear).Write()
            Some(method.CreateDelegate<UnrolledStep>(obj ()))
        else
            None

    /// For a discrete model with fixed matrices.
    let tryCompile (size: int) (count: int) : UnrolledStep option = tryWrite size count true

    /// The code depends on the sizes alone, so a fit that compiles a model for each trial does not compile it again.
    let private linearised =
        Array.init (Widest * Widest) (fun index -> lazy (tryWrite (index / Widest + 1) (index % Widest + 1) false))

    /// For any other model.
    let tryLinearised (size: int) (count: int) : UnrolledStep option =
        if min size count >= 1 && max size count <= Widest then
            linearised[(size - 1) * Widest + count - 1].Value
        else
            None
