namespace Sonda.Core

#nowarn "9"

open System
open FSharp.NativeInterop

/// Integrates an interval that is not stiff, with error control on the state and on its sensitivities. It gives up on
/// a stiff one, and on any trouble, so every diagnosis is the Rosenbrock method's. It remembers nothing between calls.
[<Sealed>]
type internal ExplicitIntegrator(rate: VectorFunction, ranges: Ranges, givenTolerance: float, fuses: bool) =
    /// The most that a step times any eigenvalue may be. The pair is stable to 3.3 on the negative axis, and here gives
    /// 19.6 for a growth of 20.1, so no step hides a mode that grows.
    [<Literal>]
    let Reach = 3.0

    /// An interval longer than the fastest mode starts with this share of that mode's time, to follow its transient.
    [<Literal>]
    let FirstReach = 0.4

    /// Across a jump or a kink, the pair's estimate can be a hundredth of its error.
    [<Literal>]
    let RoughShare = 0.01

    /// Steps that leave the equations' domain, and the shortest step as a share of the interval, before it gives up.
    [<Literal>]
    let MostOutside = 3

    [<Literal>]
    let ShortestShare = 1e-9

    /// An interval is stiff if stability alone asks for more steps than the Rosenbrock method's usual work is worth.
    /// With sensitivities that work is far more, and grows faster with the size.
    [<Literal>]
    let PlainBudget = 16

    [<Literal>]
    let SensitiveBudget = 64

    let size, plan = rate.Count, rate.Tangents.Value
    let step = ExplicitStep(rate, ranges)
    let fastest = FastestMode(plan, rate.Pattern, ranges.Spread)

    let tolerance =
        if rate.IsSmooth then
            givenTolerance
        else
            RoughShare * givenTolerance

    let newTangents () =
        plan.Blocks |> Array.map (fun _ -> Matrix(size, plan.Width))

    /// Each direction starts with the length of its variable's spread, so that errors compare across units.
    let seeds = newTangents ()

    do
        for i in 0 .. size - 1 do
            seeds[i / plan.Width][i, i % plan.Width] <- ranges.Spread[i]

    let unseeds = ranges.Spread |> Array.map (fun spread -> 1.0 / spread)
    let even, odd = newTangents (), newTangents ()
    let tangentTolerance = Tolerances.ForSensitivities * tolerance
    let fused = if fuses then rate.Fused.Value else None
    let scales = Array.append ranges.Spread ranges.Small
    let findings = Array.zeroCreate<float> 2

    /// Steps tried and steps taken, and the bound on the eigenvalues where the last one that passed ended.
    let mutable steps = 0
    let mutable taken = 0
    let mutable bound = 0.0

    let tangentsAfter (count: int) =
        if count = 0 then seeds
        elif count % 2 = 0 then even
        else odd

    /// Every block counts, even after one has failed, so that the steps do not depend on the processor's width.
    let carryTangents (h: float) =
        let before, after = tangentsAfter taken, tangentsAfter (taken + 1)
        let mutable worst = 0.0

        for block in 0 .. before.Length - 1 do
            worst <- Math.Max(worst, step.Carry(plan.Blocks[block], before[block], after[block], h))

        worst / tangentTolerance

    // Both ways to try a step leave its solution in `step.Point`, and give its error as a share of what is allowed.

    let tryInLoops (x: float[]) (inputs: float[]) (time: float) (h: float) (sensitive: bool) =
        let mutable error = step.Take(x, inputs, time, h) / tolerance

        if error <= 1.0 && sensitive then
            error <- Math.Max(error, carryTangents h)

        if error <= 1.0 then
            bound <- fastest.Bound(step.AtEnd, size)

        error

    let tryFused (kernel: FusedStep) (x: float[]) (inputs: float[]) (time: float) (h: float) (weights: float[]) =
        let before, after = (tangentsAfter taken).[0], (tangentsAfter (taken + 1)).[0]

        let stateError =
            kernel.Invoke(x, inputs, time, h, step.Point, before.Address, after.Address, scales, weights, findings)

        let error = Math.Max(stateError / tolerance, findings[0] / tangentTolerance)

        if error <= 1.0 then
            bound <- findings[1]

        error

    let accept (x: float[]) =
        Values.copy step.Point x
        taken <- taken + 1

    /// The usual controller for an error of order 5.
    let change (error: float) (most: float) =
        let wanted = 0.9 * Math.Pow(error, -0.2)
        if wanted > 0.1 then Math.Min(wanted, most) else 0.1

    let stepThrough (x: float[]) (inputs: float[]) (start: float) (span: float) (sensitive: bool) (maxSteps: int) =
        let budget =
            Reach * float (if sensitive then SensitiveBudget + size else PlainBudget)

        step.Start(x, inputs, start)
        bound <- fastest.Tighten(step.AtStart, size, 1.0 / span)
        let mutable goesOn = bound * span <= budget
        let mutable h = if bound * span <= 1.0 then span else FirstReach / bound
        let mutable elapsed = 0.0
        let mutable outside = 0
        let mutable rejected = false

        while goesOn && elapsed < span do
            let isLast = 1.05 * h >= span - elapsed

            if isLast then
                h <- span - elapsed

            let mutable error =
                match fused with
                | Some kernel when sensitive -> tryFused kernel x inputs (start + elapsed) h fastest.Weights
                | _ -> tryInLoops x inputs (start + elapsed) h sensitive

            // A mode may have quickened within the step.
            if error <= 1.0 && fails (bound * h <= 2.0 * Reach) then
                error <- infinity

            if error <= 1.0 then
                accept x
                step.Accept()
                elapsed <- if isLast then span else elapsed + h
            elif not (Double.IsFinite error) then
                outside <- outside + 1

            steps <- steps + 1

            if elapsed < span then
                h <- Math.Min(h * change error (if rejected then 1.0 else 8.0), Reach / bound)
                rejected <- fails (error <= 1.0)

                goesOn <-
                    bound * (span - elapsed) <= budget
                    && h >= ShortestShare * span
                    && outside <= MostOutside
                    && steps < maxSteps

        goesOn

    /// Steps tried in the last call.
    member _.Steps: int = steps

    /// Moves x over the span, in place. After false, x holds no meaning.
    member _.TryIntegrate
        (x: float[], inputs: float[], start: float, span: float, sensitive: bool, maxSteps: int)
        : bool =
        steps <- 0
        taken <- 0

        match fused with
        // One step is so often enough, and costs so little, that it is tried before anything is known.
        | Some kernel when
            sensitive
            && tryFused kernel x inputs start span fastest.Usual <= 1.0
            && bound * span <= Reach
            ->
            accept x
            steps <- 1
            true
        | _ -> stepThrough x inputs start span sensitive maxSteps

    /// Writes the transposed sensitivities: row j holds the derivatives with respect to starting value j.
    member _.WriteSlope(slope: Matrix) : unit =
        let tangents, size, width = tangentsAfter taken, size, plan.Width

        for block in 0 .. tangents.Length - 1 do
            let first, carried = block * width, tangents[block]
            let stride = carried.Stride

            for j in first .. Math.Min(size, first + width) - 1 do
                let scale, row = unseeds[j], NativePtr.add slope.Start (j * slope.Stride)
                let mutable cell = NativePtr.add carried.Start (j - first)

                for i in 0 .. size - 1 do
                    NativePtr.set row i (scale * NativePtr.read cell)
                    cell <- NativePtr.add cell stride

        GC.KeepAlive slope
