namespace Sonda.Core

open System

/// Which derivative of a move is wanted.
type internal Linearise =
    | No = 0
    | Exactly = 1
    | AtStart = 2

/// The exact discretisation of a linear continuous model over one span, transposed.
[<Sealed>]
type private Discretised(size: int) =
    member val Span: float = nan with get, set
    member val Transition: Matrix = Matrix(size, size)
    member val Integral: Matrix = Matrix(size, size)

    /// Under a linear hold; see `Ramp.Discretise`.
    member val RampResponse: Matrix = Matrix(size, size)

/// Moves a state from the row before a stage to that stage, and gives that move's derivative and noise.
/// `fuses` is the `Integrator`'s.
[<Sealed>]
type internal Flow(model: Model, tolerance: float, noise: Noise, fuses: bool) =
    let size = model.Size
    let dynamics = model.Functions.Dynamics
    let isDiscrete = model.IsDiscrete
    let noisePeriod = model.Spec.NoisePeriod
    let evaluator = Evaluator dynamics

    let isExact =
        not isDiscrete
        && dynamics.FixedSlope.IsSome
        && not dynamics.UsesTime
        && model.Functions.Ramped |> Option.forall _.IsAffine

    let ramp =
        model.Functions.Ramped
        |> Option.map (fun ramped -> Ramp(model, ramped, isExact))

    let rates = ramp |> Option.map _.Rates |> Option.defaultValue dynamics

    let drivingOf (stage: Stage) =
        match ramp with
        | Some ramp -> ramp.Line stage
        | None -> stage.Drive

    let disturbance =
        if model.Functions.Noise.ShapesProcess then
            Some(Disturbance(model, rates, drivingOf, tolerance))
        else
            None

    let perPeriod =
        disturbance |> Option.map _.PerPeriod |> Option.defaultValue noise.Process

    /// The flow that gives the derivatives by the noisy inputs, and its state.
    let perturbed: (Flow * float[]) option =
        model.WithInputErrors()
        |> Option.map (fun widened ->
            Flow(widened, tolerance, Noise(widened, false), fuses), Array.zeroCreate widened.Size)

    let integrator =
        if isDiscrete || isExact then
            None
        else
            Some(Integrator(rates, model.Ranges, tolerance, fuses))

    let resetting =
        if model.Functions.Resets.IsEmpty then
            None
        else
            Some(Resetting model)

    let exponential = Exponential(if isDiscrete then 0 else size)

    // Times on a regular grid differ by rounding, so a few spans recur.
    let spans =
        Array.init (if isExact then 4 * (1 + model.Taps.Length) else 0) (fun _ -> Discretised size)

    let mutable oldestSpan = 0

    let pieces = Pieces.For model
    let joinedSlope = if pieces.IsSome then Matrix(size, size) else Matrix(0, 0)
    let mutable hasPieceFailed = false

    let ownSlope = Matrix(size, size)
    let scratch = Matrix(size, size)
    let summedNoise = Matrix(size, size)
    let origin = Array.zeroCreate<float> size
    let trouble = Array.zeroCreate<float> size
    let drive = Array.zeroCreate<float> model.Width

    let certainBuffer = model.Known.NewBuffer()

    let mutable troubleTime = 0.0
    let mutable slope = ownSlope
    let mutable added = perPeriod
    let mutable addedScale = 0.0

    let leftDomain (x: float[]) (time: float) =
        Values.copy x trouble
        troubleTime <- time
        Outcome.LeftDomain

    let stepOnce (x: float[]) (inputs: float[]) (time: float) =
        if evaluator.Evaluate(x, inputs, time) then
            let values = evaluator.Values

            for i in 0 .. x.Length - 1 do
                x[i] <- values[i]

            Outcome.Done
        else
            leftDomain x time

    /// Each step adds Q, and carries on what the earlier steps added.
    let stepMany (stage: Stage) (x: float[]) =
        ownSlope.SetIdentity()
        summedNoise.Clear()
        Values.copy stage.Drive drive
        let mutable outcome = Outcome.Done
        let mutable taken = 0

        while outcome = Outcome.Done && taken < stage.Steps do
            outcome <- stepOnce x drive (stage.TimeAfter taken)

            match model.Known with
            | Known.States states ->
                stage.WriteTaps(taken, drive)
                states.Advance(drive, stage.TimeAfter taken, certainBuffer, drive) |> ignore
            | _ -> ()

            Dense.product scratch ownSlope evaluator.Slope
            ownSlope.CopyFrom scratch
            Dense.product scratch summedNoise evaluator.Slope
            Dense.addTransposedProduct summedNoise 1.0 perPeriod evaluator.Slope scratch
            taken <- taken + 1

        added <- summedNoise
        addedScale <- 1.0
        outcome

    let discretised (span: float) =
        let mutable found = 0

        while found < spans.Length && spans[found].Span <> span do
            found <- found + 1

        if found = spans.Length then
            found <- oldestSpan
            oldestSpan <- (oldestSpan + 1) % spans.Length
            spans[found].Span <- span
            exponential.Evaluate(evaluator.Slope, span, spans[found].Transition, spans[found].Integral)

            match ramp with
            | Some ramp -> ramp.Discretise(span, spans[found].RampResponse)
            | None -> ()

        spans[found]

    /// x <- exp(F dt) x + (integral of exp(F s) ds) f(0, u).
    let moveExactly (stage: Stage) (x: float[]) =
        if evaluator.Evaluate(origin, stage.Drive, stage.Start) then
            let exact = discretised (stage.Time - stage.Start)
            slope <- exact.Transition
            Values.copy x trouble
            Array.Clear x
            Dense.addTransposedTimes x exact.Transition trouble
            Dense.addTransposedTimes x exact.Integral evaluator.Values

            match ramp with
            | Some ramp -> ramp.AddResponse(stage, evaluator.Values, exact.RampResponse, x)
            | None -> ()

            if Values.finite x size then
                Outcome.Done
            else
                Outcome.Overflow
        else
            leftDomain x stage.Start

    let integrate (integrator: Integrator) (stage: Stage) (x: float[]) (linearise: Linearise) =
        let span = stage.Time - stage.Start

        if linearise = Linearise.AtStart && evaluator.Evaluate(x, stage.Drive, stage.Start) then
            exponential.Evaluate(evaluator.Slope, span, ownSlope, scratch)
        elif linearise = Linearise.AtStart then
            ownSlope.SetIdentity()

        let outcome =
            integrator.Integrate(x, drivingOf stage, stage.Start, span, (linearise = Linearise.Exactly))

        if outcome <> Outcome.Done then
            leftDomain integrator.Trouble integrator.TroubleTime |> ignore
        elif linearise = Linearise.Exactly then
            integrator.WriteSlope ownSlope

        outcome

    let shiftWhole (stage: Stage) (x: float[]) (linearise: Linearise) =
        if not (obj.ReferenceEquals(added, perPeriod)) then
            added <- perPeriod

        addedScale <-
            if isDiscrete then
                float stage.Steps
            else
                (stage.Time - stage.Start) / noisePeriod

        if isDiscrete && stage.Moves && stage.Steps = 1 then
            if not (obj.ReferenceEquals(slope, evaluator.Slope)) then
                slope <- evaluator.Slope

            stepOnce x stage.Drive stage.Start
        else
            slope <- ownSlope

            if not stage.Moves || addedScale = 0.0 then
                ownSlope.SetIdentity()
                Outcome.Done
            else
                match integrator with
                | Some integrator -> integrate integrator stage x linearise
                | None when isDiscrete -> stepMany stage x
                | None -> moveExactly stage x

    /// The transition is the product of the pieces'. A discrete model's steps add their noise as in `stepMany`.
    let shiftPieces (pieces: Pieces) (stage: Stage) (x: float[]) (linearise: Linearise) =
        let mutable outcome = Outcome.Done
        joinedSlope.SetIdentity()
        summedNoise.Clear()
        pieces.Begin stage

        while outcome = Outcome.Done && pieces.Next stage do
            outcome <- shiftWhole pieces.Piece x linearise

            if isDiscrete || linearise <> Linearise.No then
                Dense.product scratch joinedSlope slope
                joinedSlope.CopyFrom scratch

            if isDiscrete then
                Dense.product scratch summedNoise slope
                Dense.addTransposedProduct summedNoise 1.0 perPeriod slope scratch

        hasPieceFailed <- outcome <> Outcome.Done
        slope <- joinedSlope
        added <- if isDiscrete then summedNoise else perPeriod

        addedScale <-
            if isDiscrete then
                1.0
            else
                (stage.Time - stage.Start) / noisePeriod

        outcome

    /// After the move itself: works out its noise.
    let disturb (disturbance: Disturbance) (stage: Stage) =
        let mutable outcome = Outcome.Done

        if not (disturbance.SetOwn(stage, addedScale, added)) then
            outcome <- leftDomain disturbance.Origin stage.Start

        match perturbed with
        | Some(flow, point) when stage.Moves ->
            Array.Clear point
            Values.copy disturbance.Origin point

            if flow.Shift(stage, point, Linearise.Exactly) = Outcome.Done then
                disturbance.AddInputErrors flow.Slope
            else
                outcome <- leftDomain disturbance.Origin stage.Start
        | _ -> ()

        added <- disturbance.Total
        addedScale <- noise.ProcessFactor * noise.ProcessFactor

        match resetting with
        | Some resets -> resets.Replace(added, addedScale)
        | None -> ()

        outcome

    new(model: Model, tolerance: float, noise: Noise) = Flow(model, tolerance, noise, true)

    /// After `Move`: the transposed transition matrix. Read only.
    member _.Slope: Matrix = slope

    /// After `Move`: the process noise of the move is `NoiseScale` times this. Read only.
    member _.Noise: Matrix = added

    member _.NoiseScale: float = addedScale

    /// Lowers the integrator's limit, for trial points that are not worth a long fight.
    member _.LimitSteps(steps: int) : unit =
        integrator |> Option.iter (fun integrator -> integrator.MaxSteps <- steps)

    /// `Move`, for a caller that has no use for a noise that must be worked out for each row.
    member _.Shift(stage: Stage, x: float[], linearise: Linearise) : Outcome =
        let outcome =
            match pieces with
            | Some pieces when stage.Moves && (isDiscrete || stage.Time > stage.Start) ->
                shiftPieces pieces stage x linearise
            | _ -> shiftWhole stage x linearise

        match resetting with
        | Some resets when outcome <> Outcome.Done ->
            resets.HasFailed <- false
            outcome
        | Some resets when resets.Apply(stage, x, slope) ->
            slope <- resets.Slope
            if resets.HasFailed then Outcome.LeftDomain else outcome
        | _ -> outcome

    /// Moves x in place. After a failure x holds no meaning.
    member flow.Move(stage: Stage, x: float[], linearise: Linearise) : Outcome =
        match disturbance with
        | None -> flow.Shift(stage, x, linearise)
        | Some disturbance when not (disturbance.Begin(stage, x)) && stage.Moves -> leftDomain x stage.Start
        | Some disturbance ->
            let outcome = flow.Shift(stage, x, linearise)

            if outcome = Outcome.Done then
                disturb disturbance stage
            else
                outcome

    /// Why the last `Move` failed.
    member _.Explain(outcome: Outcome, whole: Stage) : string =
        let stage = if hasPieceFailed then pieces.Value.Piece else whole

        let point () =
            Diagnosis.describePoint model trouble stage.Drive

        match outcome with
        | Outcome.LeftDomain when resetting |> Option.exists _.HasFailed -> resetting.Value.Explain whole
        | Outcome.LeftDomain ->
            let noises =
                Diagnosis.deviations model (Clause.noiseKeys model.Spec @ Clause.inputKeys model.Spec)

            let formulas = Seq.append (Diagnosis.dynamics model) noises

            // Under a linear hold, the inputs at that time.
            let share =
                if ramp.IsSome then
                    (troubleTime - stage.Start) / (stage.Time - stage.Start)
                else
                    0.0

            let inputs =
                Array.map2 (fun first last -> first + share * (last - first)) stage.Drive stage.Inputs

            let cause = Diagnosis.explain model formulas trouble inputs troubleTime

            $"{cause}. Check the inputs, bound the states, or skip such rows with 'valid'."
        | Outcome.TooManySteps ->
            $"integrating from the row before takes over {Limits.IntegratorSteps} steps; it got as far as {point ()}. Look for an equation that switches or oscillates very fast, and check time_unit."
        | Outcome.Stalled -> $"the solution runs away at {point ()}. Check the equations' signs and the first guess."
        | _ ->
            "the estimate or its uncertainty is no longer finite. The model is unstable in a way that the sensors do not show."
