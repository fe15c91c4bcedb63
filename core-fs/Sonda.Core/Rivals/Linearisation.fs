namespace Sonda.Core

open System

/// One row's equations as straight lines, in a hypothesis's joint variables:
///   x[k] = Moved + A (x[k-1] - Origin) + w,    y[k] = Values + H (x[k] - Point) + v.
[<Sealed>]
type internal Linearisation(model: Model) =
    let size, count = Joint.size model, model.Sensors.Length

    member val Origin: float[] = Array.zeroCreate size
    member val Moved: float[] = Array.zeroCreate size

    /// A'.
    member val Transition: Matrix = Matrix(size, size)

    /// The factor on the process noise.
    member val NoiseScale: float = 0.0 with get, set

    member val Point: float[] = Array.zeroCreate size

    /// NaN for a sensor that is not finite at the point.
    member val Values: float[] = Array.zeroCreate count

    /// H'.
    member val Jacobian: Matrix = Matrix(size, count)

/// What a pass over the journal's rows leaves behind for a pass backwards. None of it is state: a linearisation that
/// is marked as the journal's own only saves integrating again, and gives the same bits.
[<Sealed>]
type internal PassRecord(model: Model, capacity: int) =
    let size, count = Joint.size model, model.Sensors.Length
    let transitions, jacobians = RowRing(capacity, size * size), RowRing(capacity, size * count)
    let moves, values = RowRing(capacity, size + 1), RowRing(capacity, count)
    let means, covariances = RowRing(capacity, size), RowRing(capacity, size * size)
    let residuals, uses = RowRing(capacity, count), RowRing(capacity, count)
    let owners = Array.create capacity -1L

    /// A smaller matrix fills the top left, with zeros around it.
    let store (matrix: Matrix) (columns: int) (target: Span<float>) =
        if matrix.Rows < size then
            target.Clear()

        for i in 0 .. matrix.Rows - 1 do
            for k in 0 .. matrix.Columns - 1 do
                target[i * columns + k] <- matrix[i, k]

    let load (source: Span<float>) (matrix: Matrix) =
        for i in 0 .. matrix.Rows - 1 do
            source.Slice(i * matrix.Columns, matrix.Columns).CopyTo(matrix.Row i)

    let place (row: int64) = int row &&& (capacity - 1)

    /// Whether the row's linearisation is the one about the journal's points.
    member _.IsCurrent(row: int64) : bool = owners[place row] = row

    member _.Forget(row: int64) : unit = owners[place row] <- -1L
    member _.ForgetAll() : unit = Array.Fill(owners, -1L)

    /// Takes joint or plain parts.
    member _.Keep
        (row: int64, moved: float[], transition: Matrix, noiseScale: float, fits: float[], jacobian: Matrix, isCurrent: bool)
        : unit =
        let move = moves[row]
        move.Clear()
        ReadOnlySpan(moved).CopyTo move
        move[size] <- noiseScale
        store transition size transitions[row]
        ReadOnlySpan(fits, 0, count).CopyTo values[row]
        store jacobian count jacobians[row]
        owners[place row] <- if isCurrent then row else -1L

    member _.Load(row: int64, line: Linearisation) : unit =
        moves[row].Slice(0, size).CopyTo(Span line.Moved)
        line.NoiseScale <- moves[row][size]
        load transitions[row] line.Transition
        values[row].CopyTo(Span line.Values)
        load jacobians[row] line.Jacobian

    /// The residuals are NaN for a sensor that has no reading, or is set aside.
    member _.KeepPrior(row: int64, prior: Gaussian, innovations: float[], leftOut: bool[]) : unit =
        ReadOnlySpan(prior.Mean).CopyTo means[row]
        store prior.Covariance size covariances[row]
        ReadOnlySpan(innovations).CopyTo residuals[row]

        for j in 0 .. count - 1 do
            uses[row][j] <- if leftOut[j] then 0.0 else 1.0

    member _.LoadPrior(row: int64, prior: Gaussian) : unit =
        means[row].CopyTo(Span prior.Mean)
        load covariances[row] prior.Covariance

    member _.PriorMean(row: int64, variable: int) : float = means[row][variable]
    member _.Innovation(row: int64, sensor: int) : float = residuals[row][sensor]
    member _.IsUsed(row: int64, sensor: int) : bool = uses[row][sensor] <> 0.0
    member _.Disregard(row: int64, sensor: int) : unit = residuals[row][sensor] <- nan

/// Works out a linearisation at its points.
[<Sealed>]
type internal Lineariser(model: Model, settings: Settings, noise: Noise) =
    let size, count = model.Size, model.Sensors.Length
    let flow = Flow(model, settings.Tolerance, noise)
    let sensors = Evaluator model.Functions.Sensors
    let x = Array.zeroCreate<float> size
    let nudged = Array.zeroCreate<float>(max size count)

    /// Puts the estimates of the inputs that are set aside in their place.
    let substitute (extras: ExtraVariable[]) (point: float[]) (inputs: float[]) =
        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails then
                inputs[extras[e].Subject] <- point[size + e]

    let stay (stage: Stage) (line: Linearisation) =
        stage.Moves <- false
        Array.Copy(line.Origin, x, size)
        flow.Move(stage, x, Linearise.No) |> ignore

    member _.Flow: Flow = flow

    /// The derivative of the move by one input, as a difference quotient over `step`; zeros where that fails.
    member _.InputEffect(stage: Stage, origin: float[], input: int, step: float, effect: Span<float>) : unit =
        let given = stage.Drive[input]
        Array.Copy(origin, x, size)
        let mutable isSound = not stage.IsFirst && flow.Move(stage, x, Linearise.No) = Outcome.Done
        Array.Copy(x, nudged, size)
        Array.Copy(origin, x, size)
        stage.Drive[input] <- given + step
        isSound <- isSound && flow.Move(stage, x, Linearise.No) = Outcome.Done
        stage.Drive[input] <- given

        for i in 0 .. size - 1 do
            effect[i] <- if isSound then (x[i] - nudged[i]) / step else 0.0

    /// The same for the sensors.
    member _.DirectEffect(stage: Stage, point: float[], input: int, step: float, effect: Span<float>) : unit =
        let given = stage.Inputs[input]
        Array.Copy(point, x, size)
        stage.Inputs[input] <- given + step
        sensors.Evaluate(x, stage.Inputs, stage.Time) |> ignore
        Array.Copy(sensors.Values, nudged, count)
        stage.Inputs[input] <- given
        sensors.Evaluate(x, stage.Inputs, stage.Time) |> ignore

        for j in 0 .. count - 1 do
            let quotient = (nudged[j] - sensors.Values[j]) / step
            effect[j] <- if Double.IsFinite quotient then quotient else 0.0

    /// Linearises the move at the line's origin. Where the equations fail, the state stays.
    member this.Move
        (stage: Stage, extras: ExtraVariable[], interval: float, linearise: Linearise, line: Linearisation)
        : Outcome =
        substitute extras line.Origin stage.Drive
        line.Transition.Clear()

        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails then
                this.InputEffect(stage, line.Origin, extras[e].Subject, extras[e].Walk, line.Transition.Row(size + e))

        Array.Copy(line.Origin, x, size)
        let outcome = if stage.IsFirst then Outcome.Done else flow.Move(stage, x, linearise)

        if stage.IsFirst || outcome <> Outcome.Done then
            stay stage line

        line.NoiseScale <- if stage.IsFirst then 0.0 else flow.NoiseScale
        Array.Copy(x, line.Moved, size)

        for i in 0 .. size - 1 do
            flow.Slope.Row(i).CopyTo(line.Transition.Row i)

        for e in 0 .. extras.Length - 1 do
            let isUsed = extras[e].Kind <> CauseKind.None
            line.Moved[size + e] <- if isUsed then line.Origin[size + e] else 0.0
            line.Transition[size + e, size + e] <- if isUsed then 1.0 else 0.0

            if extras[e].Kind = CauseKind.Drifts then
                let variable = extras[e].Subject
                line.Moved[variable] <- line.Moved[variable] + interval * line.Origin[size + e]
                line.Transition[size + e, variable] <- interval

        outcome

    /// Linearises the sensors at the line's point.
    member this.Sense(stage: Stage, extras: ExtraVariable[], line: Linearisation) : unit =
        substitute extras line.Point stage.Inputs

        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails && model.Functions.Sensors.UsesInputs then
                this.DirectEffect(stage, line.Point, extras[e].Subject, extras[e].Walk, line.Jacobian.Row(size + e))
            else
                line.Jacobian.Row(size + e).Clear()

        Array.Copy(line.Point, x, size)

        if not (sensors.Evaluate(x, stage.Inputs, stage.Time)) then
            sensors.Quarantine()

        Array.Copy(sensors.Values, line.Values, count)

        for i in 0 .. size - 1 do
            sensors.Slope.Row(i).CopyTo(line.Jacobian.Row i)
