namespace Sonda.Core

open System

/// What a bridge did to get past a row. Each gives up more than the one before.
type internal Bridging =
    | None = 0
    /// The estimate stayed where it was, and took the process noise.
    | Held = 1
    /// As well, the states' deviations went towards those of the first guess.
    | Widened = 2
    /// The states went back to the first guess, since the equations fail at the estimate but not there.
    | StatesReset = 3
    /// The parameters did too.
    | AllReset = 4

/// Takes an estimator past rows on which its equations fail, so that a live run never stops for good. The method
/// starts again on such a row, from the estimate that it had.
[<Sealed>]
type internal Bridge(estimator: Estimator) =
    /// A glitch of this many rows leaves the states about where they were, and costs nothing that was learnt.
    [<Literal>]
    let HeldRows = 3

    /// After this many more rows without the equations, the states are known no better than at the start.
    [<Literal>]
    let WideningRows = 10.0

    /// An interval this many times the one before is a gap in the data, over which the states may have gone anywhere.
    [<Literal>]
    let GapFactor = 10.0

    let model, history = estimator.Model, estimator.History
    let stateCount = model.Spec.States.Length
    let mutable failedRows = 0
    let mutable latest = Bridging.None
    let mutable reason = ""

    let freshMethod = lazy Estimators.freshMethod model estimator.Settings

    let trialFilter = lazy Kalman(model, estimator.Settings, estimator.Noise, false)

    /// The estimate with its first `count` variables as in the first guess.
    let withFirstGuess (count: int) (estimate: Gaussian) =
        let result = Gaussian model.Size
        result.CopyFrom estimate
        let guess, _ = model.InitialAt(history.Latest.Seen, history.Latest.Time)
        Array.Copy(guess, result.Mean, count)

        for i in 0 .. model.Size - 1 do
            for j in 0 .. model.Size - 1 do
                if i < count && j < count then
                    result.Covariance[i, j] <- model.Start.Covariance[i, j]
                elif i < count || j < count then
                    result.Covariance[i, j] <- 0.0

        result

    /// Whether the row that just failed, which the spare stage still holds, can be taken from this estimate.
    let succeedsFrom (estimate: Gaussian) =
        trialFilter.Value.Step(estimate, history.Spare) = Outcome.Done

    let choose (isGap: bool) =
        let estimate = history.Latest.Belief.Posterior

        if isGap then
            Bridging.Widened
        elif failedRows <= HeldRows then
            Bridging.Held
        elif succeedsFrom (withFirstGuess stateCount estimate) then
            Bridging.StatesReset
        elif succeedsFrom (withFirstGuess model.Size estimate) then
            Bridging.AllReset
        else
            Bridging.Widened

    /// The estimate from which the method starts again.
    let carriedOver (elapsed: float) (isGap: bool) =
        let resetCount =
            match latest with
            | Bridging.StatesReset -> stateCount
            | Bridging.AllReset -> model.Size
            | _ -> 0

        let start = withFirstGuess resetCount history.Latest.Belief.Posterior

        if elapsed > 0.0 then
            Dense.add start.Covariance (Noise.Periods(model, elapsed, 1L)) estimator.Noise.Process

        if latest = Bridging.Widened then
            let share =
                if isGap then
                    1.0
                else
                    Math.Min(1.0, float (failedRows - HeldRows) / WideningRows)

            for i in 0 .. stateCount - 1 do
                let least = share * share * model.Start.Covariance[i, i]
                start.Covariance[i, i] <- Math.Max(start.Covariance[i, i], least)

        start

    let cross (time: float) (inputs: float[]) (readings: float[]) (isGap: bool) =
        failedRows <- Math.Min(failedRows, Int32.MaxValue - 1) + 1
        latest <- choose isGap
        let start = carriedOver (time - history.Latest.Time) isGap

        try
            estimator.Restart(start, freshMethod.Value, false, time, inputs, readings)
        with :? BreakdownException ->
            estimator.Restart(start, freshMethod.Value, false, time, inputs, Array.create readings.Length nan)

        if history.Latest.IsValid then
            history.Latest.Status <- Status.Failed

    let isTooManySteps (time: float) =
        match model.Spec.Step with
        | Some step -> Math.Round((time - history.Latest.Time) / step) > float Limits.SkippedSamples
        | None -> false

    /// What was done on the latest row.
    member _.Latest: Bridging = latest

    /// Forgets the rows that failed, as a new batch does.
    member _.Reset() : unit =
        failedRows <- 0
        latest <- Bridging.None

    /// The same in words, with the reason.
    member _.Describe() : string =
        match latest with
        | Bridging.Held -> $"The estimate is held, because {reason}"
        | Bridging.Widened -> $"The estimate is held, and the states' bands are widened, because {reason}"
        | Bridging.StatesReset -> $"The states start again from the first guess, because {reason}"
        | _ -> $"The states and parameters start again from the first guess, because {reason}"

    /// A step that raises only for a row that is wrong in itself.
    member _.Step(time: float, inputs: ReadOnlySpan<float>, readings: ReadOnlySpan<float>) : unit =
        if Double.IsFinite time && isTooManySteps time then
            reason <- $"the row before lies over {Limits.SkippedSamples} steps back."
            cross time (inputs.ToArray()) (readings.ToArray()) true
        else
            try
                estimator.Step(time, inputs, readings)
                failedRows <- 0
                latest <- Bridging.None
            with :? BreakdownException as breakdown ->
                let previous = history.Latest
                let isGap = time - previous.Time > GapFactor * (previous.Time - previous.Start)
                reason <- breakdown.Message
                cross time (inputs.ToArray()) (readings.ToArray()) isGap

    member _.Persist(archive: Archive) : unit =
        if archive.Open "bridge" then
            failedRows <- archive.Count failedRows
            latest <- enum (archive.Count(int latest))
