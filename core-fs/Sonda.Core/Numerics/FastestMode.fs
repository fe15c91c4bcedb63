namespace Sonda.Core

open System

/// An upper bound on the size of every eigenvalue of a Jacobian J. For any positive v, the largest of (|J| v)[i] / v[i]
/// is one (Collatz and Wielandt), and it is least where v is the leading eigenvector of |J|.
[<Sealed>]
type internal FastestMode(plan: TangentPlan, pattern: Sparsity, scales: float[]) =
    [<Literal>]
    let MostRefinements = 8

    /// Refining ends when it no longer cuts the bound to this share.
    [<Literal>]
    let Progress = 0.9

    /// Keeps a weight positive where its row of J is 0.
    [<Literal>]
    let LeastShare = 1e-6

    let size, starts, columns = scales.Length, plan.Starts, pattern.Columns
    let ratios = Array.zeroCreate<float> size
    let usual = Array.append scales (scales |> Array.map (fun scale -> 1.0 / scale))
    let weights = Array.copy usual

    /// The v that `Tighten` starts from, and then the reciprocals. Read only.
    member _.Usual: float[] = usual

    /// The same for the v that it ended with.
    member _.Weights: float[] = weights

    /// Under the weights of the last `Tighten`. J's entries start at `first`; NaN if one of them is.
    member _.Bound(entries: float[], first: int) : float =
        let mutable bound = 0.0

        for row in 0 .. size - 1 do
            let mutable sum = 0.0

            for entry in starts[row] .. starts[row + 1] - 1 do
                sum <- sum + abs entries[first + entry] * weights[columns[entry]]

            ratios[row] <- sum * weights[size + row]
            bound <- Math.Max(bound, ratios[row])

        bound

    /// Starts from the variables' scales, and refines the weights while the bound is above `enough`. Each turn takes
    /// the geometric mean of v and |J| v, which also settles for an oscillator, where plain powers would alternate.
    member this.Tighten(entries: float[], first: int, enough: float) : float =
        Values.copy usual weights
        let mutable bound = this.Bound(entries, first)
        let mutable remaining = MostRefinements

        while bound > enough && remaining > 0 do
            for i in 0 .. size - 1 do
                weights[i] <- weights[i] * sqrt (ratios[i] / bound + LeastShare)
                weights[size + i] <- 1.0 / weights[i]

            let refined = this.Bound(entries, first)
            remaining <- if refined < Progress * bound then remaining - 1 else 0
            bound <- refined

        bound
