namespace Sonda.Core

open System

/// Laguerre filters on several channels. Term k is 1 / (1 + T s) times the all-pass ((1 - T s) / (1 + T s))^k, so every
/// term has the gain 1, and a few of them span most lags and dead times of about the time scale T (Wahlberg, 1991).
/// The filters are continuous, and are moved exactly over any interval in which the channels are held.
[<Sealed>]
type internal LaguerreBank(timeScale: float, terms: int, channels: int) =
    /// After this many time scales, nothing of the past is left in any term.
    [<Literal>]
    let Settled = 200.0

    /// A row for each term, then one for the channels as they are held.
    let mutable states = Matrix(terms + 1, channels)
    let mutable moved = Matrix(terms + 1, channels)
    let transition = Matrix(terms + 1, terms + 1)
    let weights = Array.zeroCreate<float>(terms + 1)
    let mutable interval = nan

    /// With N the shift from one term to the next and a = dt / T, the transition is exp(-a (1 - N) / (1 + N)). By the
    /// generating function of the Laguerre polynomials L of order -1, its m-th diagonal is exp(-a) (-1)^m L_m(2 a).
    let discretise (elapsed: float) =
        let a = Math.Min(elapsed / timeScale, Settled)
        weights[0] <- exp -a
        weights[1] <- 2.0 * a * weights[0]

        for m in 1 .. terms - 1 do
            weights[m + 1] <-
                ((2.0 * a - float (2 * m)) * weights[m] - float (m - 1) * weights[m - 1])
                / float (m + 1)

        for k in 0 .. terms - 1 do
            let mutable remaining = 1.0

            for j in 0..k do
                transition[k, j] <- weights[k - j]
                remaining <- remaining - weights[k - j]

            transition[k, terms] <- remaining

        interval <- elapsed

    /// The channels' present values. The caller writes them after each `Advance`.
    member _.Held: Span<float> = states.Row terms

    member _.Term(term: int) : Span<float> = states.Row term

    member _.Item
        with get (term: int, channel: int): float = states[term, channel]

    /// As if the channels had always had their present values.
    member _.Settle() : unit =
        for k in 0 .. terms - 1 do
            Dense.setRow states k 1.0 states terms

    /// What is to be expected of a channel's terms from its present value alone, if its autocorrelation fades with this
    /// time constant: the value times each term's transfer function at s = 1 / memory.
    member _.Expect(channel: int, memory: float) : unit =
        let ratio = timeScale / memory
        let mutable term = states[terms, channel] / (1.0 + ratio)

        for k in 0 .. terms - 1 do
            states[k, channel] <- term
            term <- term * (1.0 - ratio) / (1.0 + ratio)

    /// As if the channel had been 0 until now.
    member _.Empty(channel: int) : unit =
        for k in 0 .. terms - 1 do
            states[k, channel] <- 0.0

    member _.Advance(elapsed: float) : unit =
        if elapsed <> interval then
            discretise elapsed

        Dense.product moved transition states
        let earlier = states
        states <- moved
        moved <- earlier

    member _.Persist(archive: Archive) : unit = archive.Matrix states
