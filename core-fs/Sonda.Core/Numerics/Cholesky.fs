/// Square roots of covariance matrices, which may be singular.
module internal Sonda.Core.Cholesky

open System

/// A pivot below this share of its diagonal entry is rounding error. The test is relative, so units do not matter.
[<Literal>]
let private Negligible = 1e-14

/// Writes the upper triangular U with U'U = covariance; a direction without variance gets a zero row.
/// What rounding has made indefinite is cut back, so U'U is always positive semidefinite.
let factor (root: Matrix) (covariance: Matrix) : unit =
    let size = covariance.Rows
    root.CopyFrom covariance

    for k in 0 .. size - 1 do
        let pivot = root[k, k]

        if pivot > Negligible * covariance[k, k] && pivot > 0.0 then
            let diagonal = sqrt pivot
            root.Row(k).Slice(0, k).Clear()
            root[k, k] <- diagonal

            for j in k + 1 .. size - 1 do
                // No correlation exceeds 1.
                let limit = sqrt (Math.Max(0.0, root[j, j] + Negligible * covariance[j, j]))
                root[k, j] <- Math.Max(-limit, Math.Min(limit, root[k, j] / diagonal))

            for i in k + 1 .. size - 1 do
                if root[k, i] <> 0.0 then
                    Dense.addRow root i -root[k, i] root k
        else
            root.Row(k).Clear()

/// Solves U' X = B in place. Rows of X that a singular U leaves free become 0.
let solveLower (root: Matrix) (sides: Matrix) : unit =
    for k in 0 .. root.Rows - 1 do
        Dense.setRow sides k (if root[k, k] > 0.0 then 1.0 / root[k, k] else 0.0) sides k

        for i in k + 1 .. root.Rows - 1 do
            Dense.addRow sides i -root[k, i] sides k

/// Solves U X = B in place, likewise.
let solveUpper (root: Matrix) (sides: Matrix) : unit =
    for k in root.Rows - 1 .. -1 .. 0 do
        Dense.setRow sides k (if root[k, k] > 0.0 then 1.0 / root[k, k] else 0.0) sides k

        for i in 0 .. k - 1 do
            Dense.addRow sides i -root[i, k] sides k

/// Solves U' z = b in place, so that z'z = b' inv(covariance) b.
let whiten (root: Matrix) (values: float[]) : unit =
    for k in 0 .. root.Rows - 1 do
        values[k] <- if root[k, k] > 0.0 then values[k] / root[k, k] else 0.0

        for i in k + 1 .. root.Rows - 1 do
            values[i] <- values[i] - root[k, i] * values[k]

/// Whether a symmetric matrix is positive semidefinite, to rounding: its root must give it back.
let isSemidefinite (matrix: Matrix) : bool =
    let root, rebuilt =
        Matrix(matrix.Rows, matrix.Rows), Matrix(matrix.Rows, matrix.Rows)

    factor root matrix
    Dense.transposedProduct rebuilt root root

    Seq.allPairs (seq { 0 .. matrix.Rows - 1 }) (seq { 0 .. matrix.Rows - 1 })
    |> Seq.forall (fun (i, j) -> abs (rebuilt[i, j] - matrix[i, j]) <= 1e-7 * sqrt (matrix[i, i] * matrix[j, j]))
