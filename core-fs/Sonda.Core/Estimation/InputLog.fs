namespace Sonda.Core

open System

/// The inputs of the rows that a dead time can still reach, and so each input as a function of time. Rows are numbered
/// from 0. A question names the row that asks, and later rows do not change the answer.
[<Sealed>]
type internal InputLog(model: Model, delays: Delays) =
    /// The ring doubles when it is full, which ends once it spans the longest dead time.
    [<Literal>]
    let FirstCapacity = 1024

    /// Times closer than this share of the dead time, or a few units in their last place, are the same.
    [<Literal>]
    let ShareOfDead = 1e-12

    [<Literal>]
    let ShareOfTime = 2e-15

    // A row is its time, the row before which there is no history, and then its inputs.
    let inputsAt = 2
    let width = inputsAt + model.Inputs.Length
    let holdsCurrent = model.Spec.Hold = Hold.Current
    let mutable capacity = FirstCapacity
    let mutable values = Array.zeroCreate<float>(capacity * width)
    let mutable oldest = 0L

    let offset (row: int64) = (int row &&& (capacity - 1)) * width
    let timeOf (row: int64) = values[offset row]
    let valueOf (row: int64) (input: int) = values[offset row + inputsAt + input]

    let firstOf (row: int64) =
        Math.Max(oldest, int64 values[offset row + 1])

    /// A row lies at its place in both copies of the ring.
    let makeRoom (row: int64) =
        while row - oldest >= int64 capacity do
            values <- Array.append values values
            capacity <- 2 * capacity

    /// The last row up to `row` whose time is not later; the one before the first if there is none.
    let lastUpTo (row: int64) (time: float) =
        let mutable low = firstOf row - 1L
        let mutable high = row

        while low < high do
            let middle = high - (high - low) / 2L

            if timeOf middle <= time then
                low <- middle
            else
                high <- middle - 1L

        low

    let rounding (time: float) (dead: float) =
        ShareOfDead * dead + ShareOfTime * abs time

    /// How many of the latest rows may still ask.
    member val Depth: int64 = 1L with get, set

    /// Writes a row in place of any that had its number. Before a row that `isFirst`, the inputs had that row's values.
    member log.Write(row: int64, time: float, inputs: float[], isFirst: bool) : unit =
        oldest <- Math.Min(oldest, row)
        makeRoom row
        let at = offset row
        values[at] <- time

        values[at + 1] <-
            if isFirst || row = oldest then
                float row
            else
                values[offset (row - 1L) + 1]

        Array.Copy(inputs, 0, values, at + inputsAt, width - inputsAt)

        if row - oldest > log.Depth then
            // An interval needs the row before it, and a simulated analyser looks further back still.
            let asking = row - log.Depth - 1L

            let reach =
                2.0 * rounding time delays.Longest + delays.Longest + model.Analysers.Longest

            oldest <- Math.Max(firstOf asking, lastUpTo asking (timeOf asking - reach))

    /// A tap's value at a time, under the model's hold. Where it jumps, the side on which `near` lies counts.
    member _.ValueAt(row: int64, tap: Tap, time: float, near: float) : float =
        let margin = rounding near tap.Dead

        let before =
            lastUpTo row (near - tap.Dead + (if holdsCurrent then -margin else margin))

        if holdsCurrent then
            valueOf (Math.Min(row, before + 1L)) tap.Input
        elif before < firstOf row then
            valueOf (before + 1L) tap.Input
        elif model.HoldsLinearly && before < row then
            let share =
                (time - tap.Dead - timeOf before) / (timeOf (before + 1L) - timeOf before)

            Double.Lerp(valueOf before tap.Input, valueOf (before + 1L) tap.Input, Math.Clamp(share, 0.0, 1.0))
        else
            valueOf before tap.Input

    /// The first time after `after` at which a tap jumps or bends; `until` if there is none before that.
    member _.NextChange(row: int64, tap: Tap, after: float, until: float) : float =
        let margin = rounding (Math.Max(abs after, abs until)) tap.Dead
        let first = firstOf row
        let mutable next = lastUpTo row (after - tap.Dead + margin) + 1L
        let mutable change = until

        while next <= row && timeOf next + tap.Dead < change - margin do
            let value = valueOf next tap.Input

            let hasChanged =
                not holdsCurrent && value <> valueOf (Math.Max(first, next - 1L)) tap.Input

            let willChange =
                not model.HoldsPrevious && value <> valueOf (Math.Min(row, next + 1L)) tap.Input

            if (hasChanged || willChange) && timeOf next + tap.Dead > after then
                change <- timeOf next + tap.Dead

            next <- next + 1L

        change

    /// The rows up to the latest, whose number it gives back.
    member _.Persist(archive: Archive, latest: int64) : int64 =
        if not (archive.Open "earlier inputs") then
            Problem.refuse "" "The stored state lacks the earlier inputs that the delays need."

        oldest <- archive.Row oldest
        let last = archive.Row latest
        makeRoom last

        for row in oldest..last do
            archive.Numbers(Span(values, offset row, width))

        last

/// What one row knows of earlier inputs: it works out the row's taps.
[<Sealed>]
type internal EarlierInputs(model: Model, delays: Delays) =
    let given, taps = model.AllInputs, delays.Taps
    let holdsCurrent = model.Spec.Hold = Hold.Current
    let isReplaced = Array.zeroCreate<bool> given
    let nudges = Array.zeroCreate<float> given
    let mutable source: InputLog option = None

    /// The row's number in the log; -1 before the first.
    member val Row: int64 = -1L with get, set

    member _.Source: InputLog option = source

    /// Looks at a log from here on, and takes back `Replace`.
    member _.Attach(log: InputLog option) : unit =
        source <- log
        Array.Clear isReplaced

    /// Gives an input's taps the input's own value, throughout the interval. That is for an input that has failed.
    member _.Replace(inputs: float[], input: int) : unit =
        isReplaced[input] <- true
        delays.Spread(inputs, input)

    /// What is added to the taps of each input that is not replaced.
    member _.Nudges: float[] = nudges

    /// Writes the taps at a time after the given inputs. Where one jumps, the side on which `near` lies counts.
    member this.WriteAt(time: float, near: float, inputs: float[]) : unit =
        for k in 0 .. taps.Length - 1 do
            let input = taps[k].Input

            inputs[given + k] <-
                if isReplaced[input] then
                    inputs[input]
                else
                    source.Value.ValueAt(this.Row, taps[k], time, near) + nudges[input]

    /// Writes the taps that drive a step, or the start of a piece of an interval within which none jumps or bends.
    member this.WriteOver(start: float, finish: float, drive: float[]) : unit =
        if Double.IsNaN start || (model.IsDiscrete && holdsCurrent) then
            this.WriteAt(finish, finish, drive)
        elif model.IsDiscrete then
            this.WriteAt(start, start, drive)
        else
            this.WriteAt(start, 0.5 * (start + finish), drive)

    /// The first time after `after` at which a tap of the dynamics changes; `until` if there is none before that.
    member this.NextChange(after: float, until: float) : float =
        let mutable change = until

        for tap in delays.Moving do
            change <- source.Value.NextChange(this.Row, tap, after, change)

        change
