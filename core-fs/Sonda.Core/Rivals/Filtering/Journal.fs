namespace Sonda.Core

open System
open System.Buffers

/// The latest rows as they came, what the leading hypothesis made of each, and that hypothesis before every eighth
/// row. From it any of those rows can be filtered again. Rows are numbered from 0.
[<Sealed>]
type internal Journal(model: Model, capacity: int) =
    /// The rows between snapshots.
    [<Literal>]
    static let Spacing = 8

    let sensors, inputs = model.Sensors.Length, model.Inputs.Length
    let allInputs = model.AllInputs
    let size = Joint.size model

    // A row is its time, start, steps and validity, then these.
    let inputsAt = 4
    let driveAt = inputsAt + allInputs
    let readingsAt = driveAt + allInputs
    let repeatsAt = readingsAt + sensors
    let leftOutAt = repeatsAt + sensors
    let endsAt = leftOutAt + sensors + inputs
    let hasPointsAt = endsAt + Joint.Extras
    let logRowAt = hasPointsAt + 1
    let width = logRowAt + Option.count model.Delays

    let rows = RowRing(capacity, width)
    let values = rows.Values

    // A linear model is the same about any point.
    let points = RowRing(capacity, (if model.IsLinear then 0 else 2 * size))
    let snapshots = Array.init (capacity / Spacing) (fun _ -> Hypothesis model)
    let mutable log: InputLog option = None
    let mutable latest = -1L
    let mutable floor = 0L

    let flag (value: bool) = if value then 1.0 else 0.0

    member _.Capacity: int = capacity

    /// Lends the memory for passes over these rows. With none, each filter has its own.
    member val Lender: ArrayPool<float> option = None with get, set

    member _.Latest: int64 = latest

    /// The earlier inputs of a model with delays.
    member _.InputLog: InputLog option = log

    /// Takes earlier inputs from a log, which from now on keeps them for so many rows.
    member _.LookBackIn(source: InputLog option, depth: int64) : unit =
        log <- source

        for inputs in Option.toList source do
            inputs.Depth <- max inputs.Depth depth

    /// The first row that had a reading; far back, if the estimate came from a checkpoint that has no journal.
    member val FirstRead: int64 = Int64.MaxValue with get, set

    /// The earliest row that can be filtered again, once a row has been added.
    member _.FirstAfter(row: int64) : int64 =
        max floor (Journal.SnapshotRow(row - int64 capacity + int64 Spacing))

    member this.First: int64 = this.FirstAfter latest

    /// The earliest onset that is looked for.
    member this.Earliest: int64 = max this.First (latest - Journal.Reach)

    /// Onsets are looked for this many rows back at most.
    static member Reach: int64 = 248L

    /// The row with a snapshot that is nearest before this one, or the same.
    static member SnapshotRow(row: int64) : int64 = row &&& ~~~(int64 Spacing - 1L)

    static member HasSnapshot(row: int64) : bool = Journal.SnapshotRow row = row

    /// The leading hypothesis before a row that has a snapshot.
    member _.Snapshot(row: int64) : Hypothesis =
        snapshots[(int row &&& (capacity - 1)) / Spacing]

    /// Closes the rows so far: they will not be filtered again. The next row must be one with a snapshot.
    member _.Close() : unit = floor <- latest + 1L

    /// Adds a row, with nothing left out.
    member _.Append(stage: Stage, repeatChances: float[]) : unit =
        latest <- latest + 1L
        let at = rows.Offset latest
        values[at] <- stage.Time
        values[at + 1] <- stage.Start
        values[at + 2] <- float stage.Steps
        values[at + 3] <- flag stage.IsValid

        for i in 0 .. allInputs - 1 do
            values[at + inputsAt + i] <- stage.Inputs[i]
            values[at + driveAt + i] <- stage.Drive[i]

        for j in 0 .. sensors - 1 do
            values[at + readingsAt + j] <- stage.Given j
            values[at + repeatsAt + j] <- repeatChances[j]

        for k in at + leftOutAt .. at + width - 1 do
            values[k] <- 0.0

        match stage.Earlier with
        | Some earlier -> values[at + logRowAt] <- float earlier.Row
        | None -> ()

    /// Adds a row that was kept elsewhere; see `Record`.
    member _.Append(record: Span<float>, itsPoints: Span<float>) : unit =
        latest <- latest + 1L
        record.CopyTo rows[latest]
        itsPoints.CopyTo points[latest]

    member _.Clear() : unit =
        latest <- -1L
        floor <- 0L

    /// Fills a stage with a row as it came.
    member _.Load(row: int64, stage: Stage) : unit =
        let at = rows.Offset row
        stage.Time <- values[at]
        stage.Start <- values[at + 1]
        stage.Steps <- int values[at + 2]
        stage.IsValid <- values[at + 3] <> 0.0
        stage.Moves <- stage.IsValid
        Array.Copy(values, at + inputsAt, stage.Inputs, 0, allInputs)
        Array.Copy(values, at + driveAt, stage.Drive, 0, allInputs)
        Array.Copy(values, at + readingsAt, stage.Readings, 0, sensors)
        stage.Unpack()

        if stage.Earlier.IsSome then
            stage.LookBack(log, int64 values[at + logRowAt])

    member _.Time(row: int64) : float = values[rows.Offset row]

    /// The time over which a drift acts in the move to a row: none if the state stays, and steps for a discrete model.
    member _.Interval(row: int64) : float =
        let at = rows.Offset row

        if values[at + 3] = 0.0 || Double.IsNaN values[at + 1] then
            0.0
        elif model.IsDiscrete then
            values[at + 2]
        else
            values[at] - values[at + 1]

    /// An input that acts only after a dead time counts as it arrives, since a fault in it shows only then.
    member _.Input(row: int64, input: int) : float =
        let at = rows.Offset row

        match model.Delays with
        | Some delays when delays.Shortest[input] > 0.0 ->
            let tap =
                { Input = input
                  Dead = delays.Shortest[input] }

            log.Value.ValueAt(int64 values[at + logRowAt], tap, values[at], values[at])
        | _ -> values[at + inputsAt + input]

    /// For a censored reading, its limit.
    member _.Reading(row: int64, sensor: int) : float =
        Censored.limitOf values[rows.Offset row + readingsAt + sensor]

    member _.RepeatChance(row: int64, sensor: int) : float =
        values[rows.Offset row + repeatsAt + sensor]

    /// Whether the leading hypothesis did without a sensor's reading, or an input, on a row.
    member _.IsLeftOut(row: int64, instrument: int) : bool =
        values[rows.Offset row + leftOutAt + instrument] <> 0.0

    member _.SetLeftOut(row: int64, instrument: int, isLeftOut: bool) : unit =
        values[rows.Offset row + leftOutAt + instrument] <- flag isLeftOut

    /// Whether the leading hypothesis gave up an extra variable after a row.
    member _.Ends(row: int64, extra: int) : bool =
        values[rows.Offset row + endsAt + extra] <> 0.0

    member _.SetEnds(row: int64, extra: int, ends: bool) : unit =
        values[rows.Offset row + endsAt + extra] <- flag ends

    member _.HasPoints(row: int64) : bool =
        values[rows.Offset row + hasPointsAt] <> 0.0

    /// The points about which the move to a row, and then its sensors, were linearised.
    member _.Origin(row: int64) : Span<float> = points[row].Slice(0, size)
    member _.Point(row: int64) : Span<float> = points[row].Slice size

    /// The extra variables may be left off.
    member this.SetPoints(row: int64, origin: float[], point: float[]) : unit =
        points[row].Clear()
        ReadOnlySpan(origin).CopyTo(this.Origin row)
        ReadOnlySpan(point).CopyTo(this.Point row)
        values[rows.Offset row + hasPointsAt] <- 1.0

    /// All that is stored of a row, in two parts, for keeping it elsewhere.
    member _.Record(row: int64) : Span<float> = rows[row]
    member _.Points(row: int64) : Span<float> = points[row]

    member this.Persist(archive: Archive) : unit =
        latest <- archive.Row latest
        floor <- archive.Row floor
        this.FirstRead <- archive.Row this.FirstRead

        for row in this.First .. latest do
            archive.Numbers rows[row]
            archive.Numbers points[row]

            if Journal.HasSnapshot row then
                this.Snapshot(row).Persist archive

    /// As many rows as a few tens of megabytes hold, within limits. A nonlinear model needs more, to linearise its
    /// early rows again.
    static member CapacityFor(model: Model, horizon: int) : int =
        let size = Joint.size model
        let cellsPerRow = size * (2 * size + model.Sensors.Length)
        let wanted = min (if model.IsLinear then 256 else 512) (2_000_000 / cellsPerRow)
        int (Numerics.BitOperations.RoundUpToPowerOf2(uint32 (max wanted (horizon + 1 + Spacing))))
