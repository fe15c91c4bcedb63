namespace Sonda.Core

open System

/// How far each variable may plausibly go, from the job's own `initial`, `std`, `noise` and bounds. Nothing here grows
/// with the estimate, so one change does not make room for the next.
[<Sealed>]
type internal Plausibility(model: Model) =
    /// A poor guess of a state may be this many of its `std` out.
    [<Literal>]
    let GuessReach = 30.0

    let states = model.Spec.States.Length
    let initial = model.Start.Mean

    let range (i: int) =
        model.Ranges.Upper[i] - model.Ranges.Lower[i]

    /// The user's own measure of doubt. A variable that is certain and has no noise never jumps.
    let doubt =
        Array.init model.Size (fun i -> Math.Max(model.Start.Std i, sqrt model.ProcessNoise[i, i]))

    member _.States: int = states
    member _.CanJump(variable: int) : bool = doubt[variable] > 0.0

    /// The deviation of a plausible jump. A state may also go anywhere within two bounds, or as far as it has swung.
    member _.JumpScale(variable: int, swing: float) : float =
        if variable >= states then
            Priors.ParameterReach * doubt[variable]
        else
            let bounded = if Double.IsFinite(range variable) then range variable / 3.0 else 0.0
            Math.Max(Priors.StateReach * doubt[variable], Math.Max(swing, bounded))

    /// The deviation that a poor guess or an upset adds. The factor is 1 for an upset.
    member _.Width(variable: int, factor: float) : float =
        let usual =
            if variable < states then
                Math.Max(GuessReach * doubt[variable], abs initial[variable])
            else
                Priors.ParameterReach * doubt[variable]

        if doubt[variable] = 0.0 then
            0.0
        else
            Math.Min(factor * usual, range variable)

    /// The deviation of a parameter from its `initial` after so many noise periods, by the job's priors.
    member _.PriorStd(parameter: int, periods: float) : float =
        sqrt (doubt[parameter] * doubt[parameter] + periods * model.ProcessNoise[parameter, parameter])

    /// What it costs a hypothesis to hold these parameters. `factor` is that of its poor guess, or 1.
    member this.ParameterCost(mean: float[], periods: float, factor: float) : float =
        let mutable sum = 0.0

        for i in states .. model.Size - 1 do
            if doubt[i] > 0.0 then
                let distance = (mean[i] - initial[i]) / (factor * Priors.ParameterReach * this.PriorStd(i, periods))
                sum <- sum + 0.5 * distance * distance

        sum
