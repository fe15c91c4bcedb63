namespace Sonda.Core

open System
open System.Threading

/// The likelihood at one point of the search.
[<Sealed>]
type internal Evaluation(point: float[], deviance: float, used: int, columns: Lazy<float[][]>) =
    member _.Point: float[] = point

    /// -2 log likelihood.
    member _.Deviance: float = deviance

    /// The readings that count in it.
    member _.Used: int = used

    /// Those of `ScoringEquations`.
    member _.Columns: float[][] = columns.Value

    /// The derivative of the log likelihood by one coordinate.
    member this.Gradient(unknown: int) : float =
        let column = this.Columns[unknown]
        Householder.dot column this.Columns[point.Length] 0 column.Length

/// How closely a likelihood is worked out.
[<RequireQualifiedAccess>]
type internal Effort =
    /// Enough to tell which hill a start is on.
    | Rough
    | Full

/// The likelihood of some experiments as a function of the unknowns, with its derivatives. Threads can share it.
/// Its constructor raises what the filter raises at the job's own values.
[<Sealed>]
type internal Likelihood
    (
        model: Model,
        settings: Settings,
        unknowns: Unknown[],
        experiments: Experiment[],
        forEach: ForEach,
        cancellation: CancellationToken
    ) =
    /// The step of the central differences, in the coordinates.
    [<Literal>]
    let Nudge = 1e-4

    /// Up to so many rows, compiling a model costs more than a pass over them.
    [<Literal>]
    let ShortRecord = 1000

    /// A rough point that needs more steps for one row is not worth them.
    [<Literal>]
    let RoughSteps = 1000

    let keys = unknowns |> Array.map _.Key |> Array.distinct
    let origin = Array.zeroCreate<float> unknowns.Length

    let areIndependent =
        experiments.Length = 1 || Experiments.areIndependent model unknowns

    let isShort = experiments |> Array.sumBy _.Rows.Length <= ShortRecord

    let filter (tolerance: float) =
        { settings with
            Method =
                (match settings.Method with
                 | Method.Kf
                 | Method.Ekf -> Method.Ekf
                 | _ -> Method.Cekf)
            Horizon = None
            Iterations =
                (if settings.Method = Method.Mhe then
                     None
                 else
                     settings.Iterations)
            Tolerance = tolerance
            Adapt = false }

    // A search needs a smoother function than estimates do, and differences a smoother one than derivatives.
    let full = filter (min settings.Tolerance 1e-8)
    let fullForDerivatives = filter (min settings.Tolerance 1e-7)
    let roughForDifferences, roughForDerivatives = filter 1e-6, filter 1e-3

    /// For each experiment, the unknown that each key stands for.
    let placesByKey =
        Array.init experiments.Length (fun e ->
            keys
            |> Array.map (fun key ->
                unknowns
                |> Array.findIndex (fun u -> u.Key = key && defaultArg u.Experiment e = e)))

    /// For each experiment, the unknown that each direction moves. Independent experiments move theirs all at once.
    let places =
        if areIndependent then
            placesByKey
        else
            Array.create experiments.Length (Array.init unknowns.Length id)

    let modelsAt (from: Model) (keyOf: string -> string) (point: float[]) =
        let modelFor (own: int[]) =
            Model.set [ for i in own -> keyOf unknowns[i].Key, unknowns[i].ValueAt point[i] ] from

        if unknowns.Length = keys.Length then
            Array.create experiments.Length (modelFor placesByKey[0])
        else
            Array.map modelFor placesByKey

    let attempt (work: unit -> 'T) =
        cancellation.ThrowIfCancellationRequested()

        try
            Some(work ())
        with
        | :? BreakdownException
        | :? ProblemException -> None

    let devianceOf (all: Innovations[]) = all |> Array.sumBy _.Deviance
    let usedIn (all: Innovations[]) = all |> Array.sumBy _.Used

    let first = Innovations.along full (modelsAt model id origin) model.Size experiments

    /// Lifting makes a linear model nonlinear, which on a long record costs more than it saves.
    let lifted =
        let hasConstants =
            keys |> Array.exists _.StartsWith("constants.", StringComparison.Ordinal)

        let losesExactFlow =
            hasConstants
            && not model.IsDiscrete
            && model.Functions.Dynamics.FixedSlope.IsSome

        // A reset brings a first guess in again, which the sensitivities would miss.
        if
            areIndependent
            && model.Functions.Resets.IsEmpty
            && (isShort || not losesExactFlow)
        then
            LiftedModel.TryCreate(model, keys)
        else
            None

    let innovationsAt (settings: Settings) (point: float[]) =
        let models =
            match lifted with
            | Some lifted when
                isShort
                && lifted.InitialPlaces.Length = 0
                && model.Functions.Dynamics.FixedSlope.IsNone
                ->
                modelsAt lifted.Model lifted.KeyOf point
            | _ -> modelsAt model id point

        Innovations.along settings models model.Size experiments

    let differences (settings: Settings) (point: float[]) (centre: Innovations[]) =
        let directions = places[0].Length

        let neighbour (index: int) =
            let trial = Array.copy point

            for own in places do
                let i = own[index / 2]
                trial[i] <- unknowns[i].Clamp(point[i] + (if index % 2 = 0 then Nudge else -Nudge))

            match attempt (fun () -> innovationsAt settings trial) with
            | Some result when usedIn result = usedIn centre && Double.IsFinite(devianceOf result) -> trial, result
            | _ -> point, centre

        let neighbours = ForEach.map forEach neighbour (Array.init (2 * directions) id)
        let equations = ScoringEquations unknowns.Length

        let ofError, ofVariance =
            Array.zeroCreate<float> directions, Array.zeroCreate<float> directions

        for e in 0 .. experiments.Length - 1 do
            for k in 0 .. centre[e].Errors.Length - 1 do
                if centre[e].Variances[k] > 0.0 then
                    for d in 0 .. directions - 1 do
                        let (above, high), (below, low) = neighbours[2 * d], neighbours[2 * d + 1]
                        let width = above[places[e][d]] - below[places[e][d]]
                        let inverse = if width > 0.0 then 1.0 / width else 0.0
                        ofError[d] <- (high[e].Errors[k] - low[e].Errors[k]) * inverse
                        ofVariance[d] <- (high[e].Variances[k] - low[e].Variances[k]) * inverse

                    equations.Add(centre[e].Errors[k], centre[e].Variances[k], places[e], ofError, ofVariance)

        equations.Columns()

    let byDifferences (effort: Effort) (point: float[]) =
        let settings = if effort = Effort.Full then full else roughForDifferences
        let centre = innovationsAt settings point
        Evaluation(point, devianceOf centre, usedIn centre, lazy (differences settings point centre))

    /// The deviance is NaN if the states turn out to be uncertain.
    let exactly (lifted: LiftedModel) (seeds: Seed[]) (effort: Effort) (point: float[]) =
        let models = modelsAt lifted.Model lifted.KeyOf point
        let equations = ScoringEquations unknowns.Length

        let ofError, ofVariance =
            Array.zeroCreate<float> keys.Length, Array.zeroCreate<float> keys.Length

        let settings =
            if effort = Effort.Full then
                fullForDerivatives
            else
                roughForDerivatives

        let results =
            experiments
            |> Array.map (fun experiment -> Innovations(experiment, model.Sensors.Length))

        let isCertain = ref true

        let create (e: int) =
            let lengths = places[e] |> Array.map (fun i -> unknowns[i].SlopeAt point[i])

            let filter =
                SensitivityFilter(
                    lifted,
                    models[e],
                    { settings with
                        Transition = Transition.Exact },
                    seeds,
                    lengths
                )

            if effort = Effort.Rough then
                filter.LimitSteps RoughSteps

            filter

        let take (filter: SensitivityFilter) (e: int) (row: int) =
            let correction = filter.Correction
            results[e].Take(row, correction)

            for j in 0 .. model.Sensors.Length - 1 do
                if correction.Pivots[j] > 0.0 then
                    filter.WriteSlopes(j, ofError, ofVariance)
                    equations.Add(correction.News[j], correction.Pivots[j], places[e], ofError, ofVariance)

            isCertain.Value <- filter.IsCertain
            filter.IsCertain

        Experiments.pass experiments (Experiments.filtersOf models create) model.Size take
        let columns = equations.Columns()

        let isSound =
            isCertain.Value && columns |> Array.forall (Array.forall Double.IsFinite)

        Evaluation(point, (if isSound then devianceOf results else nan), usedIn results, lazy columns)

    let exact =
        match lifted with
        | Some lifted when
            model.Spec.SensorCovariance.IsNone
            && not lifted.Model.Functions.Noise.Variables.Varies
            ->
            let seeds = keys |> Array.choose (lifted.KeyOf >> Seed.tryOf lifted.Model)

            // The lifted model must be the same model, to within what the integrator lets through.
            let isCertain () =
                attempt (fun () -> exactly lifted seeds Effort.Full origin)
                |> Option.exists (fun trial ->
                    abs (trial.Deviance - devianceOf first)
                    <= 1e-3 * (float (usedIn first) + abs trial.Deviance))

            if seeds.Length = keys.Length && isCertain () then
                Some(exactly lifted seeds)
            else
                None
        | _ -> None

    /// A reading that has lost all its variance drops out of the sum. That must not pass for a better fit.
    let isComparable (trial: Evaluation) =
        Double.IsFinite trial.Deviance && trial.Used >= usedIn first

    member _.Unknowns: Unknown[] = unknowns

    /// Whether the derivatives are exact. Otherwise they are central differences.
    member _.IsExact: bool = exact.IsSome

    /// At the job's own values.
    member _.StartDeviance: float = devianceOf first

    member _.Readings: int = usedIn first

    /// The model of each experiment.
    member _.ModelsAt(point: float[]) : Model[] = modelsAt model id point

    /// None where the filter breaks down, or does without a reading.
    member _.TryAt(effort: Effort, point: float[]) : Evaluation option =
        attempt (fun () -> defaultArg exact byDifferences effort point)
        |> Option.filter isComparable

    /// Raises what the filter raises.
    member _.ByDifferences(point: float[]) : Evaluation = byDifferences Effort.Full point
