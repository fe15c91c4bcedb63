namespace Sonda.Core

open System

/// A value and its standard deviation.
[<Struct>]
type Quantity = { Value: float; Std: float }

/// An estimator as an immutable value: `Filter.step` gives a new one and leaves the old one as it was.
/// With analysers, `unsettled` has the rows that their readings may still change, and the filter before those.
[<Sealed>]
type Filter internal (estimator: Estimator, batches: Batches, unsettled: (Filter * PlacedRows<unit>) option) =
    let model, settings = estimator.Model, estimator.Settings
    let archive = Archive.Saving()
    do estimator.Persist archive
    do batches.Persist archive
    let stage = estimator.History.Latest
    let time, status = stage.Time, stage.Status
    let covariance = stage.Belief.Posterior.Covariance.ToArray()

    let quantities =
        let report = Report model

        model.Names
        |> Array.mapi (fun i name ->
            name,
            { Value = report.Value(stage, i)
              Std = report.Std(stage, i) })
        |> Map.ofArray

    internal new(estimator: Estimator, batches: Batches) = Filter(estimator, batches, None)

    member internal _.Model: Model = model
    member internal _.Unsettled: (Filter * PlacedRows<unit>) option = unsettled

    /// NaN before the first row.
    member _.Time: float = time

    member _.Status: Status = status

    /// A state, parameter or output.
    member _.Item
        with get (name: string): Quantity =
            match quantities.TryFind name with
            | Some quantity -> quantity
            | None -> Problem.refuse "" $"The model estimates no '{name}'. {Spelling.suggest name model.Names}"

    /// A copy of the covariance of the states, then the parameters.
    member _.Covariance() : float[,] = Array2D.copy covariance

    member internal _.Resume() : Estimator * Batches =
        let resumed = Estimators.create model settings
        let resumedBatches = Batches resumed
        resumed.Persist(archive.Restoring())
        resumedBatches.Persist(archive.Restoring())
        resumed, resumedBatches

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Filter =
    /// The model's first guess, before any row.
    let start (settings: Settings) (model: Model) : Filter =
        let estimator = Estimators.create model settings
        Filter(estimator, Batches estimator)

    /// The filter whose next row is the first of a batch: the states start again from their first guess, time may
    /// start again, and the parameters go on.
    let startBatch (filter: Filter) : Filter =
        let estimator, batches = filter.Resume()
        batches.Start(0.0, false)
        Filter(estimator, batches)

    let private advance (estimator: Estimator, batches: Batches) (row: Row) =
        batches.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
        Filter(estimator, batches)

    /// A reading with a delay belongs to an earlier row, so the rows since then are taken again.
    let private stepWithAnalysers (filter: Filter) (row: Row) =
        let settled, earlier = defaultArg filter.Unsettled (filter, PlacedRows filter.Model)
        let estimator, batches = settled.Resume()
        let rows = earlier.Copy()

        let take ({ Row = placed }: PlacedRow<unit>) =
            batches.Step(placed.Time, ReadOnlySpan placed.Inputs, ReadOnlySpan placed.Readings)

        rows.Add(row.Time, row.Inputs, row.Readings, ())
        Seq.iter take (rows.TakeSettled())
        let before = Filter(estimator, batches)
        Seq.iter take rows.Waiting
        Filter(estimator, batches, Some(before, rows))

    /// The estimate after one more row.
    let step (filter: Filter) (row: Row) : Filter =
        if filter.Model.Analysers.Exist then
            stepWithAnalysers filter row
        else
            advance (filter.Resume()) row

    /// The estimate after each of the rows. The same as scanning with `step`, and faster.
    let run (filter: Filter) (rows: Row seq) : Filter seq =
        if filter.Model.Analysers.Exist then
            rows |> Seq.scan step filter |> Seq.tail
        else
            seq {
                let resumed = filter.Resume()

                for row in rows do
                    advance resumed row
            }
