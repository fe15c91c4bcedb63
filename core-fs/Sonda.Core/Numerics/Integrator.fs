namespace Sonda.Core

open System
open System.Numerics

/// How an attempt to move the state ended.
type internal Outcome =
    | Done = 0
    /// The equations are not finite at the start, or however short the step.
    | LeftDomain = 1
    | TooManySteps = 2
    /// The step shrank to nothing: the solution runs away, or the equations jump back and forth.
    | Stalled = 3
    /// The transition or the covariance overflowed.
    | Overflow = 4
    | SensorNotFinite = 5

/// Integrates over one interval with error control on the state and on its sensitivities. It tries the explicit pair,
/// and takes the Rosenbrock method where that gives up. It remembers nothing between calls, so the result depends on
/// the arguments alone. `fuses` says that it will carry enough sensitivities to repay compiling a `FusedStep`.
[<Sealed>]
type internal Integrator(rate: VectorFunction, ranges: Ranges, tolerance: float, fuses: bool) =
    let size = rate.Count
    let lanes = Vector<float>.Count
    let blocks = (size + lanes - 1) / lanes
    let explicit = ExplicitIntegrator(rate, ranges, tolerance, fuses)
    let mutable wasExplicit = false
    let step = RosenbrockStep rate
    let trouble = Array.zeroCreate<float> size
    let mutable troubleTime = 0.0
    let modes = GrowingModes(rate.Plan.Value, rate.Pattern, ranges.Spread)
    let origin = Array.zeroCreate<float> size

    /// Whether every step is tested for a mode that it would hide. Otherwise only the first and the last are.
    let mutable isWatchful = false

    // Block b, row i holds the derivatives of x[i] with respect to starting values b * lanes onwards.
    let newTangents () =
        Array.init blocks (fun _ -> Array.zeroCreate<Vector<float>> size)

    let mutable tangents = newTangents ()
    let mutable trialTangents = newTangents ()

    // Each direction starts with the length of its variable's spread, so that errors compare across units.
    let seedOf (i: int) =
        Vector<float>(Array.init lanes (fun lane -> if lane = i % lanes then ranges.Spread[i] else 0.0))

    let seeds = Array.init size seedOf

    let tangentTolerance = Tolerances.ForSensitivities * tolerance

    let allowed (i: int) (magnitude: float) =
        tolerance * ranges.ErrorScale(i, magnitude)

    /// A point that has passed a bound, or zero, by less than the tolerance is put back on it. That lets a solution
    /// reach the edge of its domain, as when a tank runs empty.
    let snap (point: float[]) =
        let mutable moved = false

        for i in 0 .. size - 1 do
            let inside = Math.Min(ranges.Upper[i], Math.Max(ranges.Lower[i], point[i]))
            let edge = if inside = point[i] && point[i] < 0.0 then 0.0 else inside

            if edge <> point[i] && abs (edge - point[i]) <= allowed i (abs edge) then
                point[i] <- edge
                moved <- true

        moved

    let rescue = Func<float[], bool> snap

    let stateError (x: float[]) =
        let mutable worst = 0.0

        for i in 0 .. size - 1 do
            let ratio = abs step.Error[i] / allowed i (Math.Max(abs x[i], abs step.Point[i]))
            worst <- Math.Max(worst, ratio)

        worst

    let carryTangents (h: float) =
        let mutable worst = Vector<float>.Zero

        for block in 0 .. blocks - 1 do
            let after = trialTangents[block]
            step.Carry(tangents[block], after, h)

            for i in 0 .. size - 1 do
                let magnitude = Vector.Abs after[i] + Vector<float> ranges.Spread[i]
                worst <- Vector.Max(worst, Vector.Abs step.TangentError[i] / magnitude)

        let mutable largest = 0.0

        for lane in 0 .. lanes - 1 do
            largest <- Math.Max(largest, worst[lane])

        largest / tangentTolerance

    let noteTrouble (point: float[]) (time: float) =
        Values.copy point trouble
        troubleTime <- time

    new(rate: VectorFunction, ranges: Ranges, tolerance: float) = Integrator(rate, ranges, tolerance, true)

    member val MaxSteps: int = Limits.IntegratorSteps with get, set

    /// Steps tried in the last call.
    member val Steps: int = 0 with get, set

    /// Whether the explicit pair took the last call.
    member _.WasExplicit: bool = wasExplicit

    /// Where and when the last call failed.
    member _.Trouble: float[] = trouble

    member _.TroubleTime: float = troubleTime

    /// Moves x over the span, in place; with `sensitive`, `WriteSlope` then gives the derivative of that move.
    member this.Integrate(x: float[], inputs: float[], start: float, span: float, sensitive: bool) : Outcome =
        Values.copy x origin
        wasExplicit <- explicit.TryIntegrate(x, inputs, start, span, sensitive, this.MaxSteps)

        if wasExplicit then
            this.Steps <- explicit.Steps
            Outcome.Done
        else
            Values.copy origin x
            this.IntegrateStiff(x, inputs, start, span, sensitive)

    member private this.IntegrateStiff
        (x: float[], inputs: float[], start: float, span: float, sensitive: bool)
        : Outcome =
        isWatchful <- false
        let outcome = this.Attempt(x, inputs, start, span, sensitive)

        if isWatchful then
            // Earlier steps may have damped the mode that was found.
            Values.copy origin x
            this.Attempt(x, inputs, start, span, sensitive)
        else
            outcome

    member private this.Attempt(x: float[], inputs: float[], start: float, span: float, sensitive: bool) : Outcome =
        if sensitive then
            for block in 0 .. blocks - 1 do
                for i in 0 .. size - 1 do
                    tangents[block][i] <- if i / lanes = block then seeds[i] else Vector<float>.Zero

        let mutable outcome = Outcome.Done
        step.Hold inputs

        if not (step.Start(x, inputs, start) || (snap x && step.Start(x, inputs, start))) then
            noteTrouble x start
            outcome <- Outcome.LeftDomain

        let mutable elapsed = 0.0
        let mutable h = span
        let mutable rejected = false
        let mutable lastOutside = -100
        this.Steps <- 0

        while outcome = Outcome.Done && elapsed < span do
            let time = start + elapsed
            let isLast = 1.05 * h >= span - elapsed

            if isLast then
                h <- span - elapsed

            let mutable error = infinity
            let mutable outside = false

            if step.Prepare h then
                outside <- not (step.Take(x, inputs, time, h, rescue))

                if not outside then
                    error <- stateError x

                if
                    error <= 1.0
                    && (isWatchful || isLast || elapsed = 0.0)
                    && step.HidesGrowth(h, modes)
                then
                    error <- infinity

                    if not isWatchful then
                        isWatchful <- true
                        outcome <- Outcome.Stalled

                if error <= 1.0 && sensitive then
                    step.Bend(x, inputs, time, h)
                    let tangentError = carryTangents h

                    // At a kink the sensitivities have no error to control, so they cannot force a vanishing step.
                    if h > 1e-9 * elapsed || not (Double.IsFinite tangentError) then
                        error <- Math.Max(error, tangentError)

                if error <= 1.0 && not (step.Start(step.Point, inputs, time + h)) then
                    outside <- not (snap step.Point && step.Start(step.Point, inputs, time + h))

                    if outside then
                        error <- infinity
                        step.Start(x, inputs, time) |> ignore

            if outside then
                noteTrouble step.Point time
                lastOutside <- this.Steps

            // The usual controller for an error of order 4.
            let change = 0.9 / sqrt (sqrt error)

            if error <= 1.0 then
                Values.copy step.Point x
                let carried = trialTangents
                trialTangents <- tangents
                tangents <- carried
                elapsed <- if isLast then span else elapsed + h
                h <- h * Math.Min(change, (if rejected then 1.0 else 8.0))
            else
                h <- h * (if change > 0.1 then change else 0.1)

            rejected <- fails (error <= 1.0)
            this.Steps <- this.Steps + 1

            if
                elapsed < span
                && (this.Steps >= this.MaxSteps || h <= 1e-15 * elapsed + 1e-40 * span)
            then
                if this.Steps - lastOutside < 10 then
                    outcome <- Outcome.LeftDomain
                else
                    noteTrouble x (start + elapsed)

                    outcome <-
                        if this.Steps >= this.MaxSteps then
                            Outcome.TooManySteps
                        else
                            Outcome.Stalled

        outcome

    /// Writes the transposed sensitivities: row j holds the derivatives with respect to starting value j.
    member _.WriteSlope(slope: Matrix) : unit =
        if wasExplicit then
            explicit.WriteSlope slope
        else
            for j in 0 .. size - 1 do
                let block, lane, scale = tangents[j / lanes], j % lanes, 1.0 / ranges.Spread[j]

                for i in 0 .. size - 1 do
                    slope[j, i] <- block[i][lane] * scale
