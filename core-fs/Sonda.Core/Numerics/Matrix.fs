namespace Sonda.Core

#nowarn "9"

open System
open System.Numerics
open System.Runtime.InteropServices
open FSharp.NativeInterop

/// A row-major matrix laid out for SIMD: pinned, aligned, with both sizes padded so that kernels need no remainder
/// loops. The padding holds no meaning and is never summed over.
[<Sealed>]
type internal Matrix(rows: int, columns: int) =
    let roundUp (size: int) (multiple: int) =
        (max size 1 + multiple - 1) / multiple * multiple

    let lanes = if columns <= 4 && Vector<float>.Count <= 4 then 4 else 8
    let stride = roundUp columns lanes
    let length = roundUp rows 4 * stride
    let data = GC.AllocateArray<float>(length + lanes - 1, true)
    let address = Marshal.UnsafeAddrOfPinnedArrayElement(data, 0)
    let offset = int (-address &&& nativeint (8 * lanes - 1)) / 8
    let start = NativePtr.add (NativePtr.ofNativeInt<float> address) offset

    member _.Rows: int = rows
    member _.Columns: int = columns
    member _.Stride: int = stride

    /// The first element. Keep the matrix alive while it is in use.
    member _.Start: nativeptr<float> = start

    member _.Address: nativeint = NativePtr.toNativeInt start

    /// Every element, padding included.
    member _.Cells: Span<float> = Span(data, offset, length)

    member _.Row(row: int) : Span<float> =
        Span(data, offset + row * stride, columns)

    member _.Item
        with get (row: int, column: int): float = data[offset + row * stride + column]
        and set (row: int, column: int) (value: float) = data[offset + row * stride + column] <- value

    /// Whether the diagonal's sum is far from overflow, which NaN is not.
    member _.HasFiniteTrace: bool =
        let mutable trace = 0.0
        let mutable cell = start

        for _ in 1..rows do
            trace <- trace + NativePtr.read cell
            cell <- NativePtr.add cell (stride + 1)

        abs trace < 1e300

    member matrix.Clear() : unit = matrix.Cells.Clear()
    member matrix.CopyFrom(source: Matrix) : unit = source.Cells.CopyTo matrix.Cells

    member matrix.SetIdentity() : unit =
        matrix.Clear()

        for i in 0 .. rows - 1 do
            matrix[i, i] <- 1.0

    static member Init(rows: int, columns: int, element: int -> int -> float) : Matrix =
        let matrix = Matrix(rows, columns)

        for i in 0 .. rows - 1 do
            for j in 0 .. columns - 1 do
                matrix[i, j] <- element i j

        matrix

    static member Diagonal(values: float[]) : Matrix =
        let matrix = Matrix(values.Length, values.Length)

        for i in 0 .. values.Length - 1 do
            matrix[i, i] <- values[i]

        matrix

    member matrix.ToArray() : float[,] =
        Array2D.init rows columns (fun i j -> matrix[i, j])

/// A mean and its covariance.
[<Sealed>]
type internal Gaussian(size: int) =
    member val Mean: float[] = Array.zeroCreate size
    member val Covariance: Matrix = Matrix(size, size)

    member this.Std(index: int) : float =
        sqrt (max 0.0 this.Covariance[index, index])

    member this.CopyFrom(source: Gaussian) : unit =
        Array.Copy(source.Mean, this.Mean, size)
        this.Covariance.CopyFrom source.Covariance

module internal Rounding =
    /// A variance that one correction cuts below this share of itself has lost half its digits in covariance form.
    [<Literal>]
    let Steep = 1e-8

/// Operations on plain vectors that allocate nothing.
module internal Values =
    let inline copy (source: float[]) (target: float[]) : unit =
        for i in 0 .. source.Length - 1 do
            target[i] <- source[i]

    /// Whether the first `count` values are finite.
    let inline finite (values: float[]) (count: int) : bool =
        // x - x is 0, or NaN for NaN and the infinities.
        let mutable sum = 0.0

        for i in 0 .. count - 1 do
            sum <- sum + (values[i] - values[i])

        sum = 0.0

    /// The sum of the products, over the length of `a`.
    let dot (a: float[]) (b: float[]) : float =
        let width = Vector<float>.Count
        let mutable sums = Vector<float>.Zero
        let mutable i = 0

        while i + width <= a.Length do
            sums <- sums + Vector(a, i) * Vector(b, i)
            i <- i + width

        let mutable sum = Vector.Sum sums

        for k in i .. a.Length - 1 do
            sum <- sum + a[k] * b[k]

        sum

    let inline clamp (lower: float[]) (upper: float[]) (values: float[]) : unit =
        for i in 0 .. values.Length - 1 do
            values[i] <- Math.Min(upper[i], Math.Max(lower[i], values[i]))
