namespace Sonda.Core

open System
open System.Collections.Generic

/// The same number of values for each row of a record of any length, in pages, so that growing copies nothing.
[<Sealed>]
type internal Pages(width: int) =
    [<Literal>]
    let PageLength = 65536

    let rowsPerPage = max 1 (PageLength / max 1 width)
    let pages = List<float[]>()

    member _.Item
        with get (row: int): Span<float> =
            while row / rowsPerPage >= pages.Count do
                pages.Add(Array.zeroCreate (rowsPerPage * width))

            Span(pages[row / rowsPerPage], row % rowsPerPage * width, width)

/// The Rauch-Tung-Striebel pass over a whole record. Each row holds its backward step, and later its smoothed estimate.
[<Sealed>]
type internal BackwardPass(size: int) =
    let backward = BackwardStep size
    let smoothed = Gaussian size
    let gaussianLength = size * size + size
    let pages = Pages(2 * gaussianLength)

    let write (vector: float[]) (matrix: Matrix) (target: Span<float>) =
        ReadOnlySpan(vector).CopyTo target

        for i in 0 .. size - 1 do
            matrix.Row(i).CopyTo(target.Slice(size + i * size))

    let read (source: Span<float>) (vector: float[]) (matrix: Matrix) =
        source.Slice(0, size).CopyTo(Span vector)

        for i in 0 .. size - 1 do
            source.Slice(size + i * size, size).CopyTo(matrix.Row i)

    /// Stores the step back from a row, given the estimate of the row before and this row's belief.
    member _.Store(row: int, earlier: Gaussian, belief: Belief) : unit =
        backward.Prepare(earlier, belief)
        write backward.Filtered backward.Gain pages[row]
        write backward.Predicted backward.Residual (pages[row].Slice gaussianLength)

    /// Keeps a row's smoothed estimate, which `constrain` may move. If `goesOn`, it then becomes the row before's.
    member _.Back(row: int, estimate: Gaussian, constrain: Gaussian -> unit, goesOn: bool) : unit =
        read pages[row] backward.Filtered backward.Gain
        read (pages[row].Slice gaussianLength) backward.Predicted backward.Residual
        constrain estimate
        write estimate.Mean estimate.Covariance pages[row]

        if goesOn then
            backward.Apply estimate

    /// Runs back from the last row's estimate to the row `first`.
    member this.Run(first: int, rows: int, last: Gaussian, constrain: Gaussian -> unit) : unit =
        smoothed.CopyFrom last

        for row in rows - 1 .. -1 .. first do
            this.Back(row, smoothed, constrain, row > first)

    /// After `Run`.
    member _.Read(row: int, estimate: Gaussian) : unit =
        read pages[row] estimate.Mean estimate.Covariance
