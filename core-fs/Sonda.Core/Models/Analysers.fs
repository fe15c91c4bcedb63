namespace Sonda.Core

open System

/// The sensors whose readings describe the plant some time earlier. Such a reading counts at that time: on the row that
/// is there, or on a row of its own.
[<Sealed>]
type internal Analysers(spec: ModelSpec, isDiscrete: bool) =
    /// Times closer than this share of the delay, or a few units in their last place, are the same.
    [<Literal>]
    let ShareOfDelay = 1e-9

    [<Literal>]
    let ShareOfTime = 2e-15

    let clauses = Clause.allIn spec
    let holdsLinearly = clauses.ContainsKey ClauseKeys.HoldKey

    let delayOf (sensor: Sensor) =
        let key = ClauseKeys.delayKey sensor.Name

        match clauses.TryFind key |> Option.map _.Right with
        | None -> 0.0
        | Some(Literal delay) when delay >= 0.0 && Double.IsFinite delay -> delay
        | Some _ -> Problem.refuse key $"The delay of the sensor '{sensor.Name}' must be 0 or a positive number."

    let delays = spec.Sensors |> List.map delayOf |> List.toArray
    let longest = Array.fold max 0.0 delays

    /// For each sensor; 0 for an ordinary one.
    member _.Delays: float[] = delays

    member _.Longest: float = longest
    member _.Exist: bool = longest > 0.0

    /// The time of the row on which a reading counts, given the time that it describes and the rows on either side.
    /// `before` is NaN if there is none, and the result is NaN if the reading describes a time before the first row.
    /// A discrete model has values only at its samples, so the nearest of them is taken.
    member _.RowTime(described: float, before: float, after: float) : float =
        let rounding = ShareOfDelay * longest + ShareOfTime * abs described

        let time =
            match spec.Step with
            | Some step -> before + step * Math.Round((described - before) / step)
            | None when isDiscrete ->
                if described - before < after - described then
                    before
                else
                    after
            | None -> described

        let margin = spec.Step |> Option.fold (fun _ step -> 0.5 * step) rounding

        if after - described <= rounding then
            after
        elif Double.IsNaN before then
            nan
        elif time - before <= margin && time - before <= after - time then
            before
        elif after - time <= margin then
            after
        else
            time

    /// The input of a row that is put between two others, such that the input moves as it would without that row.
    /// `earlier` is its value on the first of them, and `later` what the second gives. NaN keeps the earlier value.
    member _.InputBetween(earlier: float, later: float, share: float) : float =
        if holdsLinearly then earlier + share * (later - earlier)
        elif spec.Hold = Hold.Current then later
        else nan
