namespace Sonda.Core

open System

/// Any method, on a model with many certain states. The method works on the reduced model, and this shows its rows in
/// the whole model's terms. It works on the whole model for as long as one of those states is still in doubt: while a
/// dead time's first guess passes out of it, or after a row has failed.
[<Sealed>]
type internal ReducedEstimator
    (model: Model, settings: Settings, reduction: Reduction, create: Model -> Settings -> Estimator) =
    inherit Estimator(model, settings)

    /// A deviation below this share of the state's size is rounding error.
    [<Literal>]
    let Negligible = 1e-12

    /// The reduced estimator's sections of a checkpoint have this before their names.
    [<Literal>]
    let Prefix = "reduced "

    let history, events, noise = base.History, base.Events, base.Noise
    let reducedMap = StageMap(model, reduction.Kept, reduction.Certain)
    let wholeMap = StageMap(model, Array.init model.Size id, [||])

    let isCertain (estimate: Gaussian) =
        let mutable c = 0

        while c < reduction.Certain.Length
              && (let i = reduction.Certain[c]
                  estimate.Std i <= Negligible * (abs estimate.Mean[i] + model.Ranges.Small[i])) do
            c <- c + 1

        c = reduction.Certain.Length

    let mutable mayReduce = true
    let mutable isReduced = isCertain model.Start
    let mutable inner = create (if isReduced then reduction.Reduced else model) settings

    let map () =
        if isReduced then reducedMap else wholeMap

    /// Goes on with a new estimator, which gets the latest rows, the earlier inputs and the noise levels.
    let change (toReduced: bool) =
        let next = create (if toReduced then reduction.Reduced else model) settings
        let rows = inner.History

        for age in rows.Count - 1 .. -1 .. 0 do
            if toReduced then
                reducedMap.Reduce(rows[age], rows[min (age + 1) (rows.Count - 1)], next.History.Spare)
            else
                (map ()).Expand(rows[age], next.History.Spare)

            next.History.Push()

        let carried = Archive.Saving()
        inner.Noise.Persist carried
        rows.PersistLog carried |> ignore
        next.History.PersistLog(carried.Restoring()) |> ignore

        if settings.Adapt then
            next.Noise.Persist(carried.Restoring())

        inner <- next
        isReduced <- toReduced

    /// A window must be certain from its first row on, and `auto` must have nothing to remember.
    let isReadyToReduce () =
        let rows = inner.History

        mayReduce
        && rows.Latest.IsPlain
        && isCertain rows.Latest.Belief.Posterior
        && (rows.Count = 0 || isCertain rows[rows.Count - 1].Belief.Prior)

    let stepWhole (time: float) (inputs: ReadOnlySpan<float>) (readings: ReadOnlySpan<float>) =
        try
            inner.Step(time, inputs, readings)
        with :? BreakdownException ->
            history.Spare.CopyRow(inner.History.Spare, model.Inputs.Length)
            reraise ()

    let show (outer: Estimator) =
        (map ()).Show(inner.History.Latest, history.Spare)
        history.Push()
        outer.Revised <- inner.Revised
        outer.SolvedWindow <- inner.SolvedWindow
        events.Items.Clear()

        for event in inner.Events.Items do
            events.Add((map ()).Place event)

        if settings.Adapt then
            noise.Adapt history.Latest

    let restore (archive: Archive) =
        let isAlike = mayReduce && History.KeptIn archive = reduction.Kept

        if isAlike <> isReduced then
            inner <- create (if isAlike then reduction.Reduced else model) settings
            isReduced <- isAlike

        inner.Persist(if isAlike then archive.Under Prefix else archive)

        if inner.History.Count = 0 then
            history.Reset()
        else
            (map ()).Show(inner.History.Latest, history.Spare)
            history.Push()

    /// Keeps every state in the covariance from here on, as the smoother of `auto` needs. Gives the method's own estimator.
    member _.KeepWhole() : Estimator =
        mayReduce <- false

        if isReduced then
            change false

        inner

    member _.Reduction: Reduction = reduction

    /// The method's own estimator, on whichever model it has at present.
    member _.Inner: Estimator = inner

    /// Whether the certain states are out of the covariance at present.
    member _.IsReduced: bool = isReduced

    override this.Step(time, inputs, readings) =
        if not isReduced && isReadyToReduce () then
            change true

        if isReduced then
            try
                inner.Step(time, inputs, readings)
            with :? BreakdownException ->
                // The fault may lie in a certain state, whose equation only the whole model can name.
                change false
                stepWhole time inputs readings
        else
            stepWhole time inputs readings

        show this

    override this.Restart(start, freshMethod, isBatch, time, inputs, readings) =
        if isReduced then
            change false

        inner.Restart(start, freshMethod, isBatch, time, inputs, readings)
        show this

    override this.Persist archive =
        if archive.IsRestoring then
            restore archive
        else
            // A bridge marks its rows after the step.
            inner.History.Latest.Status <- history.Latest.Status

            for section in [ History.Section; History.Compact; this.MethodSection ] do
                archive.Drop section

            if isReduced && history.Count > 0 then
                history.SaveWithout(archive, reduction.Kept)
                inner.History.PersistLog archive |> ignore
                inner.Persist(archive.Under Prefix)
            elif isReduced then
                history.Persist archive
            else
                inner.Persist archive

        if settings.Adapt then
            noise.Persist archive

    override _.Advance(_, _) =
        invalidOp "The method's own estimator takes the rows."

    override _.Explain(outcome, stage) = inner.Explain(outcome, stage)
    override _.WasLeftOut(age, sensor) = inner.WasLeftOut(age, sensor)
    override _.HasFailed instrument = inner.HasFailed instrument
    override _.IsLinearisationInDoubt = inner.IsLinearisationInDoubt
    override _.Failure = inner.Failure
