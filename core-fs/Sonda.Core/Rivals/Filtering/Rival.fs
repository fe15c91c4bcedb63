namespace Sonda.Core

open System

/// A hypothesis in the contest: its causes, what it believes now, and how it stands against the leader.
[<Sealed>]
type internal Rival(model: Model, horizon: int) =
    let state, causes = Hypothesis model, Causes model
    let points = Array.init (horizon + 1) (fun _ -> Array.zeroCreate<float> model.Size)

    member _.State: Hypothesis = state
    member _.Causes: Causes = causes

    /// The first row on which it differs from the leader; the largest number if there is none.
    member val Fork: int64 = Int64.MaxValue with get, set

    /// The row on which it joined.
    member val Joined: int64 = 0L with get, set

    /// The cost of its causes and of the readings, less the leader's.
    member val Cost: float = 0.0 with get, set

    /// The row on which it was last compared with the changes that might mimic it; -1 if one has joined since.
    member val Tested: int64 = -1L with get, set

    /// The trajectory of a window solve, about which its rows are linearised.
    member _.Points: float[][] = points
    member val PointsFrom: int64 = 0L with get, set
    member val PointCount: int = 0 with get, set

    /// Takes another's causes and points.
    member this.Suppose(source: Rival) : unit =
        causes.CopyFrom source.Causes
        this.Fork <- source.Fork
        this.PointsFrom <- source.PointsFrom
        this.PointCount <- source.PointCount

        for k in 0 .. source.PointCount - 1 do
            Values.copy source.Points[k] points[k]

    member this.Add(cause: Cause) : unit =
        causes.Add cause
        this.Fork <- min this.Fork cause.Onset

    member this.RemoveAt(index: int) : unit =
        this.Fork <- min this.Fork causes[index].Onset
        causes.RemoveAt index

    /// Takes the leader's causes from before a row. A frozen sensor stays frozen.
    member this.SupposeNothingFrom(leader: Rival, row: int64) : unit =
        this.Suppose leader
        this.PointCount <- 0

        for c in causes.Count - 1 .. -1 .. causes.FirstFrom row do
            if
                not (
                    causes[c].Kind = CauseKind.SensorFails
                    && leader.State.IsFrozen causes[c].Subject
                )
            then
                this.RemoveAt c

        // Its state is stale until it is filtered, but a prior may ask this of it before then.
        state.MisfitSince <- nan

    member this.Persist(archive: Archive) : unit =
        state.Persist archive
        causes.Persist archive
        this.Fork <- archive.Row this.Fork
        this.Joined <- archive.Row this.Joined
        this.Cost <- archive.Number this.Cost
        this.Tested <- archive.Row this.Tested
        this.PointsFrom <- archive.Row this.PointsFrom
        this.PointCount <- archive.Count this.PointCount

        for k in 0 .. this.PointCount - 1 do
            archive.Numbers(Span points[k])
