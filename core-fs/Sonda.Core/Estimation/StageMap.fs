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

    /// The certain states that stand side by side in the whole model: each run's first, and its length.
    let runs =
        let starts =
            Array.init certain.Length id
            |> Array.filter (fun c -> c = 0 || certain[c] <> certain[c - 1] + 1)

        Array.append starts [| certain.Length |]
        |> Array.pairwise
        |> Array.map (fun (first, stop) -> struct (first, stop - first))

    let spreadValues (places: int[]) (source: float[]) (ofCertain: ReadOnlySpan<float>) (target: float[]) =
        for i in 0 .. places.Length - 1 do
            target[places[i]] <- source[i]

        for struct (first, length) in runs do
            ofCertain.Slice(first, length).CopyTo(Span(target, certain[first], length))

    let spreadMean (places: int[]) (stage: Stage) (source: float[]) (target: float[]) =
        spreadValues places source (ReadOnlySpan(stage.Inputs, inputs, certain.Length)) target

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
        target.KeepUncertain someKept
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

    /// An estimate of the whole model, without its certain states.
    member _.Gather(source: Gaussian, target: Gaussian) : unit = gather source target

    /// The reverse, given their values. Their part of the covariance is left as it is.
    member _.Spread(source: Gaussian, ofCertain: ReadOnlySpan<float>, target: Gaussian) : unit =
        spreadValues kept source.Mean ofCertain target.Mean
        spreadMatrix kept source.Covariance target.Covariance

    member _.Place(event: EventRecord) : EventRecord =
        { event with
            Cause = placed event.Cause
            Alternative = placed event.Alternative }
