namespace Sonda.Core

open System
open System.Collections.Generic

/// The rows of one batch, as `auto` judged them.
[<Sealed>]
type internal JudgedBatch(model: Model, first: int, handover: Handover option) =
    member _.First: int = first

    /// None for the first batch.
    member _.Handover: Handover option = handover

    /// The leading hypothesis before its first row.
    member val Start: Hypothesis = Hypothesis model
    member val Causes: Causes = Causes model

/// The smoother of `auto`. It keeps every row as the leading hypothesis finally judged it, filters them again under
/// that hypothesis's causes, and smooths. For a nonlinear model it repeats that about the smoothed estimates.
[<Sealed>]
type internal IteratedSmoother(auto: Auto) =
    [<Literal>]
    let MostPasses = 8

    /// In deviations, on the row that moves most.
    [<Literal>]
    let Converged = 0.1

    let model = auto.Model
    let size, joint = model.Size, Joint.size model
    let noise = Noise(model, auto.Settings.Adapt)
    let journal = Journal(model, Journal.CapacityFor(model, 0))

    let filter =
        HypothesisFilter(model, auto.Settings, noise, journal, Repeats(model, noise))

    let constraints = Constraints model
    let batches = ResizeArray [ JudgedBatch(model, 0, None) ]
    let pass = BackwardPass joint
    let pointsLength = journal.Points(0L).Length
    let records, points = Pages(journal.Record(0L).Length), Pages pointsLength
    let noiseLevels = Pages(if auto.Settings.Adapt then noise.Levels.Length else 0)

    /// For each row: the variances that were reported with a widened band, and then what that added to the filter's.
    let reported, widenings = Pages size, Pages size

    /// For each row: the smoothed mean of the last pass, and the inputs that the extra variables stand for.
    let means, inputs = Pages joint, Pages Joint.Extras

    /// The rows that began from another hypothesis, with that one. Nothing is carried back across them.
    let takeovers = Dictionary<int, Hypothesis>()

    let state = Hypothesis model
    let earlier, estimate, own = Gaussian joint, Gaussian joint, Gaussian size
    let estimatedInputs = EstimatedInputs(model, Joint.Extras)
    let mutable rows = 0

    do journal.LookBackIn(auto.Journal.InputLog, Int64.MaxValue)

    let constrain (smoothed: Gaussian) =
        if not (constraints.Holds smoothed.Mean) then
            Joint.copyOwn size smoothed own
            constraints.KeepWithin own |> ignore
            Array.Copy(own.Mean, smoothed.Mean, size)

    let load (first: int) (row: int) (isAboutSmoothed: bool) =
        let inBatch = int64 (row - first)
        journal.Append(records[row], points[row])
        filter.Record.Forget inBatch

        if isAboutSmoothed then
            means[row].CopyTo(journal.Point inBatch)
            means[row].CopyTo(journal.Origin inBatch)

            let before =
                if takeovers.ContainsKey row then
                    row
                else
                    max first (row - 1)

            means[before].Slice(0, size).CopyTo(journal.Origin inBatch)

        if auto.Settings.Adapt then
            noise.SetLevels noiseLevels[row]

    /// The estimate on a batch's last row, given what the next batch, already smoothed, says of the parameters.
    let withLater (next: JudgedBatch) (handover: Handover) =
        let states = model.Spec.States.Length
        let prior, smoothed, step = Gaussian joint, Gaussian joint, BackwardStep joint
        prior.CopyFrom state.Estimate

        for i in states .. size - 1 do
            for j in states .. size - 1 do
                let noise = handover.Start.Covariance[i, j] - handover.Last.Covariance[i, j]
                prior.Covariance[i, j] <- prior.Covariance[i, j] + noise

        step.Prepare(state.Estimate, Between.batches states size state.Estimate prior)
        pass.Read(next.First, smoothed)
        step.Apply smoothed
        smoothed

    let endOf (index: int) =
        if index + 1 < batches.Count then
            batches[index + 1].First
        else
            rows

    /// These rows are in the view of a hypothesis that was given up after them, so no doubt in them has lapsed.
    let keepDoubt (first: int) (stop: int) =
        for row in first + 1 .. stop - 1 do
            for i in 0 .. size - 1 do
                widenings[row][i] <- Math.Max(widenings[row][i], widenings[row - 1][i])

    /// Filters and smooths a batch. Gives the number of rows on which the equations failed.
    let run (index: int) (isAboutSmoothed: bool) =
        let batch = batches[index]
        let mutable failures = 0
        let mutable first = batch.First
        journal.Clear()
        state.CopyFrom batch.Start
        filter.Constrains <- not isAboutSmoothed

        for row in batch.First .. endOf index - 1 do
            if takeovers.ContainsKey row then
                pass.Run(first, row, state.Estimate, constrain)
                keepDoubt first row
                state.CopyFrom takeovers[row]
                first <- row

            load batch.First row isAboutSmoothed
            earlier.CopyFrom state.Estimate

            filter.Step(state, batch.Causes, int64 (row - batch.First), Basis.Journal)
            |> ignore

            pass.Store(row, earlier, filter.Belief)
            failures <- failures + Convert.ToInt32(state.Outcome <> Outcome.Done)

            for e in 0 .. Joint.Extras - 1 do
                inputs[row][e] <-
                    if state.Extras[e].Kind = CauseKind.InputFails then
                        float state.Extras[e].Subject
                    else
                        -1.0

            if not isAboutSmoothed then
                for i in 0 .. size - 1 do
                    widenings[row][i] <- Math.Max(0.0, reported[row][i] - state.Estimate.Covariance[i, i])

        let last =
            if index + 1 = batches.Count then
                state.Estimate
            else
                withLater batches[index + 1] (Option.get batches[index + 1].Handover)

        pass.Run(first, endOf index, last, constrain)
        failures

    /// Keeps the smoothed means. Gives how far they have moved, in deviations.
    let keepMeans (index: int) =
        let mutable largest = 0.0

        for row in batches[index].First .. endOf index - 1 do
            pass.Read(row, estimate)

            for i in 0 .. size - 1 do
                let accuracy =
                    10.0 * auto.Settings.Tolerance * (abs estimate.Mean[i] + model.Ranges.Small[i])

                largest <- Math.Max(largest, abs (estimate.Mean[i] - means[row][i]) / (estimate.Std i + accuracy))

            ReadOnlySpan(estimate.Mean).CopyTo means[row]

        largest

    /// If the iteration fails or wanders off, the first pass stands.
    let smooth (index: int) =
        let failures = run index false

        if not model.IsLinear then
            keepMeans index |> ignore
            let mutable change = infinity
            let mutable firstChange = nan
            let mutable passes = 0

            while passes < MostPasses && change > Converged do
                change <- if run index true > failures then nan else keepMeans index
                firstChange <- if passes = 0 then change else firstChange
                passes <- passes + 1

            if fails (change <= Math.Max(Converged, 0.5 * firstChange)) then
                run index false |> ignore

    /// Call before `Record` on the first row of each later batch.
    member _.StartBatch(handover: Handover) : unit =
        batches.Add(JudgedBatch(model, rows, Some handover))

    /// Call after each of the estimator's steps.
    member _.Record() : unit =
        let source, batch = auto.Journal, batches[batches.Count - 1]
        let causes = batch.Causes

        if rows = batch.First then
            batch.Start.CopyFrom(source.Snapshot 0L)

        if auto.IsHandedOver then
            takeovers[rows] <- Hypothesis model
            takeovers[rows].CopyFrom(source.Snapshot source.Latest)

        for row in rows + 1 - auto.Revised .. rows do
            source.Record(int64 (row - batch.First)).CopyTo records[row]
            source.Points(int64 (row - batch.First)).CopyTo points[row]

        causes.RemoveFrom source.First

        for c in auto.Causes.FirstFrom source.First .. auto.Causes.Count - 1 do
            causes.Add auto.Causes[c]

        if auto.IsWidened then
            for i in 0 .. size - 1 do
                reported[rows][i] <- auto.History.Latest.Belief.Posterior.Covariance[i, i]

        rows <- rows + 1

        // A row is filtered with the levels that the rows before it left.
        if auto.Settings.Adapt then
            ReadOnlySpan(auto.Noise.Levels).CopyTo noiseLevels[rows]

    member _.Smooth() : unit =
        for index in batches.Count - 1 .. -1 .. 0 do
            smooth index

    /// After `Smooth`.
    member _.Read(row: int, stage: Stage) : unit =
        pass.Read(row, estimatedInputs.Estimate)
        Joint.copyOwn size estimatedInputs.Estimate stage.Belief.Posterior
        stage.EstimatedInputs <- None

        for i in 0 .. size - 1 do
            stage.Belief.Posterior.Covariance[i, i] <- stage.Belief.Posterior.Covariance[i, i] + widenings[row][i]

        for e in 0 .. Joint.Extras - 1 do
            estimatedInputs.Inputs[e] <- int (inputs[row][e])

            if estimatedInputs.Inputs[e] >= 0 then
                stage.EstimatedInputs <- Some estimatedInputs
