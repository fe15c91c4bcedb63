namespace Sonda.Core

open System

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
    let filter = HypothesisFilter(model, auto.Settings, noise, journal, Repeats model)
    let constraints = Constraints model
    let causes = Causes model
    let pass = BackwardPass joint
    let pointsLength = journal.Points(0L).Length
    let records, points = Pages(journal.Record(0L).Length), Pages pointsLength
    let noiseLevels = Pages(if auto.Settings.Adapt then noise.Levels.Length else 0)

    /// For each row: the variances that were reported with a widened band, and then what that added to the filter's.
    let reported, widenings = Pages size, Pages size

    /// For each row: the smoothed mean of the last pass, and the inputs that the extra variables stand for.
    let means, inputs = Pages joint, Pages Joint.Extras

    let state, first = Hypothesis model, Hypothesis model
    let earlier, estimate, own = Gaussian joint, Gaussian joint, Gaussian size
    let estimatedInputs = EstimatedInputs(model, Joint.Extras)
    let mutable rows = 0

    let constrain (smoothed: Gaussian) =
        if not (constraints.Holds smoothed.Mean) then
            Joint.copyOwn size smoothed own
            constraints.KeepWithin own |> ignore
            Array.Copy(own.Mean, smoothed.Mean, size)

    let load (row: int) (isAboutSmoothed: bool) =
        journal.Append(records[row], points[row])
        filter.Record.Forget(int64 row)

        if isAboutSmoothed then
            means[row].CopyTo(journal.Point(int64 row))
            means[row].CopyTo(journal.Origin(int64 row))
            means[max 0 (row - 1)].Slice(0, size).CopyTo(journal.Origin(int64 row))

        if auto.Settings.Adapt then
            noise.SetLevels noiseLevels[row]

    /// Filters and smooths. Gives the number of rows on which the equations failed.
    let run (isAboutSmoothed: bool) =
        let mutable failures = 0
        journal.Clear()
        state.CopyFrom first
        filter.Constrains <- not isAboutSmoothed

        for row in 0 .. rows - 1 do
            load row isAboutSmoothed
            earlier.CopyFrom state.Estimate
            filter.Step(state, causes, int64 row, Basis.Journal) |> ignore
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

        pass.Run(rows, state.Estimate, constrain)
        failures

    /// Keeps the smoothed means. Gives how far they have moved, in deviations.
    let keepMeans () =
        let mutable largest = 0.0

        for row in 0 .. rows - 1 do
            pass.Read(row, estimate)

            for i in 0 .. size - 1 do
                let accuracy =
                    10.0 * auto.Settings.Tolerance * (abs estimate.Mean[i] + model.Ranges.Small[i])

                largest <- Math.Max(largest, abs (estimate.Mean[i] - means[row][i]) / (estimate.Std i + accuracy))

            ReadOnlySpan(estimate.Mean).CopyTo means[row]

        largest

    /// Call after each of the estimator's steps.
    member _.Record() : unit =
        let source = auto.Journal

        if rows = 0 then
            first.CopyFrom(source.Snapshot 0L)

        for row in rows + 1 - auto.Revised .. rows do
            source.Record(int64 row).CopyTo records[row]
            source.Points(int64 row).CopyTo points[row]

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

    /// If the iteration fails or wanders off, the first pass stands.
    member _.Smooth() : unit =
        let failures = run false

        if not model.IsLinear then
            keepMeans () |> ignore
            let mutable change = infinity
            let mutable firstChange = nan
            let mutable passes = 0

            while passes < MostPasses && change > Converged do
                change <- if run true > failures then nan else keepMeans ()
                firstChange <- if passes = 0 then change else firstChange
                passes <- passes + 1

            if fails (change <= Math.Max(Converged, 0.5 * firstChange)) then
                run false |> ignore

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
