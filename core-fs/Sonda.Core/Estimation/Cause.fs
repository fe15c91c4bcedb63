namespace Sonda.Core

open System

/// Checkpoints store these numbers.
type internal CauseKind =
    | None = 0
    /// One reading was wild, although it passed at the time.
    | WildReading = 1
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
    | Misfit = 10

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
        /// Minus the logarithm of its prior probability.
        Cost: float
    }

    static member Of(kind: CauseKind, subject: int, onset: int64, size: float, cost: float) : Cause =
        { Kind = kind
          Subject = subject
          Onset = onset
          Size = size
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

/// The causes that a hypothesis supposes, in order of onset. With none, nothing happened.
[<Sealed>]
type internal Causes(capacity: int) =
    let mutable items = Array.zeroCreate<Cause> capacity
    let mutable count = 0

    /// A hypothesis holds far fewer: the priors make each further one dearer.
    new() = Causes 32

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
            if items[middle].Onset < row then low <- middle + 1 else high <- middle

        low

    member this.RemoveFrom(row: int64) : unit = count <- this.FirstFrom row

    member this.RemoveBefore(row: int64) : unit =
        while count > 0 && items[0].Onset < row do
            this.RemoveAt 0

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
        let mutable found = false

        for i in 0 .. count - 1 do
            found <- found || items[i].IsSame cause

        found

    /// Whether both suppose the same things, whenever they began.
    member this.IsLike(other: Causes) : bool =
        let mutable isLike = count = other.Count

        for i in 0 .. count - 1 do
            isLike <- isLike && this.CountLike items[i] = other.CountLike items[i]

        isLike

    /// The earliest onset of a cause that the other lacks; the largest number if there is none.
    member _.FirstNotIn(other: Causes) : int64 =
        let mutable i = 0

        while i < count && other.Contains items[i] do
            i <- i + 1

        if i < count then items[i].Onset else Int64.MaxValue

    /// The failures and the changes.
    member _.Incidents: int =
        let mutable incidents = 0

        for i in 0 .. count - 1 do
            if items[i].IsFailure || items[i].IsChange then
                incidents <- incidents + 1

        incidents

    member _.Persist(archive: Archive) : unit =
        count <- archive.Count count

        for i in 0 .. count - 1 do
            let kind = enum (archive.Count(int items[i].Kind))
            let subject = archive.Count items[i].Subject
            let onset = archive.Row items[i].Onset
            let size = archive.Number items[i].Size
            items[i] <- Cause.Of(kind, subject, onset, size, archive.Number items[i].Cost)
