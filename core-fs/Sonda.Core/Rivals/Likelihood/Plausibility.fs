namespace Sonda.Core

open System

/// How far each variable may plausibly go, from the job's own `initial`, `std`, `noise` and bounds. `ParameterCost` is
/// measured from the `initial`, so one change does not make room for the next.
[<Sealed>]
type internal Plausibility(model: Model) =
    /// A poor guess of a state may be this many of its `std` out.
    [<Literal>]
    let GuessReach = 30.0

    [<Literal>]
    let PlausibleDeviations = 3.0

    let states = model.Spec.States.Length
    let initial = model.Start.Mean

    let range (i: int) =
        model.Ranges.Upper[i] - model.Ranges.Lower[i]

    /// The user's own measure of doubt. A variable that is certain and has no noise never jumps.
    let doubt =
        Array.init model.Size (fun i -> Math.Max(model.Start.Std i, sqrt model.ProcessNoise[i, i]))

    /// The variables fall into groups that no equation or sensor joins. A sensor is lone if it has one to itself.
    let isLone =
        let sensors = model.Sensors.Length
        let parents = Array.init (model.Size + sensors) id

        let root (start: int) =
            let mutable i = start

            while parents[i] <> i do
                i <- parents[i]

            i

        let join (pattern: Sparsity) (offset: int) =
            for row, column in Array.zip pattern.Rows pattern.Columns do
                parents[root (offset + row)] <- root column

        join model.Functions.Dynamics.Pattern 0
        join model.Functions.Sensors.Pattern model.Size
        let groups = Array.init sensors (fun j -> root (model.Size + j))
        let counts = dict (Array.countBy id groups)
        groups |> Array.map (fun group -> counts[group] = 1)

    member _.States: int = states
    member _.CanJump(variable: int) : bool = doubt[variable] > 0.0

    /// The deviation of a plausible jump from a value. A parameter may also go back to its `initial`, as after a
    /// cleaning. A state may go anywhere within two bounds, or as far as it has swung.
    member _.JumpScale(variable: int, value: float, swing: float) : float =
        if variable >= states then
            Math.Max(Priors.ParameterReach * doubt[variable], abs (value - initial[variable]))
        else
            let bounded =
                if Double.IsFinite(range variable) then
                    range variable / 3.0
                else
                    0.0

            Math.Max(Priors.StateReach * doubt[variable], Math.Max(swing, bounded))

    /// Whether no other sensor sees any of the variables that this one does.
    member _.IsLone(sensor: int) : bool = isLone[sensor]

    /// How much of a residual a plausible move of one variable could make. `jacobian` is H'.
    member this.LargestMove(sensor: int, residual: float, jacobian: Matrix, mean: float[]) : float =
        let mutable largest = 0.0

        for i in 0 .. model.Size - 1 do
            let slope = jacobian[i, sensor]

            let room =
                if slope * residual > 0.0 then
                    model.Ranges.Upper[i] - mean[i]
                else
                    mean[i] - model.Ranges.Lower[i]

            largest <-
                Math.Max(
                    largest,
                    abs slope
                    * Math.Min(room, PlausibleDeviations * this.JumpScale(i, mean[i], 0.0))
                )

        largest

    /// Whether nothing pulls a variable back: it keeps nearly all of a disturbance from one row to the next.
    static member IsUnrestored(transition: Matrix, variable: int) : bool = transition[variable, variable] > 0.99

    /// The deviation that a poor guess or an upset adds. The factor is 1 for an upset.
    member this.Width(variable: int, value: float, factor: float) : float =
        let usual =
            if variable < states then
                Math.Max(GuessReach * doubt[variable], abs initial[variable])
            else
                this.JumpScale(variable, value, 0.0)

        if doubt[variable] = 0.0 then
            0.0
        else
            Math.Min(factor * usual, range variable)

    /// The deviation of a parameter from its `initial` after so many noise periods, by the job's priors.
    member _.PriorStd(parameter: int, periods: float) : float =
        sqrt (
            doubt[parameter] * doubt[parameter]
            + periods * model.ProcessNoise[parameter, parameter]
        )

    /// What it costs a hypothesis to hold these parameters. `factor` is that of its poor guess, or 1.
    member this.ParameterCost(mean: float[], periods: float, factor: float) : float =
        let mutable sum = 0.0

        for i in states .. model.Size - 1 do
            // How far a noise that varies has let a parameter go is not known here.
            if doubt[i] > 0.0 && not (model.NoiseVaries i) then
                let distance =
                    (mean[i] - initial[i])
                    / (factor * Priors.ParameterReach * this.PriorStd(i, periods))

                sum <- sum + 0.5 * distance * distance

        sum
