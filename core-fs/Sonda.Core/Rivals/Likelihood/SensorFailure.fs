namespace Sonda.Core

open System

/// A reading of a sensor that is set aside, beside the estimate that was made without it.
[<Struct>]
type internal AsideReading =
    {
        Row: int64
        Reading: float
        Residual: float
        /// The variance of the prediction, H P H'.
        FitVariance: float
        /// What the process noise of one row adds to that.
        FitNoise: float
        NoiseVariance: float
        /// 0 unless it repeats the last reading; see `Repeats`.
        RepeatChance: float
        Resolution: float
        /// The error that may as well be the plant's own, since no other sensor would show it.
        UnseenMove: float
        /// Whether the plant would come back from such a move by itself.
        IsHeld: bool
    }

/// The likeliest story that ends in one kind of failure.
[<Struct>]
type internal FailurePath =
    {
        /// Above that of the likeliest kind.
        mutable Cost: float
        /// The row on which this kind began.
        mutable Since: int64
    }

/// A Kalman filter on a sensor's error and its change per row.
[<Struct>]
type internal ErrorTrend =
    { mutable Level: float
      mutable Slope: float
      mutable LevelVariance: float
      mutable Covariance: float
      mutable SlopeVariance: float }

/// How a sensor that is set aside is failing. Its readings correct nothing, so every kind of failure shares one filter
/// and differs only in how it predicts the residuals. Viterbi's recursion follows a change of kind.
[<Struct>]
type internal SensorFailure =
    {
        mutable Frozen: FailurePath
        /// Dead at zero, with some noise still on the reading.
        mutable Flat: FailurePath
        mutable Offset: FailurePath
        mutable Drifting: FailurePath
        mutable Noisy: FailurePath
        /// Whether it leapt to the value at which it froze.
        mutable HasLeapt: bool
        /// The log odds that its present run of repeats gives.
        mutable RepeatEvidence: float
        mutable FlatReading: ErrorTrend
        mutable OffsetError: ErrorTrend
        mutable DriftingError: ErrorTrend
        /// Running means of the residual's square, and of half the square of its steps. They agree for white noise.
        mutable Scatter: float
        mutable StepScatter: float
        mutable LastResidual: float
        mutable LastReading: float
        /// Whether its first reading was an outlier.
        mutable IsAbrupt: bool
        mutable Kind: FaultKind
        /// Its readings in all, and since it last went over to another kind.
        mutable Readings: int
        mutable ReadingsOfKind: int
        mutable LastRow: int64
        mutable LastFitVariance: float
        mutable LargestError: float
        /// Whether its error has been large enough to call it failed.
        mutable IsMaterial: bool
        /// The row from which it may be sound again, on a row that suggests so; otherwise -1.
        mutable MayHaveHealed: int64
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal SensorFailure =
    [<Literal>]
    let private Kinds = 5.0

    /// A drift starts with a slope of about this many deviations a row, which then wanders by this share a row.
    [<Literal>]
    let private FirstSlope = 0.5

    [<Literal>]
    let private SlopeWander = 0.02

    /// A noisy sensor starts at 10 deviations, and never has under 3. In variances.
    [<Literal>]
    let private FirstScatter = 100.0

    [<Literal>]
    let private LeastScatter = 9.0

    /// The scatter remembers about 8 readings.
    [<Literal>]
    let private ScatterRate = 0.125

    /// Residuals are white if their steps scatter by this share of what white noise gives.
    [<Literal>]
    let private WhiteShare = 0.7

    /// The share of the fit's error that is renewed on each row by the other sensors' corrections.
    [<Literal>]
    let private Renewal = 0.02

    /// Repeats alone are a failure at these log odds: twice in a billion.
    [<Literal>]
    let private FrozenEvidence = 20.0

    /// A power of three.
    [<Literal>]
    let private LastAsked = 27

    /// The cost of each reading of a failure whose error is excusable.
    [<Literal>]
    let private IdleCost = 1.0

    /// Carries the trend over `gap` rows and corrects it. Gives the reading's cost.
    let private follow (trend: byref<ErrorTrend>) (reading: inref<AsideReading>) (gap: float) (wander: float) =
        trend.Level <- trend.Level + gap * trend.Slope

        trend.LevelVariance <-
            trend.LevelVariance
            + gap * (2.0 * trend.Covariance + gap * trend.SlopeVariance)
            + wander

        trend.Covariance <- trend.Covariance + gap * trend.SlopeVariance
        trend.SlopeVariance <- trend.SlopeVariance + gap * pown (SlopeWander * trend.Slope) 2
        let variance = trend.LevelVariance + reading.NoiseVariance
        let innovation = reading.Residual - trend.Level
        let limit = Priors.OutlierBeyond * sqrt variance
        let weighted = Math.Clamp(innovation, -limit, limit) / variance
        trend.Level <- trend.Level + trend.LevelVariance * weighted
        trend.Slope <- trend.Slope + trend.Covariance * weighted
        trend.SlopeVariance <- Math.Max(0.0, trend.SlopeVariance - trend.Covariance * trend.Covariance / variance)
        trend.Covariance <- trend.Covariance * reading.NoiseVariance / variance
        trend.LevelVariance <- trend.LevelVariance * reading.NoiseVariance / variance
        Math.Min(Density.normal innovation variance, Priors.outlierCost 0 + Density.anySize innovation variance)

    let private startTrend (reading: inref<AsideReading>) (slopeVariance: float) : ErrorTrend =
        { Level = reading.Residual
          Slope = 0.0
          LevelVariance = reading.NoiseVariance
          Covariance = 0.0
          SlopeVariance = slopeVariance }

    /// Extends a path, or starts it on this row if that is cheaper. True if it starts.
    let private extend (path: byref<FailurePath>) (goingOn: float) (starting: float) (row: int64) =
        let starts = fails (path.Cost + goingOn <= starting)
        path.Cost <- if starts then starting else path.Cost + goingOn

        if starts then
            path.Since <- row

        starts

    let private extendFrozen (failure: byref<SensorFailure>) (reading: inref<AsideReading>) (entry: float) =
        let variance = reading.FitVariance + reading.NoiseVariance
        let isRepeat = reading.RepeatChance > 0.0

        let evidence =
            if isRepeat then
                Repeats.Evidence reading.RepeatChance
            else
                0.0

        failure.RepeatEvidence <- if isRepeat then failure.RepeatEvidence + evidence else 0.0

        // A repeat is scored against the innovation that a sound sensor would have, as in a settled random walk.
        let moved = reading.FitNoise * float (max 1L (reading.Row - failure.LastRow))
        let sound = reading.NoiseVariance + moved + sqrt (reading.NoiseVariance * moved)
        let goingOn = if isRepeat then 0.5 * log sound - evidence else infinity

        let starting =
            if isRepeat then
                goingOn
            else
                Density.anySize reading.Residual variance

        if extend &failure.Frozen goingOn (entry + starting) reading.Row then
            failure.HasLeapt <- abs reading.Residual > Priors.FailedBeyond * sqrt variance

    let private extendTrends (failure: byref<SensorFailure>) (reading: inref<AsideReading>) (entry: float) =
        let variance = reading.FitVariance + reading.NoiseVariance
        let gap = float (reading.Row - failure.LastRow)

        // The residual also holds the fit's own error, which moves by the process noise, up to twice its variance.
        let renewed = gap * (reading.FitNoise + Renewal * reading.FitVariance)
        let growth = abs (reading.FitVariance - failure.LastFitVariance)
        let wander = Math.Max(growth, Math.Min(2.0 * reading.FitVariance, renewed))
        let anySize = Density.anySize reading.Residual variance

        let asOffset = follow &failure.OffsetError &reading gap wander

        if extend &failure.Offset asOffset (entry + anySize) reading.Row then
            failure.OffsetError <- startTrend &reading 0.0

        // With the same wander, a flat reading beats an offset only where the prediction moves and it does not.
        let flat =
            { reading with
                Residual = Math.Clamp(reading.Reading, -Density.Enormous, Density.Enormous) }

        let asFlat = follow &failure.FlatReading &flat gap wander

        let isLeap =
            failure.Readings = 0
            && abs reading.Residual > Priors.OutlierBeyond * sqrt variance

        failure.IsAbrupt <- failure.IsAbrupt || isLeap

        let isAtZero =
            isLeap
            && abs reading.Reading < Priors.OutlierBeyond * sqrt reading.NoiseVariance

        if
            extend
                &failure.Flat
                asFlat
                (if isAtZero then
                     entry + anySize + Priors.Serious
                 else
                     infinity)
                reading.Row
            && isAtZero
        then
            failure.FlatReading <- startTrend &flat 0.0

        // A drift in a sound sensor starts from no error.
        let asDrift = follow &failure.DriftingError &reading gap wander

        let starting =
            if failure.Readings = 0 then
                Density.normal reading.Residual variance
            else
                anySize

        if extend &failure.Drifting asDrift (entry + starting) reading.Row then
            failure.DriftingError <- startTrend &reading (FirstSlope * FirstSlope * variance)

    let private extendNoisy (failure: byref<SensorFailure>) (reading: inref<AsideReading>) (entry: float) =
        let variance = reading.FitVariance + reading.NoiseVariance
        let square = reading.Residual * reading.Residual
        let first = FirstScatter * reading.NoiseVariance + reading.FitVariance

        let starting =
            Math.Min(Density.heavy reading.Residual first, Density.anySize reading.Residual variance + 1.0)

        if extend &failure.Noisy (Density.heavy reading.Residual failure.Scatter) (entry + starting) reading.Row then
            failure.Scatter <- Math.Max(first, square)
            failure.StepScatter <- 0.0
        else
            let step = 0.5 * pown (reading.Residual - failure.LastResidual) 2
            failure.StepScatter <- failure.StepScatter + ScatterRate * (step - failure.StepScatter)
            let least = LeastScatter * reading.NoiseVariance + reading.FitVariance
            failure.Scatter <- Math.Max(least, failure.Scatter + ScatterRate * (square - failure.Scatter))

    let private pathOf (failure: inref<SensorFailure>) : FailurePath =
        match failure.Kind with
        | FaultKind.Offset -> failure.Offset
        | FaultKind.Drifting -> failure.Drifting
        | FaultKind.Noisy -> failure.Noisy
        | _ when failure.Flat.Cost < failure.Frozen.Cost -> failure.Flat
        | _ -> failure.Frozen

    /// Makes the likeliest kind's cost 0, and gives what it was.
    let private chooseKind (failure: byref<SensorFailure>) =
        let trends = Math.Min(failure.Offset.Cost, failure.Drifting.Cost)

        let lowest =
            Math.Min(trends, Math.Min(Math.Min(failure.Frozen.Cost, failure.Flat.Cost), failure.Noisy.Cost))

        failure.Kind <-
            if failure.Offset.Cost = lowest then
                FaultKind.Offset
            elif failure.Drifting.Cost = lowest then
                FaultKind.Drifting
            elif failure.Noisy.Cost = lowest then
                FaultKind.Noisy
            elif failure.HasLeapt || failure.Flat.Cost = lowest then
                FaultKind.Dead
            else
                FaultKind.Stuck

        failure.Frozen.Cost <- failure.Frozen.Cost - lowest
        failure.Flat.Cost <- failure.Flat.Cost - lowest
        failure.Offset.Cost <- failure.Offset.Cost - lowest
        failure.Drifting.Cost <- failure.Drifting.Cost - lowest
        failure.Noisy.Cost <- failure.Noisy.Cost - lowest
        lowest

    /// The row on which its present kind began.
    let kindSince (failure: inref<SensorFailure>) : int64 = (pathOf &failure).Since

    let isFrozen (failure: inref<SensorFailure>) : bool =
        failure.Kind = FaultKind.Dead || failure.Kind = FaultKind.Stuck

    let isTrend (failure: inref<SensorFailure>) : bool =
        failure.Kind = FaultKind.Offset || failure.Kind = FaultKind.Drifting

    /// The error that an offset or a drift will have so many rows after its last reading.
    let errorAhead (failure: inref<SensorFailure>) (rows: float) : float =
        if failure.Kind = FaultKind.Drifting then
            failure.DriftingError.Level + rows * failure.DriftingError.Slope
        else
            failure.OffsetError.Level

    /// Whether an error may as well be the plant's own. A clean step that a plant would have come back from is not.
    let private mayBeUnseenMove (failure: inref<SensorFailure>) (reading: inref<AsideReading>) (error: float) =
        let isCleanStep =
            failure.IsAbrupt
            && failure.Kind = FaultKind.Offset
            && failure.ReadingsOfKind = 0

        error < reading.UnseenMove && not (isCleanStep && reading.IsHeld)

    /// Whether an error is large enough to call the sensor failed. One that may as well be the plant's own counts only
    /// if no plant behaves so: it is frozen, or white noise.
    let private isFailing (failure: inref<SensorFailure>) (reading: inref<AsideReading>) (error: float) =
        let deviation = sqrt (reading.FitVariance + reading.NoiseVariance)
        let isLarge = error > Priors.FailedBeyond * deviation + reading.Resolution

        let isWhite =
            failure.Kind = FaultKind.Noisy
            && failure.StepScatter > WhiteShare * failure.Scatter

        let isOwn =
            not (mayBeUnseenMove &failure &reading error) || isFrozen &failure || isWhite

        (isLarge && isOwn) || failure.RepeatEvidence > FrozenEvidence

    /// Whether a steady error has gone, or may be the plant's. It has not gone merely because the band has grown.
    let private isExcusable (failure: inref<SensorFailure>) (reading: inref<AsideReading>) (error: float) =
        let deviation = sqrt (reading.FitVariance + reading.NoiseVariance)

        let agreement =
            Math.Max(2.0 * sqrt reading.NoiseVariance, Math.Min(2.0 * deviation, 0.5 * failure.LargestError))

        (failure.IsMaterial && error < agreement)
        || mayBeUnseenMove &failure &reading error

    /// A failure before its first reading.
    let start (row: int64) : SensorFailure =
        let none = { Cost = infinity; Since = row }
        let mutable failure = Unchecked.defaultof<SensorFailure>
        failure.Frozen <- none
        failure.Flat <- none
        failure.Offset <- none
        failure.Drifting <- none
        failure.Noisy <- none
        failure.Scatter <- 1.0
        failure.LastRow <- row
        failure.MayHaveHealed <- -1L
        failure

    /// Takes a reading, and gives its cost.
    let observe (failure: byref<SensorFailure>) (reading: inref<AsideReading>) : float =
        let sinceBefore = kindSince &failure

        let entry =
            if failure.Readings = 0 then
                log Kinds
            else
                Priors.cost Priors.FailureChanges

        extendFrozen &failure &reading entry
        extendTrends &failure &reading entry
        extendNoisy &failure &reading entry
        let cost = chooseKind &failure
        let since = kindSince &failure

        let error =
            if isTrend &failure then
                abs (errorAhead &failure 0.0)
            else
                abs reading.Residual

        failure.IsMaterial <- failure.IsMaterial || isFailing &failure &reading error
        failure.LargestError <- Math.Max(failure.LargestError, error)
        let hasGone = isTrend &failure && isExcusable &failure &reading error
        let isOtherKind = since > sinceBefore && failure.Readings > 0

        if isOtherKind || failure.ReadingsOfKind > 0 then
            failure.ReadingsOfKind <-
                if isOtherKind then
                    1
                else
                    min (failure.ReadingsOfKind + 1) Limits.Horizon

        // A new kind may be no failure at all. That is asked again as its readings treble.
        let hasChanged =
            failure.ReadingsOfKind > 0 && LastAsked % failure.ReadingsOfKind = 0

        failure.MayHaveHealed <-
            if reading.RepeatChance > 0.0 && not hasGone then -1L
            elif hasChanged then since
            elif hasGone then reading.Row
            else -1L

        failure.Readings <- min (failure.Readings + 1) Limits.SkippedSamples
        failure.LastRow <- reading.Row
        failure.LastResidual <- reading.Residual
        failure.LastReading <- reading.Reading
        failure.LastFitVariance <- reading.FitVariance
        if hasGone then cost + IdleCost else cost

    let private persistPath (path: byref<FailurePath>) (archive: Archive) =
        path.Cost <- archive.Number path.Cost
        path.Since <- archive.Row path.Since

    let private persistTrend (trend: byref<ErrorTrend>) (archive: Archive) =
        trend.Level <- archive.Number trend.Level
        trend.Slope <- archive.Number trend.Slope
        trend.LevelVariance <- archive.Number trend.LevelVariance
        trend.Covariance <- archive.Number trend.Covariance
        trend.SlopeVariance <- archive.Number trend.SlopeVariance

    let persist (failure: byref<SensorFailure>) (archive: Archive) : unit =
        persistPath &failure.Frozen archive
        persistPath &failure.Flat archive
        persistPath &failure.Offset archive
        persistPath &failure.Drifting archive
        persistPath &failure.Noisy archive
        failure.HasLeapt <- archive.Flag failure.HasLeapt
        failure.RepeatEvidence <- archive.Number failure.RepeatEvidence
        persistTrend &failure.FlatReading archive
        persistTrend &failure.OffsetError archive
        persistTrend &failure.DriftingError archive
        failure.Scatter <- archive.Number failure.Scatter
        failure.StepScatter <- archive.Number failure.StepScatter
        failure.LastResidual <- archive.Number failure.LastResidual
        failure.LastReading <- archive.Number failure.LastReading
        failure.IsAbrupt <- archive.Flag failure.IsAbrupt
        failure.Kind <- enum (archive.Count(int failure.Kind))
        failure.Readings <- archive.Count failure.Readings
        failure.ReadingsOfKind <- archive.Count failure.ReadingsOfKind
        failure.LastRow <- archive.Row failure.LastRow
        failure.LastFitVariance <- archive.Number failure.LastFitVariance
        failure.LargestError <- archive.Number failure.LargestError
        failure.IsMaterial <- archive.Flag failure.IsMaterial
        failure.MayHaveHealed <- archive.Row failure.MayHaveHealed
