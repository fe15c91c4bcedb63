namespace Sonda.Core

open System

/// Judges an input's moves against those that the journal holds from before them.
[<Sealed>]
type internal InputHabits(model: Model, journal: Journal) =
    /// A leap is this many times the largest move before it.
    [<Literal>]
    let Leap = 3.0

    /// Before an input has made this many moves, a leap is also ten times its value.
    [<Literal>]
    let FewMoves = 3

    [<Literal>]
    let EarlyLeap = 10.0

    /// An input that has never moved is taken to wander by this share of its value on each row; any other, by at
    /// least a tenth of that.
    [<Literal>]
    let UnknownWalk = 0.02

    /// A model that has followed a move is trusted with one this many times as large.
    [<Literal>]
    let Venture = 5.0

    /// A sensor may show a leap only this many rows later.
    [<Literal>]
    let SlowResponse = 32L

    let count = model.Sensors.Length

    /// 0 where either value is missing, or is set aside.
    let moveTo (row: int64) (input: int) =
        let move = abs (journal.Input(row, input) - journal.Input(row - 1L, input))

        let isAside =
            journal.IsLeftOut(row, count + input)
            || journal.IsLeftOut(row - 1L, count + input)

        if move > 0.0 && not isAside then move else 0.0

    /// Whether an input is zero on a row, as it never was in use before.
    let isNewZero (row: int64) (input: int) =
        let mutable isNew = journal.Input(row, input) = 0.0
        let mutable earlier = row - 1L

        while isNew && earlier >= journal.First do
            isNew <-
                journal.Input(earlier, input) <> 0.0
                || journal.IsLeftOut(earlier, count + input)

            earlier <- earlier - 1L

        isNew

    /// The cause that an input went wrong on a row. Its kind is `None` if there is no earlier value to go on.
    member _.Failure(input: int, onset: int64) : Cause =
        let mutable largest = 0.0
        let mutable squares = 0.0
        let mutable moves = 0

        for row in journal.First + 1L .. onset - 1L do
            largest <- Math.Max(largest, moveTo row input)
            squares <- squares + pown (moveTo row input) 2
            moves <- moves + Convert.ToInt32(moveTo row input > 0.0)

        let before =
            if onset > journal.First then
                journal.Input(onset - 1L, input)
            else
                nan

        let value = journal.Input(onset, input)
        let move = abs (value - before)

        let early =
            if moves >= FewMoves then 0.0
            elif before <> 0.0 then EarlyLeap * abs before
            else infinity

        let isLeap =
            move > Math.Max(Leap * largest, early)
            || (isNewZero onset input && move > largest)

        let walk =
            if largest > 0.0 then
                Math.Max(2.0 * sqrt (squares / float (onset - journal.First)), 0.1 * UnknownWalk * abs before)
            else
                UnknownWalk * (if before <> 0.0 then abs before else move)

        let kind =
            if walk > 0.0 && Double.IsFinite walk then
                CauseKind.InputFails
            else
                CauseKind.None

        let cost = Priors.cost (if isLeap then Priors.InputLeaps else Priors.InputStrays)

        { Cause.Of(kind, input, onset, walk, cost) with
            LastGood = before
            IsLeap = isLeap }

    member _.Inputs: int = model.Inputs.Length

    /// Whether any input took a step shortly before a row: a move of nine times its mean, which noise does not give.
    member _.HasSteppedNear(onset: int64) : bool =
        let first = max (journal.First + 1L) (onset - Journal.Reach)
        let last = min journal.Latest (onset + 1L)
        let mutable hasStepped = false

        for input in 0 .. model.Inputs.Length - 1 do
            let mutable sum = 0.0
            let mutable near = 0.0

            for row in first..last do
                sum <- sum + moveTo row input

                near <-
                    if row >= onset - SlowResponse then
                        Math.Max(near, moveTo row input)
                    else
                        0.0

            hasStepped <- hasStepped || near * float (last - first + 1L) > Leap * Leap * sum

        hasStepped

    /// Whether an input moved shortly before a row, to anything but a new zero, by much more than any move that the
    /// model had followed without needing one of the causes. Its answer to such a move is untried.
    member _.HasVentured(onset: int64, causes: Causes) : bool =
        let mutable hasVentured = false

        for input in 0 .. model.Inputs.Length - 1 do
            let mutable followed = 0.0

            for row in max (journal.First + 1L) (onset - Journal.Reach) .. min journal.Latest (onset + 1L) do
                let move = abs (journal.Input(row, input) - journal.Input(row - 1L, input))

                if move > followed then
                    let isNew =
                        move > Venture * followed
                        && row >= onset - SlowResponse
                        && not (isNewZero row input)

                    hasVentured <- hasVentured || isNew

                    if causes.FirstFrom row = causes.FirstFrom(min onset (row + SlowResponse)) then
                        followed <- move

        hasVentured

    /// The failure that the input's largest recent move would be, if that was a leap. Of a spike's two moves it takes
    /// the first.
    member this.LatestLeap(input: int, from: int64) : Cause =
        let mutable onset = -1L
        let mutable largest = 0.0

        for row in max (journal.First + 1L) (from - SlowResponse) .. journal.Latest do
            if
                journal.Input(row, input) <> journal.Input(row - 1L, input)
                && moveTo row input > 1.5 * largest
            then
                onset <- row
                largest <- moveTo row input

        let cause =
            if onset >= 0L then
                this.Failure(input, onset)
            else
                Unchecked.defaultof<Cause>

        if cause.IsLeap then cause else Unchecked.defaultof<Cause>

    /// The failure that the input's last move would be, where the equations have failed since: that makes it a leap.
    member this.LastMove(input: int, from: int64) : Cause =
        // A value that is held from the row before drives this row's move.
        let isHeld = model.HoldsPrevious && not model.Functions.Sensors.UsesInputs

        let mutable onset = if isHeld then journal.Latest - 1L else journal.Latest

        while onset > max from journal.First && moveTo onset input = 0.0 do
            onset <- onset - 1L

        if onset > journal.First && moveTo onset input > 0.0 then
            { this.Failure(input, onset) with
                IsLeap = true
                Cost = Priors.cost Priors.InputLeaps }
        else
            Unchecked.defaultof<Cause>
