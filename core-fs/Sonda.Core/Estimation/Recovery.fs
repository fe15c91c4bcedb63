namespace Sonda.Core

open System

/// Bounds on a chi-squared variable that it passes with a chance below exp(-x) (Laurent and Massart, 2000).
module internal ChiSquared =
    let private bound (x: float) (degrees: int) =
        float degrees + 2.0 * sqrt (float degrees * x) + 2.0 * x

    /// Passed about once in a billion times; 6.2 standard deviations for one reading.
    let wild (degrees: int) : float = bound 15.0 degrees

    /// Passed about once in a thousand times.
    let plausible (degrees: int) : float = bound 4.0 degrees

/// Looks for a better account of the latest rows than the filter's. Each candidate is a window solve under a prior that
/// is widened in some way, and they compete by likelihood, which charges for the width.
[<Sealed>]
type internal Recovery(model: Model, settings: Settings, history: History, noise: Noise) =
    [<Literal>]
    let Iterations = 25

    /// In -2 log likelihood: odds of 400 to 1 to believe in a jump, and of 7 to 1 to prefer a better linearisation.
    [<Literal>]
    let JumpMargin = 12.0

    [<Literal>]
    let RefineMargin = 4.0

    let size = model.Size
    let capacity = Settings.horizon settings + 1
    let lower, upper = model.Ranges.Lower, model.Ranges.Upper
    let window = Window(model, settings, history, noise)

    let trajectory () =
        Array.init capacity (fun _ -> Array.zeroCreate<float> size)

    let found, chosen = trajectory (), trajectory ()

    let widths, chosenWidths =
        Array.zeroCreate<float> size, Array.zeroCreate<float> size

    /// The user's own measure of doubt in each variable. One that is certain and has no noise is never widened.
    let doubt =
        Array.init size (fun i -> Math.Max(model.Start.Std i, sqrt model.ProcessNoise[i, i]))

    let samples = EvenSamples size

    // A solve costs the square of the size or more, so large models get fewer.
    let starts =
        if model.IsLinear then
            1
        else
            Math.Clamp(2000 / (size * size), 2, 12)

    let blamesOneVariable = size > 1 && size <= 24

    let mutable length = 0
    let mutable readings = 0
    let mutable foundCost = infinity
    let mutable chosenScore = infinity
    let mutable chosenCost = infinity

    do window.Flow.LimitSteps 1000

    let prior () = history[length - 1].Belief.Prior

    let startFrom (source: float[][]) =
        for j in 0 .. length - 1 do
            Values.copy source[j] (window.Point j)

    let keep (target: float[][]) =
        for j in 0 .. length - 1 do
            Values.copy (window.Point j) target[j]

    let startFromFilter () =
        for j in 0 .. length - 1 do
            Values.copy history[length - 1 - j].Belief.Posterior.Mean (window.Point j)

    /// A constant trajectory: anywhere between two bounds, or else within a share of the width around the prior.
    let startFromSample (index: int) =
        let radius = pown 0.3 (index % 3)
        let point = window.Point 0

        for i in 0 .. size - 1 do
            let share = samples.Share(index, i)
            let x = (prior ()).Mean[i] + radius * widths[i] * (2.0 * share - 1.0)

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

    let solve () =
        window.Arrival.CopyFrom(prior ())

        for i in 0 .. size - 1 do
            window.Arrival.Covariance[i, i] <- window.Arrival.Covariance[i, i] + widths[i] * widths[i]

        let status = window.Solve(length, Iterations)

        if status <> Status.Failed && model.IsLinear then
            window.Assess()

        status <> Status.Failed && Double.IsFinite window.Surprise

    /// Solves under the present widths. A model that fits badly at best must win by a margin that much larger.
    let consider (margin: float) =
        if solve () then
            let score = window.Surprise + margin * Math.Max(1.0, window.Cost / float readings)

            if window.Cost < foundCost then
                foundCost <- window.Cost
                keep found

            if score < chosenScore then
                chosenScore <- score
                chosenCost <- window.Cost
                keep chosen
                Values.copy widths chosenWidths

    let isExplained () =
        foundCost <= ChiSquared.plausible readings

    let widen (factor: float) =
        for i in 0 .. size - 1 do
            let wide = Math.Max(30.0 * doubt[i], abs (prior ()).Mean[i])

            widths[i] <-
                if doubt[i] = 0.0 then
                    0.0
                else
                    Math.Min(factor * wide, upper[i] - lower[i])

    /// Wider and wider priors, each from several starts, until one explains the readings.
    let explore (effort: int) =
        let mutable sample = 0

        for level in 0..2 do
            if level = 0 || not (isExplained ()) then
                widen (pown 10.0 (level * level))

                if foundCost < infinity then
                    startFrom found
                else
                    startFromFilter ()

                consider JumpMargin

                for _ in 2 .. min starts effort do
                    if not (isExplained ()) then
                        startFromSample sample
                        consider JumpMargin
                        sample <- sample + 1

    /// Narrower accounts of what was found keep what the filter had learnt: no jump, or a jump in one variable alone.
    let narrow () =
        Array.Clear widths
        startFrom found
        consider RefineMargin

        if blamesOneVariable && not history[length - 1].IsFirst then
            for i in 0 .. size - 1 do
                if doubt[i] > 0.0 then
                    Array.Clear widths
                    widths[i] <- Math.Max(doubt[i], abs (found[0][i] - (prior ()).Mean[i]))
                    startFrom found
                    consider JumpMargin

    /// After a successful `Search`: the chosen account's cost per reading, about 1 if the model is right.
    member _.Misfit: float = chosenCost / float readings

    member _.IsPlausible: bool = chosenCost <= ChiSquared.plausible readings

    /// Whether some account of the latest rows beats the filter's, whose -2 log likelihood is `incumbent`.
    /// `effort` caps the starts for each width; with 0, the prior is not widened.
    member _.Search(rowCount: int, incumbent: float, effort: int) : bool =
        length <- rowCount
        readings <- 0

        for age in 0 .. length - 1 do
            for j in 0 .. model.Sensors.Length - 1 do
                readings <- readings + (if Double.IsNaN(history[age].Usable j) then 0 else 1)

        foundCost <- infinity
        chosenScore <- incumbent

        if readings > 0 then
            Array.Clear widths
            startFromFilter ()
            consider RefineMargin

            if not (isExplained ()) && effort = 0 then
                startFromSample 0
                consider RefineMargin
            elif not (isExplained ()) then
                explore effort

                if foundCost < infinity then
                    narrow ()

        chosenScore < incumbent

    /// Rewrites the history's beliefs by the chosen account. False if that can no longer be solved.
    member _.Adopt() : bool =
        Values.copy chosenWidths widths
        startFrom chosen
        let isSolved = solve ()

        if isSolved then
            for j in 0 .. length - 1 do
                let stage = history[length - 1 - j]
                window.WriteBelief(j, stage.Belief)
                stage.Surprise <- window.RowSurprise j

        isSolved
