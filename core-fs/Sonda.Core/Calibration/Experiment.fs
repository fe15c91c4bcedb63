namespace Sonda.Core

open System

/// A batch of rows. The states start afresh with each, time may start again, and the parameters go on.
[<Sealed>]
type Experiment internal (name: string, rows: Row[], origin: float, restartsClock: bool, isPlaced: bool) =
    new(name: string, rows: Row[]) = Experiment(name, rows, 0.0, false, false)

    member _.Name: string = name
    member _.Rows: Row[] = rows

    /// As `Batches.Start` takes them.
    member internal _.Origin: float = origin

    member internal _.RestartsClock: bool = restartsClock

    /// With each analyser's reading at the time that it describes, unless `isPlaced` says that it is there already.
    member internal this.Placed(model: Model) : Experiment =
        if isPlaced || not model.Analysers.Exist then
            this
        else
            let placed = PlacedRows<unit> model

            for row in rows do
                placed.Add(row.Time, row.Inputs, row.Readings, ())

            Experiment(name, placed.TakeAll() |> Array.map _.Row, origin, restartsClock, true)

module internal Experiments =
    /// Whether an experiment learns nothing from those before it.
    let areIndependent (model: Model) (unknowns: Unknown[]) : bool =
        let formulas = ModelSpec.formulasFor "initial" model.Spec

        let carriesOver (i: int) =
            model.Start.Covariance[i, i] > 0.0
            || model.ProcessNoise[i, i] > 0.0
            || model.NoiseVaries i
            || formulas.ContainsKey model.Variables[i].Name
            || unknowns |> Array.exists (fun u -> u.IsDeviation && u.Owner = Some i)

        not (Seq.exists carriesOver (seq { model.Spec.States.Length .. model.Size - 1 }))

    /// Takes each experiment through its own filter, which `filterOf` gives; one filter may serve for several. The
    /// variables from `firstOwn` on do not go on from one filter to the next. `onRow` is told the filter, the
    /// experiment and the row, and may end the pass with false.
    let pass
        (experiments: Experiment[])
        (filterOf: int -> 'Filter :> Estimator)
        (firstOwn: int)
        (onRow: 'Filter -> int -> int -> bool)
        : unit =
        let takeOver (earlier: Estimator) (filter: Estimator) =
            let archive = Archive.Saving()
            earlier.History.Persist archive
            filter.History.Persist(archive.Restoring())

            for i in firstOwn .. filter.Model.Size - 1 do
                filter.History.Latest.Belief.Posterior.Mean[i] <- filter.Model.Start.Mean[i]

            filter.History.Latest.GivenTime <- earlier.History.Latest.GivenTime

        let mutable filter = filterOf 0
        let mutable batches = Batches filter
        let mutable goesOn = true

        for e in 0 .. experiments.Length - 1 do
            let experiment, next = experiments[e], (if e = 0 then filter else filterOf e)

            if not (obj.ReferenceEquals(next, filter)) then
                takeOver filter next
                filter <- next
                batches <- Batches next

            if e > 0 || experiment.Origin <> 0.0 then
                batches.Start(experiment.Origin, experiment.RestartsClock)

            for k in 0 .. experiment.Rows.Length - 1 do
                if goesOn then
                    let row = experiment.Rows[k]
                    batches.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
                    goesOn <- onRow filter e k

    /// For `pass`: a filter for each model, or one for all if the model is the same.
    let filtersOf (models: Model[]) (create: int -> 'Filter) : int -> 'Filter =
        let shared = lazy create 0

        fun e ->
            if obj.ReferenceEquals(models[e], models[0]) then
                shared.Value
            else
                create e
