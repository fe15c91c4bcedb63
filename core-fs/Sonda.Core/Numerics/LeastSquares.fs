namespace Sonda.Core

open System
open System.Numerics

/// Householder reflections on columns stored as arrays.
module internal Householder =
    let dot (a: float[]) (b: float[]) (first: int) (stop: int) : float =
        let width = Vector<float>.Count
        let mutable even = Vector<float>.Zero
        let mutable odd = Vector<float>.Zero
        let mutable i = first

        while i + 2 * width <= stop do
            even <- Vector.MultiplyAddEstimate(Vector<float>(a, i), Vector<float>(b, i), even)
            odd <- Vector.MultiplyAddEstimate(Vector<float>(a, i + width), Vector<float>(b, i + width), odd)
            i <- i + 2 * width

        let mutable sum = Vector.Sum(even + odd)

        for k in i .. stop - 1 do
            sum <- sum + a[k] * b[k]

        sum

    let addScaled (target: float[]) (factor: float) (source: float[]) (first: int) (stop: int) : unit =
        let width = Vector<float>.Count
        let mutable i = first

        while i + width <= stop do
            Vector
                .MultiplyAddEstimate(Vector<float> factor, Vector<float>(source, i), Vector<float>(target, i))
                .CopyTo(target, i)

            i <- i + width

        for k in i .. stop - 1 do
            target[k] <- target[k] + factor * source[k]

    /// Folds entries `first` to `stop - 1` of one column into its entry `row`, and does the same to the later columns.
    let reflect (columns: float[][]) (column: int) (row: int) (first: int) (stop: int) : unit =
        let v = columns[column]
        let tail = dot v v first stop

        if tail > 0.0 then
            let diagonal = -Math.CopySign(sqrt (v[row] * v[row] + tail), v[row])
            let head = v[row] - diagonal

            for later in column + 1 .. columns.Length - 1 do
                let w = columns[later]
                let factor = (head * w[row] + dot v w first stop) / (diagonal * head)
                w[row] <- w[row] + factor * head
                addScaled w factor v first stop

            v[row] <- diagonal
            Array.Clear(v, first, stop - first)

/// The triangular factor R of a tall matrix whose rows arrive one at a time, in memory that does not grow with them.
/// Every least-squares problem on a subset of the columns can be solved from R alone.
[<Sealed>]
type internal Triangle(width: int) =
    [<Literal>]
    let Block = 128

    // Each column holds its part of R, then the rows that wait.
    let columns = Array.init width (fun _ -> Array.zeroCreate<float>(width + Block))
    let mutable waiting = 0
    let mutable rows = 0

    let fold () =
        for j in 0 .. width - 1 do
            Householder.reflect columns j j width (width + waiting)

        waiting <- 0

    member _.Rows: int = rows

    member _.Add(row: float[]) : unit =
        for j in 0 .. width - 1 do
            columns[j][width + waiting] <- row[j]

        rows <- rows + 1
        waiting <- waiting + 1

        if waiting = Block then
            fold ()

    /// A copy of R's columns.
    member _.Columns() : float[][] =
        fold ()
        columns |> Array.map (fun column -> column[.. width - 1])

/// The regression of the last of some columns on the others, by QR. A column that the earlier ones already explain gets
/// the coefficient 0. That test is relative to the column's own length, so it is as if all were scaled to length 1.
[<Sealed>]
type internal Regression(source: float[][]) =
    let columns = source |> Array.map Array.copy
    let count, height = columns.Length - 1, columns[0].Length
    let target = columns[count]

    /// The row of each column's diagonal entry; -1 for a column that was passed over.
    let pivots = Array.create count -1
    let squares = Array.zeroCreate<float>(count + 1)

    do
        let mutable rank = 0
        squares[0] <- Householder.dot target target 0 height

        for j in 0 .. count - 1 do
            let column = columns[j]

            if Householder.dot column column rank height > 1e-22 * Householder.dot column column 0 height then
                Householder.reflect columns j rank (rank + 1) height
                pivots[j] <- rank
                rank <- rank + 1

            squares[j + 1] <- Householder.dot target target rank height

    /// Entry k is the residual sum of squares with the first k columns.
    member _.Squares: float[] = squares

    member _.IsUsed(column: int) : bool = pivots[column] >= 0

    member _.Coefficients() : float[] =
        let solution = Array.zeroCreate<float> count

        for j in count - 1 .. -1 .. 0 do
            if pivots[j] >= 0 then
                let mutable sum = target[pivots[j]]

                for later in j + 1 .. count - 1 do
                    sum <- sum - columns[later][pivots[j]] * solution[later]

                solution[j] <- sum / columns[j][pivots[j]]

        solution

    /// inv(R') g. The product of two of these is g' inv(X'X) h.
    member _.Whitened(gradient: float[]) : float[] =
        let z = Array.zeroCreate<float> height

        for j in 0 .. count - 1 do
            if pivots[j] >= 0 then
                z[pivots[j]] <- (gradient[j] - Householder.dot columns[j] z 0 pivots[j]) / columns[j][pivots[j]]

        z

    /// g' inv(X'X) g: the variance of g' coefficients when the errors have variance 1.
    member this.Leverage(gradient: float[]) : float =
        let z = this.Whitened gradient
        Householder.dot z z 0 height

    /// The same columns with Levenberg and Marquardt's damping, in proportion to each one's length.
    static member Damped(source: float[][], damping: float) : Regression =
        let count = source.Length - 1

        source
        |> Array.mapi (fun j column ->
            let weight = sqrt (damping * Householder.dot column column 0 column.Length)
            Array.append column (Array.init count (fun i -> if i = j then weight else 0.0)))
        |> Regression

/// Runs body 0 to body (count - 1), in any order or all at once. The core has no threads, so the host supplies this.
type internal ForEach = Action<int, Action<int>>

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal ForEach =
    let map (forEach: ForEach) (work: 'T -> 'U) (items: 'T[]) : 'U[] =
        let results = Array.zeroCreate items.Length
        forEach.Invoke(items.Length, Action<int>(fun i -> results[i] <- work items[i]))
        results
