namespace Sonda.Core

open System

/// Solves dQ/dt = F Q + Q F' + W exactly for a constant F, by scaling and doubling of a Taylor series. Unlike Van Loan's
/// block exponential it never forms exp(-F h), so a stiff F is safe.
[<Sealed>]
type internal Lyapunov(size: int) =
    /// The scaled F has norm 1/8 at most, so the first term left out is below 1e-15.
    [<Literal>]
    let Terms = 10

    let scaled, scratch = Matrix(size, size), Matrix(size, size)

    /// Over the present span: E = exp(F h)', E - I, and the integral of E(s)' W E(s).
    let transition, change, added =
        Matrix(size, size), Matrix(size, size), Matrix(size, size)

    let halvingsFor (slope: Matrix) (span: float) =
        let mutable norm = 0.0

        for i in 0 .. size - 1 do
            let mutable sum = 0.0

            for j in 0 .. size - 1 do
                sum <- sum + abs slope[i, j]

            norm <- Math.Max(norm, sum * span)

        if norm > 0.125 then
            Math.Min(1100, Math.ILogB norm + 4)
        else
            0

    let formTransition () =
        transition.SetIdentity()
        Dense.add transition 1.0 change

    /// Horner's rule for h (W + L(W) / 2! + L(L(W)) / 3! + ...), where L(X) = (F X + X F') h, and for exp(F h) - I.
    let sumSeries (intensity: Matrix) (step: float) =
        added.CopyFrom intensity
        transition.SetIdentity()

        for term in Terms .. -1 .. 1 do
            let share = 1.0 / float (term + 1)
            Dense.product scratch added scaled
            Dense.symmetrise scratch
            added.CopyFrom intensity
            Dense.add added (2.0 * share) scratch

            Dense.product scratch scaled transition
            transition.SetIdentity()
            Dense.add transition share scratch

        Dense.product change scaled transition

        for i in 0 .. size - 1 do
            Dense.setRow added i step added i

    /// Q(2h) = Q(h) + E' Q(h) E. E - I is squared as 2D + D^2, so that slow modes beside fast ones keep their digits.
    let double () =
        formTransition ()
        Dense.product scratch added transition
        Dense.addTransposedProduct added 1.0 added transition scratch
        Dense.addProduct scratch 2.0 change change change
        change.CopyFrom scratch

    /// Carries a covariance over the span, in place. `slope` is F' and `intensity` is W.
    member _.Carry(covariance: Matrix, slope: Matrix, intensity: Matrix, span: float) : unit =
        let halvings = halvingsFor slope span
        let step = Math.ScaleB(span, -halvings)

        for i in 0 .. size - 1 do
            Dense.setRow scaled i step slope i

        sumSeries intensity step

        for _ in 1..halvings do
            double ()

        formTransition ()
        Dense.product scratch covariance transition
        Dense.addTransposedProduct covariance 1.0 added transition scratch
        Dense.symmetrise covariance
