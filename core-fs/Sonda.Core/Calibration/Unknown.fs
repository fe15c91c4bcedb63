namespace Sonda.Core

open System

/// A number of a model that is to be fitted. Start from `Free.key`.
[<Sealed>]
type Free internal (key: string, lower: float option, upper: float option, isPerExperiment: bool) =
    /// Its job key, such as `constants.k`.
    member _.Key: string = key

    member _.Lower: float option = lower
    member _.Upper: float option = upper
    member _.IsPerExperiment: bool = isPerExperiment

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Free =
    /// The number under a job key. A constant that is positive stays so, unless it has a lower bound that is not.
    let key (key: string) : Free = Free(key, None, None, false)

    let atLeast (lower: float) (free: Free) : Free =
        Free(free.Key, Some lower, free.Upper, free.IsPerExperiment)

    let atMost (upper: float) (free: Free) : Free =
        Free(free.Key, free.Lower, Some upper, free.IsPerExperiment)

    let between (lower: float) (upper: float) (free: Free) : Free = free |> atLeast lower |> atMost upper

    /// Gives each experiment a value of its own.
    let perExperiment (free: Free) : Free =
        Free(free.Key, free.Lower, free.Upper, true)

/// One coordinate of the search, which is 0 at the job's own value. It is the logarithm of a positive number, and any
/// other in units of its size.
[<Sealed>]
type internal Unknown(model: Model, free: Free, experiment: int option) =
    /// Without a bound, a deviation stays within a factor of 1e8 of its start, and a constant within 1e20.
    [<Literal>]
    let DeviationReach = 18.4

    [<Literal>]
    let ConstantReach = 46.0

    let key = free.Key

    let ends (suffix: string) =
        not (key.StartsWith("constants.", StringComparison.Ordinal))
        && key.EndsWith(suffix, StringComparison.Ordinal)

    let isDeviation = ends ".std" || ends ".noise"

    let owner =
        ModelSpec.variables model.Spec
        |> List.tryFindIndex (fun (table, v) -> key.StartsWith($"{table}.{v.Name}.", StringComparison.Ordinal))

    let given =
        if ends ".min" || ends ".max" then
            Problem.refuse
                key
                $"'{key}' is a bound, which cannot be fitted. Choose noise levels, constants and initial values."

        match Model.get key model, owner with
        | 0.0, Some owner when isDeviation -> 0.01 * model.Ranges.Spread[owner]
        | 0.0, None when isDeviation && defaultArg free.Lower 0.0 <= 0.0 ->
            Problem.refuse key $"'{key}' is 0. Give it a rough value to start from."
        | value, _ -> value

    let isLogarithmic =
        match free.Lower with
        | _ when isDeviation -> true
        | Some lower -> lower > 0.0
        | None -> owner.IsNone && given > 0.0 && defaultArg free.Upper infinity > 0.0

    let lower, upper =
        let least, most =
            match owner with
            | _ when isDeviation -> 0.0, infinity
            | Some owner -> model.Ranges.Lower[owner], model.Ranges.Upper[owner]
            | None -> (if isLogarithmic then 0.0 else -infinity), infinity

        let lower = Math.Max(least, defaultArg free.Lower least)
        let upper = Math.Min(most, defaultArg free.Upper most)

        if fails (lower < upper) then
            let allowed = $"{Problem.show least} to {Problem.show most}"
            Problem.refuse key $"The bounds of '{key}' leave it no room. Give a low and a higher one, from {allowed}."

        lower, upper

    let start = Math.Clamp(given, lower, upper)

    let scale =
        match owner with
        | Some owner ->
            Math.Max(
                Math.Min(model.Ranges.Spread[owner], abs start),
                1e-2 * Math.Max(abs start, model.Ranges.Small[owner])
            )
        | None when start <> 0.0 -> abs start
        | None -> Math.Min(1.0, upper - lower)

    let coordinateOf (bound: float) (side: float) =
        if not isLogarithmic then
            (bound - start) / scale
        elif bound > 0.0 && bound < infinity then
            log (bound / start)
        elif isDeviation then
            side * DeviationReach
        else
            side * ConstantReach

    let low, high = coordinateOf lower -1.0, coordinateOf upper 1.0

    member _.Free: Free = free
    member _.Key: string = key

    /// The one that it is for, unless all share it.
    member _.Experiment: int option = experiment

    /// The variable that it belongs to, if any.
    member _.Owner: int option = owner

    member _.IsDeviation: bool = isDeviation
    member _.IsLogarithmic: bool = isLogarithmic
    member _.Start: float = start

    /// The limits of the value.
    member _.Lower: float = lower

    member _.Upper: float = upper

    /// The limits of the coordinate.
    member _.Low: float = low

    member _.High: float = high

    /// Whether the value can reach its limit: a logarithm only comes near 0.
    member _.HasLowerBound: bool = if isLogarithmic then lower > 0.0 else lower > -infinity

    member _.HasUpperBound: bool = upper < infinity

    member _.Clamp(coordinate: float) : float = Math.Clamp(coordinate, low, high)

    member this.ValueAt(coordinate: float) : float =
        if coordinate <= low && this.HasLowerBound then
            lower
        elif coordinate >= high && this.HasUpperBound then
            upper
        elif isLogarithmic then
            Math.Clamp(start * exp coordinate, lower, upper)
        else
            Math.Clamp(start + scale * coordinate, lower, upper)

    /// The derivative of the value by the coordinate.
    member this.SlopeAt(coordinate: float) : float =
        if isLogarithmic then this.ValueAt coordinate else scale
