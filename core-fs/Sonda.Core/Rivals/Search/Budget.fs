namespace Sonda.Core

open System

/// How much work the searches may take, in filter steps. A plant in trouble gets plenty. A model that does not fit
/// would use all of that for nothing, so it draws on a small budget of its own. Each starts full, and every row adds
/// to it.
[<Sealed>]
type internal Budget() =
    let full, perRow = [| 12000.0; 500.0 |], [| 20.0; 1.0 |]
    let left = Array.copy full
    let mutable row = 0L

    let index (isMisfit: bool) = if isMisfit then 1 else 0

    /// The work left for the search for a poor first guess, which is never refilled.
    member val ForGuess: float = 30000.0 with get, set

    member _.Left(isMisfit: bool) : float = left[index isMisfit]

    /// What is left above a reserve for new trouble. Second thoughts may use only this.
    member _.Spare(isMisfit: bool) : float =
        left[index isMisfit] - 0.25 * full[index isMisfit]

    member _.Refill(now: int64) : unit =
        for i in 0 .. left.Length - 1 do
            left[i] <- Math.Min(full[i], left[i] + perRow[i] * float (now - row))

        row <- now

    /// The last search may overdraw it, by as much as it holds when full.
    member _.Spend(isMisfit: bool, steps: int) : unit =
        left[index isMisfit] <- Math.Max(-full[index isMisfit], left[index isMisfit] - float steps)

    member this.Persist(archive: Archive) : unit =
        archive.Numbers(Span left)
        row <- archive.Row row
        this.ForGuess <- archive.Number this.ForGuess
