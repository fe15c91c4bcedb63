namespace Sonda.Core

open System

/// Tells whether a Jacobian J has a mode that grows faster than some rate. An L-stable step damps such a mode as it
/// does a decaying one, and so does its error estimate (Lindberg, 1974). The sign of the step's determinant shows
/// only an odd number of real ones.
[<Sealed>]
type internal GrowingModes(plan: LuPlan, pattern: Sparsity, scales: float[]) =
    /// Up to this size, an exponential costs about as much as a few steps.
    [<Literal>]
    let SmallSize = 16

    let size = plan.Size
    let rows, columns = pattern.Rows, pattern.Columns

    let weights =
        Array.map2 (fun row column -> scales[column] / scales[row]) rows columns

    let reach = Array.zeroCreate<float> size
    let comparison = Array.zeroCreate<float> rows.Length
    let lu = SparseLu plan
    let exponential = Exponential size

    let dense, grown, unused =
        Matrix(size, size), Matrix(size, size), Matrix(size, size)

    /// Every eigenvalue lies in one of Gershgorin's discs.
    let discsLieBelow (rate: float) (entries: float[]) (first: int) =
        for i in 0 .. size - 1 do
            reach[i] <- 0.0

        for entry in 0 .. rows.Length - 1 do
            let row, value = rows[entry], entries[first + entry]
            comparison[entry] <- if row = columns[entry] then value else abs value
            reach[row] <- reach[row] + comparison[entry] * weights[entry]

        let mutable below = true

        for i in 0 .. size - 1 do
            below <- below && reach[i] < rate

        below

    /// With absolute values off the diagonal, positive pivots make an M-matrix: the discs lie below in some units.
    let hasPositivePivots (rate: float) (entries: float[]) (first: int) =
        lu.Factor(rate, entries, first) && lu.HasPositivePivots

    /// The trace of exp(J span) is the sum of exp(eigenvalue span), in any units.
    let traceExceeds (rate: float) (span: float) (entries: float[]) (first: int) =
        for entry in 0 .. rows.Length - 1 do
            dense[rows[entry], columns[entry]] <- entries[first + entry]

        exponential.Evaluate(dense, span, grown, unused)
        let mutable trace = 0.0

        for i in 0 .. size - 1 do
            trace <- trace + grown[i, i]

        fails (abs trace <= float size * Math.Exp(rate * span))

    /// J's entries start at `first`. The cheap tests come first, and each can only rule growth out. A large matrix
    /// is looked into only if a pivot gives cause, which a growing oscillation may not.
    member _.Exceed(rate: float, span: float, entries: float[], first: int) : bool =
        not (discsLieBelow rate entries first)
        && not (hasPositivePivots rate comparison 0)
        && (size <= SmallSize || not (hasPositivePivots rate entries first))
        && traceExceeds rate span entries first
