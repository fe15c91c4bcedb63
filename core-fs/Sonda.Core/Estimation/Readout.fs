namespace Sonda.Core

open System

/// The values of a list of expressions at an estimate, with their standard deviations sqrt(g' P g).
[<Sealed>]
type internal Readout(source: VectorFunction, model: Model) =
    let evaluator = Evaluator source
    let spread = Matrix(source.Variables, source.Count)
    let deviations = Array.zeroCreate<float> source.Count
    let believed = Array.zeroCreate<float> model.Width

    /// The change of each value for one deviation of each estimated input.
    let effects = Matrix(Joint.Extras, source.Count)

    let believe (input: int) (value: float) =
        believed[input] <- value

        match model.Delays with
        | Some delays -> delays.Spread(believed, input)
        | None -> ()

    let measureEffects (estimated: EstimatedInputs) (mean: float[]) (time: float) =
        for e in 0 .. estimated.Inputs.Length - 1 do
            if estimated.Inputs[e] >= 0 then
                believe estimated.Inputs[e] estimated.Estimate.Mean[source.Variables + e]

        effects.Clear()

        for e in 0 .. estimated.Inputs.Length - 1 do
            let input = estimated.Inputs[e]

            if input >= 0 then
                let centre = believed[input]

                for side in 0..1 do
                    let half = float side - 0.5
                    believe input (centre + half * estimated.Estimate.Std(source.Variables + e))
                    evaluator.Evaluate(mean, believed, time) |> ignore

                    for j in 0 .. source.Count - 1 do
                        effects[e, j] <- effects[e, j] + 2.0 * half * evaluator.Values[j]

                believe input centre

    /// What the estimated inputs add to a value's variance: 2 g' C d + d' W d.
    let inputVariance (estimated: EstimatedInputs) (j: int) =
        let joint, size = estimated.Estimate, source.Variables
        let mutable sum = 0.0

        for e in 0 .. estimated.Inputs.Length - 1 do
            if Double.IsFinite effects[e, j] && effects[e, j] <> 0.0 then
                let slope = effects[e, j] / joint.Std(size + e)

                for i in 0 .. size - 1 do
                    sum <- sum + 2.0 * slope * joint.Covariance[size + e, i] * evaluator.Slope[i, j]

                for f in 0 .. estimated.Inputs.Length - 1 do
                    if Double.IsFinite effects[f, j] && effects[f, j] <> 0.0 then
                        sum <-
                            sum
                            + slope * joint.Covariance[size + e, size + f] * effects[f, j]
                              / joint.Std(size + f)

        sum

    /// g' P g, where P is 0 outside some variables.
    let varianceAmong (kept: int[]) (covariance: Matrix) (j: int) =
        let mutable sum = 0.0

        for i in kept do
            let slope = evaluator.Slope[i, j]

            if slope <> 0.0 then
                for k in kept do
                    sum <- sum + slope * covariance[i, k] * evaluator.Slope[k, j]

        sum

    /// NaN where the expression is not finite.
    member _.Values: float[] = evaluator.Values

    member _.Stds: float[] = deviations

    /// After `Evaluate`: a value's deviation under another covariance, of these variables and perhaps more.
    member _.StdUnder(covariance: Matrix, j: int) : float =
        let mutable variance = 0.0

        for i in 0 .. source.Variables - 1 do
            for k in 0 .. source.Variables - 1 do
                variance <- variance + evaluator.Slope[i, j] * covariance[i, k] * evaluator.Slope[k, j]

        sqrt (Math.Max(0.0, variance))

    /// After `Evaluate`: the values alone, at another mean.
    member _.EvaluateAt(mean: float[], stage: Stage) : unit =
        evaluator.Evaluate(mean, believed, stage.Time) |> ignore

    /// At a stage's estimate. False if any is not finite.
    member _.Evaluate(stage: Stage) : bool =
        let estimate = stage.Belief.Posterior
        let estimated = if source.UsesInputs then stage.EstimatedInputs else None
        Values.copy stage.Inputs believed

        match estimated with
        | Some inputs -> measureEffects inputs estimate.Mean stage.Time
        | None -> ()

        let mutable sound = evaluator.Evaluate(estimate.Mean, believed, stage.Time)

        if not sound then
            evaluator.Quarantine()

        if stage.Uncertain.IsNone then
            Dense.product spread estimate.Covariance evaluator.Slope

        for j in 0 .. deviations.Length - 1 do
            let added =
                match estimated with
                | Some inputs -> inputVariance inputs j
                | None -> 0.0

            let variance =
                match stage.Uncertain with
                | Some kept -> varianceAmong kept estimate.Covariance j
                | None -> Dense.columnDot evaluator.Slope spread j

            deviations[j] <- sqrt (Math.Max(0.0, variance + added))

            if not (Double.IsFinite(deviations[j] + evaluator.Values[j])) then
                evaluator.Values[j] <- nan
                deviations[j] <- nan
                sound <- false

        sound

/// What is reported for one row. Outputs and fits are worked out when first asked for, so a step does not pay for them.
[<Sealed>]
type internal Report(model: Model) =
    let outputs = Readout(model.Functions.Outputs, model)
    let fits = Readout(model.Functions.Sensors, model)
    let mutable hasOutputs = false
    let mutable hasFits = false
    let mutable outputsAreFinite = true

    /// Call when the stage changes.
    member _.Invalidate() : unit =
        hasOutputs <- false
        hasFits <- false

    member _.Outputs(stage: Stage) : Readout =
        if not hasOutputs then
            outputsAreFinite <- outputs.Evaluate stage
            hasOutputs <- true

        outputs

    member _.Fits(stage: Stage) : Readout =
        if not hasFits then
            fits.Evaluate stage |> ignore
            model.Angles.WrapSensors fits.Values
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
        let value =
            if index < model.Size then
                stage.Belief.Posterior.Mean[index]
            else
                this.Outputs(stage).Values[index - model.Size]

        model.Angles.Reported(index, value)

    /// Of the estimate and its rivals, the value that lies least far to one side: the lowest if `side` is positive.
    member this.LeastValue(stage: Stage, index: int, side: float) : float =
        let mutable least = side * this.Value(stage, index)

        for r in 0 .. stage.RivalCount - 1 do
            if index >= model.Size then
                outputs.EvaluateAt(stage.Rivals[r], stage)
                hasOutputs <- false

            let value =
                if index < model.Size then
                    stage.Rivals[r][index]
                else
                    outputs.Values[index - model.Size]

            least <- Double.MinNumber(least, side * model.Angles.Reported(index, value))

        side * least

    /// The deviation under the leading hypothesis alone.
    member this.LeadingStd(stage: Stage, index: int) : float =
        match stage.Leading with
        | Some leading when index < model.Size -> leading.Std index
        | Some leading -> this.Outputs(stage).StdUnder(leading.Covariance, index - model.Size)
        | None -> this.Std(stage, index)

    member this.Std(stage: Stage, index: int) : float =
        if index < model.Size then
            stage.Belief.Posterior.Std index
        else
            this.Outputs(stage).Stds[index - model.Size]
