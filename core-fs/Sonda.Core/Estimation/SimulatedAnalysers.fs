namespace Sonda.Core

open System
open System.Collections.Generic

/// The truth at one row of a simulation.
[<NoEquality; NoComparison>]
type private TrueRow =
    { Time: float
      State: float[]
      Inputs: float[]
      Drive: float[]
      IsValid: bool }

/// What analysers read in a simulation. It keeps the true rows of the longest delay, and moves on from the one before
/// the time that a reading describes. `noise` is the simulation's own.
[<Sealed>]
type internal SimulatedAnalysers(model: Model, tolerance: float, noise: Noise) =
    let analysers = model.Analysers
    let flow = Flow(model, tolerance, Noise(model, false), false)
    let sensors = Evaluator model.Functions.Sensors
    let rows = List<TrueRow>()
    let between = Stage model

    let keep (stage: Stage) =
        if stage.IsFirst then
            rows.Clear()

        rows.RemoveRange(0, max 0 (rows.FindLastIndex(fun row -> row.Time < stage.Time - analysers.Longest)))

        rows.Add
            { Time = stage.Time
              State = Array.copy stage.Belief.Posterior.Mean
              Inputs = Array.copy stage.Inputs
              Drive = Array.copy stage.Drive
              IsValid = stage.IsValid }

    /// `latest` has the earlier inputs.
    let rowBetween (before: TrueRow) (after: TrueRow) (time: float) (latest: Stage) : TrueRow =
        let share = (time - before.Time) / (after.Time - before.Time)
        between.Start <- before.Time
        between.Time <- time

        between.Steps <-
            model.Spec.Step
            |> Option.fold (fun _ step -> int (Math.Round((time - before.Time) / step))) 1

        between.Moves <- true
        Values.copy after.Drive between.Drive

        for i in 0 .. model.Inputs.Length - 1 do
            let input = analysers.InputBetween(after.Drive[i], after.Inputs[i], share)
            between.Inputs[i] <- if Double.IsNaN input then after.Drive[i] else input

        for earlier in Option.toList latest.Earlier do
            between.LookBack(earlier.Source, earlier.Row)

        let state = Array.copy before.State

        let isValid =
            after.IsValid && flow.Move(between, state, Linearise.No) = Outcome.Done

        { before with
            Time = time
            State = state
            Inputs = between.Inputs
            IsValid = isValid }

    /// A sensor whose std is a formula gets the value that it had on an earlier row. The others keep theirs.
    let restateAt (row: TrueRow) (sensor: int) =
        let place = Array.IndexOf(model.Functions.Noise.Sensors.Varying, sensor)

        if place >= 0 then
            let variances = Array.copy noise.Stated
            between.Time <- row.Time
            Values.copy row.Inputs between.Inputs
            noise.Sense(row.State, between, sensors.Values)
            variances[place] <- noise.Stated[place]
            noise.Restate variances

    let readingOf (sensor: int) (latest: Stage) =
        let described = latest.Time - analysers.Delays[sensor]
        let position = rows.FindLastIndex(fun row -> row.Time <= described)
        let after = rows[min (position + 1) (rows.Count - 1)]

        let time =
            analysers.RowTime(described, (if position < 0 then nan else rows[position].Time), after.Time)

        if Double.IsNaN time then
            nan
        else
            let row =
                if time = after.Time then after
                elif time = rows[position].Time then rows[position]
                else rowBetween rows[position] after time latest

            sensors.Evaluate(row.State, row.Inputs, row.Time) |> ignore
            restateAt row sensor
            let reading = sensors.Values[sensor]

            if row.IsValid && Double.IsFinite reading then
                reading
            else
                nan

    /// Call for every row. Writes the analysers' readings without noise; NaN where the time described has no state.
    member _.Read(stage: Stage) : unit =
        keep stage

        for j in 0 .. model.Sensors.Length - 1 do
            if analysers.Delays[j] > 0.0 then
                stage.Readings[j] <- readingOf j stage
