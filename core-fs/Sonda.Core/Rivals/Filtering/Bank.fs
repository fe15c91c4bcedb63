namespace Sonda.Core

open System

/// The leading hypothesis and its rivals. Each is a filter of its own. A newcomer is filtered from the row where it
/// parts from the leader, and so is a new leader, which undoes what the old one had spoilt.
[<Sealed>]
type internal Bank(model: Model, horizon: int, journal: Journal, filter: HypothesisFilter) =
    /// A newcomer may be this far behind the favourite, since the evidence for it may only have begun.
    [<Literal>]
    let YoungMargin = 20.0

    [<Literal>]
    let YoungRows = 6L

    /// A rival whose estimate has come this near the leader's, in deviations, has nothing more to say.
    [<Literal>]
    let Alike = 0.3

    /// Most newcomers part from the leader within this many rows, and are spared the way from a snapshot.
    [<Literal>]
    let RecentRows = 8

    [<Literal>]
    static let MostRivals = 7

    let size = model.Size
    let mutable leader = Rival(model, horizon)
    let mutable spare = Rival(model, horizon)
    let rivals = Array.init MostRivals (fun _ -> Rival(model, horizon))
    let scratch = Hypothesis model
    let mutable count = 0

    /// The leader's cost from each row to the latest, and its state before each recent row, known back to `costsFrom`.
    let leaderCosts = RowRing(journal.Capacity, 1)
    let recent = Array.init RecentRows (fun _ -> Hypothesis model)
    let mutable costsFrom = Int64.MaxValue
    let mutable periods = 0.0

    let parameterCost (hypothesis: Hypothesis) =
        filter.Plausibility.ParameterCost(hypothesis.Estimate.Mean, periods, hypothesis.GuessFactor)

    let deficit (rival: Rival) =
        rival.Cost + parameterCost rival.State - parameterCost leader.State

    let isRecent (row: int64) = journal.Latest - row < int64 RecentRows

    /// Also fills `recent`, back to the start.
    let leaderCostFrom (start: int64) =
        while costsFrom > start do
            let last = min journal.Latest (costsFrom - 1L)
            let first = Journal.SnapshotRow last
            scratch.CopyFrom(journal.Snapshot first)

            for row in first..last do
                if isRecent row then
                    recent[int (row % int64 RecentRows)].CopyFrom scratch

                leaderCosts[row][0] <- filter.Step(scratch, leader.Causes, row, Basis.Journal)

            for row in min last (journal.Latest - 1L) .. -1L .. first do
                leaderCosts[row][0] <- leaderCosts[row][0] + leaderCosts[row + 1L][0]

            costsFrom <- first

        leaderCosts[start][0]

    /// A row of a window's trajectory also has its points written in the filter's line.
    let basisFor (rival: Rival) (row: int64) =
        let k = int (row - rival.PointsFrom)

        if row < rival.Fork then
            Basis.Journal
        elif k >= 0 && k < rival.PointCount then
            Array.Copy(
                (if k = 0 then
                     rival.State.Estimate.Mean
                 else
                     rival.Points[k - 1]),
                filter.Line.Origin,
                size
            )

            Array.Copy(rival.Points[k], filter.Line.Point, size)
            Basis.Given
        else
            Basis.Own

    let remove (index: int) =
        let removed = rivals[index]
        count <- count - 1
        Array.Copy(rivals, index + 1, rivals, index, count - index)
        rivals[count] <- removed

    let blamesOtherwise (rival: Rival) =
        let mutable differs = false

        for instrument in 0 .. model.Sensors.Length + model.Inputs.Length - 1 do
            differs <- differs || rival.State.IsAside instrument <> leader.State.IsAside instrument

        differs

    let canReplay (rival: Rival) = rival.Fork >= journal.First

    /// The old leader takes the rival's place. They part at `fork`.
    let changeLeader (rival: Rival) (fork: int64) =
        let lead, old = rival.Cost, leader
        old.Joined <- journal.Latest
        old.Tested <- -1L
        leader <- rival

        for r in 0 .. count - 1 do
            if obj.ReferenceEquals(rivals[r], rival) then
                rivals[r] <- old

            rivals[r].Cost <- rivals[r].Cost - lead
            rivals[r].Fork <- min rivals[r].Fork fork

        leader.Cost <- 0.0
        leader.Fork <- Int64.MaxValue
        costsFrom <- Int64.MaxValue

    let isAlike (rival: Rival) =
        let own, other = leader.State.Estimate, rival.State.Estimate

        let mutable isAlike =
            rival.State.IsMisfit = leader.State.IsMisfit && not (blamesOtherwise rival)

        for i in 0 .. size - 1 do
            let allowed = Alike * own.Std i + 1e-9 * abs own.Mean[i]

            isAlike <-
                isAlike
                && abs (other.Mean[i] - own.Mean[i]) + abs (other.Std i - own.Std i) <= allowed

        isAlike

    static member Capacity: int = MostRivals

    member _.Leader: Rival = leader
    member _.Count: int = count

    member _.Item
        with get (index: int): Rival = rivals[index]

    /// The noise periods since the first row.
    member _.Periods
        with get (): float = periods
        and set (value: float) = periods <- value

    member _.ParameterCost(hypothesis: Hypothesis) : float = parameterCost hypothesis

    /// The log odds on the leader against a rival.
    member _.Deficit(rival: Rival) : float = deficit rival

    /// Whether a rival sets other instruments aside than the leader does.
    member _.BlamesOtherwise(rival: Rival) : bool = blamesOtherwise rival

    /// Whether the journal still has the row on which a rival parts from the leader. If not, it can only go forward.
    member _.CanReplay(rival: Rival) : bool = canReplay rival

    /// The likeliest hypothesis. It is not the leader while it may not lead yet.
    member _.Favourite: Rival =
        let mutable best = leader

        for r in 0 .. count - 1 do
            if deficit rivals[r] < deficit best then
                best <- rivals[r]

        best

    /// The first failure or change that a rival has and the leader lacks, or a cause of the kind `None`.
    member _.Distinctive(rival: Rival) : Cause =
        let mutable found = Unchecked.defaultof<Cause>

        // A cause from before the journal is forgotten, but its instrument is still set aside.
        for j in model.Sensors.Length - 1 .. -1 .. 0 do
            if not (canReplay rival) && rival.State.IsAside j && not (leader.State.IsAside j) then
                found <- Cause.Of(CauseKind.SensorFails, j, rival.Fork, 0.0, 0.0)

        for c in rival.Causes.Count - 1 .. -1 .. 0 do
            let cause = rival.Causes[c]
            let isIncident = cause.IsFailure || cause.IsChange

            if isIncident && rival.Causes.CountLike cause > leader.Causes.CountLike cause then
                found <- cause

        found

    /// The likeliest cause that could stand in place of one of the leader's, and is not decisively behind.
    member this.Alternative() : Cause =
        let mutable found = Unchecked.defaultof<Cause>
        let mutable toBeat = Priors.Decisive

        for r in 0 .. count - 1 do
            let cause = this.Distinctive rivals[r]

            let isInPlace =
                cause.Kind <> CauseKind.None && rivals[r].Causes.Count <= leader.Causes.Count

            if isInPlace && deficit rivals[r] < toBeat then
                found <- cause
                toBeat <- deficit rivals[r]

        found

    /// Call when the journal has changed.
    member _.ForgetCosts() : unit = costsFrom <- Int64.MaxValue

    /// Takes the latest row for every rival, given what it cost the leader.
    member _.StepRivals(leaderCost: float) : unit =
        for r in 0 .. count - 1 do
            let rival = rivals[r]

            rival.Cost <-
                rival.Cost + filter.Step(rival.State, rival.Causes, journal.Latest, Basis.Own)
                - leaderCost

    /// Filters a hypothesis from its fork, and sets its cost. Rows from `recordFrom` on are kept for screening.
    member _.Replay(rival: Rival, recordFrom: int64) : unit =
        let from = min journal.Latest (min rival.Fork recordFrom)
        let start = if isRecent from then from else Journal.SnapshotRow from
        let isLeader = rival.Fork > journal.Latest

        let mutable cost =
            if isLeader && not (isRecent start) then
                0.0
            else
                -leaderCostFrom start

        rival.State.CopyFrom(
            if isRecent start then
                recent[int (start % int64 RecentRows)]
            else
                journal.Snapshot start
        )

        for row in start .. journal.Latest do
            let basis = basisFor rival row
            cost <- cost + filter.Step(rival.State, rival.Causes, row, basis)

            if row >= recordFrom then
                filter.KeepForBackwardPass(rival.State, row, basis)

        rival.Cost <- if isLeader then 0.0 else cost

    /// A blank for the caller to fill and then `Enter`. It starts as a copy of the source's causes.
    member _.Draft(source: Rival) : Rival =
        spare.Suppose source
        spare

    /// Filters the draft, and lets it join if it is good enough. Of two that suppose the same, the better stays.
    member this.Enter() : unit =
        this.Replay(spare, Int64.MaxValue)
        spare.Joined <- journal.Latest
        let own = deficit spare
        let mutable place = count

        for r in 0 .. count - 1 do
            if canReplay rivals[r] && rivals[r].Causes.IsLike spare.Causes then
                place <- r

        if place = MostRivals then
            place <- 0

            for r in 1 .. count - 1 do
                if deficit rivals[r] > deficit rivals[place] then
                    place <- r

        let toBeat =
            if spare.Causes.IsLike leader.Causes then
                -1.0
            else
                deficit this.Favourite + YoungMargin

        if own < toBeat && (place = count || own < deficit rivals[place]) then
            let entered = spare
            spare <- rivals[place]
            rivals[place] <- entered
            count <- max count (place + 1)
            leader.Tested <- -1L

            for r in 0 .. count - 1 do
                rivals[r].Tested <- -1L

    member _.Remove(rival: Rival) : unit =
        for r in count - 1 .. -1 .. 0 do
            if obj.ReferenceEquals(rivals[r], rival) then
                remove r

    /// Makes a rival the leader, and writes its view of the rows in the journal. The old leader becomes a rival.
    /// Gives the first row that changed.
    member _.Promote(rival: Rival) : int64 =
        let fork = rival.Fork
        let start = Journal.SnapshotRow fork
        rival.State.CopyFrom(journal.Snapshot start)

        for row in start .. journal.Latest do
            if row > fork && Journal.HasSnapshot row then
                journal.Snapshot(row).CopyFrom rival.State

            filter.Step(rival.State, rival.Causes, row, basisFor rival row) |> ignore

            if row >= fork then
                filter.Commit(rival.State, row)

        changeLeader rival fork
        fork

    /// Makes a rival that cannot be replayed the leader, as it stands. The journal has the old leader's view of the
    /// rows so far, so it is closed; the next row must be one with a snapshot.
    member _.HandOver(rival: Rival) : unit =
        changeLeader rival rival.Fork
        journal.Close()

    /// Scores the rivals afresh, after the leader's rows were linearised again.
    member this.Rescore() : unit =
        this.ForgetCosts()

        for r in 0 .. count - 1 do
            if canReplay rivals[r] then
                this.Replay(rivals[r], Int64.MaxValue)

    /// Drops the rivals that have fallen behind. One that is right after all will be found again, once the leader's
    /// innovations show it. The margin shrinks with a rival's age, towards `least`.
    member _.Prune(least: float) : unit =
        for r in count - 1 .. -1 .. 0 do
            let rival = rivals[r]
            let age = journal.Latest - rival.Joined

            let margin =
                least + (YoungMargin - least) * float YoungRows / float (max YoungRows age)

            let behind = deficit rival

            if fails (behind <= margin) || (age >= YoungRows && behind > -1.0 && isAlike rival) then
                remove r

    /// Forgets the causes of the rows that the journal no longer holds.
    member _.Trim() : unit =
        leader.Causes.RemoveBefore journal.First

        for r in 0 .. count - 1 do
            rivals[r].Causes.RemoveBefore journal.First

    member this.Persist(archive: Archive) : unit =
        periods <- archive.Number periods
        count <- archive.Count count
        leader.Persist archive
        leader.Fork <- Int64.MaxValue

        for r in 0 .. count - 1 do
            rivals[r].Persist archive

        this.ForgetCosts()
