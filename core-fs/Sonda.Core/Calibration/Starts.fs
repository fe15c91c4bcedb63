/// Looks for the highest of several hills. The starts are fixed points, and each climb is by itself, so the result
/// does not depend on the number of cores.
module internal Sonda.Core.Starts

open System

/// The starts of a search in which some number has both bounds.
[<Literal>]
let Usual = 24

/// Each start is the best of so many points. On the STAT5 benchmark, 30% then reach the top, and 12% without.
[<Literal>]
let private Candidates = 8

[<Literal>]
let private RoughIterations = 50

/// Two rough climbs whose deviances differ by less are taken to be on one hill.
[<Literal>]
let private SameHill = 0.5

/// A rough climb can end this far below its top, in deviance. So the best few hills within it are climbed in full.
[<Literal>]
let private Contention = 4.0

[<Literal>]
let private Contenders = 2

/// A positive number without both bounds is tried within a factor of 100 of its start, and any other within 2 sizes.
let private rangeOf (unknown: Unknown) =
    if unknown.HasLowerBound && unknown.HasUpperBound then
        unknown.Low, unknown.High
    else
        let reach = if unknown.IsLogarithmic then log 100.0 else 2.0
        unknown.Clamp -reach, unknown.Clamp reach

/// Whether the user has said where a number lies, which is the sign that its start is only a guess.
let isBounded (unknown: Unknown) : bool =
    unknown.HasLowerBound
    && unknown.HasUpperBound
    && unknown.Free.Lower.IsSome
    && unknown.Free.Upper.IsSome

/// Deviations start from the job's values, since the first steps of a climb find their size from anywhere. So do
/// numbers without bounds, if others have them. All experiments start alike.
let private spread (unknowns: Unknown[]) (count: int) =
    let keys = unknowns |> Array.map _.Key |> Array.distinct
    let samples = EvenSamples keys.Length

    let isSpread: Unknown -> bool =
        if Array.exists isBounded unknowns then
            isBounded
        elif unknowns |> Array.forall _.IsDeviation then
            fun _ -> true
        else
            fun unknown -> not unknown.IsDeviation

    let coordinate (index: int) (unknown: Unknown) =
        let low, high = rangeOf unknown
        let share = samples.Share(index, Array.IndexOf(keys, unknown.Key))

        if isSpread unknown then
            Double.Lerp(low, high, share)
        else
            0.0

    Array.init count (fun index -> Array.map (coordinate index) unknowns)

/// The points at which rough climbs end, the best first. One starts from the job's own values.
let private explore (likelihood: Likelihood) (starts: int) (forEach: ForEach) (progress: float -> unit) =
    let unknowns = likelihood.Unknowns
    let scoring = Scoring(likelihood, Effort.Rough, None)

    let evaluate (points: float[][]) =
        ForEach.map forEach (fun point -> likelihood.TryAt(Effort.Rough, point)) points
        |> Array.choose id

    let own = evaluate [| Array.zeroCreate unknowns.Length |]

    let candidates =
        evaluate (spread unknowns (Candidates * (starts - 1)))
        |> Array.sortBy _.Deviance

    let chosen = Array.append own (Array.truncate (starts - 1) candidates)
    progress 0.25

    let tops =
        ForEach.map forEach (fun start -> scoring.Climb(start, RoughIterations, ignore).Top) chosen

    progress 0.8
    tops |> Array.sortBy _.Deviance

/// The best summit, and the number of starts that led there.
let search (likelihood: Likelihood) (starts: int) (forEach: ForEach) (progress: float -> unit) : Summit * int =
    let scoring = Scoring(likelihood, Effort.Full, None)
    // Exact derivatives stay good on a rough likelihood, so even a single climb takes most of its steps there.
    let rough: Evaluation[] =
        if starts > 1 || likelihood.IsExact then
            explore likelihood starts forEach progress
        else
            [||]

    let contends (k: int) =
        k = 0
        || (rough[k].Deviance > rough[k - 1].Deviance + SameHill
            && rough[k].Deviance < rough[0].Deviance + Contention)

    let polish (k: int) =
        likelihood.TryAt(Effort.Full, rough[k].Point)
        |> Option.map (fun start -> rough[k].Deviance, scoring.ClimbFully(start, ignore))

    let contenders =
        Array.init rough.Length id |> Array.filter contends |> Array.truncate Contenders

    match ForEach.map forEach polish contenders |> Array.choose id with
    | [||] ->
        let origin = Array.zeroCreate likelihood.Unknowns.Length

        let start =
            likelihood.TryAt(Effort.Full, origin)
            |> Option.defaultWith (fun () -> likelihood.ByDifferences origin)
        // Most climbs take about 15 steps.
        scoring.ClimbFully(start, (fun steps -> progress (1.0 - exp (-float steps / 15.0)))), 1
    | summits ->
        let hill, best = summits |> Array.minBy (fun (_, summit) -> summit.Top.Deviance)

        best,
        rough
        |> Array.filter (fun other -> abs (other.Deviance - hill) <= SameHill)
        |> Array.length
