namespace Sonda.Core

/// The linear hold: between two rows the inputs go in a straight line from a stage's `Drive` to its `Inputs`.
[<Sealed>]
type internal Ramp(model: Model, ramped: RampedRates, isExact: bool) =
    let size, count = model.Size, model.Width
    let line = Array.zeroCreate<float>(2 * count + 1)
    let evaluator = Evaluator model.Functions.Dynamics
    let origin, change = Array.zeroCreate<float> size, Array.zeroCreate<float> size

    let doubled = if isExact then 2 * size else 0
    let exponential = Exponential doubled

    let block, blockExponential, blockIntegral =
        Matrix(doubled, doubled), Matrix(doubled, doubled), Matrix(doubled, doubled)

    member _.Rates: VectorFunction = ramped.Rates

    /// The inputs of `Rates` over the interval before a stage.
    member _.Line(stage: Stage) : float[] =
        for i in 0 .. count - 1 do
            line[i] <- stage.Drive[i]
            line[count + i] <- (stage.Inputs[i] - stage.Drive[i]) / (stage.Time - stage.Start)

        line[2 * count] <- stage.Start
        line

    /// For a linear model: the response to a rate that grows from 0 to 1 over the span h, transposed. It is the integral
    /// of exp(F (h - s)) s / h, a corner of the integral of exp([F, I; 0, 0] s).
    member _.Discretise(span: float, response: Matrix) : unit =
        for i in 0 .. size - 1 do
            evaluator.Slope.Row(i).CopyTo(block.Row i)
            block[i, size + i] <- 1.0 / span

        exponential.Evaluate(block, span, blockExponential, blockIntegral)

        for i in 0 .. size - 1 do
            blockIntegral.Row(i).Slice(size).CopyTo(response.Row i)

    /// Adds to x what the change of the inputs does in a linear model. `forcing` is f(0, u) at the start.
    member _.AddResponse(stage: Stage, forcing: float[], response: Matrix, x: float[]) : unit =
        evaluator.Evaluate(origin, stage.Inputs, stage.Time) |> ignore

        for i in 0 .. size - 1 do
            change[i] <- evaluator.Values[i] - forcing[i]

        Dense.addTransposedTimes x response change
