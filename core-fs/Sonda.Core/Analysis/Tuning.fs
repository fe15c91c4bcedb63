namespace Sonda.Core

open System

/// The filter's innovations over a record, one reading after another, with their variances (0 where there was none).
type private Innovations =
    {
        Errors: float[]
        Variances: float[]
        /// -2 log likelihood.
        Deviance: float
    }

type internal Tuned =
    {
        Model: Model
        Values: float[]
        /// From the Fisher information; infinite for a number that the record does not determine.
        StandardErrors: float[]
        LogLikelihood: float
        StartLogLikelihood: float
        Iterations: int
        Converged: bool
    }

/// Maximum likelihood over some of a model's numbers, by Fisher scoring with Levenberg-Marquardt damping. For innovations
/// e of variance S, the information is the sum of de de' / S + dS dS' / (2 S^2), so each step is a least-squares problem.
[<Sealed>]
type internal Tuning(model: Model, settings: Settings, keys: string[], rows: Row[], forEach: ForEach) =
    [<Literal>]
    let MostIterations = 200

    /// The step of the central differences, in the scaled coordinates.
    [<Literal>]
    let Nudge = 1e-4

    let count = model.Sensors.Length

    let filter =
        let method =
            if settings.Method = Method.Kf || settings.Method = Method.Ekf then
                settings.Method
            else
                Method.Cekf

        let iterations =
            if settings.Method = Method.Mhe then
                None
            else
                settings.Iterations
        // Differences need a smoother function than estimates do.
        { settings with
            Method = method
            Horizon = None
            Iterations = iterations
            Tolerance = min settings.Tolerance 1e-8
            Adapt = false }

    let ends (suffix: string) (key: string) =
        not (key.StartsWith("constants.", StringComparison.Ordinal))
        && key.EndsWith(suffix, StringComparison.Ordinal)

    /// Deviations move by their logarithms, which keeps them positive.
    let isDeviation =
        keys |> Array.map (fun key -> ends ".std" key || ends ".noise" key)

    /// The variable that a key belongs to, if any.
    let owners =
        keys
        |> Array.map (fun key ->
            ModelSpec.variables model.Spec
            |> List.tryFindIndex (fun (table, v) -> key.StartsWith($"{table}.{v.Name}.", StringComparison.Ordinal)))

    let starts =
        keys
        |> Array.mapi (fun i key ->
            if ends ".min" key || ends ".max" key then
                Problem.refuse
                    key
                    $"'{key}' is a bound, which cannot be fitted. Choose noise levels, constants and initial values."

            match Model.get key model, owners[i] with
            | 0.0, Some owner when isDeviation[i] -> 0.01 * model.Ranges.Spread[owner]
            | 0.0, None when isDeviation[i] -> Problem.refuse key $"'{key}' is 0. Give it a rough value to start from."
            | value, _ -> value)

    let scales =
        starts
        |> Array.mapi (fun i value ->
            match owners[i] with
            | Some owner ->
                Math.Max(
                    Math.Min(model.Ranges.Spread[owner], abs value),
                    1e-2 * Math.Max(abs value, model.Ranges.Small[owner])
                )
            | None -> if value = 0.0 then 1.0 else abs value)

    let valueOf (i: int) (coordinate: float) =
        if isDeviation[i] then
            starts[i] * exp coordinate
        else
            starts[i] + scales[i] * coordinate

    /// An initial value stays within its variable's bounds, and a deviation within a factor of 1e8 of its start.
    let limits =
        keys
        |> Array.mapi (fun i _ ->
            match owners[i] with
            | _ when isDeviation[i] -> -18.4, 18.4
            | Some owner ->
                (model.Ranges.Lower[owner] - starts[i]) / scales[i],
                (model.Ranges.Upper[owner] - starts[i]) / scales[i]
            | None -> -infinity, infinity)

    let valuesAt (point: float[]) =
        point
        |> Array.mapi (fun i coordinate ->
            match owners[i] with
            | Some owner when not isDeviation[i] ->
                Math.Clamp(valueOf i coordinate, model.Ranges.Lower[owner], model.Ranges.Upper[owner])
            | _ -> valueOf i coordinate)

    let modelAt (point: float[]) =
        Model.set (List.ofArray (Array.zip keys (valuesAt point))) model

    let run (point: float[]) : Innovations =
        let estimator = Ekf(modelAt point, filter)

        let errors, variances =
            Array.zeroCreate (rows.Length * count), Array.zeroCreate (rows.Length * count)

        let mutable deviance = 0.0

        for k in 0 .. rows.Length - 1 do
            estimator.Step(rows[k].Time, ReadOnlySpan rows[k].Inputs, ReadOnlySpan rows[k].Readings)

            for j in 0 .. count - 1 do
                let error, variance = estimator.Correction.News[j], estimator.Correction.Pivots[j]

                if variance > 0.0 then
                    errors[k * count + j] <- error
                    variances[k * count + j] <- variance
                    deviance <- deviance + error * error / variance + log (2.0 * Math.PI * variance)

        { Errors = errors
          Variances = variances
          Deviance = deviance }

    let tryRun (point: float[]) =
        try
            Some(run point) |> Option.filter (fun result -> Double.IsFinite result.Deviance)
        with
        | :? BreakdownException
        | :? ProblemException -> None

    let moved (point: float[]) (step: int -> float) =
        point
        |> Array.mapi (fun i coordinate -> Math.Clamp(coordinate + step i, fst limits[i], snd limits[i]))

    /// The columns of the scoring step's least-squares problem, then its right side.
    let linearise (point: float[]) (centre: Innovations) : float[][] =
        let neighbour (index: int) =
            let i = index / 2

            let trial =
                moved point (fun k ->
                    if k <> i then 0.0
                    elif index % 2 = 0 then Nudge
                    else -Nudge)

            match tryRun trial with
            | Some result -> trial[i], result
            | None -> point[i], centre

        let neighbours = ForEach.map forEach neighbour (Array.init (2 * keys.Length) id)
        let triangle = Triangle(keys.Length + 1)

        let onMean, onVariance =
            Array.zeroCreate<float>(keys.Length + 1), Array.zeroCreate<float>(keys.Length + 1)

        for k in 0 .. centre.Errors.Length - 1 do
            let error, variance = centre.Errors[k], centre.Variances[k]

            if variance > 0.0 then
                for i in 0 .. keys.Length - 1 do
                    let (above, high), (below, low) = neighbours[2 * i], neighbours[2 * i + 1]
                    let inverse = if above > below then 1.0 / (above - below) else 0.0
                    onMean[i] <- (high.Errors[k] - low.Errors[k]) * inverse / sqrt variance
                    onVariance[i] <- (high.Variances[k] - low.Variances[k]) * inverse / (sqrt 2.0 * variance)

                onMean[keys.Length] <- -error / sqrt variance
                onVariance[keys.Length] <- (error * error / variance - 1.0) / sqrt 2.0
                triangle.Add onMean
                triangle.Add onVariance

        triangle.Columns()

    /// A number at a limit that the likelihood pushes against sits this step out.
    let withoutBlocked (point: float[]) (columns: float[][]) =
        columns
        |> Array.mapi (fun i column ->
            let push = Householder.dot column columns[keys.Length] 0 column.Length

            let isBlocked =
                i < keys.Length
                && (if push > 0.0 then
                        point[i] >= snd limits[i]
                    else
                        point[i] <= fst limits[i])

            if isBlocked then Array.zeroCreate column.Length else column)

    let standardErrors (point: float[]) (columns: float[][]) =
        // With a little damping, a direction that the record leaves open shows as a huge variance in all of its numbers.
        let regression = Regression.Damped(columns, 1e-14)

        point
        |> Array.mapi (fun i coordinate ->
            let leverage =
                regression.Leverage(Array.init keys.Length (fun k -> if k = i then 1.0 else 0.0))

            let isOpen =
                not (regression.IsUsed i)
                || leverage * Householder.dot columns[i] columns[i] 0 columns[i].Length > 1e10

            if isOpen then
                infinity
            else
                sqrt leverage * (if isDeviation[i] then valueOf i coordinate else scales[i]))

    /// Raises what the filter raises if it cannot run at the starting values.
    member _.Fit(progress: Action<float>) : Tuned =
        Settings.check model filter
        let mutable point = Array.zeroCreate<float> keys.Length
        let first = run point

        if
            Array.length (Array.filter (fun variance -> variance > 0.0) first.Variances)
            <= keys.Length
        then
            Problem.refuse
                ""
                $"The record has too few readings to fit {keys.Length} numbers. Check 'valid' and the sensors' columns."

        let mutable best = first
        let mutable columns = linearise point best
        let mutable damping = 1e-3
        let mutable iterations = 0
        let mutable gains = [ infinity; infinity; infinity ]

        let promise () =
            let squares = Regression.Damped(withoutBlocked point columns, 1e-9).Squares
            squares[0] - squares[keys.Length]

        // Done when a step promises nothing, or when three in a row have changed the deviance by nothing that matters.
        let isSettled () =
            promise () < 1e-6 || List.sum gains < 1e-4

        while iterations < MostIterations && damping < 1e8 && not (isSettled ()) do
            let step = Regression.Damped(withoutBlocked point columns, damping).Coefficients()

            let trial =
                moved point (fun i ->
                    if isDeviation[i] then
                        Math.Clamp(step[i], -1.5, 1.5)
                    else
                        step[i])

            match tryRun trial with
            | Some result when result.Deviance < best.Deviance ->
                gains <- List.truncate 3 (best.Deviance - result.Deviance :: gains)
                point <- trial
                best <- result
                columns <- linearise point best
                damping <- Math.Max(damping / 5.0, 1e-9)
                iterations <- iterations + 1
            | _ -> damping <- Math.Max(damping * 6.0, 1e-4)

            progress.Invoke(1.0 - exp (-float iterations / 15.0))

        { Model = modelAt point
          Values = valuesAt point
          StandardErrors = standardErrors point columns
          LogLikelihood = -0.5 * best.Deviance
          StartLogLikelihood = -0.5 * first.Deviance
          Iterations = iterations
          // When no step helps any more, the top is as near as the differences can find it.
          Converged = isSettled () || (damping >= 1e8 && promise () < 1.0) }
