namespace Sonda.Core

open System
open System.Collections.Generic

/// The Rauch-Tung-Striebel pass over a record of which some rows were estimated on the reduced model. Such a row, and
/// the one before it, have no doubt in their certain states, so the pass can change between the models there exactly.
[<Sealed>]
type internal SplitPass(model: Model, reduction: Reduction option, isConstrained: bool) =
    let kept, certain =
        reduction |> Option.fold (fun _ found -> found.Kept, found.Certain) ([||], [||])

    let someKept, map = Some kept, StageMap(model, kept, certain)

    // These are for the whole model, and then for the reduced one.
    let models = [| model; yield! reduction |> Option.map _.Reduced |> Option.toList |]
    let passes = models |> Array.map (fun own -> BackwardPass own.Size)
    let estimates = models |> Array.map (fun own -> Gaussian own.Size)
    let used = Array.zeroCreate<int> models.Length

    let constrainers =
        models
        |> Array.map (fun own ->
            let constraints = Constraints own

            fun (smoothed: Gaussian) ->
                if isConstrained then
                    constraints.KeepWithin smoothed |> ignore)

    /// For each row, its pass and its place there.
    let places = List<struct (int * int)>()

    let certainValues = Pages certain.Length

    let placeIn (pass: int) (row: int) : int =
        if row = places.Count then
            places.Add(struct (-1, 0))

        match places[row] with
        | struct (own, place) when own = pass -> place
        | _ ->
            places[row] <- struct (pass, used[pass])
            used[pass] <- used[pass] + 1
            used[pass] - 1

    let passOf (estimate: Gaussian) =
        if estimate.Mean.Length = model.Size then 0 else 1

    let spread (row: int) (target: Gaussian) =
        map.Spread(estimates[1], Span.op_Implicit certainValues[row], target)

    /// Stores the step back from a row, or stores it again. The estimates may be those of either model.
    member _.Store(row: int, earlier: Gaussian, belief: Belief) : unit =
        let pass = passOf earlier
        passes[pass].Store(placeIn pass row, earlier, belief)

    /// Call for each new row, after any `Store`. The estimate is in the whole model's terms.
    member _.Note(row: int, estimate: Gaussian) : unit =
        if row = places.Count then
            placeIn 0 row |> ignore

        for c in 0 .. certain.Length - 1 do
            certainValues[row][c] <- estimate.Mean[certain[c]]

    /// Runs back from the last row's estimate, which is in the whole model's terms.
    member _.Run(last: Gaussian) : unit =
        let mutable current = 0
        estimates[0].CopyFrom last

        for row in places.Count - 1 .. -1 .. 0 do
            let struct (pass, place) = places[row]

            if pass > current then
                map.Gather(estimates[0], estimates[1])
            elif pass < current then
                estimates[0].Covariance.Clear()
                spread row estimates[0]

            current <- pass
            passes[pass].Back(place, estimates[pass], constrainers[pass], row > 0)

    /// After `Run`: gives a stage of the whole model a row's estimate.
    member _.Read(row: int, stage: Stage) : unit =
        match places[row] with
        | struct (0, place) ->
            stage.Uncertain <- None
            passes[0].Read(place, stage.Belief.Posterior)
        | struct (_, place) ->
            stage.KeepUncertain someKept
            passes[1].Read(place, estimates[1])
            spread row stage.Belief.Posterior
