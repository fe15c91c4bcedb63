namespace Sonda.Core

open System

/// What a correction leaves for smoothers and tests.
[<Sealed>]
type internal Gain(size: int, count: int) =
    /// K': row j is the state's response to innovation j.
    member val Rows: Matrix = Matrix(count, size)

    /// inv(S) e; 0 for an absent reading.
    member val Weighted: float[] = Array.zeroCreate count

/// The correction in square-root form, for when readings are so much sharper than the prior that the covariance
/// form would lose its digits. It conditions the joint root of (x, v) on one reading after another by Givens
/// rotations, so the result is positive semidefinite by construction.
[<Sealed>]
type internal RootCorrection(size: int, count: int) =
    let width = size + count
    let stateRoot, noiseRoot = Matrix(size, size), Matrix(count, count)
    let joint = Matrix(width, width)
    let response = Matrix(count, width)
    let gathered = Matrix(2, width)
    let share = Array.zeroCreate<float> count

    /// The part of reading j in a row of (x, v).
    let reading (matrix: Matrix) (row: int) (slope: Matrix) (j: int) =
        let mutable sum = matrix[row, size + j]

        for i in 0 .. size - 1 do
            sum <- sum + matrix[row, i] * slope[i, j]

        sum

    /// Rotates all that the root says about reading j into one row. Gives that reading's standard deviation.
    let gather (slope: Matrix) (j: int) =
        gathered.Clear()
        let mutable length = 0.0

        for row in 0 .. width - 1 do
            let part = reading joint row slope j

            if part <> 0.0 then
                let longer = Double.Hypot(length, part)
                let cosine, sine = length / longer, part / longer
                Dense.setRow gathered 1 sine joint row
                Dense.setRow joint row cosine joint row
                Dense.addRow joint row -sine gathered 0
                Dense.setRow gathered 0 cosine gathered 0
                Dense.addRow gathered 0 1.0 gathered 1
                length <- longer

        length

    /// The deviation below which a reading is already certain, and says nothing new.
    let certain (prior: Matrix) (slope: Matrix) (j: int) =
        let mutable sum = 0.0

        for i in 0 .. size - 1 do
            sum <- sum + slope[i, j] * slope[i, j] * abs prior[i, i]

        1e-14 * sqrt sum

    /// Writes the posterior covariance, the gain and the pivots of S (0 where a reading was not used). Gives the NIS.
    member _.Apply
        (
            prior: Matrix,
            slope: Matrix,
            innovations: float[],
            noise: Matrix,
            posterior: Matrix,
            gain: Gain,
            pivots: float[],
            news: float[]
        ) : float =
        Cholesky.factor stateRoot prior
        Cholesky.factor noiseRoot noise
        joint.Clear()
        response.Clear()
        Array.Clear gain.Weighted
        let mutable nis = 0.0

        // The noise comes first: a state's row is then scaled down, not subtracted from.
        for row in 0 .. count - 1 do
            noiseRoot.Row(row).CopyTo(joint.Row(row).Slice size)

        for row in 0 .. size - 1 do
            stateRoot.Row(row).CopyTo(joint.Row(count + row))

        for j in 0 .. count - 1 do
            let mutable variance = 0.0

            for row in 0 .. width - 1 do
                variance <- variance + pown (reading joint row slope j) 2

            pivots[j] <- 0.0

            if
                not (Double.IsNaN innovations[j])
                && (sqrt variance > certain prior slope j
                    || (noise[j, j] > 0.0 && variance >= 0.5 * noise[j, j]))
            then
                let deviation = gather slope j
                let mutable fresh = 0.0
                pivots[j] <- deviation * deviation

                // What is new in reading j is this combination of the innovations.
                for k in 0..j do
                    share[k] <- (if k = j then 1.0 else 0.0) - reading response k slope j

                    if pivots[k] > 0.0 then
                        fresh <- fresh + share[k] * innovations[k]

                for k in 0..j do
                    Dense.addRow response k (share[k] / deviation) gathered 0
                    gain.Weighted[k] <- gain.Weighted[k] + share[k] * fresh / pivots[j]

                news[j] <- fresh
                nis <- nis + fresh * fresh / pivots[j]

        posterior.Clear()

        for row in 0 .. width - 1 do
            joint.Row(row).Slice(0, size).CopyTo(stateRoot.Row 0)

            for i in 0 .. size - 1 do
                Dense.addRow posterior i stateRoot[0, i] stateRoot 0

        for j in 0 .. count - 1 do
            response.Row(j).Slice(0, size).CopyTo(gain.Rows.Row j)

        nis
