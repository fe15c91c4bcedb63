namespace Sonda.Core

open System

/// A cause worth trying, and the log likelihood ratio that it promises.
[<Struct>]
type internal Proposal =
    { Cause: Cause
      Gain: float }

    member proposal.Promise: float = proposal.Gain - proposal.Cause.Cost

/// Finds the likeliest onset and size of every single cause, from a recorded pass of the hypothesis that it would join.
[<Sealed>]
type internal Screening(model: Model, noise: Noise, journal: Journal, filter: HypothesisFilter) =
    /// A drift is plausible if it takes at least this many rows to cover a plausible jump, or never gets further.
    [<Literal>]
    let DriftRows = 20.0

    /// Onsets whose log likelihood is within this of the best are as good.
    [<Literal>]
    let AsLikely = 1.0

    /// Scatter is looked for at five times the usual: z^2 (1 - 1/25) / 2 - log 5.
    [<Literal>]
    let NoisySlope = 0.48

    [<Literal>]
    let LogFive = 1.61

    /// The proposals of each sensor: offset, drifting, noisy, frozen, and one outlier.
    [<Literal>]
    let PerSensor = 5

    let size, count, inputs = model.Size, model.Sensors.Length, model.Inputs.Length
    let plausibility, record = filter.Plausibility, filter.Record
    let gains = RowGains(model, noise, journal, record)
    let signatures = Signatures(model, gains)
    let habits = InputHabits(model, journal)

    let jumpsAt = PerSensor * count
    let driftsAt = jumpsAt + size
    let inputsAt = driftsAt + size
    let movesAt = inputsAt + inputs
    let proposals = Array.zeroCreate<Proposal>(movesAt + inputs)
    let scales = Array.zeroCreate<float> size

    /// For each sensor, from this row on: the evidence for scatter, and that of its repeats while they are unbroken.
    let scatter, frozen = Array.zeroCreate<float> count, Array.zeroCreate<float> count

    let jumpGains = record.AddRing size
    let mutable temperature = 1.0

    let consider (place: int) (cause: Cause) (gain: float) =
        if gain > proposals[place].Gain then
            proposals[place] <- { Cause = cause; Gain = gain }

    /// The log likelihood ratio under a normal prior of this deviation on the size.
    let gainOf (evidence: Evidence) (width: float) =
        let information = Math.Max(0.0, evidence.Information) * width * width / temperature
        let score = evidence.Score * width / temperature
        0.5 * (score * score / (1.0 + information) - log (1.0 + information))

    let widthOf (evidence: Evidence) (limit: float) =
        if evidence.Information > 0.0 then
            Math.Min(limit, Density.FittedWidth * abs evidence.Score / evidence.Information)
        else
            0.0

    let freeGain (evidence: Evidence) =
        gainOf evidence (widthOf evidence infinity)

    let screenSensor (j: int) (row: int64) =
        let spike = signatures.Spike j

        if spike.Information > 0.0 then
            let fails =
                Cause.Of(CauseKind.SensorFails, j, row, 0.0, Priors.cost Priors.SensorFails)

            let square = spike.Score * spike.Score / (spike.Information * temperature)
            let chance = journal.RepeatChance(row, j)

            scatter[j] <-
                scatter[j]
                + NoisySlope * Math.Min(square, Priors.OutlierBeyond * Priors.OutlierBeyond)
                - LogFive

            consider (PerSensor * j) fails (freeGain (signatures.Offset j))
            consider (PerSensor * j + 1) fails (freeGain (signatures.Ramp j))
            consider (PerSensor * j + 2) fails scatter[j]

            // A dead sensor's run begins with the leap before its first repeat.
            let leap =
                if square > Priors.FailedBeyond * Priors.FailedBeyond then
                    0.5 * square
                else
                    -infinity

            frozen[j] <-
                frozen[j]
                + (if chance > 0.0 then
                       Repeats.Evidence chance + 0.5 * square
                   else
                       leap)

            consider (PerSensor * j + 3) fails frozen[j]
            frozen[j] <- if chance > 0.0 then frozen[j] else -infinity

            if record.IsUsed(row, j) && row < journal.Latest then
                consider
                    (PerSensor * j + 4)
                    (Cause.Of(CauseKind.Outlier, j, row, 0.0, 0.0))
                    (freeGain spike - Priors.outlierCost 0)

    let screenVariable (i: int) (row: int64) (interval: float) =
        let jump, drift = signatures.Jump i, signatures.Drift i
        let width = widthOf jump scales[i]
        let cost = Priors.cost Priors.Jumps + Density.WidthCost
        consider (jumpsAt + i) (Cause.Of(CauseKind.Jumps, i, row, width, cost)) (gainOf jump width)
        jumpGains[row][i] <- gainOf jump width

        if interval > 0.0 then
            let restored = 1.0 - Math.Min(1.0, abs gains.Line.Transition[i, i])

            let rate =
                widthOf drift (scales[i] * Math.Max(1.0 / DriftRows, restored) / interval)

            let prior =
                if i >= plausibility.States then
                    Priors.ParameterDrifts
                elif count = 1 || Plausibility.IsUnrestored(gains.Line.Transition, i) then
                    Priors.FreeStateDrifts
                else
                    Priors.HeldStateDrifts

            let cost = Priors.cost prior + Density.WidthCost
            consider (driftsAt + i) (Cause.Of(CauseKind.Drifts, i, row, rate, cost)) (gainOf drift rate)

    let screenExtra (extra: ExtraVariable) (variable: int) (row: int64) =
        if extra.Kind = CauseKind.InputFails && journal.Time row >= extra.Since then
            let width = widthOf (signatures.PushBeforeMove variable) infinity

            let cause =
                Cause.Of(
                    CauseKind.InputMoves,
                    extra.Subject,
                    row,
                    width,
                    Priors.cost Priors.InputMoves + Density.WidthCost
                )

            consider (movesAt + extra.Subject) cause (gainOf (signatures.PushBeforeMove variable) width)

    /// Shares a jump among the onsets that are as likely as its best. Each of them adds its prior chance.
    let spreadJump (i: int) (from: int64) =
        let best = proposals[jumpsAt + i]

        if best.Cause.Kind <> CauseKind.None then
            let mutable first = best.Cause.Onset
            let mutable last = first

            while first > from && jumpGains[first - 1L][i] > best.Gain - AsLikely do
                first <- first - 1L

            while last < journal.Latest && jumpGains[last + 1L][i] > best.Gain - AsLikely do
                last <- last + 1L

            let rows = int (last - first) + 1

            let cause =
                { best.Cause with
                    Onset = first
                    Rows = rows
                    Cost = best.Cause.Cost - log (float rows) }

            proposals[jumpsAt + i] <- { best with Cause = cause }

    /// How far each variable has swung in the rows that are screened.
    let measureScales (from: int64) =
        for i in 0 .. size - 1 do
            let mutable lowest = infinity
            let mutable highest = -infinity

            for row in from .. journal.Latest do
                lowest <- Math.Min(lowest, record.PriorMean(row, i))
                highest <- Math.Max(highest, record.PriorMean(row, i))

            scales[i] <-
                if plausibility.CanJump i then
                    plausibility.JumpScale(i, record.PriorMean(journal.Latest, i), highest - lowest)
                else
                    0.0

    /// The inputs' effects at the latest row serve for all.
    let measureInputs (parent: Hypothesis) =
        let row, stage, mean = journal.Latest, filter.Stage, parent.Estimate.Mean
        let interval = journal.Interval row
        signatures.InputEffects.Clear()
        signatures.DirectEffects.Clear()

        for input in 0 .. inputs - 1 do
            let step = habits.Failure(input, row).Size

            if step > 0.0 && not (parent.IsAside(count + input)) then
                journal.Load(row, stage)
                filter.Lineariser.DirectEffect(stage, mean, input, step, signatures.DirectEffects.Row input)

                if interval > 0.0 then
                    filter.Steps <- filter.Steps + 1
                    filter.Lineariser.InputEffect(stage, mean, input, step, signatures.InputEffects.Row input)
                    Dense.setRow signatures.InputEffects input (1.0 / interval) signatures.InputEffects input

    /// A leap is far from a small disturbance, so it is tried whatever the linear test says.
    let finishInputs (from: int64) (parent: Hypothesis) =
        for input in 0 .. inputs - 1 do
            let found = proposals[inputsAt + input]

            let leap =
                if parent.Outcome = Outcome.Done then
                    habits.LatestLeap(input, from)
                else
                    habits.LastMove(input, from)

            if leap.Kind <> CauseKind.None && not (parent.IsAside(count + input)) then
                proposals[inputsAt + input] <- { Cause = leap; Gain = infinity }
            elif found.Cause.Kind <> CauseKind.None then
                let cause = habits.Failure(input, found.Cause.Onset)
                proposals[inputsAt + input] <- { found with Cause = cause }

    member _.Habits: InputHabits = habits

    /// Takes the most promising proposal whose kind has been tried fewer than `most` times, and any others of the same
    /// cause. Its kind is `None` if there is none left.
    member _.TakeBest(tried: int[], most: int) : Proposal =
        let mutable best = Unchecked.defaultof<Proposal>

        for proposal in proposals do
            let isOpen =
                proposal.Cause.Kind <> CauseKind.None && tried[int proposal.Cause.Kind] < most

            if isOpen && (best.Cause.Kind = CauseKind.None || proposal.Promise > best.Promise) then
                best <- proposal

        for p in 0 .. proposals.Length - 1 do
            if proposals[p].Cause.IsSame best.Cause then
                proposals[p] <- Unchecked.defaultof<Proposal>

        best

    /// The parent's pass over the rows from `from` on must be in the record.
    member _.Run(from: int64, parent: Hypothesis) : unit =
        Array.Clear proposals
        Array.Clear scatter
        Array.Clear frozen
        temperature <- parent.MisfitSize
        measureScales from
        measureInputs parent
        signatures.Start from
        let holdRows = if model.HoldsPrevious then 1L else 0L

        for row in journal.Latest .. -1L .. from do
            let interval = journal.Interval row
            filter.Steps <- filter.Steps + 1
            signatures.Enter(row, interval)

            for j in 0 .. count - 1 do
                screenSensor j row

            for i in 0 .. size - 1 do
                screenVariable i row interval

            for input in 0 .. inputs - 1 do
                // With one sensor, an input that strays would explain anything.
                if row - holdRows > journal.First && count > 1 then
                    let cause = Cause.Of(CauseKind.InputFails, input, row - holdRows, 0.0, 0.0)
                    consider (inputsAt + input) cause (freeGain (signatures.InputError input))

            for e in 0 .. Joint.Extras - 1 do
                screenExtra parent.Extras[e] (size + e) row

            if row > from then
                signatures.Leave()

        for i in 0 .. size - 1 do
            spreadJump i from

        finishInputs from parent
