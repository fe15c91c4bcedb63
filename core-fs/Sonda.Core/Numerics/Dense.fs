/// Dense kernels for covariance algebra, in the portable vector types. None allocates.
module internal Sonda.Core.Dense

#nowarn "9"

open System
open System.Numerics
open System.Runtime.CompilerServices
open System.Runtime.Intrinsics
open FSharp.NativeInterop
open Sonda.Core.Lanes

/// target = scale * start + sign * op(left) * right, in tiles of four rows by one or two vectors, held in registers.
let private tiles<'L, 'V when 'L: struct and 'L :> ILanes<'V>>
    (target: Matrix)
    (scale: float)
    (start: Matrix)
    (sign: float)
    (left: Matrix)
    (transposed: bool)
    (right: Matrix)
    (lowerOnly: bool)
    =
    let mutable lanes = Unchecked.defaultof<'L>
    let stride = nativeint target.Stride
    let down = if transposed then 1n else nativeint left.Stride
    let across = if transposed then nativeint left.Stride else 1n
    let width = lanes.Count
    let mutable column = 0n

    let inline finish (sum: 'V) (offset: nativeint) =
        let mutable lanes = Unchecked.defaultof<'L>

        let value =
            if scale = 0.0 then
                sum
            else
                lanes.TimesPlus(
                    lanes.Spread sign,
                    sum,
                    lanes.Times(lanes.Spread scale, lanes.Load(at start.Start offset))
                )

        lanes.Store(value, at target.Start offset)

    while column < nativeint target.Columns do
        let twoVectors = column + width < nativeint target.Columns
        let mutable row = if lowerOnly then column &&& ~~~3n else 0n

        while row < nativeint target.Rows do
            let mutable a = at left.Start (row * down)
            let mutable b = at right.Start column
            let mutable remaining = right.Rows
            let mutable s0 = lanes.Spread 0.0
            let mutable s1 = s0
            let mutable s2 = s0
            let mutable s3 = s0
            let corner = row * stride + column

            if twoVectors then
                let mutable t0 = s0
                let mutable t1 = s0
                let mutable t2 = s0
                let mutable t3 = s0

                while remaining > 0 do
                    let first, second = lanes.Load b, lanes.Load(at b width)
                    let a0 = lanes.Spread(read a 0n)
                    s0 <- lanes.TimesPlus(a0, first, s0)
                    t0 <- lanes.TimesPlus(a0, second, t0)
                    let a1 = lanes.Spread(read a down)
                    s1 <- lanes.TimesPlus(a1, first, s1)
                    t1 <- lanes.TimesPlus(a1, second, t1)
                    let a2 = lanes.Spread(read a (2n * down))
                    s2 <- lanes.TimesPlus(a2, first, s2)
                    t2 <- lanes.TimesPlus(a2, second, t2)
                    let a3 = lanes.Spread(read a (3n * down))
                    s3 <- lanes.TimesPlus(a3, first, s3)
                    t3 <- lanes.TimesPlus(a3, second, t3)
                    a <- at a across
                    b <- at b stride
                    remaining <- remaining - 1

                finish t0 (corner + width)
                finish t1 (corner + width + stride)
                finish t2 (corner + width + 2n * stride)
                finish t3 (corner + width + 3n * stride)
            else
                while remaining > 0 do
                    let first = lanes.Load b
                    s0 <- lanes.TimesPlus(lanes.Spread(read a 0n), first, s0)
                    s1 <- lanes.TimesPlus(lanes.Spread(read a down), first, s1)
                    s2 <- lanes.TimesPlus(lanes.Spread(read a (2n * down)), first, s2)
                    s3 <- lanes.TimesPlus(lanes.Spread(read a (3n * down)), first, s3)
                    a <- at a across
                    b <- at b stride
                    remaining <- remaining - 1

            finish s0 corner
            finish s1 (corner + stride)
            finish s2 (corner + 2n * stride)
            finish s3 (corner + 3n * stride)
            row <- row + 4n

        column <- column + 2n * width

    GC.KeepAlive left
    GC.KeepAlive right

let inline private general
    (target: Matrix)
    (scale: float)
    (start: Matrix)
    (sign: float)
    (left: Matrix)
    (transposed: bool)
    (right: Matrix)
    (lowerOnly: bool)
    =
    if isWide target then
        tiles<Wide, Vector512<float>> target scale start sign left transposed right lowerOnly
    else
        tiles<Native, Vector<float>> target scale start sign left transposed right lowerOnly

// In the products, the target may be the same matrix as `start`, but not as `left` or `right`.

/// target = left * right.
let product (target: Matrix) (left: Matrix) (right: Matrix) : unit =
    general target 0.0 target 1.0 left false right false

/// target = left' * right.
let transposedProduct (target: Matrix) (left: Matrix) (right: Matrix) : unit =
    general target 0.0 target 1.0 left true right false

/// target = scale * start + left * right.
let addProduct (target: Matrix) (scale: float) (start: Matrix) (left: Matrix) (right: Matrix) : unit =
    general target scale start 1.0 left false right false

/// target = scale * start + left' * right.
let addTransposedProduct (target: Matrix) (scale: float) (start: Matrix) (left: Matrix) (right: Matrix) : unit =
    general target scale start 1.0 left true right false

/// The same where the result is known to be symmetric. A large one is worked out below the diagonal, and mirrored.
let addSymmetricProduct (target: Matrix) (scale: float) (start: Matrix) (left: Matrix) (right: Matrix) : unit =
    let isLarge = target.Rows > 24
    general target scale start 1.0 left true right isLarge

    if isLarge then
        let stride = nativeint target.Stride

        for i in 1 .. target.Rows - 1 do
            let row = at target.Start (nativeint i * stride)
            let mutable mirror = at target.Start (nativeint i)

            for j in 0 .. i - 1 do
                NativePtr.write mirror (NativePtr.get row j)
                mirror <- at mirror stride

/// target = start - left' * right.
let subtractTransposedProduct (target: Matrix) (start: Matrix) (left: Matrix) (right: Matrix) : unit =
    general target 1.0 start -1.0 left true right false

/// The width is an argument too. Unoptimised, F# gives calls that differ only in their type arguments the same width.
let inline private overRow<'L, 'V when 'L: struct and 'L :> ILanes<'V>>
    (width: 'L)
    (target: nativeptr<float>)
    (factor: float)
    (source: nativeptr<float>)
    (length: int)
    (adds: bool)
    =
    let mutable lanes = width
    let spread = lanes.Spread factor
    let mutable i = 0n

    while i < nativeint length do
        let value = lanes.Load(at source i)

        let result =
            if adds then
                lanes.TimesPlus(spread, value, lanes.Load(at target i))
            else
                lanes.Times(spread, value)

        lanes.Store(result, at target i)
        i <- i + lanes.Count

let inline private rowOperation
    (target: Matrix)
    (row: int)
    (factor: float)
    (source: Matrix)
    (sourceRow: int)
    (adds: bool)
    =
    let into = NativePtr.add target.Start (row * target.Stride)
    let from = NativePtr.add source.Start (sourceRow * source.Stride)

    if isWide target then
        overRow<Wide, Vector512<float>> (Wide()) into factor from target.Columns adds
    else
        overRow<Native, Vector<float>> (Native()) into factor from target.Columns adds

/// A row of the target += factor * a row of the source.
[<MethodImpl(MethodImplOptions.AggressiveInlining)>]
let addRow (target: Matrix) (row: int) (factor: float) (source: Matrix) (sourceRow: int) : unit =
    rowOperation target row factor source sourceRow true

/// A row of the target = factor * a row of the source.
[<MethodImpl(MethodImplOptions.AggressiveInlining)>]
let setRow (target: Matrix) (row: int) (factor: float) (source: Matrix) (sourceRow: int) : unit =
    rowOperation target row factor source sourceRow false

/// target += factor * source.
let add (target: Matrix) (factor: float) (source: Matrix) : unit =
    for row in 0 .. target.Rows - 1 do
        addRow target row factor source row

let private clearColumn<'L, 'V when 'L: struct and 'L :> ILanes<'V>>
    (matrix: Matrix)
    (companion: Matrix)
    (pivot: int)
    (inverse: float)
    =
    let mutable lanes = Unchecked.defaultof<'L>
    let stride, column, width = nativeint matrix.Stride, nativeint pivot, lanes.Count

    let source, companionSource =
        at matrix.Start (column * stride), at companion.Start (column * stride)

    for i in pivot + 1 .. matrix.Rows - 1 do
        let row, companionRow =
            at matrix.Start (nativeint i * stride), at companion.Start (nativeint i * stride)

        let factor = lanes.Spread(-inverse * read source (nativeint i))
        let mutable k = nativeint i &&& -width

        while k < nativeint matrix.Columns do
            lanes.Store(lanes.TimesPlus(factor, lanes.Load(at source k), lanes.Load(at row k)), at row k)
            k <- k + width

        k <- 0n

        while k <= column do
            lanes.Store(
                lanes.TimesPlus(factor, lanes.Load(at companionSource k), lanes.Load(at companionRow k)),
                at companionRow k
            )

            k <- k + width

/// One step of Gaussian elimination on the upper triangle of a symmetric matrix, and the same row operations on a lower
/// triangular companion. From the identity, the companion becomes inv(L) of L D L'.
let eliminate (matrix: Matrix) (companion: Matrix) (pivot: int) (inverse: float) : unit =
    if isWide matrix then
        clearColumn<Wide, Vector512<float>> matrix companion pivot inverse
    else
        clearColumn<Native, Vector<float>> matrix companion pivot inverse

let private combineRows<'L, 'V when 'L: struct and 'L :> ILanes<'V>>
    (target: float[])
    (matrix: Matrix)
    (vector: float[])
    =
    let mutable lanes = Unchecked.defaultof<'L>
    let stride = nativeint matrix.Stride
    let sums = NativePtr.stackalloc<float> 8
    let mutable column = 0

    while column < matrix.Columns do
        let mutable even = lanes.Spread 0.0
        let mutable odd = even
        let mutable cell = NativePtr.add matrix.Start column

        for row in 0..2 .. matrix.Rows - 1 do
            even <- lanes.TimesPlus(lanes.Spread vector[row], lanes.Load cell, even)

            if row + 1 < matrix.Rows then
                odd <- lanes.TimesPlus(lanes.Spread vector[row + 1], lanes.Load(at cell stride), odd)

            cell <- at cell (2n * stride)

        // Lane by lane, because the target was written that way, and a wide load of it would wait for those stores.
        lanes.Store(lanes.TimesPlus(lanes.Spread 1.0, even, odd), sums)

        for lane in 0 .. min (int lanes.Count) (matrix.Columns - column) - 1 do
            target[column + lane] <- target[column + lane] + NativePtr.get sums lane

        column <- column + int lanes.Count

    GC.KeepAlive matrix

/// target += matrix' * vector.
let addTransposedTimes (target: float[]) (matrix: Matrix) (vector: float[]) : unit =
    if isWide matrix then
        combineRows<Wide, Vector512<float>> target matrix vector
    else
        combineRows<Native, Vector<float>> target matrix vector

let private overTriangle<'L, 'V when 'L: struct and 'L :> ILanes<'V>> (matrix: Matrix) (vector: Matrix) =
    let mutable lanes = Unchecked.defaultof<'L>
    let stride, width, x = nativeint matrix.Stride, lanes.Count, vector.Start
    let zero, two = lanes.Spread 0.0, lanes.Spread 2.0
    let mutable total = zero

    for i in 0 .. matrix.Rows - 1 do
        let row = at matrix.Start (nativeint i * stride)
        let diagonal = nativeint i &&& -width
        let mutable below = zero
        let mutable k = 0n

        while k < diagonal do
            below <- lanes.TimesPlus(lanes.Load(at row k), lanes.Load(at x k), below)
            k <- k + width

        let across = lanes.Times(lanes.Load(at row diagonal), lanes.Load(at x diagonal))
        total <- lanes.TimesPlus(lanes.Spread(read x (nativeint i)), lanes.TimesPlus(two, below, across), total)

    let sums = NativePtr.stackalloc<float> 8
    lanes.Store(total, sums)
    let mutable sum = 0.0

    for lane in 0 .. int width - 1 do
        sum <- sum + NativePtr.get sums lane

    GC.KeepAlive matrix
    GC.KeepAlive vector
    sum

/// x' P x for a symmetric P, from the blocks on and below its diagonal. x is a matrix of one row, whose padding is 0.
let quadraticForm (matrix: Matrix) (vector: Matrix) : float =
    if isWide matrix then
        overTriangle<Wide, Vector512<float>> matrix vector
    else
        overTriangle<Native, Vector<float>> matrix vector

/// A row of the matrix times the vector.
let rowTimes (matrix: Matrix) (row: int) (vector: float[]) : float =
    let mutable sum = 0.0

    for j in 0 .. matrix.Columns - 1 do
        sum <- sum + matrix[row, j] * vector[j]

    sum

/// A column of the matrix times the vector.
let columnTimes (matrix: Matrix) (column: int) (vector: float[]) : float =
    let mutable sum = 0.0

    for i in 0 .. matrix.Rows - 1 do
        sum <- sum + matrix[i, column] * vector[i]

    sum

/// The dot product of the same column of two matrices.
let columnDot (a: Matrix) (b: Matrix) (column: int) : float =
    let mutable sum = 0.0

    for i in 0 .. a.Rows - 1 do
        sum <- sum + a[i, column] * b[i, column]

    sum

/// matrix = (matrix + matrix') / 2, which keeps every quadratic form.
let symmetrise (matrix: Matrix) : unit =
    let stride = nativeint matrix.Stride

    for i in 1 .. matrix.Rows - 1 do
        let row = at matrix.Start (nativeint i * stride)
        let mutable mirror = at matrix.Start (nativeint i)

        for j in 0 .. i - 1 do
            let mean = 0.5 * (NativePtr.get row j + NativePtr.read mirror)
            NativePtr.set row j mean
            NativePtr.write mirror mean
            mirror <- at mirror stride

    GC.KeepAlive matrix

/// Whether each diagonal entry is at least this share of the other matrix's.
let inline diagonalIsAtLeast (matrix: Matrix) (share: float) (other: Matrix) : bool =
    let step = matrix.Stride + 1
    let mutable holds = true

    for i in 0 .. matrix.Rows - 1 do
        if
            fails (
                NativePtr.get matrix.Start (i * step)
                >= share * NativePtr.get other.Start (i * step)
            )
        then
            holds <- false

    holds

let isDiagonal (matrix: Matrix) : bool =
    let mutable holds = true

    for i in 0 .. matrix.Rows - 1 do
        for j in 0 .. matrix.Columns - 1 do
            holds <- holds && (i = j || matrix[i, j] = 0.0)

    holds

let isFinite (matrix: Matrix) : bool =
    let mutable sum = 0.0

    for i in 0 .. matrix.Rows - 1 do
        for j in 0 .. matrix.Columns - 1 do
            sum <- sum + (matrix[i, j] - matrix[i, j])

    sum = 0.0

/// The sum of |column entry| * weight: how much a value can change when each variable changes by its weight.
let columnLength (matrix: Matrix) (column: int) (weights: float[]) : float =
    let mutable sum = 0.0

    for i in 0 .. matrix.Rows - 1 do
        sum <- sum + abs matrix[i, column] * weights[i]

    sum
