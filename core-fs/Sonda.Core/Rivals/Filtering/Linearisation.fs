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

    /// The process noise, where the model works it out for each row; otherwise it has no rows.
    member val Noise: Matrix =
        let rows =
            if model.Functions.Noise.ShapesProcess then
                model.Size
            else
                0

        Matrix(rows, rows)

    /// The row's copy of `Noise.Stated`.
    member val Stated: float[] = Array.zeroCreate model.Functions.Noise.Sensors.Varying.Length

    member val Point: float[] = Array.zeroCreate size

    /// NaN for a sensor that is not finite at the point.
    member val Values: float[] = Array.zeroCreate count

    /// H'.
    member val Jacobian: Matrix = Matrix(size, count)

/// Works out a linearisation at its points.
[<Sealed>]
type internal Lineariser(model: Model, settings: Settings, noise: Noise) =
    let size, count = model.Size, model.Sensors.Length
    let flow = Flow(model, settings.Tolerance, noise)
    let sensors = Evaluator model.Functions.Sensors
    let x = Array.zeroCreate<float> size
    let nudged = Array.zeroCreate<float>(max size count)

    /// Puts the estimates of the inputs that are set aside in their place.
    let substitute (extras: ExtraVariable[]) (point: float[]) (stage: Stage) (inputs: float[]) =
        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails then
                inputs[extras[e].Subject] <- point[size + e]

                match stage.Earlier with
                | Some earlier -> earlier.Replace(inputs, extras[e].Subject)
                | None -> ()

    /// Adds a step to all the earlier values of an input, in place of the last such step.
    let nudgeEarlier (stage: Stage) (input: int) (step: float) =
        match stage.Earlier with
        | Some earlier ->
            earlier.Nudges[input] <- step
            earlier.WriteAt(stage.Time, stage.Time, stage.Inputs)
        | None -> ()

    let stay (stage: Stage) (line: Linearisation) =
        stage.Moves <- false
        Array.Copy(line.Origin, x, size)
        flow.Move(stage, x, Linearise.No) |> ignore

    member _.Flow: Flow = flow

    /// The derivative of the move by one input, as a difference quotient over `step`; zeros where that fails.
    member _.InputEffect(stage: Stage, origin: float[], input: int, step: float, effect: Span<float>) : unit =
        let given, reached = stage.Drive[input], stage.Inputs[input]
        Array.Copy(origin, x, size)

        let mutable isSound =
            not stage.IsFirst && flow.Shift(stage, x, Linearise.No) = Outcome.Done

        Array.Copy(x, nudged, size)
        Array.Copy(origin, x, size)
        stage.Drive[input] <- given + step
        stage.Inputs[input] <- reached + step
        nudgeEarlier stage input step
        isSound <- isSound && flow.Shift(stage, x, Linearise.No) = Outcome.Done
        stage.Drive[input] <- given
        stage.Inputs[input] <- reached
        nudgeEarlier stage input 0.0

        for i in 0 .. size - 1 do
            effect[i] <- if isSound then (x[i] - nudged[i]) / step else 0.0

    /// The same for the sensors.
    member _.DirectEffect(stage: Stage, point: float[], input: int, step: float, effect: Span<float>) : unit =
        let given = stage.Inputs[input]
        Array.Copy(point, x, size)
        stage.Inputs[input] <- given + step
        nudgeEarlier stage input step
        sensors.Evaluate(x, stage.Inputs, stage.Time) |> ignore
        Array.Copy(sensors.Values, nudged, count)
        stage.Inputs[input] <- given
        nudgeEarlier stage input 0.0
        sensors.Evaluate(x, stage.Inputs, stage.Time) |> ignore
        model.Angles.Align(nudged, sensors.Values)

        for j in 0 .. count - 1 do
            let quotient = (nudged[j] - sensors.Values[j]) / step
            effect[j] <- if Double.IsFinite quotient then quotient else 0.0

    /// Linearises the move at the line's origin. Where the equations fail, the state stays.
    member this.Move
        (stage: Stage, extras: ExtraVariable[], interval: float, linearise: Linearise, line: Linearisation)
        : Outcome =
        substitute extras line.Origin stage stage.Drive

        if model.HoldsLinearly then
            substitute extras line.Origin stage stage.Inputs

        line.Transition.Clear()

        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails then
                this.InputEffect(stage, line.Origin, extras[e].Subject, extras[e].Walk, line.Transition.Row(size + e))

        Array.Copy(line.Origin, x, size)

        let outcome =
            if stage.IsFirst then
                Outcome.Done
            else
                flow.Move(stage, x, linearise)

        if stage.IsFirst || outcome <> Outcome.Done then
            stay stage line

        line.NoiseScale <- if stage.IsFirst then 0.0 else flow.NoiseScale
        Array.Copy(x, line.Moved, size)

        if model.Functions.Noise.ShapesProcess then
            line.Noise.CopyFrom flow.Noise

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
        substitute extras line.Point stage stage.Inputs

        for e in 0 .. extras.Length - 1 do
            if extras[e].Kind = CauseKind.InputFails && model.Functions.Sensors.UsesInputs then
                this.DirectEffect(stage, line.Point, extras[e].Subject, extras[e].Walk, line.Jacobian.Row(size + e))
            else
                line.Jacobian.Row(size + e).Clear()

        Array.Copy(line.Point, x, size)

        if not (sensors.Evaluate(x, stage.Inputs, stage.Time)) then
            sensors.Quarantine()

        model.Angles.Align(sensors.Values, stage.Readings)
        noise.Sense(x, stage, sensors.Values)
        Values.copy noise.Stated line.Stated
        Array.Copy(sensors.Values, line.Values, count)

        for i in 0 .. size - 1 do
            sensors.Slope.Row(i).CopyTo(line.Jacobian.Row i)
