namespace Sonda.Core

open System

/// What a direction of the search changes.
[<RequireQualifiedAccess>]
type internal Seed =
    | Initial of variable: int
    | SensorStd of sensor: int

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Seed =
    /// None for a key that makes the states uncertain.
    let tryOf (model: Model) (key: string) : Seed option =
        let initials =
            ModelSpec.variables model.Spec
            |> List.mapi (fun i (table, v) -> $"{table}.{v.Name}.initial", Seed.Initial i)

        let deviations =
            model.Spec.Sensors
            |> List.mapi (fun j sensor -> $"sensors.{sensor.Name}.std", Seed.SensorStd j)

        initials @ deviations |> List.tryFind (fst >> (=) key) |> Option.map snd

/// The filter of a model whose states are certain, with the exact derivatives of its innovations. Its gain is 0, so
/// the sensitivities S of the state follow S <- A S, with the A that the filter has anyway, and de = -H S.
[<Sealed>]
type internal SensitivityFilter(lifted: LiftedModel, model: Model, settings: Settings, seeds: Seed[], lengths: float[])
    =
    inherit Estimator(model, settings)
    let kalman = Kalman(model, settings, base.Noise, base.IsConstrained, FastPaths.Flow)

    /// Row d holds the derivatives along direction d.
    let ofState, moved =
        Matrix(seeds.Length, model.Size), Matrix(seeds.Length, model.Size)

    let ofSensors = Matrix(seeds.Length, model.Sensors.Length)
    let stds = Evaluator lifted.SensorStds
    let ofStds = Matrix(seeds.Length, model.Sensors.Length)
    let mutable isCertain = true

    let initials = Evaluator lifted.Initials
    let ofInitials = Matrix(seeds.Length, lifted.InitialPlaces.Length)

    /// Whether the batch has yet to have the valid row that a first guess needs.
    let mutable isWaiting = false

    let start (previous: Stage) (stage: Stage) =
        let mean = stage.Belief.Prior.Mean
        stage.Belief.Prior.CopyFrom previous.Belief.Posterior
        isWaiting <- lifted.Original.StartsFromRow && not stage.IsValid
        ofState.Clear()

        for d in 0 .. seeds.Length - 1 do
            match seeds[d] with
            | Seed.Initial variable -> ofState[d, variable] <- lengths[d]
            | Seed.SensorStd _ -> ()

        if initials.Evaluate(mean, stage.Inputs, stage.Time) then
            Dense.product ofInitials ofState initials.Slope

            for k, i in Array.indexed lifted.InitialPlaces do
                mean[i] <- Math.Clamp(initials.Values[k], model.Ranges.Lower[i], model.Ranges.Upper[i])

                for d in 0 .. seeds.Length - 1 do
                    ofState[d, i] <-
                        if mean[i] = initials.Values[k] then
                            ofInitials[d, k]
                        else
                            0.0

            Outcome.Done
        elif isWaiting then
            Outcome.Done
        else
            Outcome.LeftDomain

    let predict (previous: Stage) (stage: Stage) =
        let outcome = kalman.Predict(previous.Belief.Posterior, stage)
        Dense.product moved ofState kalman.Flow.Slope
        ofState.CopyFrom moved
        outcome

    /// A state that has been put on a bound stays there, whatever the unknowns are.
    let followBounds (belief: Belief) =
        for i in 0 .. model.Size - 1 do
            isCertain <- isCertain && belief.Prior.Covariance[i, i] = 0.0

            let x = belief.Posterior.Mean[i]

            if
                x <> belief.Prior.Mean[i]
                && (x = model.Ranges.Lower[i] || x = model.Ranges.Upper[i])
            then
                for d in 0 .. seeds.Length - 1 do
                    ofState[d, i] <- 0.0

    member _.Correction: Correction = kalman.Correction

    /// False once a state has had a variance, or a reading has lain beyond a limit. The slopes are then wrong.
    member _.IsCertain: bool = isCertain

    member _.LimitSteps(steps: int) : unit = kalman.Flow.LimitSteps steps

    /// The derivatives of the latest row's innovation of one sensor, and of its variance, along each direction.
    member _.WriteSlopes(sensor: int, ofError: float[], ofVariance: float[]) : unit =
        for d in 0 .. seeds.Length - 1 do
            ofError[d] <- -ofSensors[d, sensor]

            ofVariance[d] <-
                match seeds[d] with
                | Seed.SensorStd own when own = sensor -> 2.0 * sqrt model.SensorNoise[own, own] * lengths[d]
                | _ -> 2.0 * stds.Values[sensor] * ofStds[d, sensor]

    override _.Advance(stage, previous) =
        match
            (if stage.IsFirst || isWaiting then
                 start previous stage
             else
                 predict previous stage)
        with
        | Outcome.Done ->
            let outcome = kalman.Correct stage
            Dense.product ofSensors ofState kalman.Sensors.Slope

            if not (stds.Evaluate(stage.Belief.Prior.Mean, stage.Inputs, stage.Time)) then
                stds.Quarantine()

            Dense.product ofStds ofState stds.Slope
            followBounds stage.Belief
            isCertain <- isCertain && not stage.IsCensored
            outcome
        | failure -> failure

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
