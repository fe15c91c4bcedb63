namespace Sonda.Core

open System

/// A recorded row as one scalar correction after another, which is what a pass backwards needs. Correlation between
/// the sensors' noises is ignored: such a pass only suggests causes and points, and the filter then has the last word.
[<Sealed>]
type internal RowGains(model: Model, noise: Noise, journal: Journal, record: PassRecord) =
    /// An outlier is given the variance that puts it this many deviations from its neighbours, so that a spike
    /// cannot outweigh a lasting error. That is about what it costs to leave it out.
    [<Literal>]
    let OutlierDeviations = 5.0

    let size, count = Joint.size model, model.Sensors.Length
    let line = Linearisation model
    let prior, current = Gaussian size, Gaussian size
    let gains = Matrix(count, size)

    let innovations, variances =
        Array.zeroCreate<float> count, Array.zeroCreate<float> count

    let order = Array.zeroCreate<int> count
    let mutable readings = 0

    /// Writes P h in the sensor's row of the gains, and gives h' P h + R.
    let project (j: int) =
        gains.Row(j).Clear()
        let mutable variance = noise.Sensors[j, j]

        for i in 0 .. size - 1 do
            if line.Jacobian[i, j] <> 0.0 then
                Dense.addRow gains j line.Jacobian[i, j] current.Covariance i

        for i in 0 .. size - 1 do
            variance <- variance + line.Jacobian[i, j] * gains[j, i]

        variance

    let append (j: int) (innovation: float) (variance: float) =
        if variance > 0.0 && Double.IsFinite variance then
            innovations[j] <- innovation
            variances[j] <- variance
            order[readings] <- j
            readings <- readings + 1

    /// How far an innovation lies from the sensor's next one in a direction, within the recorded rows.
    let stepFrom (row: int64) (j: int) (direction: int64) (from: int64) =
        let mutable other = row + direction

        while other >= from
              && other <= journal.Latest
              && Double.IsNaN(record.Innovation(other, j)) do
            other <- other + direction

        if other >= from && other <= journal.Latest then
            abs (record.Innovation(other, j) - record.Innovation(row, j))
        else
            infinity

    let addOutlier (row: int64) (j: int) (from: int64) =
        let innovation = record.Innovation(row, j)

        let step =
            Math.Min(abs innovation, Math.Min(stepFrom row j -1L from, stepFrom row j 1L from))

        append j innovation (Math.Max(project j, pown (step / OutlierDeviations) 2))
        gains.Row(j).Clear()

    let addUsed (j: int) (innovation: float) (widening: float) =
        let variance = Math.Max(project j, noise.Sensors[j, j]) + widening
        let fresh = innovation - Dense.columnTimes line.Jacobian j current.Mean

        if variance > 0.0 then
            append j fresh variance

            for i in 0 .. size - 1 do
                if gains[j, i] <> 0.0 then
                    Dense.addRow current.Covariance i (-gains[j, i] / variance) gains j
                    current.Mean[i] <- current.Mean[i] + gains[j, i] * fresh / variance

            Dense.setRow gains j (1.0 / variance) gains j

    member _.Line: Linearisation = line
    member _.Prior: Gaussian = prior

    /// The corrections, and the sensor of each in the order that they are made.
    member _.Count: int = readings
    member _.Sensor(position: int) : int = order[position]

    /// By sensor: the gain k in a row, the innovation, and its variance.
    member _.Gains: Matrix = gains
    member _.Innovations: float[] = innovations
    member _.Variances: float[] = variances

    /// With `showsOutliers`, the outliers that were left out come first, with a gain of 0. The record must hold
    /// the rows from `from` on.
    member _.Load(row: int64, from: int64, showsOutliers: bool) : unit =
        record.Load(row, line)
        noise.Restate line.Stated
        record.LoadPrior(row, prior)
        current.Covariance.CopyFrom prior.Covariance
        Array.Clear current.Mean
        readings <- 0

        for j in 0 .. count - 1 do
            if
                showsOutliers
                && not (record.IsUsed(row, j))
                && not (Double.IsNaN(record.Innovation(row, j)))
            then
                addOutlier row j from

        for j in 0 .. count - 1 do
            if record.IsUsed(row, j) && not (Double.IsNaN(record.Innovation(row, j))) then
                addUsed j (record.Innovation(row, j)) (record.Widening(row, j))

    /// Takes the adjoint back through one correction: r <- r + h u. Gives u = e / s - k' r.
    member _.Undo(j: int, adjoint: float[]) : float =
        let weighted = innovations[j] / variances[j] - Dense.rowTimes gains j adjoint

        for i in 0 .. size - 1 do
            adjoint[i] <- adjoint[i] + line.Jacobian[i, j] * weighted

        weighted

    /// Takes the adjoint back through the move: r <- A' r.
    member _.UndoMove(adjoint: float[]) : unit =
        Values.copy adjoint current.Mean

        for i in 0 .. size - 1 do
            adjoint[i] <- Dense.rowTimes line.Transition i current.Mean
