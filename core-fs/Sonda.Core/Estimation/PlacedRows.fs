namespace Sonda.Core

open System
open System.Collections.Generic

/// A row in which analysers' readings stand at the time that they describe.
[<NoEquality; NoComparison>]
type internal PlacedRow<'Source> =
    {
        Row: Row
        /// Whether it is there only for such a reading.
        IsAdded: bool
        /// What came with the row, or with the one after a row that is added.
        Source: 'Source
    }

/// Moves analysers' readings to the time that they describe. It holds each row back until no later one can add to it.
[<Sealed>]
type internal PlacedRows<'Source>(model: Model) =
    let analysers, intake = model.Analysers, Intake model

    let keep (held: float) (given: float) =
        if Double.IsNaN given then held else given

    /// Each with its inputs' last values.
    let rows = List<PlacedRow<'Source> * float[]>()

    let timeAt (position: int) =
        if position < 0 then nan else (fst rows[position]).Row.Time

    let insert (position: int) (time: float) =
        let (before, held), (after, _) = rows[position - 1], rows[position]
        let share = (time - before.Row.Time) / (after.Row.Time - before.Row.Time)

        let inputs =
            Array.map2 (fun earlier later -> analysers.InputBetween(earlier, later, share)) held after.Row.Inputs

        let added =
            { after with
                Row =
                    { Time = time
                      Inputs = inputs
                      Readings = Array.create model.Sensors.Length nan }
                IsAdded = true }

        rows.Insert(position, (added, Array.map2 keep held inputs))

    let place (sensor: int) (reading: float) (described: float) =
        let before = rows.FindLastIndex(fun (row, _) -> row.Row.Time <= described)
        let after = min (before + 1) (rows.Count - 1)
        let time = analysers.RowTime(described, timeAt before, timeAt after)

        if not (Double.IsNaN time) then
            if time <> timeAt before && time <> timeAt after then
                insert after time

            let target, _ = rows[if time = timeAt before then before else after]
            target.Row.Readings[sensor] <- reading

    /// The rows that are held back.
    member _.Waiting: PlacedRow<'Source> seq = Seq.map fst rows

    /// Takes the next row. Raises `ProblemException` for one that is out of order or of the wrong length.
    member _.Add(time: float, inputs: float[], readings: float[], source: 'Source) : unit =
        intake.Check(timeAt (rows.Count - 1), time, inputs.Length, readings.Length)

        let prompt =
            readings
            |> Array.mapi (fun j reading -> if analysers.Delays[j] > 0.0 then nan else reading)

        let row =
            { Row =
                { Time = time
                  Inputs = Array.copy inputs
                  Readings = prompt }
              IsAdded = false
              Source = source }

        let held = if rows.Count = 0 then inputs else snd rows[rows.Count - 1]
        rows.Add((row, Array.map2 keep held inputs))

        for j in 0 .. readings.Length - 1 do
            if analysers.Delays[j] > 0.0 && not (Censored.isMissing readings[j]) then
                place j readings[j] (time - analysers.Delays[j])

    /// Gives out the rows that can no longer change.
    member _.TakeSettled() : PlacedRow<'Source>[] =
        let earliest = timeAt (rows.Count - 1) - analysers.Longest
        let count = max 0 (rows.FindLastIndex(fun (row, _) -> row.Row.Time < earliest))
        let settled = Array.init count (fun position -> fst rows[position])
        rows.RemoveRange(0, count)
        settled

    /// Gives out all the rows, at the end of a record or a batch.
    member this.TakeAll() : PlacedRow<'Source>[] =
        let all = Seq.toArray this.Waiting
        rows.Clear()
        all

    member private _.Rows: List<PlacedRow<'Source> * float[]> = rows

    member _.Copy() : PlacedRows<'Source> =
        let copy = PlacedRows model

        for row, held in rows do
            let own =
                { row.Row with
                    Readings = Array.copy row.Row.Readings }

            copy.Rows.Add(({ row with Row = own }, held))

        copy
