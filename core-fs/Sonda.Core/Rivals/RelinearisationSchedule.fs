namespace Sonda.Core

open System

/// When to linearise the rows again. A linearisation goes stale as the parameters move, and matters more as their
/// deviations fall; how much, the last solves have shown.
[<Sealed>]
type internal RelinearisationSchedule(model: Model, journal: Journal) =
    /// The first solve comes after this many rows.
    [<Literal>]
    let FirstGap = 4L

    /// What a solve changed, in deviations, when the equations curve strongly; and when they hardly do.
    [<Literal>]
    let Curved = 0.3

    [<Literal>]
    let Straight = 0.05

    /// The share of a solve's effect that is remembered at the next.
    [<Literal>]
    let Memory = 0.6

    let size, states = model.Size, model.Spec.States.Length

    /// The estimate at the last solve.
    let means, stds = Array.copy model.Start.Mean, Array.init size model.Start.Std

    let mutable episode = 0L
    let mutable last = 0L
    let mutable next = FirstGap
    let mutable effect = 0.0

    let rowsLearnt () =
        min (journal.Latest - episode + 1L) (int64 journal.Capacity)

    /// Whether a parameter has moved by this share of its deviation, or that has fallen as much.
    let hasProgressed (estimate: Gaussian) (share: float) =
        let mutable hasProgressed = false

        for i in states .. size - 1 do
            let hasMoved = effect > Straight && abs (estimate.Mean[i] - means[i]) > share * stds[i]
            let hasNarrowed = estimate.Covariance[i, i] * (1.0 + share) * (1.0 + share) < stds[i] * stds[i]
            hasProgressed <- hasProgressed || hasMoved || hasNarrowed

        hasProgressed

    /// The row from which the estimate has been learning.
    member _.Episode: int64 = episode

    member _.IsDue(estimate: Gaussian) : bool =
        let waited = journal.Latest - last

        if journal.Latest >= next then true
        elif effect > Curved then waited >= 2L + rowsLearnt () / 10L && hasProgressed estimate 0.5
        elif effect > Straight then waited >= 2L + rowsLearnt () / 5L && hasProgressed estimate 0.7
        else waited >= 2L + rowsLearnt () / 2L && hasProgressed estimate 1.0

    member _.NoteSolve(change: float, estimate: Gaussian) : unit =
        let row = journal.Latest
        effect <- Math.Max(Math.Min(change, 1.0), Memory * effect)
        next <- row + (if effect > Straight then max 2L (rowsLearnt ()) else 3L * max (rowsLearnt ()) (row - last))
        last <- row

        for i in states .. size - 1 do
            means[i] <- estimate.Mean[i]
            stds[i] <- estimate.Std i

    /// Call when a change makes the estimate learn afresh from a row on.
    member _.Restart(onset: int64, estimate: Gaussian) : unit =
        if effect <= Straight then
            episode <- onset

        next <- min next (journal.Latest + max FirstGap (journal.Latest - onset))

        for i in states .. size - 1 do
            stds[i] <- Math.Max(stds[i], estimate.Std i)

    member _.Persist(archive: Archive) : unit =
        episode <- archive.Row episode
        last <- archive.Row last
        next <- archive.Row next
        effect <- archive.Number effect
        archive.Numbers(Span means)
        archive.Numbers(Span stds)
