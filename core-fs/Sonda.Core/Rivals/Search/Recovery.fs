namespace Sonda.Core

open System

/// Looks for a trajectory that explains the latest rows where a filter cannot find one: the first guess was poor, the
/// plant was upset, or the equations curve too much. Each try is a window solve, under a prior that is widened in some
/// way. The best by likelihood, which charges for the width, becomes a rival.
[<Sealed>]
type internal Recovery(model: Model, settings: Settings, noise: Noise, plausibility: Plausibility) =
    [<Literal>]
    let Iterations = 25

    /// A trial point is not worth a long fight of the integrator.
    [<Literal>]
    let IntegratorSteps = 1000

    /// The search ends when this many further starts have found the same cost, to this share.
    [<Literal>]
    let MostAgreeing = 3

    [<Literal>]
    let SameCost = 0.02

    /// Three times as many must agree if the fit is worse than this for each reading: 10 deviations.
    [<Literal>]
    let RoughFit = 100.0

    /// Beyond this size, the variables are not tried one by one.
    [<Literal>]
    let MostTriedAlone = 24

    let size = model.Size
    let capacity = Settings.horizon settings + 1
    let lower, upper = model.Ranges.Lower, model.Ranges.Upper
    let rows = History(model, capacity)
    let window = Window(model, settings, rows, noise)
    let arrival = Gaussian size
    let found = Array.init capacity (fun _ -> Array.zeroCreate<float> size)
    let widths = Array.zeroCreate<float> size
    let samples = EvenSamples size

    /// The factors on the widths of a poor guess. An upset has only the first.
    let factors = [| 1.0; 10.0; 1e4 |]

    // A solve costs the square of the size or more, so large models get fewer.
    let starts =
        if model.IsLinear then
            1
        else
            Math.Clamp(2000 / (size * size), 2, 12)

    let mutable length = 0
    let mutable readings = 0
    let mutable onset = 0L
    let mutable foundCost = infinity
    let mutable chosenCost = infinity
    let mutable chosen = Unchecked.defaultof<Cause>
    let mutable workLimit = 0
    let mutable agreeing = 0

    do window.Flow.LimitSteps IntegratorSteps

    /// Laurent and Massart's bound on a chi-squared variable, with x = 4. Chance passes it less than once in 50 times.
    let plausibleCost () =
        float readings + 4.0 * sqrt (float readings) + 8.0

    let startFromFound () =
        for j in 0 .. length - 1 do
            Values.copy
                (if foundCost < infinity then
                     found[j]
                 else
                     rows[length - 1 - j].Belief.Posterior.Mean)
                (window.Point j)

    /// A constant trajectory: anywhere between two bounds, or else within a share of the width around the prior.
    let startFromSample (index: int) =
        let radius = pown 0.3 (index % 3)
        let point = window.Point 0

        for i in 0 .. size - 1 do
            let share = samples.Share(index, i)
            let x = arrival.Mean[i] + radius * widths[i] * (2.0 * share - 1.0)

            point[i] <-
                if widths[i] >= upper[i] - lower[i] && radius = 1.0 then
                    lower[i] + share * (upper[i] - lower[i])
                elif x < lower[i] then
                    2.0 * lower[i] - x
                elif x > upper[i] then
                    2.0 * upper[i] - x
                else
                    x

        for j in 1 .. length - 1 do
            Values.copy point (window.Point j)

    /// Solves under the present widths, which the cause stands for. The best solution so far goes into `points`.
    let consider (cause: Cause) (points: float[][]) =
        window.Arrival.CopyFrom arrival

        for i in 0 .. size - 1 do
            window.Arrival.Covariance[i, i] <- window.Arrival.Covariance[i, i] + widths[i] * widths[i]

        let isSolved =
            window.Work < workLimit && window.Solve(length, Iterations) <> Status.Failed

        if isSolved && model.IsLinear then
            window.Assess()

        if isSolved && Double.IsFinite window.Deviance then
            // The widest priors would let a wrong model go anywhere, so they must explain the readings.
            let isAllowed =
                cause.Kind <> CauseKind.PoorGuess
                || cause.Size = 1.0
                || window.Cost <= plausibleCost ()

            let cost =
                if isAllowed then
                    0.5 * window.Deviance + cause.Cost
                else
                    infinity

            for j in 0 .. length - 1 do
                if window.Cost < foundCost then
                    Values.copy (window.Point j) found[j]

                if cost < chosenCost then
                    Values.copy (window.Point j) points[j]

            agreeing <-
                if abs (window.Cost - foundCost) < SameCost * foundCost then
                    agreeing + 1
                elif window.Cost < foundCost then
                    0
                else
                    agreeing

            foundCost <- Math.Min(foundCost, window.Cost)

            if cost < chosenCost then
                chosenCost <- cost
                chosen <- cause

    let isExplained () = foundCost <= plausibleCost ()

    /// If start after start finds the same rough fit, the model is at fault and not the start.
    let isModelAtFault () =
        agreeing
        >= (if foundCost < RoughFit * float readings then
                MostAgreeing
            else
                3 * MostAgreeing)

    let isWorthMore () =
        not (isExplained () || isModelAtFault ())

    let considerUnwidened (points: float[][]) =
        Array.Clear widths
        consider (Cause.Of(CauseKind.PoorLinearisation, -1, onset, 0.0, Priors.cost Priors.PoorLinearisation)) points

    /// Wider and wider priors, each from several starts, until one explains the readings.
    let explore (kind: CauseKind) (points: float[][]) =
        let isGuess = kind = CauseKind.PoorGuess
        let prior = Priors.cost (if isGuess then Priors.PoorGuess else Priors.Upset)
        let mutable sample = 0

        for level in 0 .. (if isGuess then factors.Length - 1 else 0) do
            if not (isExplained ()) then
                agreeing <- 0
                let cause = Cause.Of(kind, -1, onset, factors[level], prior + float level)

                for i in 0 .. size - 1 do
                    widths[i] <- plausibility.Width(i, arrival.Mean[i], factors[level])

                startFromFound ()
                consider cause points

                for _ in 2..starts do
                    if isWorthMore () then
                        startFromSample sample
                        consider cause points
                        sample <- sample + 1

    /// Narrower causes of what was found keep what the filter had learnt: none, or a jump in one variable alone.
    let narrow (kind: CauseKind) (points: float[][]) =
        startFromFound ()
        considerUnwidened points

        if kind = CauseKind.Upset && size <= MostTriedAlone then
            for i in 0 .. size - 1 do
                if plausibility.CanJump i then
                    let jump = Density.FittedWidth * abs (found[0][i] - arrival.Mean[i])
                    Array.Clear widths
                    widths[i] <- Math.Min(jump, plausibility.JumpScale(i, arrival.Mean[i], 0.0))
                    startFromFound ()

                    consider
                        (Cause.Of(CauseKind.Jumps, i, onset, widths[i], Priors.cost Priors.Jumps + Density.WidthCost))
                        points

    /// The most rows in a window.
    member _.Capacity: int = capacity

    /// For the caller to fill: the estimate at the window's first row, before its readings.
    member _.Arrival: Gaussian = arrival

    /// After `Search`. A window with fewer readings than twice the variables cannot show it.
    member _.IsModelAtFault: bool = isModelAtFault () && readings >= 2 * size

    /// The rows linearised so far.
    member _.Work: int = window.Work

    /// Starts a window.
    member _.Open(first: int64) : unit =
        onset <- first
        length <- 0
        window.Work <- 0

    /// Adds a row, for the caller to fill. Its posterior mean is where the first solve starts.
    member _.AddRow() : Stage =
        rows.Push()
        length <- length + 1
        rows.Latest

    /// Gives the best cause, or one of the kind `None`, and writes its trajectory in `points`. `kind` is the widest
    /// cause to try: `PoorLinearisation`, `PoorGuess` or `Upset`. No solve starts after `mostWork` linearised rows.
    member _.Search(kind: CauseKind, mostWork: int, points: float[][]) : Cause =
        readings <- 0

        for age in 0 .. length - 1 do
            for j in 0 .. model.Sensors.Length - 1 do
                readings <- readings + (if Double.IsNaN(rows[age].Usable j) then 0 else 1)

        foundCost <- infinity
        chosenCost <- infinity
        chosen <- Unchecked.defaultof<Cause>
        workLimit <- mostWork
        agreeing <- 0

        if readings > 0 then
            startFromFound ()
            considerUnwidened points

            if kind <> CauseKind.PoorLinearisation && not (isExplained ()) then
                explore kind points

                if foundCost < infinity then
                    narrow kind points

        if kind = CauseKind.PoorLinearisation && not (isExplained ()) then
            Unchecked.defaultof<Cause>
        else
            chosen
