namespace Sonda.Core

open System

/// A filter's innovations over one experiment, reading by reading, with their variances (0 where there was none).
[<Sealed>]
type internal Innovations(experiment: Experiment, sensors: int) =
    let errors = Array.zeroCreate<float>(experiment.Rows.Length * sensors)
    let variances = Array.zeroCreate<float> errors.Length
    let mutable deviance = 0.0
    let mutable used = 0

    member _.Errors: float[] = errors
    member _.Variances: float[] = variances

    /// -2 log likelihood.
    member _.Deviance: float = deviance

    /// The readings that count in it.
    member _.Used: int = used

    member _.Take(row: int, correction: Correction) : unit =
        for j in 0 .. sensors - 1 do
            let error, variance = correction.News[j], correction.Pivots[j]

            if variance > 0.0 then
                errors[row * sensors + j] <- error
                variances[row * sensors + j] <- variance
                deviance <- deviance + error * error / variance + log (2.0 * Math.PI * variance)
                used <- used + 1

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Innovations =
    /// Filters each experiment with its own model. Raises what the filter raises.
    let along (settings: Settings) (models: Model[]) (firstOwn: int) (experiments: Experiment[]) : Innovations[] =
        let results =
            experiments
            |> Array.map (fun experiment -> Innovations(experiment, models[0].Sensors.Length))

        let take (filter: Ekf) (e: int) (row: int) =
            results[e].Take(row, filter.Correction)
            true

        // Each trial of a constant is a model of its own, which serves for one pass.
        let filters =
            Experiments.filtersOf models (fun e -> Ekf(models[e], settings, FastPaths.Step))

        Experiments.pass experiments filters firstOwn take
        results

/// The least-squares problem of a step of Fisher scoring. For innovations e of variance S, the information is the sum
/// of de de' / S + dS dS' / (2 S^2), so each reading gives two equations.
[<Sealed>]
type internal ScoringEquations(unknowns: int) =
    let triangle = Triangle(unknowns + 1)
    let equation = Array.zeroCreate<float>(unknowns + 1)

    let add (places: int[]) (slopes: float[]) (weight: float) (right: float) =
        Array.Clear equation

        for d in 0 .. places.Length - 1 do
            equation[places[d]] <- slopes[d] * weight

        equation[unknowns] <- right
        triangle.Add equation

    /// The slopes are those of the error and its variance, by the unknowns at `places`.
    member _.Add(error: float, variance: float, places: int[], errorSlopes: float[], varianceSlopes: float[]) : unit =
        let deviation = sqrt variance
        add places errorSlopes (1.0 / deviation) (-error / deviation)
        add places varianceSlopes (1.0 / (sqrt 2.0 * variance)) ((error * error / variance - 1.0) / sqrt 2.0)

    /// A column for each unknown, then the right side. The product of a column and that is the log likelihood's slope.
    member _.Columns() : float[][] = triangle.Columns()
