namespace Sonda.Core

open System

/// Linearises the journal's rows again about the smoothed estimate, until that no longer changes the present one: the
/// iterated extended smoother, which is Gauss-Newton on all the rows (Bell, 1994). A filter freezes what each row said
/// about a guess that was poor at the time, and its bands are then far too narrow.
[<Sealed>]
type internal Relinearisation
    (model: Model, settings: Settings, noise: Noise, journal: Journal, filter: HypothesisFilter) =
    [<Literal>]
    let MostPasses = 10

    /// A model that does not fit gets fewer passes, over fewer rows.
    [<Literal>]
    let MisfitPasses = 3

    [<Literal>]
    let MisfitRows = 128L

    /// In deviations. Along a curved ridge a pass goes only part of the way, so a larger step may leave as much again.
    [<Literal>]
    let Converged = 0.3

    let size, joint = model.Size, Joint.size model
    let schedule = RelinearisationSchedule(model, journal)
    let lower, upper = model.Ranges.Lower, model.Ranges.Upper
    let gains = RowGains(model, noise, journal, filter.Record)
    let constraints = Constraints model
    let state = Hypothesis model
    let result, before = Gaussian size, Gaussian size
    let originals = filter.Record.AddRing(if model.IsLinear then 0 else 2 * joint)

    let adjoint, smoothed, later =
        Array.zeroCreate<float> joint, Array.zeroCreate<float> joint, Array.zeroCreate<float> joint

    let mutable doubt = 0.0

    /// The largest difference in a mean or in a deviation, in deviations.
    let distance (one: Gaussian) (other: Gaussian) =
        let mutable largest = 0.0

        for i in 0 .. size - 1 do
            let accuracy = 10.0 * settings.Tolerance * (abs one.Mean[i] + model.Ranges.Small[i])

            let difference =
                Math.Max(abs (one.Mean[i] - other.Mean[i]), 2.0 * abs (one.Std i - other.Std i))

            largest <- Math.Max(largest, difference / (Math.Min(one.Std i, other.Std i) + accuracy))

        largest

    /// Filters the rows about the journal's points. Gives their cost.
    let forward (causes: Causes) (start: int64) =
        let mutable cost = 0.0
        state.CopyFrom(journal.Snapshot start)
        filter.Constrains <- false

        for row in start .. journal.Latest do
            if Journal.HasSnapshot row then
                journal.Snapshot(row).CopyFrom state

            cost <- cost + filter.Step(state, causes, row, Basis.Journal)
            filter.KeepForBackwardPass(state, row, Basis.Journal)

        filter.Constrains <- true
        Joint.copyOwn size state.Estimate result
        cost <- cost + 0.5 * pown (constraints.Violation(result, model.Start.Mean)) 2
        constraints.KeepWithin result |> ignore
        cost

    /// x + P r.
    let smooth (estimate: Gaussian) =
        Values.copy estimate.Mean smoothed
        Dense.addTransposedTimes smoothed estimate.Covariance adjoint

        for i in 0 .. size - 1 do
            smoothed[i] <- Math.Clamp(smoothed[i], lower[i], upper[i])

    let approach (points: Span<float>) (target: float[]) (share: float) =
        for i in 0 .. joint - 1 do
            if Double.IsFinite target[i] then
                points[i] <- points[i] + share * (target[i] - points[i])

    /// A move starts from the smoothed state of the row before, and from its own row's extra variables.
    let approachOrigin (row: int64) (share: float) =
        Array.Copy(smoothed, later, size)
        approach (journal.Origin row) later share

    /// Moves the journal's points a share of the way to the smoothed estimates.
    let backward (start: int64) (share: float) =
        Array.Clear adjoint

        for row in journal.Latest .. -1L .. start do
            gains.Load(row, start, false)

            for position in gains.Count - 1 .. -1 .. 0 do
                gains.Undo(gains.Sensor position, adjoint) |> ignore

            smooth gains.Prior
            approach (journal.Point row) smoothed share

            if row < journal.Latest then
                approachOrigin (row + 1L) share

            Values.copy smoothed later
            gains.UndoMove adjoint
            filter.Record.Forget row

        smooth (journal.Snapshot start).Estimate
        approachOrigin start share

    /// By how many deviations the last solve left the estimate unsettled; 0 if it converged.
    member _.Doubt: float = doubt

    member _.Schedule: RelinearisationSchedule = schedule

    /// Solves, and gives the leader the result if it is better. Gives the first row that changed.
    member _.Solve(bank: Bank) : int64 =
        let leader = bank.Leader

        let from =
            if leader.State.IsMisfit then
                max schedule.Episode (journal.Latest - MisfitRows)
            else
                schedule.Episode

        let start = max journal.First (Journal.SnapshotRow from)

        for row in start .. journal.Latest do
            journal.Points(row).CopyTo originals[row]

        // The band is that much wider under a misfit.
        let roughness = sqrt leader.State.MisfitSize
        let baseline = forward leader.Causes start
        let mutable cost = baseline
        let mutable share = 1.0
        let mutable change = infinity
        let mutable passes = 0

        while passes < (if leader.State.IsMisfit then MisfitPasses else MostPasses)
              && change > Converged
              && cost < infinity do
            before.CopyFrom result
            backward start share
            cost <- forward leader.Causes start
            let earlier = change
            change <- distance before result / (share * roughness)
            share <- if change > earlier then 0.5 * share else share
            passes <- passes + 1

        Joint.copyOwn size leader.State.Estimate before
        let effect = distance before result / roughness
        let isConverged = change <= Converged
        let dearer = bank.ParameterCost state - bank.ParameterCost leader.State

        // A model that does not fit must not buy a better fit with parameters that the job thinks implausible.
        let isBetter =
            cost + dearer < baseline + (if isConverged then Priors.Decisive else 0.0)
            && not (leader.State.IsMisfit && dearer > 0.0 && bank.ParameterCost state > 1.0)

        if isBetter then
            leader.State.CopyFrom state
            Array.Copy(result.Mean, leader.State.Estimate.Mean, size)
        else
            for row in start .. journal.Latest do
                originals[row].CopyTo(journal.Points row)
                filter.Record.Forget row

            forward leader.Causes start |> ignore

        doubt <-
            if isBetter && not isConverged then
                Math.Min(change, 10.0)
            else
                0.0

        schedule.NoteSolve((if isBetter then effect else 0.0), leader.State.Estimate)
        start

    member _.Persist(archive: Archive) : unit =
        schedule.Persist archive
        doubt <- archive.Number doubt
