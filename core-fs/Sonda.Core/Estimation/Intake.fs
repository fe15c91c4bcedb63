namespace Sonda.Core

open System

/// Checks a row and turns it into a stage: holds missing inputs, and decides whether the row is valid.
[<Sealed>]
type internal Intake(model: Model) =
    let validity = model.Functions.Validity

    let condition =
        if validity.Count > 0 then
            Some validity.Value.Value
        else
            None

    let verdict = condition |> Option.map _.NewBuffer() |> Option.defaultValue [||]
    let guarded = model.Functions.Guarded
    let holdsCurrent = model.Spec.Hold = Hold.Current
    let sample = defaultArg model.Spec.Step nan
    let inputCount, sensorCount = model.Inputs.Length, model.Sensors.Length

    let refuseTime (time: float) (previous: float) : unit =
        if Double.IsFinite time then
            Problem.refuse "" $"Time goes back from {previous:R} to {time:R}. Give the rows in order."
        else
            Problem.refuse "" $"The time is {Problem.show time}. Give a finite number."

    let refuseCount (what: string) (names: string[]) (given: int) : unit =
        let listed =
            if names.Length = 0 then
                ""
            else
                " (" + String.Join(", ", Array.truncate 12 names) + ")"

        Problem.refuse "" $"The model takes {names.Length} {what}{listed}, but the row has {given}."

    let refuseInfinite (name: string) : unit =
        Problem.refuse "" $"The value of '{name}' is infinite. Give NaN for a missing value."

    let stepsIn (elapsed: float) : int =
        let steps = Math.Round(elapsed / sample)

        if steps > float Limits.SkippedSamples || (steps = 0.0 && elapsed > 0.0) then
            Problem.refuse
                "model.step"
                $"Two rows are {Problem.show elapsed} apart, but the model's step is {Problem.show sample}. Rows must be from 1 to {Limits.SkippedSamples} steps apart: correct 'step', or resample the data."

        int steps

    let buffer = model.Known.NewBuffer()

    let tracker =
        match model.Known with
        | Known.Learnt(learnt, _) -> Some(Tracker learnt)
        | _ -> None

    /// A learnt model does without a tag that has had no value yet, and widens its band.
    let isNeeded = Array.init inputCount (fun i -> tracker.IsNone || guarded[i])

    let follow (tracker: Tracker) (stage: Stage) (inputs: ReadOnlySpan<float>) =
        if stage.IsFirst then
            tracker.StartAgain()

        if stage.IsValid then
            tracker.Advance(stage.Time, inputs)

        for j in 0 .. sensorCount - 1 do
            stage.Inputs[inputCount + j] <- tracker.Evaluate j

    let stepping = Array.zeroCreate<float>(if buffer.Length = 0 then 0 else model.Width)

    /// The drive gets the states of the row before, and the inputs get those of this row.
    let advance (states: CertainStates) (stage: Stage) (previous: Stage) =
        let count = states.Initial.Length

        if Double.IsNaN previous.Inputs[inputCount] then
            Array.Copy(states.Initial, 0, stage.Drive, inputCount, count)
        else
            Array.Copy(previous.Inputs, inputCount, stage.Drive, inputCount, count)

        let steps = if stage.Moves && not stage.IsFirst then stage.Steps else 0
        let mutable isFinite = true

        if steps = 1 then
            isFinite <- states.Advance(stage.Drive, stage.Start, buffer, stage.Inputs)
        else
            Array.Copy(stage.Drive, stepping, stepping.Length)

            for taken in 0 .. steps - 1 do
                stage.WriteTaps(taken, stepping)
                isFinite <- isFinite && states.Advance(stepping, stage.TimeAfter taken, buffer, stepping)

            Array.Copy(stepping, inputCount, stage.Inputs, inputCount, count)

        if not isFinite then
            raise (BreakdownException "a state is not finite.")

    let logInputs (stage: Stage) (previous: Stage) (earlier: EarlierInputs) =
        let row = previous.Earlier.Value.Row + 1L
        let isFirst = not (Values.finite previous.Inputs inputCount)
        earlier.Source.Value.Write(row, stage.Time, stage.Inputs, isFirst)
        stage.LookBack(earlier.Source, row)

    let check (previousTime: float) (time: float) (inputs: int) (readings: int) =
        if not (Double.IsFinite time) || time < previousTime then
            refuseTime time previousTime

        if inputs <> inputCount then
            refuseCount "inputs" model.Inputs inputs

        if readings <> sensorCount then
            refuseCount "readings" (model.Sensors |> Array.map _.Name) readings

    /// Refuses a row that is out of order, or has the wrong number of values.
    member _.Check(previousTime: float, time: float, inputs: int, readings: int) : unit =
        check previousTime time inputs readings

    /// The filter banks of a learnt model.
    member _.Tracker: Tracker option = tracker

    member _.Fill
        (stage: Stage, previous: Stage, time: float, inputs: ReadOnlySpan<float>, readings: ReadOnlySpan<float>)
        : unit =
        check previous.Time time inputs.Length readings.Length
        stage.Time <- time
        stage.Start <- previous.Time

        stage.Steps <-
            if Double.IsNaN sample || stage.IsFirst then
                1
            else
                stepsIn (time - previous.Time)

        let mutable valid = true

        for i in 0 .. inputs.Length - 1 do
            if Double.IsInfinity inputs[i] then
                refuseInfinite model.Inputs[i]

            stage.Seen[i] <-
                if Double.IsNaN inputs[i] then
                    previous.Seen[i]
                else
                    inputs[i]

            valid <- valid && not (Double.IsNaN stage.Seen[i] && isNeeded[i])

        match condition with
        | Some kernel when valid ->
            kernel.Run(verdict, stage.Seen, time, verdict)
            valid <- abs verdict[0] > 0.0
        | _ -> ()

        for i in 0 .. inputs.Length - 1 do
            // A missing input keeps its value from the last valid row, unless `valid` has just passed a later one.
            let earlier = previous.Inputs[i]

            let keeps =
                not valid
                || (Double.IsNaN inputs[i] && not guarded[i] && not (Double.IsNaN earlier))

            stage.Inputs[i] <- if keeps then earlier else stage.Seen[i]

            stage.Drive[i] <-
                if holdsCurrent || Double.IsNaN earlier then
                    stage.Inputs[i]
                else
                    earlier

        let stored, leftOut = stage.Readings, stage.LeftOut
        let mutable mayBeCensored = stage.IsCensored

        for j in 0 .. readings.Length - 1 do
            if not (Double.IsFinite readings[j]) then
                mayBeCensored <- true

                if Double.IsInfinity readings[j] then
                    refuseInfinite model.Sensors[j].Name

            stored[j] <- if valid then readings[j] else nan
            leftOut[j] <- false

        if mayBeCensored then
            stage.Unpack()

        match stage.Earlier with
        | Some earlier -> logInputs stage previous earlier
        | None -> ()

        if not stage.IsPlain then
            stage.MakePlain()

        stage.IsValid <- valid
        stage.Moves <- valid

        match model.Known with
        | Known.Nothing -> ()
        | Known.States states -> advance states stage previous
        | Known.Learnt _ -> follow tracker.Value stage inputs
