namespace Sonda.Core

open System

/// Whether the readings to come could tell a failed instrument from a change in the plant. It supposes the failure,
/// works out what the sensors would then read without noise, and sees how well the change would follow that.
[<Sealed>]
type internal LookAhead(model: Model, journal: Journal, filter: HypothesisFilter) =
    [<Literal>]
    let Rows = 50

    /// The summed NIS that tells them apart. Half of it is the log odds to be expected.
    [<Literal>]
    let Telling = 14.0

    let count = model.Sensors.Length
    let failure, change = Hypothesis model, Hypothesis model
    let readings = Array.zeroCreate<float> count
    let stage = filter.Stage

    /// A row to come, at the inputs of now.
    let prepare (ahead: int) (spacing: float) =
        journal.Load(journal.Latest, stage)
        stage.Start <- stage.Time + float (ahead - 1) * spacing
        stage.Time <- stage.Start + spacing
        stage.Steps <- 1
        stage.IsValid <- true
        stage.Moves <- true
        Values.copy stage.Inputs stage.Drive
        Array.Fill(stage.Readings, nan)
        stage.Unpack()

    member _.CanTell(withFailure: Hypothesis, withChange: Hypothesis) : bool =
        failure.CopyFrom withFailure
        change.CopyFrom withChange
        let known = min (int64 Rows) (journal.Latest - journal.First)

        let spacing =
            (journal.Time journal.Latest - journal.Time(journal.Latest - known))
            / float (max 1L known)

        let interval = if model.IsDiscrete then 1.0 else spacing
        let mutable nis = 0.0
        let mutable ahead = 1

        while ahead <= Rows && nis < Telling do
            prepare ahead spacing
            filter.Foresee(failure, interval)

            // The sensors go on reading as often as they have.
            let pattern = journal.Latest - int64 ahead % (known + 1L)

            for j in 0 .. count - 1 do
                let sensor = &failure.Sensors[j]

                let error =
                    if sensor.IsAside then
                        SensorFailure.errorAhead &sensor.Failure (float ahead)
                    else
                        0.0

                readings[j] <-
                    if Double.IsNaN(journal.Reading(pattern, j)) then
                        nan
                    else
                        filter.Line.Values[j] + error

            prepare ahead spacing
            Values.copy readings stage.Readings
            filter.Foresee(change, interval)
            nis <- nis + filter.Weighing.Correction.Nis / change.MisfitSize
            ahead <- ahead + 1

        fails (nis < Telling)
