namespace Sonda.Core

open System

/// What the innovations say of a disturbance of size b: its log likelihood ratio is b Score - b^2 Information / 2.
[<Struct>]
type internal Evidence = { Score: float; Information: float }

/// The generalised likelihood ratio test (Willsky and Jones, 1976) for every onset at once, in one pass backwards
/// (de Jong and Penzer, 1998). With the adjoint r and its variance N, a jump along g has the score g' r and the
/// information g' N g. A lasting disturbance is one more variable of known size 0, which only adds a column to N.
[<Sealed>]
type internal Signatures(model: Model, gains: RowGains) =
    let size, count, inputs =
        Joint.size model, model.Sensors.Length, model.Inputs.Length

    let line = gains.Line

    // The disturbances: each sensor's offset, and its ramp; each variable's drift; each input's error.
    let rampsAt, driftsAt = count, 2 * count
    let inputsAt = driftsAt + model.Size
    let width = inputsAt + inputs

    let adjoint = Array.zeroCreate<float> size
    let variance, product = Matrix(size, size), Matrix(size, size)
    let columns, movedColumns = Matrix(size, width), Matrix(size, width)

    let scores, informations =
        Array.zeroCreate<float> width, Array.zeroCreate<float> width

    /// The entry of N between each sensor's offset and its ramp.
    let offsetByRamp = Array.zeroCreate<float> count

    let spikes = Array.zeroCreate<Evidence> count

    let gain, alongGain, push =
        Array.zeroCreate<float> size, Array.zeroCreate<float> size, Array.zeroCreate<float> size

    let columnsAlongGain = Array.zeroCreate<float> width
    let mutable first = 0L
    let asRow = Matrix(1, width)
    let inputEffects, directEffects = Matrix(inputs, size), Matrix(inputs, count)

    /// A disturbance that adds `direct` times its size to the reading of sensor j.
    let addDirect (column: int) (direct: float) (j: int) (spike: Evidence) =
        for i in 0 .. size - 1 do
            columns[i, column] <-
                columns[i, column]
                + direct * (spike.Information * line.Jacobian[i, j] - alongGain[i])

        scores[column] <- scores[column] + direct * spike.Score

        informations[column] <-
            informations[column]
            + direct * (spike.Information * direct - 2.0 * columnsAlongGain[column])

    /// With a = N k and c = 1 / s + k' N k: N <- N - h a' - a h' + c h h'.
    let undoCorrection (j: int) =
        gains.Gains.Row(j).CopyTo(Span gain)
        Array.Clear alongGain
        Array.Clear columnsAlongGain
        Dense.addTransposedTimes alongGain variance gain
        Dense.addTransposedTimes columnsAlongGain columns gain
        ReadOnlySpan(columnsAlongGain).CopyTo(asRow.Row 0)
        let information = 1.0 / gains.Variances[j] + Dense.rowTimes gains.Gains j alongGain

        let spike =
            { Score = gains.Undo(j, adjoint)
              Information = information }

        for i in 0 .. size - 1 do
            let slope = line.Jacobian[i, j]

            if slope <> 0.0 then
                Dense.addRow columns i -slope asRow 0

                for k in 0 .. size - 1 do
                    variance[i, k] <- variance[i, k] + slope * (information * line.Jacobian[k, j] - alongGain[k])
                    variance[k, i] <- variance[k, i] - slope * alongGain[k]

        addDirect j 1.0 j spike
        offsetByRamp[j] <- offsetByRamp[j] - columnsAlongGain[rampsAt + j]
        spikes[j] <- spike

        for input in 0 .. inputs - 1 do
            if directEffects[input, j] <> 0.0 then
                addDirect (inputsAt + input) directEffects[input, j] j spike

    /// A disturbance that adds `push` times its size to the state, in the move to this row.
    let addPush (column: int) =
        for i in 0 .. size - 1 do
            if push[i] <> 0.0 then
                scores[column] <- scores[column] + push[i] * adjoint[i]

                informations[column] <-
                    informations[column]
                    + push[i] * (2.0 * columns[i, column] + push[i] * variance[i, i])

                for k in 0 .. size - 1 do
                    columns[k, column] <- columns[k, column] + push[i] * variance[i, k]

    let evidence (column: int) =
        { Score = scores[column]
          Information = informations[column] }

    /// For the caller to fill, a row for each input: its effect on the state in a unit of time, and on the readings.
    member _.InputEffects: Matrix = inputEffects
    member _.DirectEffects: Matrix = directEffects

    /// Starts a pass that will end on the row `from`.
    member _.Start(from: int64) : unit =
        first <- from
        Array.Clear adjoint
        Array.Clear scores
        Array.Clear informations
        Array.Clear offsetByRamp
        variance.Clear()
        columns.Clear()

    /// Goes back through a row's readings. The members below then tell of disturbances that begin on that row.
    member _.Enter(row: int64, interval: float) : unit =
        gains.Load(row, first, true)
        Array.Clear spikes

        for position in gains.Count - 1 .. -1 .. 0 do
            undoCorrection (gains.Sensor position)

        for variable in 0 .. model.Size - 1 do
            Array.Clear push
            push[variable] <- interval
            addPush (driftsAt + variable)

        for input in 0 .. inputs - 1 do
            for i in 0 .. size - 1 do
                push[i] <- interval * inputEffects[input, i]

            addPush (inputsAt + input)

    /// Goes back through its move. A ramp adds its slope to the offset.
    member _.Leave() : unit =
        for j in 0 .. count - 1 do
            let ramp = rampsAt + j
            scores[ramp] <- scores[ramp] + scores[j]
            informations[ramp] <- informations[ramp] + 2.0 * offsetByRamp[j] + informations[j]
            offsetByRamp[j] <- offsetByRamp[j] + informations[j]

            for i in 0 .. size - 1 do
                columns[i, ramp] <- columns[i, ramp] + columns[i, j]

        gains.UndoMove adjoint
        Dense.product movedColumns line.Transition columns
        columns.CopyFrom movedColumns
        Dense.product product line.Transition variance

        for i in 0 .. size - 1 do
            for k in 0 .. size - 1 do
                variance[i, k] <- product[k, i]

        Dense.product product line.Transition variance
        variance.CopyFrom product

    /// An error in this row's reading alone. It has no information if there was no reading.
    member _.Spike(sensor: int) : Evidence = spikes[sensor]

    member _.Offset(sensor: int) : Evidence = evidence sensor
    member _.Ramp(sensor: int) : Evidence = evidence (rampsAt + sensor)
    member _.Drift(variable: int) : Evidence = evidence (driftsAt + variable)
    member _.InputError(input: int) : Evidence = evidence (inputsAt + input)

    member _.Jump(variable: int) : Evidence =
        { Score = adjoint[variable]
          Information = variance[variable, variable] }

    /// A jump before the move to this row, which the move then carries along.
    member _.PushBeforeMove(variable: int) : Evidence =
        line.Transition.Row(variable).CopyTo(Span push)
        Array.Clear alongGain
        Dense.addTransposedTimes alongGain variance push

        { Score = Dense.rowTimes line.Transition variable adjoint
          Information = Dense.rowTimes line.Transition variable alongGain }
