namespace Sonda.Core

open System

/// The life of a hypothesis's extra variables within a row: they begin, wander, and end when no longer needed.
[<Sealed>]
type internal ExtraVariables(model: Model) =
    /// An input that fails may have moved by this many of its usual steps just then.
    [<Literal>]
    let FirstSteps = 3.0

    /// An input agrees with its estimate within this many deviations, counting no deviation beyond so many steps.
    [<Literal>]
    let Agreement = 3.0

    [<Literal>]
    let WidestSteps = 10.0

    /// The rate of a drift wanders by this share of its first deviation on each row.
    [<Literal>]
    let RateWander = 0.01

    /// A drift is idle while its rate is within this many deviations of 0.
    [<Literal>]
    let IdleRate = 2.0

    /// An extra variable ends when it has been idle for so many rows.
    [<Literal>]
    let IdleInputRows = 10

    [<Literal>]
    let IdleDriftRows = 60

    let size = model.Size
    let walks = Array.zeroCreate<float> Joint.Extras

    let isIdle (hypothesis: Hypothesis) (e: int) (reading: float) =
        let extra = hypothesis.Extras[e]

        let mean, std =
            hypothesis.Estimate.Mean[size + e], hypothesis.Estimate.Std(size + e)

        if extra.Kind = CauseKind.InputFails then
            abs (reading - mean)
            <= Agreement * Math.Min(std, WidestSteps * extra.Walk) + extra.Walk
        else
            abs mean < IdleRate * std

    /// For each: the variance that it gains before this row's move.
    member _.Walks: float[] = walks

    member _.StartRow(hypothesis: Hypothesis, isValid: bool) : unit =
        for e in 0 .. walks.Length - 1 do
            let isMoving = hypothesis.Extras[e].Kind <> CauseKind.None && isValid
            walks[e] <- if isMoving then pown hypothesis.Extras[e].Walk 2 else 0.0

    /// Gives a failed input or a drift its variable, if one is free. A cause that has one already widens it.
    member _.Begin(hypothesis: Hypothesis, cause: Cause, time: float) : unit =
        let known = hypothesis.ExtraFor(cause.Kind, cause.Subject)

        let e =
            if known >= 0 then
                known
            else
                hypothesis.ExtraFor(CauseKind.None, -1)

        let isInput = cause.Kind = CauseKind.InputFails

        if e >= 0 then
            let extra = &hypothesis.Extras[e]

            if known < 0 then
                extra <- Unchecked.defaultof<ExtraVariable>
                extra.Kind <- cause.Kind
                extra.Subject <- cause.Subject
                extra.Since <- time
                extra.HasLeapt <- cause.IsLeap
                extra.LastReading <- cause.LastGood
                hypothesis.Estimate.Mean[size + e] <- cause.LastGood

                for i in 0 .. Joint.size model - 1 do
                    hypothesis.Estimate.Covariance[i, size + e] <- 0.0
                    hypothesis.Estimate.Covariance[size + e, i] <- 0.0

            extra.Walk <- if isInput then cause.Size else RateWander * cause.Size
            extra.IdleRows <- 0
            walks[e] <- pown (if isInput then FirstSteps * cause.Size else cause.Size) 2

    /// Lets the true value of an input that is set aside take a large step.
    member _.Move(hypothesis: Hypothesis, cause: Cause) : unit =
        let e = hypothesis.ExtraFor(CauseKind.InputFails, cause.Subject)

        if e >= 0 then
            walks[e] <- cause.Size * cause.Size

    /// Call after a valid row, with the input's reading if the variable stands for one. True if a drift has stopped, or
    /// the input agrees again. One that leaps back into agreement is believed at once, as no chance would.
    member _.IsSpent(hypothesis: Hypothesis, e: int, reading: float, hasReadings: bool) : bool =
        let extra = &hypothesis.Extras[e]
        let isInput = extra.Kind = CauseKind.InputFails
        let isIdle = isIdle hypothesis e reading

        let error =
            if isInput then
                reading - hypothesis.Estimate.Mean[size + e]
            else
                0.0

        extra.MeanError <-
            if extra.IdleRows = 0 then
                error
            else
                extra.MeanError + (error - extra.MeanError) / float IdleInputRows

        // An input that is frozen, or leans one way, agrees only by chance.
        let isLeaning = abs extra.MeanError > hypothesis.Estimate.Std(size + e)

        let isSound =
            not (isInput && extra.IsMaterial) || (extra.HasChanged && not isLeaning)

        let hasLeapt = abs (reading - extra.LastReading) > 2.0 * FirstSteps * extra.Walk
        let hasLeaptBack = hasLeapt && isIdle && extra.IsMaterial && extra.IdleRows = 0
        let rows = Convert.ToInt32 hasReadings
        extra.HasChanged <- extra.HasChanged || (reading <> extra.LastReading && extra.Rows > 0)
        extra.LastReading <- reading
        extra.IsMaterial <- extra.IsMaterial || not isIdle
        extra.Rows <- min (extra.Rows + rows) Limits.SkippedSamples
        extra.IdleRows <- if isIdle then extra.IdleRows + rows else 0

        hasLeaptBack
        || (isSound && extra.IdleRows >= (if isInput then IdleInputRows else IdleDriftRows))

    /// Its estimate stays for a smoother to use. The next move drops it.
    member _.End(hypothesis: Hypothesis, e: int) : unit =
        hypothesis.Extras[e].Kind <- CauseKind.None
