namespace Sonda.Core

open System

type internal Bifurcation =
    | None = 0
    /// The branch turns back: beyond this input, these steady states do not exist.
    | Fold = 1
    /// A pair of oscillating modes starts or stops growing.
    | Hopf = 2

type internal BranchPoint =
    { Steady: SteadyState
      Kind: Bifurcation }

/// Follows branches of steady states as one input changes, round their folds, by pseudo-arclength continuation
/// (Keller, 1977). A point z is the state, then that input, each divided by its scale.
[<Sealed>]
type internal Continuation(model: Model, inputs: float[], swept: int, low: float, high: float, scales: float[]) =
    [<Literal>]
    let LongestStep = 0.02

    let balance = Balance model
    let size = balance.Size
    let width = high - low

    let stateOf (z: float[]) =
        Array.init size (fun i -> z[i] * scales[i])

    let inputsOf (z: float[]) =
        inputs
        |> Array.mapi (fun i value -> if i = swept then low + z[size] * width else value)

    let along (z: float[]) (length: float) (direction: float[]) =
        Array.map2 (fun a b -> a + length * b) z direction

    let dot (a: float[]) (b: float[]) = Householder.dot a b 0 a.Length

    /// Solves J d = -f for d across the direction, or J d = 0 for d along it.
    let solve (z: float[]) (direction: float[]) (isTangent: bool) =
        // The input's column only steers Newton's method and the tangent, so a difference is accurate enough.
        let nudge = if z[size] < 0.5 then 1e-7 else -1e-7

        let nudged =
            along z nudge (Array.init (size + 1) (fun i -> if i = size then 1.0 else 0.0))

        Option.map2
            (fun (residuals: float[], jacobian: float[,]) (shifted: float[], _) ->
                let entry i j =
                    if j < size then
                        jacobian[i, j] * scales[j]
                    else
                        (shifted[i] - residuals[i]) / nudge

                let weights =
                    Array.init size (fun i -> 1.0 / (1e-300 + Array.sum (Array.init (size + 1) (entry i >> abs))))

                let column j =
                    Array.init (size + 1) (fun i -> if i < size then entry i j * weights[i] else direction[j])

                let target =
                    Array.init (size + 1) (fun i ->
                        if isTangent then (if i = size then 1.0 else 0.0)
                        elif i < size then -residuals[i] * weights[i]
                        else 0.0)

                Regression(Array.append (Array.init (size + 1) column) [| target |]).Coefficients())
            (balance.Evaluate(stateOf z, inputsOf z))
            (balance.Evaluate(stateOf z, inputsOf nudged))

    let tangentAt (z: float[]) (previous: float[]) =
        solve z previous true
        |> Option.filter (fun t -> dot t t > 0.0)
        |> Option.map (fun t -> t |> Array.map (fun value -> value / sqrt (dot t t)))

    let rec correct (z: float[]) (direction: float[]) (remaining: int) =
        match solve z direction false with
        | Some step when dot step step < 1e-20 -> Some(along z 1.0 step)
        | Some step when remaining > 0 && dot step step < LongestStep * LongestStep ->
            correct (along z 1.0 step) direction (remaining - 1)
        | _ -> None

    /// The point and its tangent at this distance along the branch.
    let advance (z: float[], tangent: float[]) (length: float) =
        correct (along z length tangent) tangent 8
        |> Option.bind (fun next -> tangentAt next tangent |> Option.map (fun turned -> next, turned))
        |> Option.filter (fun (_, turned) -> dot turned tangent > 0.98)

    let isInside (z: float[]) =
        z[size] >= -1e-12 && z[size] <= 1.0 + 1e-12 && balance.IsWithin(stateOf z)

    let describe (z: float[]) = balance.Describe(stateOf z, inputsOf z)

    /// The last point of a step at which something still holds, by bisection.
    let locate (start: float[] * float[]) (length: float) (holds: float[] * float[] -> bool) =
        let narrow (near, far, best) _ =
            let middle = 0.5 * (near + far)

            match advance start middle with
            | Some point when holds point -> middle, far, point
            | _ -> near, middle, best

        let _, _, (z, _) = List.fold narrow (0.0, length, start) [ 1..30 ]
        z

    let special
        (start: float[] * float[])
        (length: float)
        (before: SteadyState)
        (after: SteadyState)
        (turned: float[])
        =
        let rising (_, tangent: float[]) = tangent[size] > 0.0

        let critical (steady: SteadyState) =
            steady.Eigenvalues
            |> Array.minBy (fun root -> abs (if model.IsDiscrete then root.Magnitude - 1.0 else root.Real))

        if rising start <> (turned[size] > 0.0) then
            [ { Steady = describe (locate start length (fun point -> rising point = rising start))
                Kind = Bifurcation.Fold } ]
        elif abs (before.Growing - after.Growing) = 2 then
            let steady =
                describe (locate start length (fun (z, _) -> (describe z).Growing = before.Growing))

            if (critical steady).Imaginary <> 0.0 then
                [ { Steady = steady
                    Kind = Bifurcation.Hopf } ]
            else
                []
        else
            []

    /// The points from a start in one direction, and whether they close into a loop.
    let follow (origin: float[]) (heading: float[]) : BranchPoint list * bool =
        let points = ResizeArray()
        let mutable current = origin, heading
        let mutable steady = describe origin
        let mutable length = LongestStep / 4.0
        let mutable isClosed = false

        while length > 1e-8 && points.Count < 5000 && not isClosed do
            match advance current length with
            | Some(z, turned) when isInside z ->
                let next = describe z
                let turns = (snd current).[size] * turned[size] < 0.0

                // A fold changes the count of growing modes by one and a Hopf point by two; anything else hides both.
                if length > 1e-5 && turns && abs (next.Growing - steady.Growing) <> 1 then
                    length <- length / 2.0
                else
                    points.AddRange(special current length steady next turned)

                    points.Add
                        { Steady = next
                          Kind = Bifurcation.None }

                    let home = along origin -1.0 z
                    isClosed <- points.Count > 10 && dot home home < length * length && dot turned heading > 0.9
                    current <- z, turned
                    steady <- next
                    length <- Math.Min(LongestStep, 1.5 * length)
            | Some _ ->
                points.Add
                    { Steady = describe (locate current length (fst >> isInside))
                      Kind = Bifurcation.None }

                length <- 0.0
            | None -> length <- length / 2.0

        List.ofSeq points, isClosed

    member _.Branch(seed: SteadyState) : BranchPoint[] =
        let origin =
            Array.init (size + 1) (fun i ->
                if i < size then
                    seed.State[i] / scales[i]
                else
                    (seed.Inputs[swept] - low) / width)

        let start =
            { Steady = seed
              Kind = Bifurcation.None }

        match tangentAt origin (Array.init (size + 1) (fun i -> if i = size then 1.0 else 0.0)) with
        | None -> [| start |]
        | Some heading ->
            match follow origin heading with
            | ahead, true -> Array.ofList (start :: ahead @ [ start ])
            | ahead, false -> Array.ofList (List.rev (fst (follow origin (Array.map (~-) heading))) @ start :: ahead)

    /// Whether a steady state lies on a branch.
    member _.Passes(branch: BranchPoint[], seed: SteadyState) : bool =
        let offset (point: BranchPoint) =
            point.Steady.Inputs[swept] - seed.Inputs[swept]

        Array.pairwise (Array.append [| branch[0] |] branch)
        |> Array.filter (fun (a, b) -> offset a * offset b <= 0.0 || abs (offset b) < 1e-6 * width)
        |> Array.exists (fun (a, b) ->
            let share =
                if offset a = offset b then
                    0.0
                else
                    Math.Clamp(offset a / (offset a - offset b), 0.0, 1.0)

            let between =
                Array.map2 (fun x y -> x + share * (y - x)) a.Steady.State b.Steady.State

            balance.Solve(between, seed.Inputs)
            |> Option.exists (fun root -> balance.AreSame(root, seed.State)))

module internal Sweep =
    /// The branches through the steady states at a few values of the input.
    let branches
        (forEach: ForEach)
        (model: Model)
        (inputs: float[])
        (swept: int)
        (low: float)
        (high: float)
        : BranchPoint[][] =
        let seeds =
            [| 0.37; 0.0; 1.0; 0.09; 0.21; 0.5; 0.63; 0.79; 0.91 |]
            |> Array.collect (fun share ->
                SteadyStates.find forEach model (Array.updateAt swept (low + share * (high - low)) inputs) 400)

        let scales =
            Array.init model.Spec.States.Length (fun i ->
                let values =
                    Array.append [| 0.0 |] (seeds |> Array.map (fun seed -> seed.State[i] - seeds[0].State[i]))

                Math.Max(Array.max values - Array.min values, model.Ranges.Small[i]))

        let continuation = Continuation(model, inputs, swept, low, high, scales)
        let found = ResizeArray<BranchPoint[]>()

        for seed in seeds do
            if
                found.Count < SteadyStates.MostListed
                && not (found.Exists(fun branch -> continuation.Passes(branch, seed)))
            then
                found.Add(continuation.Branch seed)

        found.ToArray()
