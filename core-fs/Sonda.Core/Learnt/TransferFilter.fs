namespace Sonda.Core

open System

/// Runs a transfer function on the tags. It has a clock of its own, which ticks once in the record's usual step, so
/// rows may come at any times: each counts for the tick that is nearest.
[<Sealed>]
type internal TransferFilter(envelope: Envelope, transfer: TransferFunction) =
    /// After this many time constants, a response to held tags has settled.
    [<Literal>]
    let Settled = 30.0

    /// It bounds the cost of a row after a long gap.
    [<Literal>]
    let MostTicks = 100_000.0

    /// Keeps a response that dies away from the slow subnormal numbers.
    [<Literal>]
    let Negligible = 1e-150

    let paths = transfer.Paths

    /// For each path, a ring of its channel's latest values, and the place of the newest.
    let inputs =
        paths
        |> Array.map (fun path -> Array.zeroCreate<float>(path.Delay + path.B.Length))

    let newest = Array.zeroCreate<int> paths.Length

    /// For each path, its responses before the present one, from the latest back.
    let outputs = paths |> Array.map (fun path -> Array.zeroCreate<float> path.A.Length)

    let responses = Array.zeroCreate<float> paths.Length

    /// The part of a time between rows that is followed. A level is not followed through a pause, since the held tags
    /// would carry it off.
    let followed (elapsed: float) =
        if not transfer.Integrates then
            Math.Min(elapsed, envelope.Step + transfer.DeadTime + Settled * transfer.Settling)
        elif elapsed > envelope.Pause then
            envelope.Step
        else
            elapsed

    /// The time since the latest tick, in steps: within half a step of 0.
    let mutable phase = 0.0

    let respond (p: int) =
        let path, ring, past = paths[p], inputs[p], outputs[p]
        let mutable sum = Negligible

        for i in 0 .. path.A.Length - 1 do
            sum <- sum + path.A[i] * past[i]

        for i in 0 .. path.B.Length - 1 do
            let at = newest[p] - path.Delay - i
            sum <- sum + path.B[i] * ring[if at < 0 then at + ring.Length else at]

        responses[p] <- sum

    let tick (p: int) =
        let ring, past = inputs[p], outputs[p]
        let held = ring[newest[p]]
        newest[p] <- if newest[p] + 1 = ring.Length then 0 else newest[p] + 1
        ring[newest[p]] <- held

        for i in past.Length - 1 .. -1 .. 0 do
            past[i] <- if i = 0 then responses[p] else past[i - 1]

        respond p

    let channelOf (path: TransferPath) (tags: float[]) =
        if path.Factors.Length = 0 then
            1.0
        else
            Channel.valueOf envelope path.Factors tags

    /// As if a path had long had one value, of which it has so far answered a share.
    let fill (p: int) (value: float) (share: float) =
        let gain = if transfer.Integrates then 0.0 else paths[p].Gain
        Array.Fill(inputs[p], value)
        Array.Fill(outputs[p], share * gain * value)
        respond p

    member _.Value: float =
        let mutable sum = 0.0

        for response in responses do
            sum <- sum + response

        sum

    /// As if the tags had always had these values. A level starts from 0.
    member _.Settle(tags: float[]) : unit =
        phase <- 0.0

        for p in 0 .. paths.Length - 1 do
            fill p (channelOf paths[p] tags) 1.0

    /// After `Settle`: the past that is likeliest, as in `LaguerreBank.Expect`.
    member _.ExpectPast() : unit =
        for p in 0 .. paths.Length - 1 do
            if paths[p].Factors.Length > 0 then
                let memory = envelope.Tags[paths[p].Factors[0]].Memory
                fill p (inputs[p][0]) (memory / (memory + transfer.Settling))

    /// The tags had their earlier values until now.
    member _.Advance(elapsed: float, tags: float[]) : unit =
        let steps = phase + Math.Min(followed elapsed / envelope.Step, MostTicks)
        let ticks = Math.Round steps
        phase <- steps - ticks

        for p in 0 .. paths.Length - 1 do
            for _ in 1 .. int ticks do
                tick p

            inputs[p][newest[p]] <- channelOf paths[p] tags
            respond p

    member _.Persist(archive: Archive) : unit =
        phase <- archive.Number phase
        archive.Counts newest
        archive.Numbers(Span responses)

        for p in 0 .. paths.Length - 1 do
            archive.Numbers(Span inputs[p])
            archive.Numbers(Span outputs[p])
