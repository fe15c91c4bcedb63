namespace Sonda.Core

open System
open System.Collections.Generic

/// The terms of many channels at many time scales, at the rows of some results. A bank's first terms do not depend on
/// its later ones, so one pass serves for any number of them.
[<Sealed>]
type internal Features(forEach: ForEach, record: TrainingRecord, envelope: Envelope, rows: int[], terms: int) =
    /// By channel and time scale: for each result, the channel and then its terms.
    let tables = Dictionary<int[] * float, float32[]>(HashIdentity.Structural)

    let pass (channels: int[][]) (timeScale: float) =
        let bank, watch = LaguerreBank(timeScale, terms, channels.Length), TagWatch envelope

        let found =
            channels
            |> Array.map (fun _ -> Array.zeroCreate<float32>(rows.Length * (terms + 1)))

        let mutable next = 0

        for row in 0 .. Array.last rows do
            let isFirst = record.StartsBatch row

            if not isFirst then
                bank.Advance(record.Elapsed row)

            watch.Take(record.Time row, record.Row row)
            let held = bank.Held

            for c in 0 .. channels.Length - 1 do
                held[c] <- Channel.valueOf envelope channels[c] watch.Tags

            if isFirst then
                bank.Settle()

            // One start is fitted by the trace of the unknown past. Many must be as a run will have them.
            if isFirst && envelope.HasBatches then
                Channel.expectPast envelope channels bank

            if row = rows[next] then
                for c in 0 .. channels.Length - 1 do
                    found[c][next * (terms + 1)] <- float32 held[c]

                    for k in 0 .. terms - 1 do
                        found[c][next * (terms + 1) + 1 + k] <- float32 bank[k, c]

                next <- next + 1

        found

    member _.Terms: int = terms

    /// Passes over the record once for each time scale.
    member _.Add(wanted: int[][], timeScales: float[]) : unit =
        let channels =
            wanted
            |> Array.filter (fun channel -> not (tables.ContainsKey((channel, timeScales[0]))))

        if channels.Length > 0 then
            for timeScale, found in Array.zip timeScales (ForEach.map forEach (pass channels) timeScales) do
                for channel, table in Array.zip channels found do
                    tables[(channel, timeScale)] <- table

    /// Writes the features of some groups side by side, from a column on. `results` are places in `rows`.
    member _.Write(groups: Group[], results: int[], target: Matrix, firstColumn: int) : unit =
        let mutable column = firstColumn

        for group in groups do
            let table = tables[(group.Factors, group.TimeScale)]

            for k in 0 .. results.Length - 1 do
                let row = target.Row k
                let at = results[k] * (terms + 1)

                for i in 0 .. group.Terms do
                    row[column + i] <- float table[at + i]

            column <- column + group.Width
