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
    /// A drift is plausible if it takes at least this many rows to cover a plausible jump.
    [<Literal>]
    let DriftRows = 20.0

    /// Scatter is looked for at five times the usual: z^2 (1 - 1/25) / 2 - log 5.
    [<Literal>]
    let NoisySlope = 0.48

    [<Literal>]
    let LogFive = 1.61

    /// The proposals of each sensor: offset, drifting, noisy, frozen, and one wild reading.
    [<Literal>]
    let PerSensor = 5

    let size, count, inputs = model.Size, model.Sensors.Length, model.Inputs.Length
    let plausibility, record = filter.Plausibility, filter.Record
    let signatures = Signatures(model, RowGains(model, noise, journal, record))
    let habits = InputHabits(model, journal)

    let jumpsAt = PerSensor * count
    let driftsAt = jumpsAt + size
    let inputsAt = driftsAt + size
    let proposals = Array.zeroCreate<Proposal>(inputsAt + inputs)
    let scales = Array.zeroCreate<float> size

    /// For each sensor, from this row on: the evidence for scatter, and that of its repeats while they are unbroken.
    let scatter, frozen = Array.zeroCreate<float> count, Array.zeroCreate<float> count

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
            let fails = Cause.Of(CauseKind.SensorFails, j, row, 0.0, Priors.cost Priors.SensorFails)
            let square = spike.Score * spike.Score / (spike.Information * temperature)
            let chance = journal.RepeatChance(row, j)
            scatter[j] <- scatter[j] + NoisySlope * Math.Min(square, Priors.WildBeyond * Priors.WildBeyond) - LogFive
            consider (PerSensor * j) fails (freeGain (signatures.Offset j))
            consider (PerSensor * j + 1) fails (freeGain (signatures.Ramp j))
            consider (PerSensor * j + 2) fails scatter[j]

            // A dead sensor's run begins with the leap before its first repeat.
            let leap = if square > Priors.FailedBeyond * Priors.FailedBeyond then 0.5 * square else -infinity
            frozen[j] <- frozen[j] + (if chance > 0.0 then Repeats.Evidence chance + 0.5 * square else leap)
            consider (PerSensor * j + 3) fails frozen[j]
            frozen[j] <- if chance > 0.0 then frozen[j] else -infinity

            if record.IsUsed(row, j) && row < journal.Latest then
                consider (PerSensor * j + 4) (Cause.Of(CauseKind.WildReading, j, row, 0.0, 0.0)) (freeGain spike - Priors.wildCost 0)

    let screenVariable (i: int) (row: int64) (interval: float) =
        let jump, drift = signatures.Jump i, signatures.Drift i
        let width = widthOf jump scales[i]
        let cost = Priors.cost Priors.Jumps + Density.WidthCost
        consider (jumpsAt + i) (Cause.Of(CauseKind.Jumps, i, row, width, cost)) (gainOf jump width)

        if interval > 0.0 then
            let rate = widthOf drift (scales[i] / (DriftRows * interval))
            let prior = if i < plausibility.States then Priors.StateDrifts else Priors.ParameterDrifts
            let cost = Priors.cost prior + Density.WidthCost
            consider (driftsAt + i) (Cause.Of(CauseKind.Drifts, i, row, rate, cost)) (gainOf drift rate)

    /// How far each variable has swung in the rows that are screened.
    let measureScales (from: int64) =
        for i in 0 .. size - 1 do
            let mutable lowest = infinity
            let mutable highest = -infinity

            for row in from .. journal.Latest do
                lowest <- Math.Min(lowest, record.PriorMean(row, i))
                highest <- Math.Max(highest, record.PriorMean(row, i))

            scales[i] <- if plausibility.CanJump i then plausibility.JumpScale(i, highest - lowest) else 0.0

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
            let leap, found = habits.LatestLeap(input, from), proposals[inputsAt + input]

            if leap.Kind <> CauseKind.None && not (parent.IsAside(count + input)) then
                proposals[inputsAt + input] <- { Cause = leap; Gain = infinity }
            elif found.Cause.Kind <> CauseKind.None then
                let cause = habits.Failure(input, found.Cause.Onset)
                proposals[inputsAt + input] <- { found with Cause = cause }

    member _.Habits: InputHabits = habits

    /// Those of the kind `None` are no proposals. The caller may strike out the ones that it has tried.
    member _.Proposals: Proposal[] = proposals

    /// The parent's pass over the rows from `from` on must be in the record.
    member _.Run(from: int64, parent: Hypothesis) : unit =
        Array.Clear proposals
        Array.Clear scatter
        Array.Clear frozen
        temperature <- parent.MisfitSize
        measureScales from
        measureInputs parent
        signatures.Start from
        let holdRows = if model.Spec.Hold = Hold.Previous then 1L else 0L

        for row in journal.Latest .. -1L .. from do
            let interval = journal.Interval row
            filter.Steps <- filter.Steps + 1
            signatures.Enter(row, interval)

            for j in 0 .. count - 1 do
                screenSensor j row

            for i in 0 .. size - 1 do
                screenVariable i row interval

            for input in 0 .. inputs - 1 do
                if row - holdRows > journal.First then
                    let cause = Cause.Of(CauseKind.InputFails, input, row - holdRows, 0.0, 0.0)
                    consider (inputsAt + input) cause (freeGain (signatures.InputError input))

            if row > from then
                signatures.Leave()

        finishInputs from parent
