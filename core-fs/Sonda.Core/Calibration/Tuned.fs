namespace Sonda.Core

/// What, besides the record, holds a fitted number where it is.
type Bound =
    /// Nothing.
    | None = 0
    | Lower = 1
    | Upper = 2
    /// It is kept positive, and the likelihood rises towards 0.
    | Zero = 3
    /// The likelihood goes on rising as it grows.
    | Infinite = 4
    /// A deviation that would fall to 0 while the likelihood rises without end. It kept its start.
    | Held = 5

/// One fitted number.
[<Sealed>]
type FittedValue
    internal
    (key: string, experiment: string option, value: float, error: float, bound: Bound, interval: (float * float) option)
    =
    member _.Key: string = key

    /// The name of the experiment that it is for, unless all share it.
    member _.Experiment: string option = experiment

    member _.Value: float = value

    /// From the Fisher information; infinite for a number that the record does not determine.
    member _.StandardError: float = error

    member _.Bound: Bound = bound

    /// The 95% profile-likelihood interval, if that was asked for. An end that the record leaves open is the number's
    /// bound, or else 0 or infinite.
    member _.Interval: (float * float) option = interval

/// How a search went.
[<NoEquality; NoComparison>]
type internal TuningSearch =
    {
        Likelihood: Likelihood
        Summit: Summit
        StartCount: int
        StartsAtBest: int
        /// The deviations that were kept from collapsing.
        HeldKeys: string list
        Cores: ForEach
    }

/// The result of a `Tuning`.
[<Sealed>]
type Tuned internal (model: Model, names: string[], search: TuningSearch, intervals: (float * float)[] option) =
    let likelihood, top = search.Likelihood, search.Summit.Top
    let information = Information top

    /// Whether the likelihood's own step, which is linear in the number or its inverse, would pass 0 or infinity.
    let runsOff (i: int) (unknown: Unknown) (side: float) =
        unknown.IsLogarithmic
        && not unknown.IsDeviation
        && side * top.Point[i] > 1.0
        && side * top.Gradient i > information.Own i

    let boundOf (i: int) (unknown: Unknown) =
        if unknown.HasLowerBound && top.Point[i] <= unknown.Low then
            if List.contains unknown.Key search.HeldKeys then
                Bound.Held
            else
                Bound.Lower
        elif unknown.HasUpperBound && top.Point[i] >= unknown.High then
            Bound.Upper
        elif not unknown.HasLowerBound && runsOff i unknown -1.0 then
            Bound.Zero
        elif not unknown.HasUpperBound && runsOff i unknown 1.0 then
            Bound.Infinite
        else
            Bound.None

    let valueOf (i: int) (unknown: Unknown) =
        let name = unknown.Experiment |> Option.map (Array.get names)
        let error = information.StandardError i * unknown.SlopeAt top.Point[i]
        let interval = intervals |> Option.map (Array.item i)
        FittedValue(unknown.Key, name, unknown.ValueAt top.Point[i], error, boundOf i unknown, interval)

    let values = Array.mapi valueOf likelihood.Unknowns

    let medians =
        [ for key, own in Array.groupBy (fun (value: FittedValue) -> value.Key) values ->
              key, MathNet.Numerics.Statistics.Statistics.Median(own |> Array.map _.Value) ]

    let models = likelihood.ModelsAt top.Point

    /// With the fitted numbers. Where each experiment has its own, it has their median.
    member val Model: Model =
        if medians.Length = values.Length then
            models[0]
        else
            Model.set medians model

    /// The model of each experiment.
    member _.Models: Model[] = Array.copy models

    /// In the order of the keys, and of the experiments within a key.
    member _.Values: FittedValue[] = Array.copy values

    /// Of the errors of two of the `Values`; NaN with one that has no effect at all.
    member _.Correlation(first: int, second: int) : float = information.Correlation(first, second)

    member _.LogLikelihood: float = -0.5 * top.Deviance
    member _.StartLogLikelihood: float = -0.5 * likelihood.StartDeviance

    /// The steps of the last climb.
    member _.Iterations: int = search.Summit.Iterations

    member _.Converged: bool = search.Summit.IsConverged

    /// The points that the search started from.
    member _.Starts: int = search.StartCount

    /// How many of them led to this fit.
    member _.StartsAtBest: int = search.StartsAtBest

    /// Otherwise they were central differences.
    member _.HasExactGradients: bool = likelihood.IsExact

    /// The fit with profile-likelihood intervals, which take about ten more fits for each number. If they come by a
    /// better fit, it is that one.
    member _.WithIntervals() : Tuned =
        let summit, found = Profile.intervals likelihood search.Cores search.Summit

        let startsAtBest =
            if obj.ReferenceEquals(summit, search.Summit) then
                search.StartsAtBest
            else
                0

        Tuned(
            model,
            names,
            { search with
                Summit = summit
                StartsAtBest = startsAtBest },
            found
        )
