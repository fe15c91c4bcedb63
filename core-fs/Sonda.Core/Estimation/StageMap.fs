namespace Sonda.Core

open System

/// Carries rows between a model and its reduction. With no certain states, it only copies them.
[<Sealed>]
type internal StageMap(whole: Model, kept: int[], certain: int[]) =
    let inputs = whole.Inputs.Length
    let someKept = if certain.Length = 0 then None else Some kept

    /// The same places, and those of the variables that `auto` adds after them.
    let keptJoint = Array.append kept (Array.init Joint.Extras ((+) whole.Size))

    let estimatedInputs = EstimatedInputs(whole, Joint.Extras)

    let someLeading, someEstimatedInputs =
        Some estimatedInputs.Estimate, Some estimatedInputs

    let mutable rivals: float[][] = [||]

    let spreadMatrix (places: int[]) (source: Matrix) (target: Matrix) =
        for i in 0 .. places.Length - 1 do
            for j in 0 .. places.Length - 1 do
                target[places[i], places[j]] <- source[i, j]

    let spreadMean (places: int[]) (stage: Stage) (source: float[]) (target: float[]) =
        for i in 0 .. places.Length - 1 do
            target[places[i]] <- source[i]

        for c in 0 .. certain.Length - 1 do
            target[certain[c]] <- stage.Inputs[inputs + c]

    let spread (places: int[]) (stage: Stage) (source: Gaussian) (target: Gaussian) =
        spreadMean places stage source.Mean target.Mean
        spreadMatrix places source.Covariance target.Covariance

    let gatherMatrix (source: Matrix) (target: Matrix) =
        for i in 0 .. kept.Length - 1 do
            for j in 0 .. kept.Length - 1 do
                target[i, j] <- source[kept[i], kept[j]]

    let gather (source: Gaussian) (target: Gaussian) =
        gatherMatrix source.Covariance target.Covariance

        for i in 0 .. kept.Length - 1 do
            target.Mean[i] <- source.Mean[kept[i]]

    let showRivals (source: Stage) (target: Stage) =
        if rivals.Length < source.Rivals.Length then
            rivals <- source.Rivals |> Array.map (fun _ -> Array.zeroCreate whole.Size)

        for r in 0 .. source.RivalCount - 1 do
            spreadMean kept source source.Rivals[r] rivals[r]

        target.IsPlain <- false
        target.IsOverruled <- source.IsOverruled
        target.Rivals <- rivals
        target.RivalCount <- source.RivalCount
        Array.Copy(source.IsNamed, target.IsNamed, source.IsNamed.Length)

        match source.Leading with
        | Some leading ->
            spread keptJoint source leading estimatedInputs.Estimate
            target.Leading <- someLeading
        | None -> ()

        match source.EstimatedInputs with
        | Some estimated ->
            Array.Copy(estimated.Inputs, estimatedInputs.Inputs, Joint.Extras)
            target.EstimatedInputs <- someEstimatedInputs
        | None -> ()

    let placed (cause: Cause) =
        if cause.Kind = CauseKind.Jumps || cause.Kind = CauseKind.Drifts then
            { cause with
                Subject = kept[cause.Subject] }
        else
            cause

    /// Writes a row and its estimate in the whole model's terms. The work grows only with the variables that are kept.
    member _.Show(source: Stage, target: Stage) : unit =
        if not (obj.ReferenceEquals(target.Uncertain, someKept)) then
            target.Belief.Posterior.Covariance.Clear()
            target.Uncertain <- someKept

        target.CopyRow(source, inputs)
        spread kept source source.Belief.Posterior target.Belief.Posterior
        target.MakePlain()

        if not source.IsPlain then
            showRivals source target

    /// The whole of a row's belief, for a new estimator of the whole model.
    member _.Expand(source: Stage, target: Stage) : unit =
        target.CopyRow(source, inputs)
        target.Belief.Posterior.Covariance.Clear()
        spread kept source source.Belief.Prior target.Belief.Prior
        spread kept source source.Belief.Posterior target.Belief.Posterior
        spreadMatrix kept source.Belief.Cross target.Belief.Cross

    /// The reverse. `before` is the row before the source.
    member _.Reduce(source: Stage, before: Stage, target: Stage) : unit =
        target.CopyRow(source, inputs)
        gather source.Belief.Prior target.Belief.Prior
        gather source.Belief.Posterior target.Belief.Posterior
        gatherMatrix source.Belief.Cross target.Belief.Cross

        for c in 0 .. certain.Length - 1 do
            target.Inputs[inputs + c] <- source.Belief.Posterior.Mean[certain[c]]
            target.Drive[inputs + c] <- before.Belief.Posterior.Mean[certain[c]]

    member _.Place(event: EventRecord) : EventRecord =
        { event with
            Cause = placed event.Cause
            Alternative = placed event.Alternative }
