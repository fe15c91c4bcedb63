namespace Sonda.Core

open System

/// Checkpoints store these numbers.
type internal CauseKind =
    | None = 0
    /// One reading was an outlier, although it passed at the time.
    | Outlier = 1
    | SensorFails = 2
    | SensorHeals = 3
    /// `Size` is the true input's random change on each row.
    | InputFails = 4
    /// `Size` is the deviation of the jump.
    | Jumps = 5
    /// `Size` is the deviation of the rate.
    | Drifts = 6
    /// The first guess was poor. `Size` is the factor on the widths that `Plausibility` gives.
    | PoorGuess = 7
    /// Every variable jumps, by those widths.
    | Upset = 8
    /// Nothing happened, but the rows were linearised in the wrong place.
    | PoorLinearisation = 9
    /// `Size` is the number of rows in which its errors may have any size.
    | Misfit = 10
    /// The true value of an input that is set aside takes a step. `Size` is its deviation.
    | InputMoves = 11

/// One thing that may have happened.
[<Struct>]
type internal Cause =
    {
        Kind: CauseKind
        /// The sensor, input or variable; -1 for the whole plant.
        Subject: int
        /// The number of the first row that it affects.
        Onset: int64
        Size: float
        /// A jump whose onset is vague is shared among this many rows.
        Rows: int
        /// Of a failed input: its last good value, and whether it leapt from there.
        LastGood: float
        IsLeap: bool
        /// Minus the logarithm of its prior probability.
        Cost: float
    }

    static member Of(kind: CauseKind, subject: int, onset: int64, size: float, cost: float) : Cause =
        { Kind = kind
          Subject = subject
          Onset = onset
          Size = size
          Rows = 1
          LastGood = 0.0
          IsLeap = false
          Cost = cost }

    member cause.IsFailure: bool =
        cause.Kind = CauseKind.SensorFails || cause.Kind = CauseKind.InputFails

    /// Whether the plant itself changed.
    member cause.IsChange: bool =
        cause.Kind = CauseKind.Jumps
        || cause.Kind = CauseKind.Drifts
        || cause.Kind = CauseKind.Upset

    /// The same thing, whenever it began.
    member cause.IsLike(other: Cause) : bool =
        cause.Kind = other.Kind && cause.Subject = other.Subject

    member cause.IsSame(other: Cause) : bool =
        cause.IsLike other && cause.Onset = other.Onset && cause.Size = other.Size

    /// Gives the restored cause, or the saved one back.
    member cause.Persist(archive: Archive) : Cause =
        { Kind = enum (archive.Count(int cause.Kind))
          Subject = archive.Count cause.Subject
          Onset = archive.Row cause.Onset
          Size = archive.Number cause.Size
          Rows = archive.Count cause.Rows
          LastGood = archive.Number cause.LastGood
          IsLeap = archive.Flag cause.IsLeap
          Cost = archive.Number cause.Cost }

/// The causes that a hypothesis supposes, in order of onset. With none, nothing happened.
[<Sealed>]
type internal Causes(capacity: int) =
    let mutable items = Array.zeroCreate<Cause> capacity
    let mutable count = 0

    /// Room for every instrument to fail and heal, and for far more other causes than the priors allow.
    new(model: Model) = Causes(32 + 2 * (model.Sensors.Length + model.Inputs.Length))

    member _.Count: int = count
    member _.HasRoom: bool = count + 2 <= items.Length

    member _.Item
        with get (index: int): Cause = items[index]

    /// Allocates only if there is no room.
    member _.Add(cause: Cause) : unit =
        if count = items.Length then
            Array.Resize(&items, 2 * count)

        let mutable place = count

        while place > 0 && items[place - 1].Onset > cause.Onset do
            items[place] <- items[place - 1]
            place <- place - 1

        items[place] <- cause
        count <- count + 1

    member _.RemoveAt(index: int) : unit =
        count <- count - 1
        Array.Copy(items, index + 1, items, index, count - index)

    /// The position of the first cause that begins on or after the row; `Count` if there is none.
    member _.FirstFrom(row: int64) : int =
        let mutable low = 0
        let mutable high = count

        while low < high do
            let middle = (low + high) / 2

            if items[middle].Onset < row then
                low <- middle + 1
            else
                high <- middle

        low

    member this.RemoveFrom(row: int64) : unit = count <- this.FirstFrom row

    /// Removes the causes that have had all their effect before a row.
    member this.RemoveBefore(row: int64) : unit =
        for i in this.FirstFrom row - 1 .. -1 .. 0 do
            if items[i].Onset + int64 items[i].Rows <= row then
                this.RemoveAt i

    member _.CopyFrom(source: Causes) : unit =
        count <- source.Count

        for i in 0 .. count - 1 do
            items[i] <- source[i]

    member _.CountLike(cause: Cause) : int =
        let mutable like = 0

        for i in 0 .. count - 1 do
            if items[i].IsLike cause then
                like <- like + 1

        like

    member _.Contains(cause: Cause) : bool =
        let mutable isFound = false

        for i in 0 .. count - 1 do
            isFound <- isFound || items[i].IsSame cause

        isFound

    /// Whether both suppose the same things, whenever they began.
    member this.IsLike(other: Causes) : bool =
        let mutable isLike = count = other.Count

        for i in 0 .. count - 1 do
            isLike <- isLike && this.CountLike items[i] = other.CountLike items[i]

        isLike

    /// The different things that have gone wrong, beside those like the given cause. Failures on one row are one
    /// thing, and so is a variable that jumps again and again.
    member _.IncidentsBeside(cause: Cause) : int =
        let mutable incidents = 0

        for i in 0 .. count - 1 do
            let mutable isCounted =
                (items[i].IsFailure || items[i].IsChange) && not (items[i].IsLike cause)

            for k in 0 .. i - 1 do
                let isTogether =
                    items[i].IsFailure && items[k].IsFailure && items[k].Onset = items[i].Onset

                isCounted <- isCounted && not (isTogether || items[k].IsLike items[i])

            incidents <- incidents + Convert.ToInt32 isCounted

        incidents

    member this.Incidents: int = this.IncidentsBeside Unchecked.defaultof<Cause>

    member _.Persist(archive: Archive) : unit =
        count <- archive.Count count

        for i in 0 .. count - 1 do
            items[i] <- items[i].Persist archive
