namespace Sonda.Core

open System

/// Finds the rivals in which the whole state was wrong: a poor first guess, an upset, or a poor linearisation.
[<Sealed>]
type internal TrajectorySearch
    (
        model: Model,
        settings: Settings,
        noise: Noise,
        journal: Journal,
        filter: HypothesisFilter,
        bank: Bank,
        habits: InputHabits
    ) =
    /// A row of a window costs about this many filter steps.
    [<Literal>]
    let WindowWork = 2

    let size, count = model.Size, model.Sensors.Length

    let recoveryAtHand =
        filter.Record.AddScratch(fun () -> Recovery(model, settings, noise, filter.Plausibility))

    let entries = Entries(journal, bank, habits)
    let parent = Rival(model, Settings.horizon settings)
    let prior = Gaussian(Joint.size model)

    /// Whether a reading was a spike: the leader left it out, and used that sensor again afterwards.
    let wasSpike (row: int64) (sensor: int) =
        let mutable isUsedLater = false

        for later in row + 1L .. journal.Latest do
            let isMissed =
                journal.IsLeftOut(later, sensor) || Double.IsNaN(journal.Reading(later, sensor))

            isUsedLater <- isUsedLater || not isMissed

        isUsedLater && journal.IsLeftOut(row, sensor)

    let fillWindow (recovery: Recovery) (first: int64) =
        recovery.Open first
        filter.Record.LoadPrior(first, prior)
        Joint.copyOwn size prior recovery.Arrival

        for row in first .. journal.Latest do
            let stage = recovery.AddRow()

            let start =
                if journal.HasPoints row then
                    journal.Point row
                else
                    Span prior.Mean

            journal.Load(row, stage)
            start.Slice(0, size).CopyTo(Span stage.Belief.Posterior.Mean)
            Values.copy stage.Belief.Posterior.Mean stage.Belief.Prior.Mean

            for j in 0 .. count - 1 do
                let isEnormous = abs stage.Readings[j] > Density.Enormous
                stage.LeftOut[j] <- parent.State.Sensors[j].IsAside || isEnormous || wasSpike row j

    /// Whether the last window search found the model at fault, wherever it started.
    member _.IsModelAtFault: bool = recoveryAtHand().IsModelAtFault

    /// Enters the best trajectory that a window solve finds from a row on. See `Recovery.Search` for the rest.
    member _.Solve(onset: int64, kind: CauseKind, mostWork: int) : unit =
        let recovery = recoveryAtHand ()

        let first =
            max (max onset journal.Earliest) (journal.Latest + 1L - int64 recovery.Capacity)

        parent.SupposeNothingFrom(bank.Leader, first)
        bank.Replay(parent, first)
        fillWindow recovery first
        let cause = recovery.Search(kind, mostWork / WindowWork, parent.Points)
        filter.Steps <- filter.Steps + WindowWork * recovery.Work

        if cause.Kind <> CauseKind.None then
            parent.PointsFrom <- first
            parent.PointCount <- int (journal.Latest - first) + 1
            entries.Enter(parent, cause)

    /// Enters an upset without a window. For a linear model, a filter under the widened prior finds the same.
    member _.Widen(onset: int64) : unit =
        let first = max onset journal.Earliest
        parent.SupposeNothingFrom(bank.Leader, first)
        entries.Enter(parent, Cause.Of(CauseKind.Upset, -1, first, 1.0, Priors.cost Priors.Upset))
