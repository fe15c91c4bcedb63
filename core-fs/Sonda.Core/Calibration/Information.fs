namespace Sonda.Core

/// What the Fisher information at a point says about the coordinates.
[<Sealed>]
type internal Information(at: Evaluation) =
    /// A variance that the other unknowns inflate by this factor is infinite, as far as rounding lets one tell.
    [<Literal>]
    let OpenInflation = 1e10

    let count = at.Point.Length
    let dot (a: float[]) (b: float[]) = Householder.dot a b 0 a.Length

    // With a little damping, a direction that the record leaves open shows as a huge variance in all of its numbers.
    let regression = Regression.Damped(at.Columns, 1e-14)

    let roots =
        Array.init count (fun i -> regression.Whitened(Array.init count (fun k -> if k = i then 1.0 else 0.0)))

    /// The information on one coordinate, were the others known.
    member _.Own(i: int) : float = dot at.Columns[i] at.Columns[i]

    member _.Covariance(i: int, j: int) : float = dot roots[i] roots[j]

    /// Infinite for a coordinate that the record does not determine.
    member this.StandardError(i: int) : float =
        if regression.IsUsed i && this.Covariance(i, i) * this.Own i <= OpenInflation then
            sqrt (this.Covariance(i, i))
        else
            infinity

    /// NaN with a number that has no effect at all.
    member this.Correlation(i: int, j: int) : float =
        if i = j then
            1.0
        else
            System.Math.Clamp(this.Covariance(i, j) / sqrt (this.Covariance(i, i) * this.Covariance(j, j)), -1.0, 1.0)
