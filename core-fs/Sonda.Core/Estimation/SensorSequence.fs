namespace Sonda.Core

open System

/// The gain of a correction with many uncorrelated sensors, at a cost linear in their number. Taking the readings one
/// after another is the elimination of S = L D L', without forming S.
[<Sealed>]
type internal SensorSequence(size: int, count: int) =
    let covariance, later = Matrix(size, size), Matrix(size, size)

    /// Row j is the gain of reading j at its turn.
    let gains = Matrix(count, size)
    let row = Matrix(1, size)
    let change, adjoint = Array.zeroCreate<float> size, Array.zeroCreate<float> size

    /// Row `into` of the target <- h' M, where h is the gradient of sensor j.
    let project (target: Matrix) (into: int) (slope: Matrix) (j: int) (matrix: Matrix) =
        target.Row(into).Clear()

        for i in 0 .. size - 1 do
            if slope[i, j] <> 0.0 then
                Dense.addRow target into slope[i, j] matrix i

    let along (slope: Matrix) (j: int) (matrix: Matrix) (index: int) =
        let mutable sum = 0.0

        for i in 0 .. size - 1 do
            sum <- sum + slope[i, j] * matrix[index, i]

        sum

    /// Whether this is the cheaper way. Eliminating S takes the cube of the sensors.
    static member Pays(size: int, count: int) : bool = count > 32 && count > 2 * size

    /// Writes the diagonal of S, each reading's pivot (0 if it is absent) and its news. `projected` is H P.
    member _.Eliminate
        (
            prior: Matrix,
            slope: Matrix,
            projected: Matrix,
            innovations: float[],
            noise: Matrix,
            variances: float[],
            pivots: float[],
            news: float[]
        ) : unit =
        covariance.CopyFrom prior
        Array.Clear change

        for j in 0 .. count - 1 do
            variances[j] <- noise[j, j] + along slope j projected j

            if Double.IsNaN innovations[j] then
                pivots[j] <- 0.0
                news[j] <- 0.0
                gains.Row(j).Clear()
            else
                project row 0 slope j covariance
                pivots[j] <- noise[j, j] + along slope j row 0
                news[j] <- innovations[j] - Dense.columnTimes slope j change
                Dense.setRow gains j (1.0 / pivots[j]) row 0

                for i in 0 .. size - 1 do
                    change[i] <- change[i] + gains[j, i] * news[j]
                    Dense.addRow covariance i -gains[j, i] row 0

    /// After `Eliminate`: K' and inv(S) e, by a pass backwards. `later` is the transposed product of I - k h' over the
    /// readings after the one in hand.
    member _.WriteGain(slope: Matrix, pivots: float[], news: float[], gain: Gain) : unit =
        later.SetIdentity()
        Array.Clear adjoint

        for j in count - 1 .. -1 .. 0 do
            gain.Rows.Row(j).Clear()
            gain.Weighted[j] <- 0.0

            if pivots[j] <> 0.0 then
                gain.Weighted[j] <- news[j] / pivots[j] - Dense.rowTimes gains j adjoint

                for i in 0 .. size - 1 do
                    Dense.addRow gain.Rows j gains[j, i] later i

                for i in 0 .. size - 1 do
                    if slope[i, j] <> 0.0 then
                        adjoint[i] <- adjoint[i] + slope[i, j] * gain.Weighted[j]
                        Dense.addRow later i -slope[i, j] gain.Rows j
