namespace Sonda.Core

open System

/// The latest rows of a record on the ticks of a `TransferFilter`, as identification takes them.
[<NoEquality; NoComparison>]
type internal TickGrid =
    {
        /// From the record's first row.
        Times: float[]
        /// The factors of each input.
        Channels: int[][]
        Inputs: float[][]
        Output: float[]
        /// The ticks that follow a pause.
        Breaks: int[]
    }

    /// The values are standardised already, so no mean is taken out.
    member grid.Record: Record =
        Record(grid.Output, grid.Inputs, grid.Breaks, 0.0, Array.zeroCreate grid.Channels.Length)

    member grid.Whole: Stretch = { First = 0; Stop = grid.Times.Length }

    /// The ticks from one time up to another, with both.
    member grid.Between(first: float, last: float) : Stretch =
        { First = grid.Times |> Array.sumBy (fun time -> if time < first then 1 else 0)
          Stop = grid.Times |> Array.sumBy (fun time -> if time <= last then 1 else 0) }

    /// The same without the readings of a stretch.
    member grid.Without(held: Stretch) : TickGrid =
        let output = Array.copy grid.Output
        Array.Fill(output, nan, held.First, Stretch.length held)
        { grid with Output = output }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal TickGrid =
    type private Tick =
        { Time: float
          Inputs: float[]
          Reading: float }

    /// `readings` are standardised. The grid has at most `mostRows` of the rows, and ends with the last reading.
    let create
        (record: TrainingRecord)
        (envelope: Envelope)
        (readings: LabResult[])
        (mostRows: int)
        (channels: int[][])
        : TickGrid =
        let watch, last = TagWatch envelope, (Array.last readings).Row
        let first = max 0 (last + 1 - mostRows)
        let values = dict [ for reading in readings -> reading.Row, reading.Value ]
        let ticks, breaks = ResizeArray<Tick>(), ResizeArray<int>()
        let mutable phase = 0.0

        let tickOf (row: int) =
            { Time = record.Time row - record.Time 0
              Inputs =
                channels
                |> Array.map (fun factors -> Channel.valueOf envelope factors watch.Tags)
              Reading = if values.ContainsKey row then values[row] else nan }

        let add (count: int) (tick: Tick) =
            let latest = ticks[ticks.Count - 1]

            for skipped in 1 .. count - 1 do
                ticks.Add
                    { latest with
                        Time = latest.Time + float skipped * envelope.Step
                        Reading = nan }

            if count > 0 then
                ticks.Add tick
            elif Double.IsNaN tick.Reading then
                ticks[ticks.Count - 1] <- { latest with Inputs = tick.Inputs }
            else
                ticks[ticks.Count - 1] <- tick

        for row in 0..last do
            watch.Take(record.Time row, record.Row row)

            if row = first then
                ticks.Add(tickOf row)
            elif row > first && record.Elapsed row > envelope.Pause then
                breaks.Add ticks.Count
                ticks.Add(tickOf row)
                phase <- 0.0
            elif row > first then
                let steps = phase + record.Elapsed row / envelope.Step
                phase <- steps - Math.Round steps
                add (int (Math.Round steps)) (tickOf row)

        let all = ticks.ToArray()

        { Times = all |> Array.map _.Time
          Channels = channels
          Inputs = all |> Array.map _.Inputs |> Array.transpose
          Output = all |> Array.map _.Reading
          Breaks = breaks.ToArray() }
