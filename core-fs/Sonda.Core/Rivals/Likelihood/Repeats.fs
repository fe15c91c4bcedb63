namespace Sonda.Core

open System

/// One sensor's habit of giving exactly the same reading again.
[<Struct>]
type private RepeatHabit =
    {
        mutable Last: float
        /// The sizes of its last two changes.
        mutable Change: float
        mutable ChangeBefore: float
        /// Its smallest change: the step of its converter, or the deadband of its historian.
        mutable Resolution: float
        /// Fading counts.
        mutable Changes: float
        mutable Repeats: float
        /// The length of the present run of repeats, and the chance of each.
        mutable Run: int
        mutable Chance: float
    }

/// Judges exact repeats against each sensor's own habit. They are normal for a coarse converter or a compressed
/// historian, and all but impossible for a fine one.
[<Sealed>]
type internal Repeats(model: Model, noise: Noise) =
    /// The habit remembers about 200 changes.
    [<Literal>]
    let Fading = 0.995

    /// A longer run adds no more to the habit, since it may have been a failure.
    [<Literal>]
    let LongestCounted = 20

    /// The chance of a repeat from a sensor that has no habit yet, and has read an unexpected zero from the start.
    [<Literal>]
    let ZeroFromStart = 0.01

    let habits =
        Array.create
            model.Sensors.Length
            { Last = nan
              Change = 0.0
              ChangeBefore = 0.0
              Resolution = infinity
              Changes = 0.0
              Repeats = 0.0
              Run = 0
              Chance = 1.0 }

    /// The larger of what the counts say, and of the resolution over the scatter. Normal noise of deviation s falls in
    /// a given step q with a chance of up to q / (2.5 s).
    let chanceOfRepeat (sensor: int) =
        let habit = &habits[sensor]
        let counted = (habit.Repeats + 0.5) / (habit.Repeats + habit.Changes + 0.5)
        let stated = 2.5 * sqrt (noise.StatedFor sensor)
        let scatter = Math.Min(stated, Math.Max(habit.Change, habit.ChangeBefore))
        Math.Min(1.0, Math.Max(counted, habit.Resolution / scatter))

    /// Takes a reading. Gives 0 if it differs from the last, and otherwise the chance that a sound sensor repeats.
    /// `innovation` is that of the row before, which may have been an outlier. A repeat is no surprise if the
    /// model predicts it exactly, or if it is a zero that was expected: many meters cut off there.
    member _.Observe(sensor: int, reading: float, innovation: float, wasOutlier: bool) : float =
        let habit = &habits[sensor]
        let change = abs (reading - habit.Last)

        if change = 0.0 then
            if innovation = 0.0 then
                habit.Chance <- 1.0
            elif habit.Run = 0 then
                habit.Chance <-
                    if reading <> 0.0 then chanceOfRepeat sensor
                    elif not wasOutlier then 1.0
                    elif habit.Changes = 0.0 then ZeroFromStart
                    else chanceOfRepeat sensor

            habit.Run <- min (habit.Run + 1) Limits.SkippedSamples
            habit.Chance
        else
            if change > 0.0 then
                habit.ChangeBefore <- habit.Change
                habit.Change <- change
                habit.Resolution <- Double.MinNative(habit.Resolution, change)
                habit.Changes <- Fading * habit.Changes + 1.0
                habit.Repeats <- Fading * habit.Repeats + float (min habit.Run LongestCounted)
                habit.Run <- 0

            habit.Last <- reading
            0.0

    /// 0 until the sensor has changed often enough to show it.
    member _.Resolution(sensor: int) : float =
        if habits[sensor].Changes > 2.0 then
            habits[sensor].Resolution
        else
            0.0

    /// The log odds that one repeat gives for a frozen sensor. One that is natural counts against it, as much as a
    /// reading two deviations out would count for it.
    static member Evidence(chance: float) : float = Priors.cost chance - 2.0 * chance

    member _.Persist(archive: Archive) : unit =
        for sensor in 0 .. habits.Length - 1 do
            let habit = &habits[sensor]
            habit.Last <- archive.Number habit.Last
            habit.Change <- archive.Number habit.Change
            habit.ChangeBefore <- archive.Number habit.ChangeBefore
            habit.Resolution <- archive.Number habit.Resolution
            habit.Changes <- archive.Number habit.Changes
            habit.Repeats <- archive.Number habit.Repeats
            habit.Run <- archive.Count habit.Run
            habit.Chance <- archive.Number habit.Chance
