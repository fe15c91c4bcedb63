namespace Sonda.Core

#nowarn "9"

open System
open System.Numerics
open System.Runtime.InteropServices
open System.Runtime.Intrinsics
open FSharp.NativeInterop
open Sonda.Core.Lanes

module private Loops =
    let inline fill (values: float[]) ([<InlineIfLambda>] value: int -> float) : unit =
        for i in 0 .. values.Length - 1 do
            values[i] <- value i

/// One explicit step, and the exact derivative of that step with respect to where the integration began.
[<Sealed>]
type internal ExplicitStep(rate: VectorFunction, ranges: Ranges) =
    let size, plan, kernel =
        rate.Count, rate.Tangents.Value, rate.HeldValueAndSlope.Value

    let starts, columns = plan.Starts, rate.Pattern.Columns

    /// For each stage: f, then the entries of J.
    let evaluated =
        let length = kernel.NewBuffer().Length
        Array.init DormandPrince.Stages (fun _ -> GC.AllocateArray<float>(length, true))

    /// The buffers are pinned, so that the innermost loop needs no checks of its indices.
    let slopesOf (stage: int) =
        NativePtr.ofNativeInt<float>(Marshal.UnsafeAddrOfPinnedArrayElement(evaluated[stage], size))

    let point = Array.zeroCreate<float> size

    /// Row i has variable i's increment in each stage, side by side.
    let increments = Matrix(size, DormandPrince.Stages * plan.Width)
    let even, odd = Matrix(size, plan.Width), Matrix(size, plan.Width)

    /// After `Take`: the solution.
    member _.Point: float[] = point

    /// f and then the entries of J, at the start of the step and at its end.
    member _.AtStart: float[] = evaluated[0]

    member _.AtEnd: float[] = evaluated[DormandPrince.Stages - 1]

    /// Makes x the start of the next step, and holds the inputs.
    member _.Start(x: float[], inputs: float[], time: float) : unit =
        let first = evaluated[0]
        kernel.Hold(x, inputs, time, first)

        for stage in 1 .. DormandPrince.Stages - 1 do
            Span(first).CopyTo(Span evaluated[stage])

        kernel.Run(x, inputs, time, first)

    /// Makes the end of the step just taken the start of the next.
    member _.Accept() : unit =
        let first = evaluated[0]
        evaluated[0] <- evaluated[DormandPrince.Stages - 1]
        evaluated[DormandPrince.Stages - 1] <- first

    /// Gives the largest relative error of the step; NaN or infinity where the equations are not finite.
    member _.Take(x: float[], inputs: float[], time: float, h: float) : float =
        let point, times = point, DormandPrince.times
        let k0, k1, k2, k3 = evaluated[0], evaluated[1], evaluated[2], evaluated[3]
        let k4, k5, k6 = evaluated[4], evaluated[5], evaluated[6]

        let inline add (i: int) (sum: float) (weight: float) (stage: int) =
            let k =
                if stage = 0 then k0
                elif stage = 1 then k1
                elif stage = 2 then k2
                elif stage = 3 then k3
                elif stage = 4 then k4
                elif stage = 5 then k5
                else k6

            Double.MultiplyAddEstimate(weight * h, k[i], sum)

        Loops.fill point (fun i -> DormandPrince.second (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[1] * h, k1)
        Loops.fill point (fun i -> DormandPrince.third (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[2] * h, k2)
        Loops.fill point (fun i -> DormandPrince.fourth (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[3] * h, k3)
        Loops.fill point (fun i -> DormandPrince.fifth (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[4] * h, k4)
        Loops.fill point (fun i -> DormandPrince.sixth (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[5] * h, k5)
        Loops.fill point (fun i -> DormandPrince.solution (fun sum weight stage -> add i sum weight stage) x[i])
        kernel.Run(point, inputs, time + times[6] * h, k6)
        let mutable worst = 0.0

        for i in 0 .. point.Length - 1 do
            let error = DormandPrince.error (fun sum weight stage -> add i sum weight stage) 0.0
            worst <- Math.Max(worst, abs error / ranges.ErrorScale(i, Math.Max(abs x[i], abs point[i])))

        worst

    /// Stage by stage, a row's increment h J p and its part of the next point p come in one pass.
    member private _.CarryOn<'L, 'V when 'L: struct and 'L :> ILanes<'V>>
        (block: TangentBlock, before: Matrix, after: Matrix, h: float)
        : float =
        let lanes = Unchecked.defaultof<'L>
        let stride, kStride = nativeint before.Stride, nativeint increments.Stride
        let count = block.Reached.Length
        use reached = fixed block.Reached
        use starts = fixed starts
        use columns = fixed columns
        let origin, stored, step = before.Start, increments.Start, lanes.Spread h

        /// Stores a row's increment in a stage, and gives the place of all its increments.
        let inline increment (row: int) (stage: int) (slopes: nativeptr<float>) (source: nativeptr<float>) =
            let own = at stored (nativeint row * kStride)
            let mutable sum = lanes.Spread 0.0
            let mutable entry = nativeint (NativePtr.get starts row)
            let stop = nativeint (NativePtr.get starts (row + 1))

            while entry < stop do
                let column = indexAt columns entry
                sum <- lanes.TimesPlus(lanes.Spread(read slopes entry), lanes.Load(at source (column * stride)), sum)
                entry <- entry + 1n

            lanes.Store(lanes.Times(step, sum), at own (nativeint stage * lanes.Count))
            own

        let inline add (own: nativeptr<float>) (sum: 'V) (weight: float) (stage: int) =
            lanes.TimesPlus(lanes.Spread weight, lanes.Load(at own (nativeint stage * lanes.Count)), sum)

        let inline startOf (row: int) =
            lanes.Load(at origin (nativeint row * stride))

        let inline put (target: nativeptr<float>) (row: int) (value: 'V) =
            lanes.Store(value, at target (nativeint row * stride))

        let first, second, ended, spread = even.Start, odd.Start, after.Start, ranges.Spread

        for row in block.Idle do
            put first row (lanes.Spread 0.0)
            put second row (lanes.Spread 0.0)

        let slopes = slopesOf 0

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 0 slopes origin
            put first row (DormandPrince.second (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 1

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 1 slopes first
            put second row (DormandPrince.third (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 2

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 2 slopes second
            put first row (DormandPrince.fourth (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 3

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 3 slopes first
            put second row (DormandPrince.fifth (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 4

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 4 slopes second
            put first row (DormandPrince.sixth (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 5

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 5 slopes first
            put ended row (DormandPrince.solution (fun sum weight k -> add own sum weight k) (startOf row))

        let slopes = slopesOf 6
        let mutable worst = lanes.Spread 0.0

        for place in 0 .. count - 1 do
            let row = NativePtr.get reached place
            let own = increment row 6 slopes ended

            let error =
                DormandPrince.error (fun sum weight stage -> add own sum weight stage) (lanes.Spread 0.0)

            let value = lanes.Load(at ended (nativeint row * stride))
            let scale = lanes.TimesPlus(value, value, lanes.Spread(spread[row] * spread[row]))
            worst <- lanes.Max(worst, lanes.Over(lanes.Times(error, error), scale))

        // With this, the JIT optimises the method at once. Its first, plain form is many times slower.
        let squares = NativePtr.stackalloc<float> 8
        lanes.Store(worst, squares)
        let mutable largest = 0.0

        for lane in 0 .. int lanes.Count - 1 do
            largest <- Math.Max(largest, NativePtr.get squares lane)

        GC.KeepAlive evaluated
        sqrt largest

    /// Carries a block of directions through the step just taken, and gives their relative error. In both matrices,
    /// the rows that the block does not reach must be 0.
    member this.Carry(block: TangentBlock, before: Matrix, after: Matrix, h: float) : float =
        if isWide before then
            this.CarryOn<Wide, Vector512<float>>(block, before, after, h)
        else
            this.CarryOn<Native, Vector<float>>(block, before, after, h)
