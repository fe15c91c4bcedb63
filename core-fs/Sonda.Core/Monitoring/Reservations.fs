namespace Sonda.Core

open System
open System.Collections.Generic

/// Whether a parameter has moved further than its deviations and its noise allow. A sound filter's estimate stays
/// within the band of every earlier one, since later readings only narrow that down.
[<Sealed>]
type internal ParameterWatch(model: Model) =
    /// Rows between comparisons. The estimate is also kept at this row, and whenever the count of rows has doubled.
    [<Literal>]
    let Spacing = 16L

    let states = model.Spec.States.Length

    /// Earlier estimates, from the first guess on: their noise periods, means and variances.
    let earlier =
        List [ 0.0, model.Start.Mean, Array.init model.Size (fun i -> model.Start.Covariance[i, i]) ]

    let mutable rows = 0L
    let mutable start = nan
    let mutable worst = -1
    let mutable largest = 0.0

    let periodsAt (stage: Stage) =
        Noise.Periods(model, stage.RecordTime - start, rows)

    /// The parameter that has moved most, and by how many deviations; -1 if there is none.
    member _.Furthest: int * float = worst, largest

    member _.Compare(stage: Stage) : unit =
        let estimate = stage.Belief.Posterior

        for periods, means, variances in earlier do
            for i in states .. model.Size - 1 do
                let allowed = variances[i] + (periodsAt stage - periods) * model.ProcessNoise[i, i]

                let distance =
                    abs (estimate.Mean[i] - means[i]) / sqrt (allowed + estimate.Covariance[i, i])

                let mayMove = model.NoiseVaries i || Array.contains i model.Functions.Resets.Places

                if distance > largest && Double.IsFinite distance && not mayMove then
                    worst <- i
                    largest <- distance

    member this.Add(stage: Stage) : unit =
        start <- if rows = 0L then stage.RecordTime else start
        rows <- rows + 1L

        if rows % Spacing = 0L && states < model.Size then
            let estimate = stage.Belief.Posterior
            this.Compare stage

            if Int64.IsPow2 rows then
                let variances = Array.init model.Size (fun i -> estimate.Covariance[i, i])
                earlier.Add(periodsAt stage, Array.copy estimate.Mean, variances)

/// A second opinion on a method that never linearises a row again: `auto` takes the first rows beside it.
[<Sealed>]
type internal SecondOpinion(estimator: Estimator) =
    /// Most is learnt in these rows, and most harm done.
    [<Literal>]
    let Rows = 256

    /// A larger model would spend too long on it.
    [<Literal>]
    let LargestModel = 40

    let model = estimator.Model

    let auto =
        if
            model.IsLinear
            || estimator.Settings.Method = Method.Auto
            || model.Size > LargestModel
        then
            None
        else
            let settings =
                { estimator.Settings with
                    Method = Method.Auto
                    Horizon = None
                    Iterations = None }

            let auto = Auto(model, settings)
            Some(auto, Batches auto)

    let mutable rows = 0
    let mutable worst = -1
    let mutable largest = 0.0

    /// On the last row that both took: the variable on which they differ most, and by how many of the method's
    /// deviations; -1 if there is none.
    member _.Furthest: int * float = worst, largest

    member _.Add(stage: Stage) : unit =
        match auto with
        | Some(auto, batches) when rows < Rows ->
            if stage.IsFirst && rows > 0 then
                batches.Start(0.0, false)

            rows <- rows + 1
            batches.Step(stage.Time, ReadOnlySpan stage.Seen, ReadOnlySpan(Array.init model.Sensors.Length stage.Given))
            let own, other = stage.Belief.Posterior, auto.History.Latest.Belief.Posterior
            largest <- 0.0

            for i in 0 .. model.Size - 1 do
                let accuracy =
                    10.0 * estimator.Settings.Tolerance * (abs own.Mean[i] + model.Ranges.Small[i])

                let distance = abs (own.Mean[i] - other.Mean[i]) / (own.Std i + accuracy)

                if distance > largest then
                    worst <- i
                    largest <- distance
        | _ -> ()

/// The reasons for doubt that innovations of the right size do not dispel.
[<Sealed>]
type internal Reservations(monitor: Monitor) =
    /// In deviations. Chance gives such a move less than once in a million runs, whatever their length.
    [<Literal>]
    let ParameterMove = 6.0

    /// In deviations: the other estimate lies outside this one's 95% band.
    [<Literal>]
    let Disagreement = 2.0

    [<Literal>]
    let DoubtfulShare = 0.1

    let estimator = monitor.Estimator
    let model = estimator.Model
    let parameters, secondOpinion = ParameterWatch model, SecondOpinion estimator
    let mutable rows = 0L
    let mutable doubtfulRows = 0L
    let mutable misfitSince = nan
    let mutable unexplainedSince = nan

    /// A change is explained if one variable of the model makes it, and nothing else would look the same.
    let isUnexplained (event: EventRecord) =
        let cause = event.Cause

        let isPushed =
            cause.Kind = CauseKind.Drifts && cause.Subject < model.Spec.States.Length

        cause.Kind = CauseKind.Upset
        || isPushed
        || (cause.IsChange && event.Alternative.Kind <> CauseKind.None)

    /// The time from which the model first did not fit; NaN if it always did.
    member _.MisfitSince: float = misfitSince

    /// Call after each of the monitor's steps.
    member _.Add() : unit =
        let stage = estimator.History.Latest
        rows <- rows + 1L

        let isDoubtful =
            stage.Status = Status.Doubtful || (stage.IsValid && estimator.IsUnfamiliar)

        doubtfulRows <- doubtfulRows + Convert.ToInt64 isDoubtful
        parameters.Add stage
        secondOpinion.Add stage

        for event in monitor.Events do
            if event.Kind = EventKind.Misfit && Double.IsNaN misfitSince then
                misfitSince <- event.Since
            elif event.Kind = EventKind.Recovery && isUnexplained event then
                unexplainedSince <- event.Since
            elif event.Kind = EventKind.Fault && event.Since <= unexplainedSince then
                unexplainedSince <- nan

    /// Each is a clause of its own.
    member _.Reasons() : string[] =
        let stage = estimator.History.Latest

        let rough (value: float) =
            value.ToString("0.#", Globalization.CultureInfo.InvariantCulture)

        parameters.Compare stage
        let parameter, move = parameters.Furthest
        let variable, difference = secondOpinion.Furthest

        [| if not (Double.IsNaN unexplainedSince) then
               $"the change at {monitor.ShowTime.Invoke unexplainedSince} has no sure explanation (see its event)"
           if move > ParameterMove then
               $"{model.Names[parameter]} has moved by {rough move} times what its deviation and its noise allow"
           if stage.IsNamed.Length > 0 && Array.forall id stage.IsNamed then
               "every sensor is set aside, so nothing checks the estimate"
           if estimator.IsLinearisationInDoubt then
               "the equations curve too much within the uncertainty for the estimate to settle"
           if difference > Disagreement then
               "auto, which linearises early rows again, "
               + $"puts {model.Names[variable]} {rough difference} deviations away"
           if model.IsLearnt then
               if float doubtfulRows > DoubtfulShare * float rows then
                   $"the tags were unlike those that were learnt from on {doubtfulRows} of {rows} rows"
           elif Double.IsNaN misfitSince && float doubtfulRows > DoubtfulShare * float rows then
               $"no single explanation fitted on {doubtfulRows} of {rows} rows"
           elif Double.IsNaN misfitSince && stage.Status = Status.Doubtful then
               "no single explanation fits the last row" |]

    /// The verdict, given that of the innovations.
    member this.Judge(innovations: Trust) : Trust =
        match innovations with
        | Trust.Overconfident -> innovations
        | _ when not (Double.IsNaN misfitSince) -> Trust.Misfit
        | Trust.Consistent
        | Trust.Cautious when this.Reasons().Length > 0 -> Trust.Doubtful
        | _ -> innovations
