namespace Sonda.Core

open System

/// The matrix exponential and its integral, by scaling and squaring of a Taylor series.
[<Sealed>]
type internal Exponential(size: int) =
    let scaled = Matrix(size, size)
    let scratch = Matrix(size, size)

    // The scaled matrix has norm 1/4 at most, so the first term left out is below 1e-18.
    let terms = 12

    /// exponential = exp(F h), and integral = the integral of exp(F s) for s from 0 to h.
    member _.Evaluate(matrix: Matrix, span: float, exponential: Matrix, integral: Matrix) : unit =
        let mutable norm = 0.0

        for i in 0 .. size - 1 do
            let mutable sum = 0.0

            for j in 0 .. size - 1 do
                sum <- sum + abs matrix[i, j]

            norm <- Math.Max(norm, sum * span)

        let halvings =
            if norm > 0.25 then
                Math.Min(1100, Math.ILogB norm + 3)
            else
                0

        let step = Math.ScaleB(span, -halvings)

        for i in 0 .. size - 1 do
            Dense.setRow scaled i step matrix i

        // Horner's rule for phi(X) = I + X/2! + X^2/3! + ...
        integral.SetIdentity()

        for term in terms .. -1 .. 1 do
            Dense.product scratch scaled integral
            integral.SetIdentity()
            Dense.add integral (1.0 / float (term + 1)) scratch

        // Square D = exp(X) - I as 2D + D^2, so that slow modes beside fast ones keep their digits.
        Dense.product exponential scaled integral

        for i in 0 .. size - 1 do
            Dense.setRow integral i step integral i

        for _ in 1..halvings do
            Dense.addProduct scratch 2.0 integral exponential integral
            integral.CopyFrom scratch
            Dense.addProduct scratch 2.0 exponential exponential exponential
            exponential.CopyFrom scratch

        for i in 0 .. size - 1 do
            exponential[i, i] <- exponential[i, i] + 1.0
