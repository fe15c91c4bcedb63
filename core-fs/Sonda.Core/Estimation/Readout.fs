namespace Sonda.Core

open System

/// The values of a list of expressions at an estimate, with their standard deviations sqrt(g' P g).
[<Sealed>]
type internal Readout(source: VectorFunction) =
    let evaluator = Evaluator source
    let spread = Matrix(source.Variables, source.Count)
    let deviations = Array.zeroCreate<float> source.Count

    /// NaN where the expression is not finite.
    member _.Values: float[] = evaluator.Values

    member _.Stds: float[] = deviations

    /// False if any is not finite.
    member _.Evaluate(estimate: Gaussian, inputs: float[], time: float) : bool =
        let mutable sound = evaluator.Evaluate(estimate.Mean, inputs, time)

        if not sound then
            evaluator.Quarantine()

        Dense.product spread estimate.Covariance evaluator.Slope

        for j in 0 .. deviations.Length - 1 do
            deviations[j] <- sqrt (Math.Max(0.0, Dense.columnDot evaluator.Slope spread j))

            if not (Double.IsFinite(deviations[j] + evaluator.Values[j])) then
                evaluator.Values[j] <- nan
                deviations[j] <- nan
                sound <- false

        sound

/// What is reported for one row. Outputs and fits are worked out when first asked for, so a step does not pay for them.
[<Sealed>]
type internal Report(model: Model) =
    let outputs, fits = Readout model.Functions.Outputs, Readout model.Functions.Sensors
    let mutable hasOutputs = false
    let mutable hasFits = false
    let mutable outputsAreFinite = true

    /// Call when the stage changes.
    member _.Invalidate() : unit =
        hasOutputs <- false
        hasFits <- false

    member _.Outputs(stage: Stage) : Readout =
        if not hasOutputs then
            outputsAreFinite <- outputs.Evaluate(stage.Belief.Posterior, stage.Inputs, stage.Time)
            hasOutputs <- true

        outputs

    member _.Fits(stage: Stage) : Readout =
        if not hasFits then
            fits.Evaluate(stage.Belief.Posterior, stage.Inputs, stage.Time) |> ignore
            hasFits <- true

        fits

    member this.OutputsAreFinite(stage: Stage) : bool =
        this.Outputs stage |> ignore
        outputsAreFinite

    member _.ExplainOutputs(stage: Stage) : string =
        let formulas = model.Outputs |> Seq.map Lowering.Of

        Diagnosis.explain model formulas stage.Belief.Posterior.Mean stage.Inputs stage.Time
        + ". Guard it with if(...) or max(...)."

    /// A state, parameter or output, by its position in that order.
    member this.Value(stage: Stage, index: int) : float =
        if index < model.Size then
            stage.Belief.Posterior.Mean[index]
        else
            this.Outputs(stage).Values[index - model.Size]

    member this.Std(stage: Stage, index: int) : float =
        if index < model.Size then
            stage.Belief.Posterior.Std index
        else
            this.Outputs(stage).Stds[index - model.Size]
