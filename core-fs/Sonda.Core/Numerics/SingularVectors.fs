/// The leading right singular vectors of a square matrix, by Jacobi's rotations after a QR factorisation with column
/// pivoting (Drmac and Veselic, 2008). The cost falls with the rank, and a library's general SVD takes many times as long.
module internal Sonda.Core.SingularVectors

open System

/// A column that is left with less than this share of the longest one's length is rounding error.
[<Literal>]
let private Negligible = 1e-14

/// Two rows are orthogonal if their cosine is below this.
[<Literal>]
let private Orthogonal = 1e-14

[<Literal>]
let private MostSweeps = 40

/// The rows of R that are more than rounding error, with the columns in their first order.
let private triangleRows (source: float[][]) : float[][] =
    let size = source.Length
    let columns, order = Array.map Array.copy source, Array.init size id

    let remainder (rank: int) (j: int) =
        Householder.dot columns[j] columns[j] rank size

    let least = Negligible * Negligible * Array.max (Array.init size (remainder 0))

    /// Makes one more row of R. False if all that remains is rounding error.
    let tryReduce (rank: int) =
        let pivot = Array.maxBy (remainder rank) [| rank .. size - 1 |]
        let isSignificant = remainder rank pivot > least

        if isSignificant then
            let column, place = columns[pivot], order[pivot]
            columns[pivot] <- columns[rank]
            order[pivot] <- order[rank]
            columns[rank] <- column
            order[rank] <- place
            Householder.reflect columns rank rank (rank + 1) size

        isSignificant

    let mutable rank = 0

    while rank < size && tryReduce rank do
        rank <- rank + 1

    let rows = Array.init rank (fun _ -> Array.zeroCreate<float> size)

    for i in 0 .. rows.Length - 1 do
        for j in i .. size - 1 do
            rows[i][order[j]] <- columns[j][i]

    rows

/// Makes two rows orthogonal by a rotation, as three shears in place. False if they already were.
let private rotate (a: float[]) (b: float[]) : bool =
    let size = a.Length

    let aa, bb, ab =
        Householder.dot a a 0 size, Householder.dot b b 0 size, Householder.dot a b 0 size

    let isOblique = abs ab > Orthogonal * sqrt aa * sqrt bb

    if isOblique then
        let angle = 0.5 * Math.Atan(2.0 * ab / (bb - aa))
        let shear = -Math.Tan(0.5 * angle)
        Householder.addScaled a shear b 0 size
        Householder.addScaled b (Math.Sin angle) a 0 size
        Householder.addScaled a shear b 0 size

    isOblique

/// The unit vectors whose singular value is above a share of the largest. The matrix is given by its columns.
let above (share: float) (columns: float[][]) : float[][] =
    let rows = triangleRows columns
    let mutable sweeps = MostSweeps

    while sweeps > 0 do
        let mutable hasTurned = false

        for i in 0 .. rows.Length - 1 do
            for j in i + 1 .. rows.Length - 1 do
                hasTurned <- rotate rows[i] rows[j] || hasTurned

        sweeps <- if hasTurned then sweeps - 1 else 0

    let values = rows |> Array.map (fun row -> sqrt (Values.dot row row))
    let least = share * Array.fold max 0.0 values

    [| for row, value in Array.zip rows values do
           if value > least then
               row |> Array.map (fun entry -> entry / value) |]
