namespace Sonda.Core

open System

module internal Gram =
    /// Products are summed over this many rows at a time, which stay in the cache.
    [<Literal>]
    let private ChunkRows = 128

    /// left' right, over the rows from `first` up to `stop`.
    let between (left: Matrix) (right: Matrix) (first: int) (stop: int) : Matrix =
        let isSymmetric = obj.ReferenceEquals(left, right)
        let sum = Matrix(left.Columns, right.Columns)
        let leftChunk = Matrix(ChunkRows, left.Columns)

        let rightChunk =
            if isSymmetric then
                leftChunk
            else
                Matrix(ChunkRows, right.Columns)

        let load (chunk: Matrix) (source: Matrix) (start: int) =
            let cells = min ChunkRows (stop - start) * source.Stride
            source.Cells.Slice(start * source.Stride, cells).CopyTo chunk.Cells
            chunk.Cells.Slice(cells).Clear()

        for start in first..ChunkRows .. stop - 1 do
            load leftChunk left start

            if isSymmetric then
                Dense.addSymmetricProduct sum 1.0 sum leftChunk leftChunk
            else
                load rightChunk right start
                Dense.addTransposedProduct sum 1.0 sum leftChunk rightChunk

        sum

    let ofColumns (table: Matrix) : Matrix = between table table 0 table.Rows

/// Bayesian linear regression with white noise, from the Gram matrix of the regressors and, last, the output. The
/// coefficients have independent priors, whose deviations are given as multiples of the noise's. With S their diagonal,
/// it factors I + S X'X S, which stays well conditioned however small a prior is.
[<Sealed>]
type internal Ridge(gram: Matrix, priors: float[]) =
    let count = priors.Length
    let root = Matrix(count, count)
    let projected = Array.init count (fun i -> priors[i] * gram[i, count])

    do
        let scaled = Matrix(count, count)

        for i in 0 .. count - 1 do
            let source = gram.Row i
            let target = scaled.Row i

            for j in 0 .. count - 1 do
                target[j] <- priors[i] * source[j] * priors[j]

            target[i] <- target[i] + 1.0

        Cholesky.factor root scaled
        Cholesky.whiten root projected

    /// y' inv(I + X S S X') y: the squared residuals, and the coefficients' penalty.
    member val Misfit: float =
        Math.Max(gram[count, count] - Array.sumBy (fun z -> z * z) projected, 1e-12 * gram[count, count] + 1e-300)

    /// log det (I + X S S X').
    member val LogDeterminant: float = Array.sum (Array.init count (fun i -> 2.0 * log (Math.Max(1.0, root[i, i]))))

    /// inv(U') S X'y, where U'U is the factored matrix.
    member _.Projected: float[] = projected

    /// In place, columns b become inv(U') S b. Their squared length is then b' C b, with C the coefficients'
    /// covariance.
    member _.Project(sides: Matrix) : unit =
        for i in 0 .. count - 1 do
            Dense.setRow sides i priors[i] sides i

        Cholesky.solveLower root sides

    member _.Coefficients() : float[] =
        let solution = Matrix.Init(count, 1, (fun i _ -> projected[i]))
        Cholesky.solveUpper root solution
        Array.init count (fun i -> priors[i] * solution[i, 0])

    /// Of the coefficients, as a multiple of the noise's variance.
    member this.Covariance() : Matrix =
        let half, covariance = Matrix(count, count), Matrix(count, count)
        half.SetIdentity()
        this.Project half
        Dense.transposedProduct covariance half half
        covariance

    /// Minus the log marginal likelihood of so many results, at the best size of the noise, less a constant.
    static member Cost(results: float, misfit: float, logDeterminant: float) : float =
        0.5 * ((results - 1.0) * log misfit + logDeterminant)
