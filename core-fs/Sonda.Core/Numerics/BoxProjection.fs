namespace Sonda.Core

open System

/// The exact QP of the constrained filters: the z within bounds that minimises (z - mean)' inv(C) (z - mean).
/// It is the dual active-set method of Goldfarb and Idnani (1983), written on C itself. C is never inverted and may be
/// singular: z = mean + C * multipliers.
[<Sealed>]
type internal BoxProjection(size: int) =
    /// A variance that conditioning has cut below this share of itself is zero.
    let negligible = 1e-13

    let active = Array.zeroCreate<int> size
    /// +1 where the lower bound is held, -1 for the upper one, 0 where free.
    let sides = Array.zeroCreate<float> size
    let multipliers = Array.zeroCreate<float> size
    let mutable count = 0

    /// The lower Cholesky factor of C on the active bounds.
    let root = Matrix(size, size)
    let weights = Array.zeroCreate<float> size

    /// Puts the forward solve for one more index in the next row of the root. Gives its variance with the others held.
    let extend (covariance: Matrix) (index: int) =
        let mutable variance = covariance[index, index]

        for i in 0 .. count - 1 do
            let mutable sum = covariance[index, active[i]]

            for j in 0 .. i - 1 do
                sum <- sum - root[i, j] * root[count, j]

            root[count, i] <- sum / root[i, i]
            variance <- variance - root[count, i] * root[count, i]

        variance

    let hold (index: int) (variance: float) =
        root[count, count] <- sqrt variance
        active[count] <- index
        count <- count + 1

    let release (covariance: Matrix) (position: int) =
        let before = count
        sides[active[position]] <- 0.0
        multipliers[active[position]] <- 0.0
        count <- position

        for i in position + 1 .. before - 1 do
            hold active[i] (extend covariance active[i])

    let mostViolated (z: float[]) (covariance: Matrix) (lower: float[]) (upper: float[]) =
        let mutable worst = -1
        let mutable worstExcess = 1e-10

        for i in 0 .. size - 1 do
            let violation = Math.Max(lower[i] - z[i], z[i] - upper[i])

            if sides[i] = 0.0 && violation > 1e-14 * abs z[i] then
                let excess = violation / sqrt (Math.Max(covariance[i, i], 0.0))

                if excess > worstExcess then
                    worst <- i
                    worstExcess <- excess

        worst

    /// Pushes one index to its bound, letting go of the bounds that stop pressing on the way. False if it cannot move.
    let enforce (z: float[]) (covariance: Matrix) (index: int) (bound: float) =
        let side = if z[index] < bound then 1.0 else -1.0
        let mutable feasible = true

        while feasible && sides[index] = 0.0 do
            let variance = extend covariance index

            for i in count - 1 .. -1 .. 0 do
                let mutable sum = root[count, i]

                for j in i + 1 .. count - 1 do
                    sum <- sum - root[j, i] * weights[j]

                weights[i] <- sum / root[i, i]

            let canMove = variance > negligible * covariance[index, index] && variance > 0.0

            let mutable length =
                if canMove then
                    side * (bound - z[index]) / variance
                else
                    infinity

            let mutable blocking = -1

            for i in 0 .. count - 1 do
                let fall = side * weights[i] * sides[active[i]]

                if fall > 0.0 && abs multipliers[active[i]] / fall < length then
                    length <- abs multipliers[active[i]] / fall
                    blocking <- i

            if Double.IsFinite length then
                let push = side * length
                multipliers[index] <- multipliers[index] + push

                for i in 0 .. count - 1 do
                    multipliers[active[i]] <- multipliers[active[i]] - push * weights[i]

                for k in 0 .. size - 1 do
                    if sides[k] = 0.0 && canMove then
                        let mutable response = covariance[k, index]

                        for i in 0 .. count - 1 do
                            response <- response - covariance[k, active[i]] * weights[i]

                        z[k] <- z[k] + push * response

                if blocking >= 0 then
                    release covariance blocking
                else
                    z[index] <- bound
                    sides[index] <- side
                    hold index variance
            else
                feasible <- false

        feasible

    /// Positive where the lower bound presses, negative for the upper one.
    member _.Multipliers: float[] = multipliers

    /// Replaces the mean z by the solution. False if no point that C can reach is within the bounds; z is then clipped.
    member _.Project(z: float[], covariance: Matrix, lower: float[], upper: float[]) : bool =
        count <- 0
        Array.Clear sides
        Array.Clear multipliers
        let mutable rounds = 0
        let mutable feasible = true
        let mutable index = mostViolated z covariance lower upper

        while feasible && index >= 0 do
            let bound =
                if z[index] < lower[index] then
                    lower[index]
                else
                    upper[index]

            rounds <- rounds + 1
            // The method is finite in exact arithmetic; the count guards against cycling by rounding.
            feasible <- enforce z covariance index bound && rounds < 20 * size + 20
            index <- mostViolated z covariance lower upper

        Values.clamp lower upper z
        feasible
