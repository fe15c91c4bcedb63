namespace Sonda.Core

open System

/// Variables that can change together without any reading changing.
type internal BlindSpot =
    {
        Names: string[]
        /// Whether the plant itself forgets such a change, so that the model alone gives the right value in time.
        Fades: bool
    }

/// Finds what the sensors cannot tell apart along a record, from the derivative of every reading with respect to the
/// initial values, along a noise-free run. Its columns are scaled to length 1, so units do not matter.
[<Sealed>]
type internal Observability(model: Model) =
    /// A direction that the readings show this much less than the best one is unseen.
    [<Literal>]
    let Unseen = 1e-7

    let size = model.Size
    let history, intake = History(model, 1), Intake model
    let levels = Noise(model, false)
    let flow = Flow(model, 1e-6, levels)
    let sensors = Evaluator model.Functions.Sensors
    let x = Array.copy model.Start.Mean
    let spread = model.Ranges.Spread

    /// Row j: the change in the present state for a change of one spread in initial value j.
    let response = Matrix.Diagonal spread
    let scratch, shown = Matrix(size, size), Matrix(size, model.Sensors.Length)
    let triangle = Triangle size
    let row = Array.zeroCreate<float> size
    let mutable isStopped = false
    let mutable isStarting = model.StartsFromRow

    /// The states start again, with the same doubt as at first.
    let startStates (stage: Stage) =
        let guess, _ = model.InitialAt(stage.Inputs, stage.Time)

        for i in 0 .. model.Spec.States.Length - 1 do
            x[i] <- guess[i]

            for j in 0 .. size - 1 do
                response[j, i] <- if i = j then spread[i] else 0.0

        isStarting <- not stage.IsValid

    let observe (stage: Stage) =
        if not (sensors.Evaluate(x, stage.Inputs, stage.Time)) then
            sensors.Quarantine()

        levels.Sense(x, stage, sensors.Values)
        Dense.product shown response sensors.Slope

        for j in 0 .. model.Sensors.Length - 1 do
            // An exact sensor counts as one that resolves a millionth of what the first guess leaves open.
            let noise =
                Math.Max(sqrt levels.Sensors[j, j], 1e-6 * Dense.columnLength sensors.Slope j spread)

            if not (Double.IsNaN stage.Readings[j]) && noise > 0.0 then
                for i in 0 .. size - 1 do
                    row[i] <- shown[i, j] / noise

                triangle.Add row

    /// The projector on the directions that the readings do not show, from the columns of their scaled triangle.
    let projectorOnUnseen (columns: float[][]) =
        let vectors = SingularVectors.above Unseen columns
        let seen = Matrix.Init(vectors.Length, size, (fun k j -> vectors[k][j]))
        let projector = Matrix(size, size)
        projector.SetIdentity()
        Dense.subtractTransposedProduct projector projector seen seen
        projector

    /// For each row of changes in the initial values: whether its largest present change, in spreads, is far less.
    let areForgotten (changes: Matrix) =
        let reached = Matrix(size, size)
        Dense.product reached changes response

        Array.init size (fun i ->
            let mutable now = 0.0
            let mutable atFirst = 0.0

            for j in 0 .. size - 1 do
                now <- Math.Max(now, abs reached[i, j] / spread[j])
                atFirst <- Math.Max(atFirst, abs changes[i, j])

            now < 0.05 * atFirst)

    let hasExploded () =
        let mutable largest = 0.0

        for i in 0 .. size - 1 do
            largest <- Math.Max(largest, abs response[i, i] / spread[i])

        fails (largest < 1e5)

    /// Readings that were taken into account.
    member _.Readings: int = triangle.Rows

    /// Whether the run ended early, because the equations failed or an unstable mode drowned the rest.
    member _.IsStopped: bool = isStopped

    /// Makes the next row the first of a batch.
    member _.StartBatch() : unit =
        history.Latest.Time <- nan
        Array.Fill(history.Latest.Inputs, nan)
        isStarting <- true

    member _.Add(time: float, inputs: ReadOnlySpan<float>, readings: ReadOnlySpan<float>) : unit =
        let stage = history.Spare
        intake.Fill(stage, history.Latest, time, inputs, readings)
        history.Push()

        if isStarting && not isStopped then
            startStates stage
        elif not isStopped && not stage.IsFirst then
            isStopped <- hasExploded () || flow.Shift(stage, x, Linearise.Exactly) <> Outcome.Done

            if not isStopped then
                Dense.product scratch response flow.Slope
                response.CopyFrom scratch

        if not isStopped && stage.IsValid then
            observe stage

    member _.BlindSpots() : BlindSpot[] =
        let columns = triangle.Columns()

        let lengths =
            columns |> Array.map (fun column -> sqrt (Householder.dot column column 0 size))

        // What is left of an effect that cancels is rounding error, which scaling must not blow up.
        let scales =
            lengths |> Array.map (fun length -> if length > 1e-9 then 1.0 / length else 0.0)

        let projector =
            projectorOnUnseen (Array.map2 (fun scale -> Array.map ((*) scale)) scales columns)

        let join (groups: int list list) (i: int) =
            let linked, apart =
                groups |> List.partition (List.exists (fun j -> abs projector[i, j] > 1e-4))

            apart @ [ List.sort (i :: List.concat linked) ]

        let fades =
            Matrix.Init(size, size, (fun i j -> projector[i, j] * (if scales[j] > 0.0 then scales[j] else 1.0)))
            |> areForgotten

        [ 0 .. size - 1 ]
        |> List.filter (fun i -> projector[i, i] > 1e-4)
        |> List.fold join []
        |> List.map (fun group ->
            { Names = [| for i in group -> model.Names[i] |]
              Fades = List.forall (Array.get fades) group })
        |> List.toArray

    /// For each variable, the share of its initial std that would be left if the model had no process noise.
    member _.Remaining() : float[] =
        let regression =
            triangle.Columns()
            |> Array.mapi (fun j column -> Array.append column (Array.init size (fun i -> if i = j then 1.0 else 0.0)))
            |> fun columns -> Regression(Array.append columns [| Array.zeroCreate (2 * size) |])

        Array.init size (fun j -> sqrt (regression.Leverage(Array.init size (fun i -> if i = j then 1.0 else 0.0))))
