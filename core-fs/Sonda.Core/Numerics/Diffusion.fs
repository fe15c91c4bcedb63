namespace Sonda.Core

open System

/// What white noise on the rates adds to a covariance: dQ/dt = F(t) Q + Q F(t)' + W, with F along the noise-free path.
///
/// Each piece of the interval takes the commutator-free Magnus rule of order 4, which is two exact
/// solutions under constant blends of F at its start, middle and end. The midpoint rule beside it controls the error.
[<Sealed>]
type internal Diffusion(rate: VectorFunction, ranges: Ranges, tolerance: float) =
    /// No piece is shorter than this share of the interval, since at a kink the error does not fall with the length.
    [<Literal>]
    let ShortestShare = 1e-4

    let size = rate.Count
    let integrator = Integrator(rate, ranges, tolerance, false)
    let evaluator = Evaluator rate
    let lyapunov = Lyapunov size
    let square () = Matrix(size, size)
    let first, middle, last, blend = square (), square (), square (), square ()
    let fine, coarse = square (), square ()
    let x, trial = Array.zeroCreate<float> size, Array.zeroCreate<float> size

    /// The midpoint rule's error is of half the order of that of the rule whose result is kept.
    let allowed = sqrt tolerance

    let slopeAt (inputs: float[]) (time: float) (slope: Matrix) =
        let isSound = evaluator.Evaluate(trial, inputs, time)
        slope.CopyFrom evaluator.Slope
        isSound

    let advance (inputs: float[]) (time: float) (span: float) (slope: Matrix) =
        integrator.Integrate(trial, inputs, time, span, false) = Outcome.Done
        && slopeAt inputs (time + span) slope

    let carryHalf (near: Matrix) (far: Matrix) (intensity: Matrix) (h: float) =
        blend.Clear()
        Dense.add blend (3.0 / 6.0) near
        Dense.add blend (4.0 / 6.0) middle
        Dense.add blend (-1.0 / 6.0) far
        lyapunov.Carry(fine, blend, intensity, 0.5 * h)

    /// The largest difference between the two rules, on the scale of a correlation and as a share of what is allowed.
    let error () =
        let mutable worst = 0.0

        for i in 0 .. size - 1 do
            for j in 0..i do
                let scale = sqrt (abs fine[i, i]) * sqrt (abs fine[j, j])

                if scale <> 0.0 then
                    worst <- Math.Max(worst, abs (fine[i, j] - coarse[i, j]) / scale)

        worst / allowed

    /// Leaves the piece's result in `fine`, `trial` and `last`. Gives its error; NaN where the equations fail.
    let tryPiece (covariance: Matrix) (inputs: float[]) (time: float) (h: float) (intensity: Matrix) =
        Values.copy x trial

        if
            advance inputs time (0.5 * h) middle
            && advance inputs (time + 0.5 * h) (0.5 * h) last
        then
            fine.CopyFrom covariance
            carryHalf first last intensity h
            carryHalf last first intensity h
            coarse.CopyFrom covariance
            lyapunov.Carry(coarse, middle, intensity, h)
            error ()
        else
            nan

    let follow (covariance: Matrix) (inputs: float[]) (start: float) (span: float) (intensity: Matrix) =
        let shortest = ShortestShare * span
        let mutable isSound = slopeAt inputs start first
        let mutable elapsed = 0.0
        let mutable h = span

        while isSound && elapsed < span do
            let isLast = h >= span - elapsed
            let length = if isLast then span - elapsed else h
            let error = tryPiece covariance inputs (start + elapsed) length intensity

            if error <= 1.0 || length <= shortest then
                isSound <- Double.IsFinite error
                covariance.CopyFrom fine
                first.CopyFrom last
                Values.copy trial x
                elapsed <- if isLast then span else elapsed + length

            // The usual controller for a local error of order 3.
            let change = 0.9 / Math.Cbrt error
            h <- Math.Max(shortest, length * (if change > 0.2 then Math.Min(change, 5.0) else 0.2))

        isSound

    /// After `Carry`: where the path ended, unless the rates have a fixed slope.
    member _.End: float[] = x

    /// Carries a covariance over the span, in place, along the path from `origin`. False if the equations fail on it.
    member _.Carry
        (covariance: Matrix, origin: float[], inputs: float[], start: float, span: float, intensity: Matrix)
        : bool =
        match rate.FixedSlope with
        | Some slope ->
            lyapunov.Carry(covariance, slope, intensity, span)
            true
        | None ->
            Values.copy origin x
            Values.copy origin trial
            follow covariance inputs start span intensity
