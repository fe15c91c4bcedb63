namespace Sonda.Core

open System

/// The contract of every method. `Step` takes a row into the history; the method fills in that row's belief.
/// No method allocates in a step, and a step that raises leaves the estimator at the row before.
[<AbstractClass>]
type internal Estimator(model: Model, settings: Settings) =
    // `auto` keeps its rows in a journal of its own.
    let history =
        History(
            model,
            (if settings.Method = Method.Auto then
                 1
             else
                 Settings.horizon settings + 1)
        )

    let events =
        EventList(
            if settings.Method = Method.Auto then
                2 * (model.Sensors.Length + model.Inputs.Length + 2)
            else
                0
        )

    let intake = Intake model
    let adapts = settings.Adapt
    let noise = Noise(model, adapts)

    // Under another method or horizon, the estimate carries on and the window starts afresh.
    let methodSection =
        match settings.Method with
        | Method.Auto -> $"rivals {Settings.horizon settings}"
        | Method.Mhe -> $"mhe {Settings.horizon settings}"
        | _ -> $"filter {Settings.horizon settings}"

    let mutable isRestarting = false

    member _.Model: Model = model
    member _.Settings: Settings = settings
    member _.History: History = history
    member _.Noise: Noise = noise
    member _.Intake: Intake = intake

    /// Where a checkpoint has what `PersistMethod` lists.
    member _.MethodSection: string = methodSection

    /// What the method itself found on the latest row, unless that row `IsPlain`.
    member _.Events: EventList = events

    /// How many of the latest rows the last step wrote a belief for. Above 1, it took back what was believed before.
    member val Revised: int = 1 with get, set

    /// Whether the last step solved a window.
    member val SolvedWindow: bool = false with get, set

    /// Whether estimates are kept within the bounds.
    member _.IsConstrained: bool =
        match settings.Method with
        | Method.Kf
        | Method.Ekf
        | Method.Ukf -> false
        | _ -> true

    /// Estimates the latest row of the history.
    abstract Advance: stage: Stage * previous: Stage -> Outcome

    /// Why the equations failed on this stage.
    abstract Explain: outcome: Outcome * stage: Stage -> string

    /// The method's latest belief about a row that it revised.
    abstract Revision: age: int -> Belief
    default _.Revision age = history[age].Belief

    /// Whether the method did without a reading of a row that it revised.
    abstract WasLeftOut: age: int * sensor: int -> bool
    default _.WasLeftOut(_, _) = false

    /// Whether an instrument has been named as failed, and not yet restored. The sensors come first, then the inputs.
    abstract HasFailed: instrument: int -> bool
    default _.HasFailed _ = false

    /// Whether the method knows that its estimate depends on where the rows were linearised.
    abstract IsLinearisationInDoubt: bool
    default _.IsLinearisationInDoubt = false

    /// Whether the latest row's inputs are unlike those that the model was learnt from.
    abstract IsUnfamiliar: bool
    default _.IsUnfamiliar = false

    /// Why the latest row has the status `Failed`.
    abstract Failure: string
    default _.Failure = ""

    /// The words for an `Unfamiliar` event of the latest row.
    abstract DescribeUnfamiliar: event: EventRecord -> string
    default _.DescribeUnfamiliar _ = ""

    /// State that the method keeps beside the history.
    abstract PersistMethod: archive: Archive -> unit
    default _.PersistMethod _ = ()

    abstract Step: time: float * inputs: ReadOnlySpan<float> * readings: ReadOnlySpan<float> -> unit

    default this.Step(time, inputs, readings) =
        let previous, stage, count = history.Latest, history.Spare, history.Count
        intake.Fill(stage, previous, time, inputs, readings)
        history.Push()
        let outcome = this.Advance(stage, previous)

        if outcome <> Outcome.Done then
            history.TakeBack count
            raise (BreakdownException(this.Explain(outcome, stage)))

        if adapts then
            noise.Adapt stage

    /// Whether the row in hand is a first one only because of `Restart`.
    member _.IsRestarting: bool = isRestarting

    /// Takes a row as if it were the first, with `start` as its prior. The method forgets its earlier rows:
    /// `freshMethod` has, in the section "method", what a new one would persist.
    /// The first row of a batch keeps no inputs from earlier rows either, and is a first row in every way.
    abstract Restart:
        start: Gaussian * freshMethod: Archive * isBatch: bool * time: float * inputs: float[] * readings: float[] ->
            unit

    default this.Restart(start, freshMethod, isBatch, time, inputs, readings) =
        let previous, fresh = history.Latest, freshMethod.Restoring()
        let earlier = previous.Time
        fresh.Open "method" |> ignore
        this.PersistMethod fresh
        history.Forget()
        previous.Belief.Posterior.CopyFrom start
        previous.Time <- nan
        isRestarting <- not isBatch

        if isBatch then
            Array.Fill(previous.Seen, nan)
            Array.Fill(previous.Inputs, nan)

        try
            this.Step(time, ReadOnlySpan inputs, ReadOnlySpan readings)
            history.Latest.Start <- if isBatch then nan else earlier
        finally
            previous.Time <- earlier
            isRestarting <- false

    abstract Persist: archive: Archive -> unit

    default this.Persist archive =
        history.Persist archive

        if adapts then
            noise.Persist archive

        if archive.Open methodSection then
            this.PersistMethod archive
