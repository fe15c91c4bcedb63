namespace Sonda.Core

open System
open System.Threading

/// Fits some of a model's numbers to one or more experiments, by maximum likelihood.
[<Sealed>]
type Tuning(model: Model, settings: Settings, free: Free seq) =
    /// A step costs the cube of their number.
    [<Literal>]
    let MostUnknowns = 300

    [<Literal>]
    let MostStarts = 10_000

    /// A deviation that ends below this share of its start, and still falls, has collapsed.
    [<Literal>]
    let Collapsed = 1e-4

    let free = Seq.toArray free

    let unknownsOf (free: Free[]) (experiments: Experiment[]) =
        for key, count in free |> Array.countBy _.Key do
            if count > 1 then
                Problem.refuse "" $"'{key}' is free twice, in different ways. Give it once."

        for number in free do
            if
                number.IsPerExperiment
                && number.Key.StartsWith("parameters.", StringComparison.Ordinal)
            then
                Problem.refuse
                    number.Key
                    $"A parameter goes on from one experiment to the next, so '{number.Key}' cannot differ for each. Make it a constant."

        let unknowns =
            [| for number in free do
                   if number.IsPerExperiment then
                       for e in 0 .. experiments.Length - 1 -> Unknown(model, number, Some e)
                   else
                       yield Unknown(model, number, None) |]

        if unknowns.Length = 0 || unknowns.Length > MostUnknowns then
            Problem.refuse "" $"There are {unknowns.Length} numbers to fit. Free from 1 to {MostUnknowns}."

        unknowns

    /// A reading that the model can match exactly adds 1 to the log likelihood for each factor e by which its
    /// deviation falls. A deviation that is merely negligible adds nothing.
    let hasCollapsed (top: Evaluation) (i: int) (unknown: Unknown) =
        unknown.IsDeviation
        && not unknown.HasLowerBound
        && top.Point[i] < log Collapsed
        && top.Gradient i < -0.25

    let hold (collapsed: Unknown) (number: Free) =
        if number.Key = collapsed.Key then
            Free.atLeast (Math.Min(collapsed.Start, 0.5 * collapsed.Upper)) number
        else
            number

    /// The points to start from, the model's own among them. By default 24 if a number has both bounds, otherwise 1.
    member val Starts: int option = None with get, set

    /// Runs body 0 to body (count - 1), in any order or all at once. By default, one after another.
    member val ForEach: Action<int, Action<int>> =
        Action<int, Action<int>>(fun count body -> Seq.iter body.Invoke (seq { 0 .. count - 1 })) with get, set

    /// Told roughly the share that is done, on the caller's thread.
    member val Progress: Action<float> = Action<float> ignore with get, set

    member val Cancellation: CancellationToken = CancellationToken.None with get, set

    member private this.Fit
        (experiments: Experiment[], free: Free[], held: string list, progress: float -> unit)
        : Tuned =
        let unknowns = unknownsOf free experiments

        let likelihood =
            Likelihood(model, settings, unknowns, experiments, this.ForEach, this.Cancellation)

        let starts =
            defaultArg
                this.Starts
                (if Array.exists Starts.isBounded unknowns then
                     Starts.Usual
                 else
                     1)

        if likelihood.Readings <= unknowns.Length then
            Problem.refuse
                ""
                $"The record has too few readings to fit {unknowns.Length} numbers. Check 'valid' and the sensors' columns."

        let summit, startsAtBest = Starts.search likelihood starts this.ForEach progress

        match
            unknowns
            |> Array.indexed
            |> Array.tryFind (fun (i, u) -> hasCollapsed summit.Top i u)
        with
        | Some(_, collapsed) -> this.Fit(experiments, Array.map (hold collapsed) free, collapsed.Key :: held, progress)
        | None ->
            let search =
                { Likelihood = likelihood
                  Summit = summit
                  StartCount = starts
                  StartsAtBest = startsAtBest
                  HeldKeys = held
                  Cores = this.ForEach }

            Tuned(model, experiments |> Array.map _.Name, search, None)

    /// Raises `ProblemException` for a mistake, and `BreakdownException` if the filter fails at the model's values.
    member this.Fit(experiments: Experiment seq) : Tuned =
        Settings.check model settings
        let experiments = [| for experiment in experiments -> experiment.Placed model |]
        let shown = ref 0.0

        let progress (share: float) =
            shown.Value <- Math.Max(shown.Value, share)
            this.Progress.Invoke shown.Value

        if experiments.Length = 0 then
            Problem.refuse "" "There is no experiment to fit to."

        for starts in Option.toList this.Starts do
            if starts < 1 || starts > MostStarts then
                Problem.refuse "" $"The number of starts is {starts}. Give one from 1 to {MostStarts}."

        this.Fit(experiments, free, [], progress)

    /// The same for one record.
    member this.Fit(rows: Row[]) : Tuned = this.Fit [ Experiment("", rows) ]
