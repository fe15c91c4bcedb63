namespace Sonda.Core

open System

/// Finds the trajectory over the latest rows that minimises
///   |x[0] - arrival|^2 / P + sum |x[j] - f(x[j-1])|^2 / Q + sum |y[j] - h(x[j])|^2 / R
/// within the bounds, by Gauss-Newton with multiple shooting.
[<Sealed>]
type internal Window(model: Model, settings: Settings, history: History, noise: Noise) =
    /// A step below this many standard deviations ends the iteration.
    [<Literal>]
    let Settled = 5e-3

    /// Full steps that may fail to lower the cost before the search returns to its best point. Gaps open on the way to
    /// a distant solution, and a small Q prices them so dearly that a strict descent would creep. This is the watchdog
    /// technique.
    [<Literal>]
    let Patience = 4

    /// A row is integrated again once its start has moved this many deviations. Its slope is then off by that share of
    /// its change over a whole deviation, which must itself be small for a band to mean anything.
    [<Literal>]
    let LineReach = 0.02

    /// The real-time iteration takes lines from points a whole correction away, so this much more changes little.
    [<Literal>]
    let RealTimeReach = 0.25

    /// Its one step solves the window if the equations depart from their lines by less than this many deviations.
    [<Literal>]
    let RealTimeMiss = 0.05

    let size, count = model.Size, model.Sensors.Length
    let capacity = Settings.horizon settings + 1
    let rows = Array.init capacity (fun _ -> WindowRow model)
    let qp = WindowQp(model, noise, rows)
    let flow = Flow(model, settings.Tolerance, noise)
    let sensors = Evaluator model.Functions.Sensors
    let arrival = Gaussian size
    let isMoving = settings.Method = Method.Mhe
    let isRealTime = isMoving && settings.Iterations = Some 1

    /// Only a window that moves on row by row has lines worth keeping, and only an integration is worth sparing.
    let moves = WindowMoves(model, flow, (if isMoving then capacity else 0))
    let keepsLines = isMoving && not model.IsDiscrete

    /// A job that asks for more digits than usual keeps its lines over as much less.
    let reach =
        let strictness = settings.Tolerance / (Settings.create Method.Mhe).Tolerance
        (if isRealTime then RealTimeReach else LineReach) * Math.Min(1.0, strictness)

    let trajectory () =
        Array.init capacity (fun _ -> Array.zeroCreate<float> size)

    let best, origin, direction = trajectory (), trajectory (), trajectory ()
    let floors = Array.zeroCreate<float> size

    /// For the real-time iteration: each row's gap and residuals as its lines foresee them after the step.
    let foreseenGaps, foreseenResiduals =
        let kept = if isRealTime then capacity else 0

        Array.init kept (fun _ -> Array.zeroCreate<float> size),
        Array.init kept (fun _ -> Array.zeroCreate<float> count)

    let costs = WindowCost(model, noise, settings.Tolerance, floors)

    let stateError, sensorError =
        Array.zeroCreate<float> size, Array.zeroCreate<float> count

    /// Whether Q is diagonal on every row but the first.
    let hasPlainNoise =
        not model.IsDiscrete
        && not model.Functions.Noise.ShapesProcess
        && Dense.isDiagonal model.ProcessNoise

    let mutable length = 0
    let mutable cost = infinity
    let mutable work = 0

    /// False while the real-time iteration has no need to compare points. The cost of any sound one is then 0.
    let mutable isPriced = true

    let takeNoise (row: WindowRow) =
        row.Noise.Clear()
        Dense.add row.Noise flow.NoiseScale flow.Noise

    /// A noise that varies is evaluated where the filter had it, and stays so while the trajectory moves. Otherwise the
    /// solution would go where the noise is large, to make its residuals cheap.
    let fixNoise (j: int) =
        let row, stage = rows[j], history[length - 1 - j]
        noise.Sense(stage.Belief.Prior.Mean, stage, sensorError)
        Values.copy noise.Stated row.Stated

        if j > 0 && model.Functions.Noise.ShapesProcess then
            Values.copy history[length - j].Belief.Posterior.Mean row.Gap

            if flow.Move(stage, row.Gap, Linearise.No) = Outcome.Done then
                takeNoise row
            else
                row.Noise.Clear()
                Dense.add row.Noise (Noise.Periods(model, stage.Time - stage.Start, 1L)) noise.Process

    /// A censored reading is replaced as the filter replaced it, at the row's prediction.
    let fixReadings (j: int) =
        let row, stage = rows[j], history[length - 1 - j]
        row.IsCensored <- stage.IsCensored

        for k in 0 .. count - 1 do
            row.Readings[k] <- stage.Usable k

        if stage.IsCensored then
            let prior = stage.Belief.Prior

            if not (sensors.Evaluate(prior.Mean, stage.Inputs, stage.Time)) then
                sensors.Quarantine()

            for k in 0 .. count - 1 do
                sensorError[k] <- row.Readings[k] - sensors.Values[k]

            qp.Censoring.Prepare(prior.Covariance, sensors.Slope, sensorError, stage.Sides, noise.Sensors)
            Values.copy qp.Censoring.Widening row.Widening

            for k in 0 .. count - 1 do
                if stage.Sides[k] <> 0 then
                    row.Readings[k] <- sensors.Values[k] + qp.Censoring.Targets[k]

    /// The filter's estimate at row j, for its deviations.
    let filtered (j: int) =
        history[length - 1 - j].Belief.Posterior

    /// Row j's move, by its line if that was taken near enough.
    let followLine (j: int) =
        let row, stage, start = rows[j], history[length - 1 - j], rows[j - 1].Point

        if not (moves.IsNear(j, start, reach, filtered (j - 1), floors)) then
            moves.Anchor(j, start)

        if not model.Functions.Noise.ShapesProcess then
            let periods = Noise.Periods(model, stage.Time - stage.Start, 1L)

            for i in 0 .. size - 1 do
                Dense.setRow row.Noise i periods noise.Process i

        moves.Predict(j, stage, start, row.Gap, row.Slope)

    let lineariseRow (j: int) =
        let row, stage = rows[j], history[length - 1 - j]
        let mutable sound = true

        if j = 0 then
            Values.copy arrival.Mean row.Gap
            row.Noise.CopyFrom arrival.Covariance
        elif keepsLines then
            sound <- followLine j
        else
            Values.copy rows[j - 1].Point row.Gap
            sound <- flow.Shift(stage, row.Gap, Linearise.Exactly) = Outcome.Done
            row.Slope.CopyFrom flow.Slope

            if not model.Functions.Noise.ShapesProcess then
                takeNoise row

        for i in 0 .. size - 1 do
            row.Gap[i] <- row.Gap[i] - row.Point[i]

        if not (sensors.Evaluate(row.Point, stage.Inputs, stage.Time)) then
            sensors.Quarantine()

        model.Angles.Align(sensors.Values, stage.Readings)
        row.SensorSlope.CopyFrom sensors.Slope

        for k in 0 .. count - 1 do
            row.Residuals[k] <- row.Readings[k] - sensors.Values[k]
            sound <- sound && Double.IsNaN row.Residuals[k] = Double.IsNaN row.Readings[k]

        if not sound then
            infinity
        elif isPriced then
            costs.Process(row, hasPlainNoise && j > 0)
            + costs.Sensors(row, stage, qp.SensorNoise row)
        else
            0.0

    /// Linearises every row at its point, and sets the cost: infinite where the equations fail.
    let linearise () =
        cost <- 0.0

        for j in 0 .. length - 1 do
            if cost < infinity then
                cost <- cost + lineariseRow j
                work <- (work + 1) &&& Int32.MaxValue

        if Double.IsNaN cost then
            cost <- infinity

    let save (into: float[][]) =
        for j in 0 .. length - 1 do
            Values.copy rows[j].Point into[j]

    let restoreBest () =
        for j in 0 .. length - 1 do
            Values.copy best[j] rows[j].Point

        linearise ()

    /// Takes the QP's step as the direction of search. Gives its size in standard deviations; NaN if it is not finite.
    let aim () =
        let mutable largest = 0.0
        save origin

        for j in 0 .. length - 1 do
            Values.copy rows[j].Step direction[j]

            for i in 0 .. size - 1 do
                let target =
                    Math.Clamp(origin[j][i] + direction[j][i], model.Ranges.Lower[i], model.Ranges.Upper[i])

                let resolution = Settled * rows[j].Belief.Posterior.Std i + 0.1 * floors[i]
                largest <- Math.Max(largest, Settled * abs (target - origin[j][i]) / resolution)

        largest

    let moveBy (share: float) =
        for j in 0 .. length - 1 do
            for i in 0 .. size - 1 do
                rows[j].Point[ i ] <- origin[j][i] + share * direction[j][i]

            Values.clamp model.Ranges.Lower model.Ranges.Upper rows[j].Point

    /// Shortens the step until the cost is below the limit. Gives the share taken, or 0.
    let search (limit: float) =
        let mutable share = 1.0
        moveBy share
        linearise ()

        while fails (cost < limit) && share > 1e-3 do
            share <- share / 3.0
            moveBy share
            linearise ()

        if cost < limit then share else 0.0

    /// What the lines make of each row's gap and residuals after the move from `origin` to the points.
    let foresee () =
        for j in 0 .. length - 1 do
            let row, gap = rows[j], foreseenGaps[j]

            for i in 0 .. size - 1 do
                direction[j][i] <- row.Point[i] - origin[j][i]
                gap[i] <- row.Gap[i] - direction[j][i]

            if j > 0 then
                Dense.addTransposedTimes gap row.Slope direction[j - 1]

            for k in 0 .. count - 1 do
                foreseenResiduals[j][k] <- row.Residuals[k] - Dense.columnTimes row.SensorSlope k direction[j]

    let wasForeseen (j: int) =
        let row, stage = rows[j], history[length - 1 - j]
        let sensorNoise = qp.SensorNoise row

        for i in 0 .. size - 1 do
            stateError[i] <- row.Gap[i] - foreseenGaps[j][i]

        let mutable holds =
            not (moves.Exceeds(stateError, RealTimeMiss, filtered j, floors))

        for k in 0 .. count - 1 do
            let miss = (row.Residuals[k] - foreseenResiduals[j][k]) / RealTimeMiss
            holds <- holds && fails (miss * miss > costs.SensorVariance(row, stage, sensorNoise, k))

        holds

    /// Takes the whole step, and linearises for the next row, which shows whether the lines held over it.
    let stepInRealTime () =
        moveBy 1.0
        foresee ()
        linearise ()
        let mutable held = cost < infinity

        for j in 0 .. length - 1 do
            held <- held && wasForeseen j

        held

    /// The estimate at the window's first row, before its readings.
    member _.Arrival: Gaussian = arrival

    /// The state at row j of the window, oldest first: the start before `Solve`, and the solution after it.
    member _.Point(j: int) : float[] = rows[j].Point

    member _.Flow: Flow = flow

    /// The lines that a moving window keeps from one solve to the next.
    member val Moves: WindowMoves option = if keepsLines then Some moves else None

    /// After `Solve`: the cost at the last point that was linearised.
    member _.Cost: float = cost

    /// After `Solve`: -2 log of the readings' likelihood in Laplace's approximation, less the constant.
    member _.Deviance: float = cost + qp.LogDeterminant

    /// A count of the rows that have been linearised.
    member _.Work
        with get (): int = work
        and set (value: int) = work <- value

    /// Linearises at the solution, so that `Cost` is that of the solution.
    member _.Assess() : unit = linearise ()

    /// After `Solve`: the Kalman pass along the solution at row j. The last row's posterior is the solution itself.
    member _.WriteBelief(j: int, belief: Belief) : unit =
        belief.Prior.CopyFrom rows[j].Belief.Prior
        belief.Posterior.CopyFrom rows[j].Belief.Posterior
        belief.Cross.CopyFrom (if j = 0 then history[length - 1].Belief else rows[j].Belief).Cross

        for i in 0 .. size - 1 do
            belief.Prior.Mean[i] <- belief.Prior.Mean[i] + origin[j][i]

            belief.Posterior.Mean[i] <-
                if j = length - 1 then
                    rows[j].Point[i]
                else
                    belief.Posterior.Mean[i] + origin[j][i]

    /// Gives Ok, Unconverged (the best point found is kept), Infeasible, or Failed if the start cannot be evaluated.
    member _.Solve(rowCount: int, iterations: int) : Status =
        length <- rowCount
        isPriced <- not isRealTime

        for i in 0 .. size - 1 do
            floors[i] <- 10.0 * settings.Tolerance * model.Ranges.ErrorScale(i, abs arrival.Mean[i])

        if keepsLines || isRealTime then
            moves.MeasureBy(filtered (length - 1), floors)

        for j in 0 .. length - 1 do
            Values.clamp model.Ranges.Lower model.Ranges.Upper rows[j].Point

            if model.HasVaryingNoise then
                fixNoise j

            fixReadings j

        linearise ()
        save best
        let mutable lowest = cost

        let mutable status =
            if cost < infinity then
                Status.Unconverged
            else
                Status.Failed

        let mutable remaining = iterations
        let mutable allowance = Patience

        while status = Status.Unconverged && remaining > 0 do
            remaining <- remaining - 1
            let feasible = qp.Solve length
            let stepSize = aim ()
            let isBest = cost <= lowest
            let solved = if feasible then Status.Ok else Status.Infeasible

            if
                (stepSize <= Settled && cost <= 1.01 * lowest + 1.0)
                || (model.IsLinear && stepSize < infinity)
            then
                moveBy 1.0
                status <- solved
            elif isRealTime && stepSize < infinity && stepInRealTime () then
                status <- solved
            else
                if not isPriced then
                    isPriced <- true
                    restoreBest ()
                    lowest <- cost

                let share =
                    if not (stepSize > Settled && stepSize < infinity) then 0.0
                    elif allowance > 0 then search infinity
                    else search lowest

                if share > 0.0 && cost < lowest then
                    lowest <- cost
                    save best
                    allowance <- if share = 1.0 || allowance > 0 then Patience else 0
                elif share > 0.0 && allowance > 1 then
                    allowance <- allowance - 1
                elif isBest && (allowance = 0 || share = 0.0) then
                    remaining <- 0
                else
                    allowance <- 0
                    restoreBest ()

                    // Other lines may be in use there now.
                    if cost < infinity then
                        lowest <- cost

        if status = Status.Unconverged then
            restoreBest ()
            qp.Solve length |> ignore
            save origin

        if
            status <> Status.Failed
            && not (Dense.isFinite rows[length - 1].Belief.Posterior.Covariance)
        then
            Status.Failed
        else
            status
