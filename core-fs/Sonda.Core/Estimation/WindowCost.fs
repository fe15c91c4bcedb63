namespace Sonda.Core

open System

/// The terms of a window's cost. Here, though not in the QP, a zero variance or a broken bound is priced at the
/// integrator's accuracy: `floors` for the states, which the window keeps up to date.
[<Sealed>]
type internal WindowCost(model: Model, noise: Noise, tolerance: float, floors: float[]) =
    let size, count = model.Size, model.Sensors.Length

    let stateWeights, stateRoot, stateError =
        Matrix(size, size), Matrix(size, size), Array.zeroCreate<float> size

    let sensorWeights, sensorRoot, sensorError =
        let joint = if noise.IsCorrelated then count else 0
        Matrix(joint, joint), Matrix(joint, joint), Array.zeroCreate<float> count

    let squaredNorm (covariance: Matrix) (root: Matrix) (error: float[]) =
        Cholesky.factor root covariance
        Cholesky.whiten root error
        let mutable sum = 0.0

        for value in error do
            sum <- sum + value * value

        sum

    let beyond (value: float) (lower: float) (upper: float) (floor: float) =
        if value >= lower && value <= upper then
            0.0
        else
            let excess = Math.Max(lower - value, value - upper) / floor
            excess * excess

    let sensorFloor (row: WindowRow) (stage: Stage) (j: int) =
        10.0
        * tolerance
        * (abs stage.Readings[j] + Dense.columnLength row.SensorSlope j model.Ranges.Small)

    let sensorVariance (row: WindowRow) (stage: Stage) (sensorNoise: Matrix) (j: int) =
        if sensorNoise[j, j] = 0.0 then
            pown (sensorFloor row stage j) 2
        else
            sensorNoise[j, j]

    let correlatedCost (row: WindowRow) (stage: Stage) (sensorNoise: Matrix) =
        for j in 0 .. count - 1 do
            let absent = Double.IsNaN row.Residuals[j]
            sensorError[j] <- if absent then 0.0 else row.Residuals[j]

            for k in 0 .. count - 1 do
                sensorWeights[j, k] <-
                    if absent || Double.IsNaN row.Residuals[k] then 0.0
                    elif k = j then sensorVariance row stage sensorNoise j
                    else sensorNoise[j, k]

        squaredNorm sensorWeights sensorRoot sensorError

    member _.SensorVariance(row: WindowRow, stage: Stage, sensorNoise: Matrix, j: int) : float =
        sensorVariance row stage sensorNoise j

    /// |x[j] - f(x[j-1])|^2 / Q.
    member _.Process(row: WindowRow, isDiagonal: bool) : float =
        let mutable sum = 0.0

        if not isDiagonal then
            stateWeights.CopyFrom row.Noise

        for i in 0 .. size - 1 do
            let v, gap = model.Variables[i], row.Gap[i]
            let variance = Math.Max(row.Noise[i, i] * (1.0 + 1e-10), floors[i] * floors[i])
            sum <- sum + beyond -gap v.ResidualMin v.ResidualMax floors[i]

            if isDiagonal then
                sum <- sum + gap * gap / variance
            else
                stateWeights[i, i] <- variance
                stateError[i] <- gap

        if isDiagonal then
            sum
        else
            sum + squaredNorm stateWeights stateRoot stateError

    /// |y[j] - h(x[j])|^2 / R.
    member _.Sensors(row: WindowRow, stage: Stage, sensorNoise: Matrix) : float =
        let mutable sum =
            if noise.IsCorrelated then
                correlatedCost row stage sensorNoise
            else
                0.0

        for j in 0 .. count - 1 do
            let residual, sensor = row.Residuals[j], model.Sensors[j]

            if not (Double.IsNaN residual) then
                let variance = sensorVariance row stage sensorNoise j

                if not noise.IsCorrelated && variance > 0.0 then
                    sum <- sum + residual * residual / variance

                if model.BoundsResiduals && stage.Sides[j] = 0 && sensorFloor row stage j > 0.0 then
                    sum <-
                        sum
                        + beyond residual sensor.ResidualMin sensor.ResidualMax (sensorFloor row stage j)

        sum
