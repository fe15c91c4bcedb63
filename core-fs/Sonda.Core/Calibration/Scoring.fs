namespace Sonda.Core

open System

/// Where a climb ended.
[<Sealed>]
type internal Summit(top: Evaluation, iterations: int, isConverged: bool) =
    member _.Top: Evaluation = top
    member _.Iterations: int = iterations
    member _.IsConverged: bool = isConverged

/// Climbs the likelihood by Fisher scoring with Levenberg-Marquardt damping, within the bounds. `held` is an unknown
/// that stays as it is.
[<Sealed>]
type internal Scoring(likelihood: Likelihood, effort: Effort, held: int option) =
    /// A step changes a deviation by a factor of 4.5 at most, and another positive number by 10.
    [<Literal>]
    let DeviationStep = 1.5

    [<Literal>]
    let LogarithmStep = 2.3

    /// Beyond this damping, no step helps any more.
    [<Literal>]
    let MostDamping = 1e8

    [<Literal>]
    let LeastDamping = 1e-9

    [<Literal>]
    let MostIterations = 200

    let unknowns = likelihood.Unknowns
    let count = unknowns.Length

    /// The change of the deviance that no longer matters.
    let negligible = if effort = Effort.Full then 1e-4 else 3e-2

    let squareOf (column: float[]) =
        Householder.dot column column 0 column.Length

    /// A number at a limit that the likelihood pushes against sits a step out.
    let movableColumns (at: Evaluation) =
        let isBlocked (i: int) =
            if held = Some i then
                true
            elif at.Gradient i > 0.0 then
                at.Point[i] >= unknowns[i].High
            else
                at.Point[i] <= unknowns[i].Low

        at.Columns
        |> Array.mapi (fun i column ->
            if i < count && isBlocked i then
                Array.zeroCreate column.Length
            else
                Array.copy column)

    /// The fall of the deviance that an undamped step promises.
    let promise (at: Evaluation) =
        let squares = Regression.Damped(movableColumns at, LeastDamping).Squares
        squares[0] - squares[count]

    /// Marquardt's damping, in proportion to each column, lets a number that hardly matters leap. A logarithm has a
    /// natural unit, so it gets Levenberg's too.
    let damped (columns: float[][]) (damping: float) =
        columns
        |> Array.mapi (fun j column ->
            let floor = if j < count && unknowns[j].IsLogarithmic then 1.0 else 0.0
            let weight = sqrt (damping * (squareOf column + floor))
            Array.append column (Array.init count (fun i -> if i = j then weight else 0.0)))

    let reachOf (unknown: Unknown) =
        if unknown.IsDeviation then DeviationStep
        elif unknown.IsLogarithmic then LogarithmStep
        else infinity

    /// The number that overshoots most is fixed at its limit, and the others are solved for again.
    let nextPoint (at: Evaluation) (damping: float) =
        let columns = damped (movableColumns at) damping
        let next = Array.copy at.Point
        let isFixed = Array.zeroCreate<bool> count

        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec solve () =
            let step = Regression(columns).Coefficients()
            let mutable worst, leastShare = -1, 1.0

            for i in 0 .. count - 1 do
                if not isFixed[i] then
                    let wanted = at.Point[i] + step[i]

                    next[i] <-
                        unknowns[i].Clamp(at.Point[i] + Math.Clamp(step[i], -reachOf unknowns[i], reachOf unknowns[i]))

                    let share =
                        if next[i] = wanted then
                            1.0
                        else
                            (next[i] - at.Point[i]) / step[i]

                    if share < leastShare then
                        worst <- i
                        leastShare <- share

            if worst >= 0 then
                isFixed[worst] <- true
                let column = columns[worst]
                Householder.addScaled columns[count] (at.Point[worst] - next[worst]) column 0 column.Length
                Array.Clear column
                solve ()

        solve ()
        next

    /// A climb towards a far bound ends early, once there is nothing left to gain. This takes it the rest of the way.
    let ontoBound (summit: Evaluation) (top: Evaluation) (i: int) =
        let unknown, gradient = unknowns[i], summit.Gradient i

        let hasBound =
            if gradient > 0.0 then
                unknown.HasUpperBound
            else
                unknown.HasLowerBound

        let bound = if gradient > 0.0 then unknown.High else unknown.Low

        if
            hasBound
            && held <> Some i
            && top.Point[i] <> bound
            && abs gradient > squareOf summit.Columns[i]
        then
            likelihood.TryAt(effort, Array.updateAt i bound top.Point)
            |> Option.filter (fun trial -> trial.Deviance < top.Deviance + 0.01 * negligible)
            |> Option.defaultValue top
        else
            top

    /// `onStep` is told the number of steps so far.
    member _.Climb(start: Evaluation, mostIterations: int, onStep: int -> unit) : Summit =
        let mutable best = start
        let mutable damping = 1e-3
        let mutable iterations = 0
        let mutable gains = [ infinity; infinity; infinity ]
        let mutable isSettled = promise best < 0.01 * negligible

        while iterations < mostIterations && damping < MostDamping && not isSettled do
            match likelihood.TryAt(effort, nextPoint best damping) with
            | Some trial when trial.Deviance < best.Deviance ->
                gains <- List.truncate 3 (best.Deviance - trial.Deviance :: gains)
                best <- trial
                damping <- Math.Max(damping / 5.0, LeastDamping)
                iterations <- iterations + 1
                // Done when a step promises nothing, or when three in a row have gained nothing that matters.
                isSettled <- promise best < 0.01 * negligible || List.sum gains < negligible
            | _ -> damping <- Math.Max(damping * 6.0, 1e-4)

            onStep iterations

        // When no step helps any more, the top is as near as the integrator's digits can find it.
        Summit(best, iterations, isSettled || (damping >= MostDamping && promise best < 1.0))

    member this.ClimbFully(start: Evaluation, onStep: int -> unit) : Summit =
        let summit = this.Climb(start, MostIterations, onStep)

        Summit(
            Seq.fold (ontoBound summit.Top) summit.Top (seq { 0 .. count - 1 }),
            summit.Iterations,
            summit.IsConverged
        )
