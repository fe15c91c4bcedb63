namespace Sonda.Core

open System

/// One row of a window, linearised at `Point`. The QP's unknown is the deviation d from that point:
///   d[j] = Gap + A d[j-1] + w,    Residuals = H d[j] + v.
[<Sealed>]
type internal WindowRow(model: Model) =
    let size, count = model.Size, model.Sensors.Length

    // The bounded quantities are d; with bounds on residuals, H d and w follow.
    let onState = if model.BoundsResiduals then size + count else size
    let bounded = if model.BoundsResiduals then onState + size else size
    let perBound () = Array.zeroCreate<float> bounded

    member val Point: float[] = Array.zeroCreate size

    /// The prediction less the point; in the first row, the arrival mean less the point.
    member val Gap: float[] = Array.zeroCreate size

    member val Slope: Matrix = Matrix(size, size)

    /// Q; in the first row, the arrival covariance.
    member val Noise: Matrix = Matrix(size, size)

    /// The row's copy of `Noise.Stated`.
    member val Stated: float[] = Array.zeroCreate model.Functions.Noise.Sensors.Varying.Length

    /// The readings; for a censored one, its equivalent, and what that adds to its variance. See `Censoring`.
    member val Readings: float[] = Array.zeroCreate count

    member val Widening: float[] = Array.zeroCreate count
    member val IsCensored: bool = false with get, set

    member val Residuals: float[] = Array.zeroCreate count
    member val SensorSlope: Matrix = Matrix(size, count)

    /// The QP's solution.
    member val Step: float[] = Array.zeroCreate size

    /// The forward pass, in deviations.
    member val Belief: Belief = Belief size

    member val Gain: Gain = Gain(size, count)
    member val BoundGain: Gain = Gain(size, onState)

    /// For each bounded quantity: its value in the last pass, its deviation, and per side (lower, upper) the bound,
    /// the slack and the multiplier.
    member val Values: float[] = perBound ()
    member val Scales: float[] = perBound ()
    member val Bounds: float[][] = [| perBound (); perBound () |]
    member val Slacks: float[][] = [| perBound (); perBound () |]
    member val Duals: float[][] = [| perBound (); perBound () |]

module private WindowBounds =
    /// +1 for a lower bound, -1 for an upper one: slack = sign * (value - bound).
    let inline signOf (side: int) : float = float (1 - 2 * side)

    /// Visits each finite bound with its row, side, quantity and the slack in the last pass.
    let inline eachBound
        (rows: WindowRow[])
        (length: int)
        ([<InlineIfLambda>] visit: WindowRow -> int -> int -> float -> unit)
        : unit =
        for j in 0 .. length - 1 do
            for side in 0..1 do
                for k in 0 .. rows[j].Values.Length - 1 do
                    let bound = rows[j].Bounds[side][k]

                    if Double.IsFinite bound then
                        visit rows[j] side k (signOf side * (rows[j].Values[k] - bound))

open WindowBounds

/// The QP of a window, at a cost linear in its length. Without bounds it is one Kalman pass forwards and one adjoint
/// pass back (the modified Bryson-Frazier smoother), which inverts neither Q nor P. With bounds it is a primal-dual
/// interior-point method (Rao, Wright and Rawlings, 1998), in which each bound acts as one more reading.
[<Sealed>]
type internal WindowQp(model: Model, noise: Noise, rows: WindowRow[]) =
    let size, count = model.Size, model.Sensors.Length
    let onState, bounded = rows[0].BoundGain.Weighted.Length, rows[0].Values.Length
    let onNoise = bounded - onState
    let sensorCorrection = Correction(size, count, noise.IsCorrelated)
    let censoring = Censoring(size, count)
    let boundCorrection = Correction(size, onState, false)
    let noiseCorrection = Correction(onNoise, onNoise, false)

    let identity (rowCount: int) (columns: int) =
        Matrix.Init(rowCount, columns, (fun i j -> if i = j then 1.0 else 0.0))

    let boundSlope, noiseSlope = identity size onState, identity onNoise onNoise
    let boundNoise, noiseNoise = Matrix(onState, onState), Matrix(onNoise, onNoise)

    let plainNoise, shapedNoise, noiseGain =
        Gaussian onNoise, Gaussian onNoise, Gain(onNoise, onNoise)

    let afterSensors = Gaussian size
    let innovations = Array.zeroCreate<float>(max count (max onState onNoise))

    let adjoint, scratch =
        Array.zeroCreate<float> size, Array.zeroCreate<float>(max count onState)

    let mutable length = 0
    let mutable logDeterminant = 0.0

    let sensorNoise (row: WindowRow) =
        noise.Restate row.Stated

        if row.IsCensored then
            censoring.Widen(noise.Sensors, row.Widening)
        else
            noise.Sensors

    let useSlopeOf (row: WindowRow) =
        if onState > size then
            for i in 0 .. size - 1 do
                row.SensorSlope.Row(i).CopyTo(boundSlope.Row(i).Slice size)

    /// The Newton equations of the barrier on some quantities, as readings and their variances.
    let barrierReadings (row: WindowRow) (first: int) (barrier: float) (variances: Matrix) =
        for k in 0 .. variances.Rows - 1 do
            let mutable weight = 0.0
            let mutable pull = 0.0

            for side in 0..1 do
                let bound, slack, dual =
                    row.Bounds[side][first + k], row.Slacks[side][first + k], row.Duals[side][first + k]

                if Double.IsFinite bound then
                    weight <- weight + dual / slack
                    pull <- pull + dual / slack * bound + signOf side * (barrier / slack + dual)

            variances[k, k] <- if weight > 0.0 then 1.0 / weight else 1.0
            innovations[k] <- if weight > 0.0 then pull / weight else nan

    let predict (j: int) (barrier: float) =
        let row = rows[j]
        let prior = row.Belief.Prior
        Values.copy row.Gap prior.Mean
        let mutable added = row.Noise

        if barrier > 0.0 && onNoise > 0 then
            plainNoise.Covariance.CopyFrom row.Noise
            barrierReadings row onState barrier noiseNoise
            noiseCorrection.Apply(plainNoise, noiseSlope, innovations, noiseNoise, shapedNoise, noiseGain)
            added <- shapedNoise.Covariance

            for i in 0 .. size - 1 do
                prior.Mean[i] <- prior.Mean[i] + shapedNoise.Mean[i]

        if j = 0 then
            prior.Covariance.CopyFrom added
        else
            let earlier = rows[j - 1].Belief.Posterior
            Dense.addTransposedTimes prior.Mean row.Slope earlier.Mean
            Dense.product row.Belief.Cross earlier.Covariance row.Slope
            Dense.addTransposedProduct prior.Covariance 1.0 added row.Slope row.Belief.Cross

    /// A barrier of 0 leaves the bounds out.
    let forward (barrier: float) =
        logDeterminant <- 0.0

        for j in 0 .. length - 1 do
            let row = rows[j]
            let belief = row.Belief
            predict j barrier

            for k in 0 .. count - 1 do
                innovations[k] <- row.Residuals[k] - Dense.columnTimes row.SensorSlope k belief.Prior.Mean

            let corrected = if barrier > 0.0 then afterSensors else belief.Posterior
            sensorCorrection.Apply(belief.Prior, row.SensorSlope, innovations, sensorNoise row, corrected, row.Gain)

            if barrier > 0.0 then
                useSlopeOf row
                barrierReadings row 0 barrier boundNoise

                for k in 0 .. onState - 1 do
                    innovations[k] <- innovations[k] - Dense.columnTimes boundSlope k afterSensors.Mean

                boundCorrection.Apply(
                    afterSensors,
                    boundSlope,
                    innovations,
                    boundNoise,
                    belief.Posterior,
                    row.BoundGain
                )
            else
                logDeterminant <- logDeterminant + sensorCorrection.LogDeterminant()

    /// adjoint <- adjoint + H' (inv(S) e - K' adjoint).
    let throughCorrection (gain: Gain) (slope: Matrix) =
        for k in 0 .. slope.Columns - 1 do
            scratch[k] <- gain.Weighted[k] - Dense.rowTimes gain.Rows k adjoint

        for i in 0 .. size - 1 do
            adjoint[i] <- adjoint[i] + Dense.rowTimes slope i scratch

    let pass (barrier: float) =
        forward barrier
        Array.Clear adjoint

        for j in length - 1 .. -1 .. 0 do
            let row = rows[j]
            Values.copy row.Belief.Posterior.Mean row.Step
            Dense.addTransposedTimes row.Step row.Belief.Posterior.Covariance adjoint

            if barrier > 0.0 then
                useSlopeOf row
                throughCorrection row.BoundGain boundSlope

            throughCorrection row.Gain row.SensorSlope
            Values.copy adjoint scratch

            for i in 0 .. size - 1 do
                adjoint[i] <- Dense.rowTimes row.Slope i scratch

        for j in 0 .. length - 1 do
            let row = rows[j]
            Values.copy row.Step row.Values

            for k in size .. onState - 1 do
                row.Values[k] <- Dense.columnTimes row.SensorSlope (k - size) row.Step

            for i in 0 .. onNoise - 1 do
                let carried =
                    if j = 0 then
                        0.0
                    else
                        Dense.columnTimes row.Slope i rows[j - 1].Step

                row.Values[onState + i] <- row.Step[i] - row.Gap[i] - carried

    /// After an unbounded pass. A quantity without variance cannot be moved, so it gets no bounds.
    let setBounds (row: WindowRow) (withResiduals: bool) =
        let set (k: int) (scale: float) (lower: float) (upper: float) =
            let applies = scale > 0.0 && (withResiduals || k < size) && not (Double.IsNaN lower)
            row.Scales[k] <- scale
            row.Bounds[0][k] <- if applies then lower else -infinity
            row.Bounds[1][k] <- if applies then upper else infinity

        for i in 0 .. size - 1 do
            let v = model.Variables[i]
            set i (row.Belief.Posterior.Std i) (v.Min - row.Point[i]) (v.Max - row.Point[i])

            if onNoise > 0 then
                set (onState + i) (sqrt row.Noise[i, i]) v.ResidualMin v.ResidualMax

        noise.Restate row.Stated

        for k in 0 .. onState - size - 1 do
            let sensor = model.Sensors[k]

            let residual =
                if row.IsCensored && row.Widening[k] > 0.0 then
                    nan
                else
                    row.Residuals[k]

            set (size + k) (sqrt noise.Sensors[k, k]) (residual - sensor.ResidualMax) (residual - sensor.ResidualMin)

    // Sums and extremes over the bounds; fields, because a closure cannot change a local.
    let mutable worst = 0.0
    let mutable total = 0.0
    let mutable terms = 0.0
    let mutable reach = 0.0

    /// The largest violation in the last pass, in deviations.
    let violation () =
        worst <- 0.0
        eachBound rows length (fun row _ k slack -> worst <- Math.Max(worst, -slack / row.Scales[k]))
        worst

    let interiorPoint () =
        let first = 1.0 + violation () * violation ()

        eachBound rows length (fun row side k slack ->
            row.Slacks[side][k] <- Math.Max(abs slack, row.Scales[k])
            row.Duals[side][k] <- first / row.Slacks[side][k])

        let mutable target = 0.1 * first
        let mutable remaining = 1.0
        let mutable iteration = 0
        let mutable solved = false

        while not solved && iteration < 80 && Double.IsFinite target do
            let barrier = target
            pass barrier
            reach <- 1.0

            let inline newDual (row: WindowRow) (side: int) (k: int) (newSlack: float) =
                let slack, dual = row.Slacks[side][k], row.Duals[side][k]
                dual + (barrier - dual * newSlack) / slack

            eachBound rows length (fun row side k newSlack ->
                let fall =
                    Math.Max(
                        1.0 - newSlack / row.Slacks[side][k],
                        1.0 - newDual row side k newSlack / row.Duals[side][k]
                    )

                if fall * reach > 0.995 then
                    reach <- 0.995 / fall)

            total <- 0.0
            terms <- 0.0
            worst <- 0.0

            eachBound rows length (fun row side k newSlack ->
                let dual =
                    row.Duals[side][k] + reach * (newDual row side k newSlack - row.Duals[side][k])

                let slack = row.Slacks[side][k] + reach * (newSlack - row.Slacks[side][k])
                row.Duals[side][k] <- dual
                row.Slacks[side][k] <- slack
                total <- total + slack * dual
                terms <- terms + 1.0
                // Each bound must end up either touched or idle.
                worst <- Math.Max(worst, Math.Min(slack / row.Scales[k], dual * row.Scales[k])))

            remaining <- remaining * (1.0 - reach)
            target <- total / terms * (if reach > 0.9 then 0.02 else 0.2)
            solved <- remaining * sqrt first < 1e-7 && worst < 1e-6 && violation () < 1e-5
            iteration <- iteration + 1

        solved

    /// The usual case, which needs no deviations: only the states have bounds, and the last pass kept them.
    let isPlainlyWithin () =
        let lower, upper = model.Ranges.Lower, model.Ranges.Upper
        let mutable isWithin = onNoise = 0

        for j in 0 .. length - 1 do
            let point, step = rows[j].Point, rows[j].Step

            for i in 0 .. size - 1 do
                isWithin <- isWithin && step[i] >= lower[i] - point[i] && step[i] <= upper[i] - point[i]

        isWithin

    let breaksBounds (withResiduals: bool) =
        for j in 0 .. length - 1 do
            setBounds rows[j] withResiduals

        fails (violation () <= 1e-9)

    let solveWithin (withResiduals: bool) =
        pass 0.0

        if isPlainlyWithin () || not (breaksBounds withResiduals) then
            true
        else
            let solved = interiorPoint ()

            // The covariance follows the unconstrained recursion.
            if solved then forward 0.0 else pass 0.0
            solved

    member _.Censoring: Censoring = censoring

    /// A row's R. It lasts until the next call.
    member _.SensorNoise(row: WindowRow) : Matrix = sensorNoise row

    /// The sum of log det S over the window.
    member _.LogDeterminant: float = logDeterminant

    /// Writes each row's step and belief. False if the bounds conflict; those on the states then win.
    member _.Solve(rowCount: int) : bool =
        length <- rowCount
        let feasible = solveWithin true

        if not feasible && onNoise > 0 then
            solveWithin false |> ignore

        feasible
