namespace Sonda.Core

open System

/// When to linearise the rows again. A linearisation goes stale as the parameters move, and matters more as their
/// deviations fall; how much, the last solves have shown.
[<Sealed>]
type internal RelinearisationSchedule(model: Model, journal: Journal) =
    /// The first solve after a change waits this many rows.
    [<Literal>]
    let FirstGap = 4L

    /// What a solve changed, in deviations, when the equations curve strongly, hardly, and not at all.
    [<Literal>]
    let Curved = 0.5

    [<Literal>]
    let Straight = 0.1

    [<Literal>]
    let Negligible = 0.02

    /// A larger change counts as this many deviations, so that it is forgotten within a few solves.
    [<Literal>]
    let LargestEffect = 3.0

    /// The share of a solve's effect that is remembered at the next.
    [<Literal>]
    let Memory = 0.6

    let size, states = model.Size, model.Spec.States.Length

    /// The estimate at the last solve.
    let means, stds = Array.copy model.Start.Mean, Array.init size model.Start.Std

    let mutable episode = 0L
    let mutable last = 0L
    let mutable next = 1L

    /// Until a solve has shown otherwise, the equations are taken to curve.
    let mutable effect = Curved

    let mutable isCutShort = false

    let rowsLearnt () =
        min (journal.Latest - episode + 1L) (int64 journal.Capacity)

    /// For equations that hardly curve: from 1 to 5, the less they do.
    let slack () = Straight / Math.Max(effect, Negligible)

    /// The rows until the next solve, if nothing calls for one sooner. Straight equations need none.
    let gap () =
        if effect > Straight then
            max 2L (rowsLearnt ())
        elif effect > Negligible then
            int64 (3.0 * slack () * slack ()) * max (rowsLearnt ()) (journal.Latest - last)
        else
            int64 Int32.MaxValue

    /// Whether a parameter has moved by this share of its deviation, or that has fallen as much.
    let hasProgressed (estimate: Gaussian) (share: float) =
        let mutable hasProgressed = false

        for i in states .. size - 1 do
            let hasMoved =
                effect > Straight && abs (estimate.Mean[i] - means[i]) > share * stds[i]

            let hasNarrowed =
                estimate.Covariance[i, i] * (1.0 + share) * (1.0 + share) < stds[i] * stds[i]

            hasProgressed <- hasProgressed || hasMoved || hasNarrowed

        hasProgressed

    /// The row from which the estimate has been learning.
    member _.Episode: int64 = episode

    /// Whether rows left the journal while a solve still moved the estimate by over a deviation.
    member _.IsCutShort: bool = isCutShort

    /// By how many deviations the next solve may move the estimate, judging by the last; 0 if by too few to matter.
    member _.Staleness: float = if effect > Curved then Math.Min(effect, 1.0) else 0.0

    member _.IsDue(estimate: Gaussian) : bool =
        let waited = journal.Latest - last

        if journal.Latest >= next then
            true
        elif effect > Curved then
            waited >= 1L + rowsLearnt () / 16L && hasProgressed estimate 0.3
        elif effect > Straight then
            waited >= 2L + rowsLearnt () / 5L && hasProgressed estimate 0.7
        else
            waited >= 2L + rowsLearnt () / 5L && hasProgressed estimate (slack ())

    member _.NoteSolve(change: float, estimate: Gaussian) : unit =
        let row = journal.Latest
        effect <- Math.Max(Math.Min(change, LargestEffect), Memory * effect)

        next <- row + gap ()

        last <- row
        isCutShort <- isCutShort || (change > 1.0 && journal.First > episode)

        for i in states .. size - 1 do
            means[i] <- estimate.Mean[i]
            stds[i] <- estimate.Std i

    /// Call when the journal starts from an estimate that is no first guess. What it learnt from is gone.
    member this.Resume(estimate: Gaussian) : unit =
        effect <- 0.0
        this.NoteSolve(0.0, estimate)
        next <- int64 journal.Capacity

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
        isCutShort <- archive.Flag isCutShort
        archive.Numbers(Span means)
        archive.Numbers(Span stds)
