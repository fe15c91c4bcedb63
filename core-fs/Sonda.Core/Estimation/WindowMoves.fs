namespace Sonda.Core

open System

/// The move into one row of a window, as a straight line: f(x) = Moved + A (x - Anchor).
[<Sealed>]
type private AnchoredMove(size: int) =
    member val Anchor: float[] = Array.zeroCreate size
    member val IsAnchored: bool = false with get, set
    member val Moved: float[] = Array.zeroCreate size

    /// A'.
    member val Slope: Matrix = Matrix(size, size)

    /// The interval for which `Moved` and `Slope` were worked out at the anchor. Its end is NaN if they were not.
    member val Time: float = nan with get, set

    member val Start: float = nan with get, set

    member move.Note(stage: Stage, flow: Flow) : unit =
        move.Slope.CopyFrom flow.Slope
        move.Start <- stage.Start
        move.Time <- stage.Time
        move.IsAnchored <- true

/// Integrates a window's rows, and keeps each row's line while its start stays near the point at which it was taken.
/// Those anchors are state, and a checkpoint has them. The lines are a cache: integrating again gives the same bits.
[<Sealed>]
type internal WindowMoves(model: Model, flow: Flow, capacity: int) =
    let size = model.Size
    let moves = Array.init capacity (fun _ -> AnchoredMove size)
    let covariance, root = Matrix(size, size), Matrix(size, size)
    let offset, whitened = Array.zeroCreate<float> size, Array.zeroCreate<float> size

    /// Sets the deviations in which `Exceeds` measures: those of the newest estimate, and at least the floors.
    member _.MeasureBy(newest: Gaussian, floors: float[]) : unit =
        covariance.CopyFrom newest.Covariance

        for i in 0 .. size - 1 do
            covariance[i, i] <- covariance[i, i] * (1.0 + 1e-10) + floors[i] * floors[i]

        Cholesky.factor root covariance

    /// Whether a change of the state is over so many deviations along any direction, or those of its own row.
    member _.Exceeds(change: float[], deviations: float, own: Gaussian, floors: float[]) : bool =
        let limit = deviations * deviations
        let mutable isWithin = true

        for i in 0 .. size - 1 do
            whitened[i] <- change[i]

            isWithin <-
                isWithin
                && change[i] * change[i] <= limit * (own.Covariance[i, i] + floors[i] * floors[i])

        if isWithin then
            Cholesky.whiten root whitened

        not (isWithin && Values.dot whitened whitened <= limit)

    /// Whether row j's line was taken within so many deviations of this start.
    member this.IsNear(j: int, start: float[], deviations: float, own: Gaussian, floors: float[]) : bool =
        let move = moves[j]

        for i in 0 .. size - 1 do
            offset[i] <- start[i] - move.Anchor[i]

        move.IsAnchored && not (this.Exceeds(offset, deviations, own, floors))

    /// Has the next `Predict` of row j integrate from this start.
    member _.Anchor(j: int, start: float[]) : unit =
        Values.copy start moves[j].Anchor
        moves[j].Time <- nan

    /// Writes where row j's line takes a start, and its slope. False if the equations fail at the anchor.
    member _.Predict(j: int, stage: Stage, start: float[], moved: float[], slope: Matrix) : bool =
        let move = moves[j]

        if move.Time <> stage.Time || move.Start <> stage.Start then
            Values.copy move.Anchor move.Moved
            move.IsAnchored <- false
            move.Time <- nan

            if flow.Shift(stage, move.Moved, Linearise.Exactly) = Outcome.Done then
                move.Note(stage, flow)

        for i in 0 .. size - 1 do
            offset[i] <- start[i] - move.Anchor[i]
            moved[i] <- move.Moved[i]

        Dense.addTransposedTimes moved move.Slope offset
        slope.CopyFrom move.Slope
        move.IsAnchored

    /// Makes room for a new row at the end of `length` rows, after a solution of `solved` rows. A filter has just
    /// moved `start` to the new stage's prior with its own flow, and that is the new row's line.
    member _.Slide(solved: int, length: int, start: float[], stage: Stage, filter: Flow) : unit =
        if solved = length then
            let oldest = moves[0]
            Array.Copy(moves, 1, moves, 0, length - 1)
            moves[length - 1] <- oldest
        elif solved <> length - 1 then
            for move in moves do
                move.IsAnchored <- false

        let newest = moves[length - 1]
        newest.IsAnchored <- false

        if length > 1 && not stage.IsFirst then
            Values.copy start newest.Anchor
            Values.copy stage.Belief.Prior.Mean newest.Moved
            newest.Note(stage, filter)

    /// The anchors of a solution of so many rows. Without the section, every row is linearised afresh.
    member _.Persist(archive: Archive, section: string, solved: int) : unit =
        if archive.IsRestoring then
            for move in moves do
                move.IsAnchored <- false
                move.Time <- nan

        if archive.Open section then
            for j in 1 .. solved - 1 do
                moves[j].IsAnchored <- archive.Flag moves[j].IsAnchored
                archive.Numbers(Span moves[j].Anchor)
