namespace Sonda.Core

open System
open System.Buffers

/// The same number of values for each of the latest rows, in a ring whose capacity is a power of two. With a lender, it
/// has its memory only between `Borrow` and `GiveBack`.
[<Sealed>]
type internal RowRing(capacity: int, width: int, lender: ArrayPool<float> option) =
    let length = capacity * width
    let mutable values = Array.zeroCreate<float>(if lender.IsNone then length else 0)

    new(capacity: int, width: int) = RowRing(capacity, width, None)

    member _.Values: float[] = values
    member _.Offset(row: int64) : int = (int row &&& (capacity - 1)) * width

    member this.Item
        with get (row: int64): Span<float> = Span(values, this.Offset row, width)

    member _.Borrow() : unit =
        values <- lender.Value.Rent length
        Array.Clear(values, 0, length)

    member _.GiveBack() : unit =
        lender.Value.Return values
        values <- Array.empty
