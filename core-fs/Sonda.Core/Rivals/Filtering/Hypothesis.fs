namespace Sonda.Core

open System

/// What a hypothesis holds of one sensor.
[<Struct>]
type internal SensorState =
    {
        /// Its outliers in a row.
        mutable OutlierRun: int
        mutable IsAside: bool
        /// The time at which it was set aside, or used again.
        mutable Since: float
        mutable Failure: SensorFailure
        mutable Misfit: Misfit
    }

/// A variable that a hypothesis adds to the model's: the true value of an input, or the rate of a drift.
[<Struct>]
type internal ExtraVariable =
    {
        /// `InputFails`, `Drifts`, or `None` while it is free.
        mutable Kind: CauseKind
        mutable Subject: int
        /// The deviation of its random change on each row.
        mutable Walk: float
        mutable Since: float
        /// Its rows with readings, and how many of the latest of them it has not been needed.
        mutable Rows: int
        mutable IdleRows: int
        /// Of an input: whether it has disagreed with its estimate, and whether it began with a leap.
        mutable IsMaterial: bool
        mutable HasLeapt: bool
        /// Its last reading, whether that has ever changed, and a running mean of its error.
        mutable LastReading: float
        mutable HasChanged: bool
        mutable MeanError: float
    }

module internal Joint =
    /// The extra variables of a hypothesis: two causes may overlap.
    [<Literal>]
    let Extras = 2

    let size (model: Model) : int = model.Size + Extras

    /// Copies the model's own variables, between a joint estimate and a plain one or back.
    let copyOwn (size: int) (source: Gaussian) (target: Gaussian) : unit =
        for i in 0 .. size - 1 do
            target.Mean[i] <- source.Mean[i]

            for k in 0 .. size - 1 do
                target.Covariance[i, k] <- source.Covariance[i, k]

/// All that is believed after a row, under one set of causes.
[<Sealed>]
type internal Hypothesis(model: Model) =
    let estimate = Gaussian(Joint.size model)
    let extras = Array.zeroCreate<ExtraVariable> Joint.Extras
    let sensors = Array.zeroCreate<SensorState> model.Sensors.Length

    /// The model's variables, then the extra ones.
    member _.Estimate: Gaussian = estimate

    member _.Extras: ExtraVariable[] = extras
    member _.Sensors: SensorState[] = sensors

    /// The time since which the model has not fitted; NaN while it fits.
    member val MisfitSince: float = nan with get, set

    /// The latest rows in which a misfit has not shown.
    member val FittingRows: int = 0 with get, set

    /// The rows to come in which the errors of a misfit may have any size.
    member val UnprovenRows: int = 0 with get, set

    /// The rows to come that a jump may have left poorly linearised.
    member val UnsettledRows: int = 0 with get, set

    /// The factor by which the first guess was widened, or 1.
    member val GuessFactor: float = 1.0 with get, set

    /// Of the latest row: the readings left out as outliers, and whether the equations failed.
    member val Outliers: int = 0 with get, set
    member val Outcome: Outcome = Outcome.Done with get, set

    member this.IsMisfit: bool = not (Double.IsNaN this.MisfitSince)
    member this.IsTroubled: bool = this.Outliers > 0 || this.Outcome <> Outcome.Done

    /// The extra variable that serves a cause, or -1.
    member _.ExtraFor(kind: CauseKind, subject: int) : int =
        let mutable found = -1

        for e in extras.Length - 1 .. -1 .. 0 do
            if extras[e].Kind = kind && (kind = CauseKind.None || extras[e].Subject = subject) then
                found <- e

        found

    /// Instruments are numbered as events number them: the sensors, then the inputs.
    member this.IsAside(instrument: int) : bool =
        if instrument < sensors.Length then
            sensors[instrument].IsAside
        else
            this.ExtraFor(CauseKind.InputFails, instrument - sensors.Length) >= 0

    member _.IsFrozen(sensor: int) : bool =
        sensors[sensor].IsAside && SensorFailure.isFrozen &sensors[sensor].Failure

    /// Whether the plain filter can take the next row.
    member this.IsPlain: bool =
        let mutable isPlain = not this.IsMisfit && this.UnsettledRows = 0

        for e in 0 .. extras.Length - 1 do
            isPlain <- isPlain && extras[e].Kind = CauseKind.None

        for j in 0 .. sensors.Length - 1 do
            isPlain <- isPlain && not sensors[j].IsAside && sensors[j].OutlierRun = 0

        isPlain

    /// The largest mean square of a sensor's normalised innovations under a misfit; otherwise 1.
    member this.MisfitSize: float =
        let mutable largest = 1.0

        if this.IsMisfit then
            for j in 0 .. sensors.Length - 1 do
                if not sensors[j].IsAside then
                    largest <- Math.Max(largest, sensors[j].Misfit.Square)

        largest

    member this.IsGrossMisfit: bool = this.MisfitSize > Priors.GrossMisfit

    member this.CopyFrom(source: Hypothesis) : unit =
        estimate.CopyFrom source.Estimate
        ReadOnlySpan(source.Extras).CopyTo(Span extras)
        ReadOnlySpan(source.Sensors).CopyTo(Span sensors)
        this.MisfitSince <- source.MisfitSince
        this.FittingRows <- source.FittingRows
        this.UnprovenRows <- source.UnprovenRows
        this.UnsettledRows <- source.UnsettledRows
        this.GuessFactor <- source.GuessFactor
        this.Outliers <- source.Outliers
        this.Outcome <- source.Outcome

    member this.Persist(archive: Archive) : unit =
        archive.Gaussian estimate
        this.MisfitSince <- archive.Number this.MisfitSince
        this.FittingRows <- archive.Count this.FittingRows
        this.UnprovenRows <- archive.Count this.UnprovenRows
        this.UnsettledRows <- archive.Count this.UnsettledRows
        this.GuessFactor <- archive.Number this.GuessFactor

        for e in 0 .. extras.Length - 1 do
            let extra = &extras[e]
            extra.Kind <- enum (archive.Count(int extra.Kind))

            if extra.Kind <> CauseKind.None then
                extra.Subject <- archive.Count extra.Subject
                extra.Walk <- archive.Number extra.Walk
                extra.Since <- archive.Number extra.Since
                extra.Rows <- archive.Count extra.Rows
                extra.IdleRows <- archive.Count extra.IdleRows
                extra.IsMaterial <- archive.Flag extra.IsMaterial
                extra.HasLeapt <- archive.Flag extra.HasLeapt
                extra.LastReading <- archive.Number extra.LastReading
                extra.HasChanged <- archive.Flag extra.HasChanged
                extra.MeanError <- archive.Number extra.MeanError

        for j in 0 .. sensors.Length - 1 do
            let sensor = &sensors[j]
            sensor.OutlierRun <- archive.Count sensor.OutlierRun
            sensor.IsAside <- archive.Flag sensor.IsAside
            sensor.Since <- archive.Number sensor.Since

            if sensor.IsAside then
                SensorFailure.persist &sensor.Failure archive

            if this.IsMisfit then
                Misfit.persist &sensor.Misfit archive
