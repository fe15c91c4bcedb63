namespace Sonda.Core

open System

/// The process noise Q of one move, for a model whose noise is a formula, enters the rates, or comes with its inputs.
/// `rates` are those that the move integrates, and `drivingOf` gives their inputs.
[<Sealed>]
type internal Disturbance(model: Model, rates: VectorFunction, drivingOf: Stage -> float[], tolerance: float) =
    let size, formulas = model.Size, model.Functions.Noise
    let noisyInputs = formulas.Inputs.Places

    let variableKernel, inputKernel =
        formulas.Variables.Kernel.Value, formulas.Inputs.Kernel.Value

    let variableStds, inputStds = variableKernel.NewBuffer(), inputKernel.NewBuffer()
    let stdOfInput = Array.copy model.InputStds

    let diffusion =
        if formulas.IsOnRates then
            Some(Diffusion(rates, model.Ranges, tolerance))
        else
            None

    let perPeriod, total = Matrix(size, size), Matrix(size, size)

    let origin, inputs =
        Array.zeroCreate<float> size, Array.zeroCreate<float> model.Width

    /// Under a fixed F and W, Q depends on the span alone. Times on a regular grid differ by rounding, so a few recur.
    let isRecurring =
        formulas.IsOnRates && rates.FixedSlope.IsSome && not formulas.Variables.Varies

    let spans = Array.create (if isRecurring then 4 else 0) nan
    let known = spans |> Array.map (fun _ -> Matrix(size, size))
    let mutable oldest = 0

    do perPeriod.CopyFrom model.ProcessNoise

    /// Under a fixed F, the inputs make no difference to Q.
    let pieces = if rates.FixedSlope.IsSome then None else Pieces.For model

    let carry (diffusion: Diffusion) (stage: Stage) (from: float[]) =
        diffusion.Carry(total, from, drivingOf stage, stage.Start, stage.Time - stage.Start, perPeriod)

    let carryPieces (diffusion: Diffusion) (pieces: Pieces) (stage: Stage) =
        pieces.Begin stage
        let mutable isSound = pieces.Next stage && carry diffusion pieces.Piece origin

        while isSound && pieces.Next stage do
            isSound <- carry diffusion pieces.Piece diffusion.End

        isSound

    let diffuse (diffusion: Diffusion) (stage: Stage) =
        let span = stage.Time - stage.Start
        let found = Array.IndexOf(spans, span)

        if found >= 0 then
            total.CopyFrom known[found]
            true
        else
            total.Clear()

            let isSound =
                match pieces with
                | Some pieces -> carryPieces diffusion pieces stage
                | None -> carry diffusion stage origin

            // Q is linear in W, which is the noise of one period over that period.
            for i in 0 .. size - 1 do
                Dense.setRow total i (1.0 / model.Spec.NoisePeriod) total i

            if isRecurring then
                spans[oldest] <- span
                known[oldest].CopyFrom total
                oldest <- (oldest + 1) % spans.Length

            isSound

    /// After `Begin`: Q for one noise period or step, and the state that the move starts from.
    member _.PerPeriod: Matrix = perPeriod

    member _.Origin: float[] = origin

    /// Q of the whole move.
    member _.Total: Matrix = total

    /// Evaluates the formulas at the start of a move. False if one is not finite; it then has its value at the first guess.
    member _.Begin(stage: Stage, x: float[]) : bool =
        Values.copy x origin

        for i in 0 .. inputs.Length - 1 do
            inputs[i] <-
                if model.HoldsLinearly then
                    0.5 * (stage.Drive[i] + stage.Inputs[i])
                else
                    stage.Drive[i]

        variableKernel.Run(x, inputs, stage.Start, variableStds)
        inputKernel.Run(x, inputs, stage.Start, inputStds)
        let mutable isSound = Values.finite inputStds formulas.Inputs.Varying.Length

        for k in 0 .. formulas.Variables.Varying.Length - 1 do
            let i, variance = formulas.Variables.Varying[k], variableStds[k] * variableStds[k]

            perPeriod[i, i] <-
                if Double.IsFinite variance then
                    variance
                else
                    model.ProcessNoise[i, i]

            isSound <- isSound && Double.IsFinite variance

        for k in 0 .. formulas.Inputs.Varying.Length - 1 do
            stdOfInput[formulas.Inputs.Varying[k]] <- inputStds[k]

        isSound

    /// Starts `Total` with the variables' own noise. Unless that enters the rates of a state that moves, it is `scale`
    /// times `added`. False if the equations fail.
    member _.SetOwn(stage: Stage, scale: float, added: Matrix) : bool =
        match diffusion with
        | Some diffusion when stage.Moves && scale > 0.0 -> diffuse diffusion stage
        | _ ->
            total.Clear()
            Dense.add total (if stage.IsFirst then 0.0 else scale) added
            true

    /// Adds B std^2 B'. `slope` is the transposed derivative of the move, in which the inputs' errors follow the variables.
    member _.AddInputErrors(slope: Matrix) : unit =
        for k in 0 .. noisyInputs.Length - 1 do
            let std = stdOfInput[noisyInputs[k]]

            for i in 0 .. size - 1 do
                for j in 0 .. size - 1 do
                    total[i, j] <- total[i, j] + (std * slope[size + k, i]) * (std * slope[size + k, j])
