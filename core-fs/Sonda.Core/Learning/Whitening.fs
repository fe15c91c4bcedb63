namespace Sonda.Core

open System

/// The Kalman filter of a disturbance alone, at the times of some results. Its normalised innovations are W y, where
/// W'W is the inverse of the disturbance's covariance. Applied to every column, it turns a regression with that
/// disturbance into an ordinary one (Harvey, 1989, section 3.4).
///
/// Results that lie close together are dealt in turn to several strands. Each strand has its own disturbance, and the
/// log likelihood is their mean; so every result is used, but neighbours do not count as fresh evidence.
[<Sealed>]
type internal Whitening(disturbance: Unexplained, times: float[], strands: int) =
    let count = times.Length
    let vector () = Array.zeroCreate<float> count

    let fades, biasGains, levelGains, scales =
        vector (), vector (), vector (), vector ()

    let mutable logDeterminant = 0.0
    let mutable levelVariance = 0.0

    let follow (strand: int) =
        let mutable biasVariance = disturbance.Bias
        let mutable ownLevelVariance = 0.0
        let mutable shared = 0.0

        for k in strand..strands .. count - 1 do
            let elapsed = if k < strands then 0.0 else times[k] - times[k - strands]
            let fade = exp (-elapsed / disturbance.Memory)
            biasVariance <- fade * fade * biasVariance + disturbance.Bias * (1.0 - fade * fade)
            shared <- fade * shared
            ownLevelVariance <- ownLevelVariance + elapsed * disturbance.Wander
            let withBias, withLevel = biasVariance + shared, ownLevelVariance + shared
            let variance = withBias + withLevel + disturbance.Noise
            fades[k] <- fade
            biasGains[k] <- withBias / variance
            levelGains[k] <- withLevel / variance
            scales[k] <- 1.0 / sqrt (variance * float strands)
            logDeterminant <- logDeterminant + log variance / float strands
            biasVariance <- biasVariance - withBias * biasGains[k]
            shared <- shared - withBias * levelGains[k]
            ownLevelVariance <- ownLevelVariance - withLevel * levelGains[k]

        levelVariance <- levelVariance + ownLevelVariance / float strands

    do
        for strand in 0 .. strands - 1 do
            follow strand

    /// How many results these count as.
    member _.Worth: float = float count / float strands

    member _.LogDeterminant: float = logDeterminant

    /// The variance of the level after the last result.
    member _.LevelVariance: float = levelVariance

    /// The factor on each innovation.
    member _.Scales: float[] = scales

    /// target = W source; they may be the same. Gives each column's level after the last result.
    member _.Apply(source: Matrix, target: Matrix) : float[] =
        let state = Matrix(2 * strands, source.Columns)

        for k in 0 .. count - 1 do
            let bias, level = k % strands, strands + k % strands
            Dense.setRow state bias fades[k] state bias
            Dense.setRow target k 1.0 source k
            Dense.addRow target k -1.0 state bias
            Dense.addRow target k -1.0 state level
            Dense.addRow state bias biasGains[k] target k
            Dense.addRow state level levelGains[k] target k
            Dense.setRow target k scales[k] target k

        Array.init source.Columns (fun j -> Seq.average (Seq.init strands (fun strand -> state[strands + strand, j])))

    /// matrix <- W' matrix: the same steps, transposed and in reverse. For one strand, as is `Precisions`.
    member _.ApplyTransposed(matrix: Matrix) : unit =
        let bias, level = 0, 1
        let state = Matrix(2, matrix.Columns)

        for k in count - 1 .. -1 .. 0 do
            Dense.setRow matrix k scales[k] matrix k
            Dense.addRow matrix k biasGains[k] state bias
            Dense.addRow matrix k levelGains[k] state level
            Dense.addRow state level -1.0 matrix k
            Dense.addRow state bias -1.0 matrix k
            Dense.setRow state bias fades[k] state bias

    /// The diagonal of W'W: the variances that `ApplyTransposed` gives to white noise (de Jong, 1989).
    member _.Precisions() : float[] =
        let precisions = vector ()
        let mutable ofBias = 0.0
        let mutable ofLevel = 0.0
        let mutable shared = 0.0

        for k in count - 1 .. -1 .. 0 do
            let withBias = biasGains[k] * ofBias + levelGains[k] * shared
            let withLevel = biasGains[k] * shared + levelGains[k] * ofLevel

            let precision =
                scales[k] * scales[k] + biasGains[k] * withBias + levelGains[k] * withLevel

            precisions[k] <- precision
            ofBias <- fades[k] * fades[k] * (ofBias - 2.0 * withBias + precision)
            shared <- fades[k] * (shared - withBias - withLevel + precision)
            ofLevel <- ofLevel - 2.0 * withLevel + precision

        precisions
