namespace Sonda.Core

/// The Rauch-Tung-Striebel step from a row back to the one before, as a regression that can be stored:
///   x[k-1] = Filtered + Gain' (x[k] - Predicted) + an error of covariance Residual.
[<Sealed>]
type internal BackwardStep(size: int) =
    let root = Matrix(size, size)
    let scratch = Matrix(size, size)
    let centred = Array.zeroCreate<float> size

    /// C' = inv(P[k|k-1]) A P[k-1].
    member val Gain: Matrix = Matrix(size, size)

    member val Residual: Matrix = Matrix(size, size)

    /// The filtered mean at k-1 and the predicted mean at k.
    member val Filtered: float[] = Array.zeroCreate size
    member val Predicted: float[] = Array.zeroCreate size

    member this.Prepare(earlier: Gaussian, later: Belief) : unit =
        Cholesky.factor root later.Prior.Covariance

        for i in 0 .. size - 1 do
            for j in 0 .. size - 1 do
                this.Gain[i, j] <- later.Cross[j, i]

        Cholesky.solveLower root this.Gain
        Dense.subtractTransposedProduct scratch earlier.Covariance this.Gain this.Gain
        Cholesky.solveUpper root this.Gain

        // The subtraction can leave the residual slightly indefinite; its root cannot be.
        Cholesky.factor root scratch
        Dense.transposedProduct this.Residual root root
        Values.copy earlier.Mean this.Filtered
        Values.copy later.Prior.Mean this.Predicted

    /// Turns the smoothed estimate at k into that at k-1, in place.
    member this.Apply(smoothed: Gaussian) : unit =
        for i in 0 .. size - 1 do
            centred[i] <- smoothed.Mean[i] - this.Predicted[i]

        Values.copy this.Filtered smoothed.Mean
        Dense.addTransposedTimes smoothed.Mean this.Gain centred
        Dense.product scratch smoothed.Covariance this.Gain
        Dense.addTransposedProduct smoothed.Covariance 1.0 this.Residual this.Gain scratch
        Dense.symmetrise smoothed.Covariance

/// What a batch takes over from the one before, as a smoother needs it.
[<NoEquality; NoComparison>]
type internal Handover =
    {
        /// The estimate on the last row of the earlier batch.
        Last: Gaussian
        /// The prior of the new batch's first row.
        Start: Gaussian
    }

module internal Between =
    /// The step between two batches, as a belief of the later one: only the variables from `first` to before `last`
    /// carry over, so the transition is the identity on those, and 0 elsewhere.
    let batches (first: int) (last: int) (earlier: Gaussian) (prior: Gaussian) : Belief =
        let size = earlier.Mean.Length
        let belief = Belief size

        for j in first .. last - 1 do
            belief.Prior.Mean[j] <- prior.Mean[j]

            for i in 0 .. size - 1 do
                belief.Cross[i, j] <- earlier.Covariance[i, j]

            for i in first .. last - 1 do
                belief.Prior.Covariance[i, j] <- prior.Covariance[i, j]

        belief
