namespace Sonda.Core

open System

/// The Kalman correction that every estimator uses, in Joseph's form: P <- (I - K H) P (I - K H)' + K R K'.
[<Sealed>]
type internal Correction(size: int, count: int, isCorrelated: bool) =
    let projected, excess = Matrix(count, size), Matrix(count, size)

    let sequence =
        if not isCorrelated && SensorSequence.Pays(size, count) then
            Some(SensorSequence(size, count))
        else
            None

    let joint = if sequence.IsSome then 0 else count
    let spread, decorrelation = Matrix(joint, joint), Matrix(joint, joint)

    let known, news, scaledNews =
        Array.zeroCreate<float> count, Array.zeroCreate<float> count, Array.zeroCreate<float> count

    let pivots, variances = Array.zeroCreate<float> count, Array.zeroCreate<float> count
    let careful = RootCorrection(size, count)
    let mutable nis = 0.0
    let mutable used = 0

    let keepsDigits (noise: Matrix) (j: int) =
        pivots[j] > Rounding.Steep * variances[j] && variances[j] >= 0.5 * noise[j, j]

    /// With S = L D L', K' = inv(L') inv(D) inv(L) H P. An absent reading has inv(D) = 0. False if a pivot has lost its digits.
    let solve (innovations: float[]) (noise: Matrix) (gain: Gain) =
        let mutable sound = true
        decorrelation.SetIdentity()
        nis <- 0.0

        for j in 0 .. count - 1 do
            variances[j] <- spread[j, j]

        for j in 0 .. count - 1 do
            pivots[j] <- if Double.IsNaN innovations[j] then 0.0 else spread[j, j]

            if not (Double.IsNaN innovations[j]) then
                sound <- sound && keepsDigits noise j
                Dense.eliminate spread decorrelation j (1.0 / pivots[j])

        Dense.product excess decorrelation projected

        for j in 0 .. count - 1 do
            let inverse = if pivots[j] = 0.0 then 0.0 else 1.0 / pivots[j]
            let mutable fresh = 0.0

            for k in 0..j do
                fresh <- fresh + decorrelation[j, k] * known[k]

            news[j] <- fresh
            scaledNews[j] <- fresh * inverse
            nis <- nis + fresh * fresh * inverse
            gain.Weighted[j] <- 0.0
            Dense.setRow excess j inverse excess j

        Dense.transposedProduct gain.Rows decorrelation excess
        Dense.addTransposedTimes gain.Weighted decorrelation scaledNews
        sound

    /// The same, a reading at a time.
    let solveInTurn
        (sequence: SensorSequence)
        (prior: Matrix)
        (slope: Matrix)
        (innovations: float[])
        (noise: Matrix)
        (gain: Gain)
        =
        let mutable sound = true
        sequence.Eliminate(prior, slope, projected, innovations, noise, variances, pivots, news)
        sequence.WriteGain(slope, pivots, news, gain)
        nis <- 0.0

        for j in 0 .. count - 1 do
            if not (Double.IsNaN innovations[j]) then
                sound <- sound && keepsDigits noise j
                nis <- nis + news[j] * news[j] / pivots[j]

        sound

    /// With M = P (I - K H)', Joseph's form is M - K (H M - R K').
    let joseph (prior: Matrix) (slope: Matrix) (noise: Matrix) (posterior: Matrix) (rows: Matrix) =
        Dense.subtractTransposedProduct posterior prior projected rows

        if isCorrelated then
            Dense.product excess noise rows
        else
            for j in 0 .. count - 1 do
                Dense.setRow excess j noise[j, j] rows j

        Dense.addTransposedProduct excess -1.0 excess slope posterior
        Dense.subtractTransposedProduct posterior posterior rows excess
        Dense.symmetrise posterior
        Dense.diagonalIsAtLeast posterior Rounding.Steep prior

    /// After `Apply`: the readings present, e' inv(S) e, and the diagonal of S.
    member _.Used: int = used

    member _.Nis: float = nis
    member _.Variances: float[] = variances

    /// Each innovation less what the readings before it in the row explain, and its variance (0 if it was not used).
    member _.News: float[] = news

    member _.Pivots: float[] = pivots

    /// log det S of the readings used.
    member _.LogDeterminant() : float =
        // One logarithm serves for as many pivots as can be multiplied safely.
        let mutable sum = 0.0
        let mutable product = 1.0

        for pivot in pivots do
            let next = product * pivot

            if next > 1e-200 && next < 1e200 then
                product <- next
            elif pivot > 0.0 then
                sum <- sum + log pivot

        sum + log product

    /// `slope` is H', and a NaN innovation marks an absent reading. The prior and the posterior must be distinct.
    member _.Apply
        (prior: Gaussian, slope: Matrix, innovations: float[], noise: Matrix, posterior: Gaussian, gain: Gain)
        : unit =
        used <- 0

        for j in 0 .. count - 1 do
            let present = not (Double.IsNaN innovations[j])
            known[j] <- if present then innovations[j] else 0.0
            used <- used + (if present then 1 else 0)

        if used = 0 then
            posterior.CopyFrom prior
            Dense.symmetrise posterior.Covariance
            gain.Rows.Clear()
            Array.Clear gain.Weighted
            Array.Clear pivots
            nis <- 0.0
        else
            Dense.transposedProduct projected slope prior.Covariance

            let isSolved =
                match sequence with
                | Some sequence -> solveInTurn sequence prior.Covariance slope innovations noise gain
                | None ->
                    Dense.addProduct spread 1.0 noise projected slope
                    solve innovations noise gain

            if not (isSolved && joseph prior.Covariance slope noise posterior.Covariance gain.Rows) then
                nis <-
                    careful.Apply(prior.Covariance, slope, innovations, noise, posterior.Covariance, gain, pivots, news)

                Dense.symmetrise posterior.Covariance

            Values.copy prior.Mean posterior.Mean
            Dense.addTransposedTimes posterior.Mean gain.Rows known
