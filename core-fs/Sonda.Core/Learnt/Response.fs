namespace Sonda.Core

open System

/// The regressors of some members, as they follow from the tags. Members share a bank wherever they share a time scale.
[<Sealed>]
type internal Response(envelope: Envelope, members: Member[]) =
    let layout =
        members
        |> Array.collect _.Groups
        |> Array.groupBy _.TimeScale
        |> Array.map (fun (scale, groups) ->
            let terms = groups |> Array.map _.Terms |> Array.max
            scale, max 1 terms, groups |> Array.map _.Factors |> Array.distinct)

    let banks =
        layout
        |> Array.map (fun (scale, terms, channels) -> LaguerreBank(scale, terms, channels.Length))

    let channels = layout |> Array.map (fun (_, _, channels) -> channels)

    /// For each group of each member: its bank, and its channel there.
    let places =
        let placeOf (group: Group) =
            let bank = layout |> Array.findIndex (fun (scale, _, _) -> scale = group.TimeScale)
            struct (bank, Array.findIndex ((=) group.Factors) channels[bank])

        members |> Array.map (fun m -> Array.map placeOf m.Groups)

    let filters =
        members
        |> Array.map (fun m -> m.Transfer |> Option.map (fun transfer -> TransferFilter(envelope, transfer)))

    let allFilters = Array.choose id filters

    let features =
        members
        |> Array.map (fun m ->
            Array.zeroCreate<float>(Array.sumBy (fun (g: Group) -> g.Width) m.Groups + Option.count m.Transfer))

    let ofNetwork (length: Network -> int) =
        members
        |> Array.map (fun m -> Array.zeroCreate<float>(m.Network |> Option.fold (fun _ n -> length n) 0))

    let inputs, units = ofNetwork _.Offset.Length, ofNetwork _.Thresholds.Length

    let regressors =
        members |> Array.map (fun m -> Array.create m.Coefficients.Mean.Length 1.0)

    let offsets = Array.zeroCreate<float> members.Length

    let gather (m: int) =
        let target = features[m]
        let mutable at = 0

        for g in 0 .. places[m].Length - 1 do
            let struct (b, channel) = places[m][g]
            let bank, terms = banks[b], members[m].Groups[g].Terms
            target[at] <- bank.Held[channel]

            for k in 0 .. terms - 1 do
                target[at + 1 + k] <- bank[k, channel]

            at <- at + terms + 1

        match filters[m] with
        | Some filter -> target[at] <- filter.Value
        | None -> ()

    /// After `Evaluate`, for each member. Its estimate is its offset plus the regressors times the coefficients.
    member _.Regressors: float[][] = regressors

    member _.Offsets: float[] = offsets

    /// Moves on to a row. With NaN for the time since the row before, the plant is taken to be at rest.
    member _.Advance(elapsed: float, tags: float[]) : unit =
        for b in 0 .. banks.Length - 1 do
            let bank, factors = banks[b], channels[b]

            if not (Double.IsNaN elapsed) then
                bank.Advance elapsed

            let held = bank.Held

            for c in 0 .. factors.Length - 1 do
                held[c] <- Channel.valueOf envelope factors[c] tags

            if Double.IsNaN elapsed then
                bank.Settle()

        for filter in allFilters do
            if Double.IsNaN elapsed then
                filter.Settle tags
            else
                filter.Advance(elapsed, tags)

    /// After a first row: in place of rest, the past that is likeliest.
    member _.ExpectPast() : unit =
        for b in 0 .. banks.Length - 1 do
            Channel.expectPast envelope channels[b] banks[b]

        for filter in allFilters do
            filter.ExpectPast()

    member _.Evaluate() : unit =
        for m in 0 .. members.Length - 1 do
            gather m

            match members[m].Network with
            | Some network ->
                offsets[m] <- Network.evaluate network features[m] inputs[m] units[m]
                Array.Copy(inputs[m], 0, regressors[m], 1, network.Shared)
                regressors[m][network.Shared + 1] <- offsets[m]
            | None -> features[m].CopyTo(regressors[m], 1)

    /// After `Evaluate`: the members' weighted mean, with the coefficients as they were learnt.
    member _.AsLearnt(weights: float[]) : float =
        let mutable sum = 0.0

        for m in 0 .. members.Length - 1 do
            sum <-
                sum
                + weights[m]
                  * (offsets[m] + Values.dot members[m].Coefficients.Mean regressors[m])

        sum

    member _.Persist(archive: Archive) : unit =
        for bank in banks do
            bank.Persist archive

        for filter in allFilters do
            filter.Persist archive
