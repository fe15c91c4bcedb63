namespace Sonda.Core

open System

/// What happened on a row.
type Status =
    /// Predicted, and corrected with its readings.
    | Ok = 0
    /// Predicted only: the row had no readings.
    | Predicted = 1
    /// Not valid: the estimate stayed.
    | Skipped = 2
    /// An outlier was left out.
    | Outlier = 3
    /// The estimate was found afresh, after a poor guess or a change in the plant.
    | Recovered = 4
    /// The window solve stopped early, and gave its best feasible estimate.
    | Unconverged = 5
    /// The bounds could not all be met; those on the states were kept.
    | Infeasible = 6
    /// The equations could not be evaluated; the estimate stayed.
    | Failed = 7
    /// Estimated without an instrument that is set aside.
    | Degraded = 8
    /// Rival explanations disagree, or none fits. The deviations cover the rivals.
    | Doubtful = 9

/// What is believed about the state at one row, before and after its readings.
[<Sealed>]
type internal Belief(size: int) =
    member val Prior: Gaussian = Gaussian size
    member val Posterior: Gaussian = Gaussian size

    /// The covariance of the previous row's posterior with this prior, P A'. Smoothers use it.
    member val Cross: Matrix = Matrix(size, size)

/// Inputs that are set aside, and estimated beside the model's variables.
[<Sealed>]
type internal EstimatedInputs(model: Model, capacity: int) =
    /// For each variable after the model's own: the input that it stands for, or -1.
    member val Inputs: int[] = Array.create capacity -1

    member val Estimate: Gaussian = Gaussian(model.Size + capacity)

/// One row as the estimators see it, and what they made of it.
[<Sealed>]
type internal Stage(model: Model) =
    member val Time: float = nan with get, set

    /// The time as it was given, where `Time` counts from the start of a batch; otherwise NaN.
    member val GivenTime: float = nan with get, set

    /// The time of the row before; NaN on the first row of a batch.
    member val Start: float = nan with get, set

    /// Steps of a discrete model since the row before.
    member val Steps: int = 0 with get, set

    member val IsValid: bool = false with get, set

    /// False where the state stays as it was: the row is not valid, or could not be integrated.
    member val Moves: bool = false with get, set

    /// Each input's last value, from any row.
    member val Seen: float[] = Array.create model.Inputs.Length nan

    /// The inputs for sensors and outputs, then the known values. In a row that is not valid, the last valid row's.
    member val Inputs: float[] = Array.create model.Width nan

    /// The inputs held since the row before.
    member val Drive: float[] = Array.create model.Width nan

    /// Works out the taps, with which `Inputs` and `Drive` end. None if the model has no delay.
    member val Earlier: EarlierInputs option = model.Delays |> Option.map (fun delays -> EarlierInputs(model, delays))

    /// A censored reading stands here as its limit.
    member val Readings: float[] = Array.create model.Sensors.Length nan

    /// -1 for a reading below its limit, 1 for one above it, and otherwise 0; and whether any is not 0.
    member val Sides: int[] = Array.zeroCreate model.Sensors.Length

    member val IsCensored: bool = false with get, set

    /// For a censored reading: the share of its innovation's variance that stays unknown.
    member val Hidden: float[] = Array.zeroCreate model.Sensors.Length

    member val LeftOut: bool[] = Array.zeroCreate model.Sensors.Length
    member val Belief: Belief = Belief model.Size

    /// Each reading less its prediction, and the variance of that.
    member val Innovations: float[] = Array.create model.Sensors.Length nan
    member val Variances: float[] = Array.create model.Sensors.Length nan

    /// The readings used, and their normalised innovation squared.
    member val Used: int = 0 with get, set
    member val Nis: float = 0.0 with get, set

    member val Status: Status = Status.Predicted with get, set

    /// The variables outside which the posterior's covariance is 0; None for all of them.
    member val Uncertain: int[] option = None with get, set

    /// False if `auto` has written any of the members from here to `EstimatedInputs`.
    member val IsPlain: bool = true with get, set

    /// For each sensor, whether it is named as failed.
    member val IsNamed: bool[] = Array.zeroCreate model.Sensors.Length

    /// Whether the innovations are those of a hypothesis that was given up on this row.
    member val IsOverruled: bool = false with get, set

    /// The means of the rival hypotheses that disagree with the estimate.
    member val Rivals: float[][] = [||] with get, set
    member val RivalCount: int = 0 with get, set

    /// The leading hypothesis's estimate, before its band was widened.
    member val Leading: Gaussian option = None with get, set

    member val EstimatedInputs: EstimatedInputs option = None with get, set

    member stage.MakePlain() : unit =
        Array.Clear stage.IsNamed
        stage.IsOverruled <- false
        stage.RivalCount <- 0
        stage.Leading <- None
        stage.EstimatedInputs <- None
        stage.IsPlain <- true

    /// The time on the clock of the whole record, which results show.
    member stage.RecordTime: float =
        if Double.IsNaN stage.GivenTime then
            stage.Time
        else
            stage.GivenTime

    /// A time of this row's batch, on that clock.
    member stage.ToRecord(time: float) : float = time + (stage.RecordTime - stage.Time)

    member stage.IsFirst: bool = Double.IsNaN stage.Start

    /// Makes this a row of a log, and writes its taps.
    member stage.LookBack(log: InputLog option, row: int64) : unit =
        let earlier = stage.Earlier.Value
        earlier.Attach log
        earlier.Row <- row
        earlier.WriteAt(stage.Time, stage.Time, stage.Inputs)
        earlier.WriteOver(stage.Start, stage.Time, stage.Drive)

    /// Call after `Readings` has been filled with values as a row gives them.
    member stage.Unpack() : unit =
        stage.IsCensored <- false

        for j in 0 .. stage.Readings.Length - 1 do
            stage.Sides[j] <- Censored.side stage.Readings[j]

            if stage.Sides[j] <> 0 then
                stage.Readings[j] <- Censored.limitOf stage.Readings[j]
                stage.IsCensored <- true

    /// A reading as the row gave it.
    member stage.Given(sensor: int) : float =
        if stage.Sides[sensor] = 0 then
            stage.Readings[sensor]
        else
            Censored.beyond stage.Sides[sensor] stage.Readings[sensor]

    /// Gives a censored reading the innovation that is to be expected, so that innovations still have the mean 0. `gap`
    /// is its limit less its prediction.
    member stage.Expect(sensor: int, gap: float, variance: float) : NormalTail =
        let side = stage.Sides[sensor]
        let tail = NormalTail.beyond side gap variance
        stage.Hidden[sensor] <- 1.0 - tail.Information

        stage.Innovations[sensor] <-
            if variance > 0.0 then
                float side * sqrt variance * tail.Mean
            else
                float side * Math.Max(0.0, float side * gap)

        tail

    /// The square of a normalised innovation z; for a censored reading, the square that is to be expected.
    member stage.Squared(sensor: int, z: float) : float =
        if stage.Sides[sensor] = 0 then
            z * z
        else
            z * z + stage.Hidden[sensor]

    /// The time after so many of the steps that lead to this row.
    member stage.TimeAfter(steps: int) : float =
        stage.Start + (stage.Time - stage.Start) * float steps / float stage.Steps

    /// Writes the taps that drive the step after so many.
    member stage.WriteTaps(steps: int, drive: float[]) : unit =
        match stage.Earlier with
        | Some earlier -> earlier.WriteOver(stage.TimeAfter steps, stage.TimeAfter(steps + 1), drive)
        | None -> ()

    /// Makes these the only variables with a covariance; None stands for all. Give the same object each time.
    member stage.KeepUncertain(kept: int[] option) : unit =
        if not (obj.ReferenceEquals(stage.Uncertain, kept)) then
            stage.Belief.Posterior.Covariance.Clear()
            stage.Uncertain <- kept

    /// NaN if the reading is missing or left out.
    member stage.Usable(sensor: int) : float =
        if stage.LeftOut[sensor] then
            nan
        else
            stage.Readings[sensor]

    /// The innovation in standard deviations; NaN if the reading is missing or left out.
    member stage.Normalised(sensor: int) : float =
        let variance = stage.Variances[sensor]

        if stage.LeftOut[sensor] || fails (variance > 0.0) then
            nan
        else
            stage.Innovations[sensor] / sqrt variance

    /// Takes all but the belief from a stage of a model with the same sensors and taps, and the same `inputs` given ones.
    member stage.CopyRow(source: Stage, inputs: int) : unit =
        stage.Time <- source.Time
        stage.Start <- source.Start
        stage.Steps <- source.Steps
        stage.IsValid <- source.IsValid
        stage.Moves <- source.Moves
        Array.Copy(source.Seen, stage.Seen, inputs)
        Array.Copy(source.Inputs, stage.Inputs, inputs)
        Array.Copy(source.Drive, stage.Drive, inputs)

        match stage.Earlier with
        | Some earlier ->
            let taps = model.Taps.Length
            earlier.Row <- source.Earlier.Value.Row
            Array.Copy(source.Inputs, source.Inputs.Length - taps, stage.Inputs, model.AllInputs, taps)
            Array.Copy(source.Drive, source.Drive.Length - taps, stage.Drive, model.AllInputs, taps)
        | None -> ()

        Values.copy source.Readings stage.Readings
        Array.Copy(source.Sides, stage.Sides, source.Sides.Length)
        Values.copy source.Hidden stage.Hidden
        stage.IsCensored <- source.IsCensored
        Values.copy source.Innovations stage.Innovations
        Values.copy source.Variances stage.Variances
        Array.Copy(source.LeftOut, stage.LeftOut, source.LeftOut.Length)
        stage.Used <- source.Used
        stage.Nis <- source.Nis
        stage.Status <- source.Status

    member private stage.PersistRow(archive: Archive) : unit =
        stage.Time <- archive.Number stage.Time
        stage.Start <- archive.Number stage.Start
        stage.Steps <- archive.Count stage.Steps
        stage.IsValid <- archive.Flag stage.IsValid
        stage.Moves <- archive.Flag stage.Moves
        archive.Numbers(Span stage.Seen)
        archive.Numbers(Span(stage.Inputs, 0, model.Width - model.Taps.Length))
        archive.Numbers(Span(stage.Drive, 0, model.Width - model.Taps.Length))

        for j in 0 .. stage.Readings.Length - 1 do
            stage.Readings[j] <- archive.Number(stage.Given j)

        stage.Unpack()
        archive.Numbers(Span stage.Innovations)
        archive.Numbers(Span stage.Variances)
        archive.Flags stage.LeftOut

    /// Only the posterior, and of its covariance only some variables.
    member stage.PersistAmong(archive: Archive, kept: int[]) : unit =
        let estimate = stage.Belief.Posterior
        stage.PersistRow archive
        archive.Numbers(Span estimate.Mean)

        for i in kept do
            for j in kept do
                estimate.Covariance[i, j] <- archive.Number estimate.Covariance[i, j]

    member stage.Persist(archive: Archive) : unit =
        stage.PersistRow archive
        archive.Gaussian stage.Belief.Prior
        archive.Gaussian stage.Belief.Posterior
        archive.Matrix stage.Belief.Cross
        stage.Used <- archive.Count stage.Used
        stage.Nis <- archive.Number stage.Nis
        // Format 1 has a number here that is no longer needed.
        archive.Number 0.0 |> ignore
        stage.Status <- enum (archive.Count(int stage.Status))

/// The latest rows, in a ring. Before the first row, the latest stage holds the model's first guess.
[<Sealed>]
type internal History(model: Model, depth: int) =
    // One spare, so that a row that fails can be taken back.
    let stages = Array.init (depth + 1) (fun _ -> Stage model)
    let mutable head = 0
    let mutable count = 0
    let mutable latest = stages[0]

    let log =
        model.Delays
        |> Option.map (fun delays -> InputLog(model, delays, Depth = int64 depth + 1L))

    let attach (stage: Stage) =
        stage.Earlier |> Option.iter (fun earlier -> earlier.Attach log)

    do latest.Belief.Posterior.CopyFrom model.Start
    do Array.iter attach stages

    /// None if the model has no delay.
    member _.InputLog: InputLog option = log

    /// The rows that are held, at most the depth.
    member _.Count: int = count

    member _.Latest: Stage = latest

    /// Age 0 is the latest row.
    member _.Item
        with get (age: int): Stage =
            stages[if age <= head then
                       head - age
                   else
                       head - age + stages.Length]

    /// The stage that the next row goes in.
    member _.Spare: Stage = stages[if head = depth then 0 else head + 1]

    /// Makes the spare stage the latest.
    member _.Push() : unit =
        head <- if head = depth then 0 else head + 1
        latest <- stages[head]
        count <- min depth (count + 1)

    member _.TakeBack(earlierCount: int) : unit =
        head <- if head = 0 then depth else head - 1
        latest <- stages[head]
        count <- earlierCount

    /// Keeps only the latest stage, as the origin of the next.
    member _.Forget() : unit = count <- 0

    /// The section that `SaveWithout` writes, and the one that `Persist` does.
    static member Compact: string = "latest row without certain states"

    static member Section: string = "history"

    /// Goes back to the model's first guess.
    member _.Reset() : unit =
        count <- 0
        latest <- Stage model
        latest.Belief.Posterior.CopyFrom model.Start
        stages[head] <- latest
        attach latest

    /// Only the earlier inputs that the delays need. Gives the latest row's number among them.
    member _.PersistLog(archive: Archive) : int64 =
        match log with
        | Some inputs when count > 0 -> inputs.Persist(archive, latest.Earlier.Value.Row)
        | _ -> -1L

    /// The variables that `SaveWithout` was given; none if the archive was not saved so.
    static member KeptIn(archive: Archive) : int[] =
        if archive.Open History.Compact then
            Array.init (archive.Count 0) (fun _ -> archive.Count 0)
        else
            [||]

    /// Saves the latest row without the covariance of certain states, in a form that any history can restore.
    member _.SaveWithout(archive: Archive, kept: int[]) : unit =
        archive.Open History.Compact |> ignore
        archive.Count kept.Length |> ignore
        archive.Counts kept
        latest.PersistAmong(archive, kept)

    member history.Persist(archive: Archive) : unit =
        let kept = if archive.IsRestoring then History.KeptIn archive else [||]

        if kept.Length > 0 then
            count <- 1
            latest.Belief.Posterior.Covariance.Clear()
            latest.PersistAmong(archive, kept)
            latest.Belief.Prior.CopyFrom latest.Belief.Posterior
        elif archive.Open History.Section then
            // Latest first, so that a shorter ring keeps the rows that matter.
            count <- min depth (archive.Count count)

            for age in 0 .. count - 1 do
                history[age].Persist archive

            if archive.IsRestoring && count = 0 then
                history.Reset()

        let row = history.PersistLog archive

        // The taps are not stored, since tuning may change them.
        if archive.IsRestoring && log.IsSome then
            for age in 0 .. count - 1 do
                history[age].LookBack(log, row - int64 age)
