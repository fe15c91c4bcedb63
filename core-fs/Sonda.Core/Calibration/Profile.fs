namespace Sonda.Core

open System

/// Finds one end of a 95% profile-likelihood interval: the value at which the best fit of the other unknowns has a
/// deviance 1.96^2 above the top (Venzon and Moolgavkar, 1988). `side` is -1 or 1.
[<Sealed>]
type internal Profile(likelihood: Likelihood, top: Evaluation, information: Information, index: int, side: float) =
    /// The 97.5th percentile of the standard normal distribution.
    [<Literal>]
    let Quantile = 1.959963984540054

    /// The error allowed in the root of the deviance's rise.
    [<Literal>]
    let Tolerance = 2e-3

    /// Each stride outwards triples the distance at most, so the search covers ten decades.
    [<Literal>]
    let MostFits = 24

    let unknowns = likelihood.Unknowns
    let unknown = unknowns[index]
    let scoring = Scoring(likelihood, Effort.Full, Some index)

    let room =
        if side > 0.0 then
            unknown.High - top.Point[index]
        else
            top.Point[index] - unknown.Low

    let limit = if side > 0.0 then unknown.Upper else unknown.Lower
    let mutable highest = top

    let distanceOf (at: Evaluation) =
        side * (at.Point[index] - top.Point[index])

    /// The root of the rise, which is linear in the distance where the likelihood is Gaussian.
    let rootOf (at: Evaluation) =
        sqrt (Math.Max(0.0, at.Deviance - top.Deviance))

    /// How the others follow this unknown along the ridge, to first order.
    let ridgeAt (at: Evaluation) =
        let local =
            if obj.ReferenceEquals(at, top) then
                information
            else
                Information at

        Array.init unknowns.Length (fun i -> local.Covariance(i, index) / local.Covariance(index, index))

    /// Starts along the ridge or straight across, whichever is better.
    let fitAt (inner: Evaluation) (distance: float) =
        let target = unknown.Clamp(top.Point[index] + side * distance)
        let shift = target - inner.Point[index]

        let guess (slopes: float[]) =
            inner.Point
            |> Array.mapi (fun i from ->
                if i = index then
                    target
                else
                    unknowns[i].Clamp(from + slopes[i] * shift))

        [ guess (ridgeAt inner); guess (Array.zeroCreate unknowns.Length) ]
        |> List.filter (Array.forall Double.IsFinite)
        |> List.choose (fun point -> likelihood.TryAt(Effort.Full, point))
        |> List.sortBy _.Deviance
        |> List.tryHead
        |> Option.map (fun start -> scoring.ClimbFully(start, ignore).Top)

    /// `inner` lies within the interval. The end lies before the distance `outer`, where the root is `outerRoot`.
    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec search (inner: Evaluation) (outer: float) (outerRoot: float) (fits: int) =
        let reached, root = distanceOf inner, rootOf inner

        let distance =
            if outer < infinity then
                // The secant, kept away from both ends so that the bracket shrinks.
                let share =
                    if outerRoot < infinity then
                        (Quantile - root) / (outerRoot - root)
                    else
                        0.5

                Double.Lerp(reached, outer, Math.Clamp(share, 0.05, 0.95))
            elif fits = 0 then
                let gaussian = Quantile * information.StandardError index

                Math.Min(
                    room,
                    (if unknown.IsLogarithmic || gaussian = infinity then
                         Math.Min(gaussian, 1.0)
                     else
                         gaussian)
                )
            else
                Math.Min(room, reached * Math.Min(3.0, Quantile / root))

        if reached >= room * (1.0 - 1e-12) then
            limit
        elif fits = MostFits then
            if outer < infinity then
                unknown.ValueAt(top.Point[index] + side * outer)
            else
                limit
        else
            match fitAt inner distance with
            | None -> search inner distance infinity (fits + 1)
            | Some fit when abs (rootOf fit - Quantile) < Tolerance -> unknown.ValueAt fit.Point[index]
            | Some fit when rootOf fit > Quantile -> search inner distance (rootOf fit) (fits + 1)
            | Some fit ->
                if fit.Deviance < highest.Deviance then
                    highest <- fit

                search fit outer outerRoot (fits + 1)

    /// The unknown's own limit, which may be 0 or infinite, if the likelihood does not fall that far before it.
    member _.End() : float = search top infinity infinity 0

    /// After `End`: the best point that it came by.
    member _.Highest: Evaluation = highest

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Profile =
    /// A profile that comes by a deviance this much lower has found a higher hill.
    [<Literal>]
    let private Better = 0.02

    [<Literal>]
    let private MostMoves = 3

    /// Every unknown's interval. If a profile finds a higher hill, the fit moves there and the profiles start again.
    /// There are no intervals if that goes on happening.
    let intervals (likelihood: Likelihood) (forEach: ForEach) (found: Summit) : Summit * (float * float)[] option =
        let count = likelihood.Unknowns.Length
        let mutable summit, moves, result = found, 0, None

        while result.IsNone && moves <= MostMoves do
            let top = summit.Top
            let information = Information top

            let profiles =
                [| for i in 0 .. count - 1 do
                       for side in [ -1.0; 1.0 ] -> Profile(likelihood, top, information, i, side) |]

            let ends = ForEach.map forEach (fun (profile: Profile) -> profile.End()) profiles
            let highest = profiles |> Array.map _.Highest |> Array.minBy _.Deviance

            if highest.Deviance > top.Deviance - Better then
                result <- Some(Array.init count (fun i -> ends[2 * i], ends[2 * i + 1]))
            else
                summit <- Scoring(likelihood, Effort.Full, None).ClimbFully(highest, ignore)
                moves <- moves + 1

        summit, result
