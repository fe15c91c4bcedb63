namespace Sonda.Core

open System

/// Judges an input's moves against those that the journal holds from before them.
[<Sealed>]
type internal InputHabits(model: Model, journal: Journal) =
    /// A leap is this many times the largest move before it.
    [<Literal>]
    let Leap = 3.0

    /// An input that has never moved is taken to wander by this share of its value on each row; any other, by at
    /// least a tenth of that.
    [<Literal>]
    let UnknownWalk = 0.02

    /// A sensor may show a leap only this many rows later.
    [<Literal>]
    let SlowResponse = 32L

    let count = model.Sensors.Length

    /// 0 where either value is missing, or is set aside.
    let moveTo (row: int64) (input: int) =
        let move = abs (journal.Input(row, input) - journal.Input(row - 1L, input))
        let isAside = journal.IsLeftOut(row, count + input) || journal.IsLeftOut(row - 1L, count + input)
        if move > 0.0 && not isAside then move else 0.0

    /// The cause that an input went wrong on a row. Its kind is `None` if there is no earlier value to go on.
    member _.Failure(input: int, onset: int64) : Cause =
        let mutable largest = 0.0
        let mutable squares = 0.0
        let mutable wasZero = false

        for row in journal.First + 1L .. onset - 1L do
            largest <- Math.Max(largest, moveTo row input)
            squares <- squares + pown (moveTo row input) 2
            wasZero <- wasZero || (journal.Input(row, input) = 0.0 && not (journal.IsLeftOut(row, count + input)))

        let before = if onset > journal.First then journal.Input(onset - 1L, input) else nan
        let value = journal.Input(onset, input)
        let move = abs (value - before)

        // A first move is judged by the value itself.
        let usual = if largest > 0.0 then largest elif before <> 0.0 then abs before else infinity
        let isLeap = move > Leap * usual || (value = 0.0 && move > largest && not wasZero)

        let walk =
            if largest > 0.0 then
                Math.Max(2.0 * sqrt (squares / float (onset - journal.First)), 0.1 * UnknownWalk * abs before)
            else
                UnknownWalk * (if before <> 0.0 then abs before else move)

        let kind = if walk > 0.0 && Double.IsFinite walk then CauseKind.InputFails else CauseKind.None
        Cause.Of(kind, input, onset, walk, Priors.cost (if isLeap then Priors.InputLeaps else Priors.InputStrays))

    /// The failure that the input's largest recent move would be, if that was a leap. Of a spike's two moves it takes
    /// the first.
    member this.LatestLeap(input: int, from: int64) : Cause =
        let mutable onset = -1L
        let mutable largest = 0.0

        for row in max (journal.First + 1L) (from - SlowResponse) .. journal.Latest do
            if journal.Input(row, input) <> journal.Input(row - 1L, input) && moveTo row input > 1.5 * largest then
                onset <- row
                largest <- moveTo row input

        let cause = if onset >= 0L then this.Failure(input, onset) else Unchecked.defaultof<Cause>
        if cause.Cost < Priors.cost Priors.InputStrays then cause else Unchecked.defaultof<Cause>
