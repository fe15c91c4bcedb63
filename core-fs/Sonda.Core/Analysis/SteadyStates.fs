namespace Sonda.Core

open System
open System.Numerics
open MathNet.Numerics.LinearAlgebra

type internal SteadyState =
    {
        State: float[]
        Inputs: float[]
        /// Of the Jacobian of the rates, or of the next values.
        Eigenvalues: Complex[]
        /// How many modes grow.
        Growing: int
        /// False where the Jacobian is singular, as on a line of steady states.
        IsIsolated: bool
    }

/// The equations der(x) = 0, or next(x) = x, with the parameters at their initial values. One to a thread.
[<Sealed>]
type internal Balance(model: Model) =
    let size = model.Spec.States.Length
    let evaluator = Evaluator model.Functions.Dynamics
    let point = Array.copy model.Start.Mean
    let shift = if model.IsDiscrete then 1.0 else 0.0
    let lower, upper = model.Ranges.Lower[.. size - 1], model.Ranges.Upper[.. size - 1]

    member _.Size: int = size

    /// The size against which a change in x counts as small.
    member _.Scales(x: float[]) : float[] =
        x |> Array.mapi (fun i value -> abs value + model.Ranges.Small[i])

    member _.IsWithin(x: float[]) : bool =
        Array.forall2 (<=) lower x && Array.forall2 (>=) upper x

    /// The residuals and their Jacobian; nothing where they are not finite.
    member _.Evaluate(x: float[], inputs: float[]) : (float[] * float[,]) option =
        Array.Copy(x, 0, point, 0, size)

        // In a steady state a delayed input is the input.
        let withTaps = Array.append inputs [| for tap in model.Taps -> inputs[tap.Input] |]

        if evaluator.Evaluate(point, withTaps, 0.0) then
            let residuals = Array.init size (fun i -> evaluator.Values[i] - shift * x[i])
            Some(residuals, Array2D.init size size (fun i j -> evaluator.Slope[j, i] - (if i = j then shift else 0.0)))
        else
            None

    /// Newton's method within the bounds. A step is shortened until the next one would be shorter still, a test that
    /// does not depend on the equations' units (Deuflhard's natural monotonicity).
    member this.Solve(start: float[], inputs: float[]) : float[] option =
        let stepFor (jacobian: float[,]) (scales: float[]) (weights: float[]) (residuals: float[]) =
            let columns =
                Array.init size (fun j -> Array.init size (fun i -> jacobian[i, j] * scales[j] * weights[i]))

            let regression =
                Regression(Array.append columns [| Array.map2 (fun r w -> -r * w) residuals weights |])

            regression.Coefficients(), sqrt regression.Squares[size]

        let length (step: float[]) =
            step |> Array.fold (fun longest value -> Math.Max(longest, abs value)) 0.0

        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec iterate (x: float[]) (residuals: float[], jacobian: float[,]) (remaining: int) =
            let scales = this.Scales x

            let weights =
                Array.init size (fun i ->
                    1.0
                    / (1e-300 + Array.sum (Array.init size (fun j -> abs jacobian[i, j] * scales[j]))))

            let step, unexplained = stepFor jacobian scales weights residuals

            let moved (share: float) =
                Array.init size (fun i -> Math.Clamp(x[i] + share * step[i] * scales[i], lower[i], upper[i]))

            let attempt (share: float) =
                let trial = moved share

                this.Evaluate(trial, inputs)
                |> Option.filter (fun (next, _) ->
                    trial <> x && length (fst (stepFor jacobian scales weights next)) < length step)
                |> Option.map (fun evaluated -> trial, evaluated)

            if length step < 1e-9 then
                if unexplained < 1e-9 then Some(moved 1.0) else None
            elif remaining = 0 then
                None
            else
                [ 1.0; 0.5; 0.25; 0.1; 0.03; 0.01; 0.001 ]
                |> List.tryPick attempt
                |> Option.bind (fun (trial, evaluated) -> iterate trial evaluated (remaining - 1))

        this.Evaluate(start, inputs)
        |> Option.bind (fun evaluated -> iterate start evaluated 60)

    member this.AreSame(a: float[], b: float[]) : bool =
        let scales = this.Scales a
        Seq.forall (fun i -> abs (a[i] - b[i]) <= 1e-6 * scales[i]) (seq { 0 .. size - 1 })

    member this.Describe(x: float[], inputs: float[]) : SteadyState =
        let jacobian =
            this.Evaluate(x, inputs)
            |> Option.map snd
            |> Option.defaultValue (Array2D.zeroCreate size size)

        let scales = this.Scales x

        let balanced =
            Matrix<float>.Build.Dense(size, size, (fun i j -> jacobian[i, j] * scales[j] / scales[i]))

        let roots = balanced.Evd().EigenValues.ToArray()
        let tiny = 1e-11 * (roots |> Array.map _.Magnitude |> Array.max)
        let eigenvalues = roots |> Array.map (fun root -> root + Complex(shift, 0.0))

        let growth (root: Complex) =
            if model.IsDiscrete then root.Magnitude - 1.0 else root.Real

        { State = x
          Inputs = inputs
          Eigenvalues = eigenvalues |> Array.sortBy (fun root -> -(growth root), -root.Imaginary)
          Growing = eigenvalues |> Array.sumBy (fun root -> if growth root > tiny then 1 else 0)
          IsIsolated = roots |> Array.forall (fun root -> root.Magnitude > tiny) }

module internal SteadyStates =
    /// A line of steady states, or a periodic equation, has no end of them.
    [<Literal>]
    let MostListed = 50

    /// Between two bounds, evenly or crowded towards the lower; otherwise ever further from the first guess.
    let private startOf (model: Model) (guess: float[]) (samples: EvenSamples) (size: int) (index: int) : float[] =
        Array.init size (fun i ->
            let lower, upper, initial = model.Ranges.Lower[i], model.Ranges.Upper[i], guess[i]

            let share = samples.Share(index, i)

            if index = 0 then
                initial
            elif Double.IsFinite(upper - lower) then
                lower
                + (upper - lower)
                  * (if samples.Share(index, size + i) < 0.5 then
                         share
                     else
                         pown share 4)
            else
                let radius =
                    Math.Max(abs initial, model.Ranges.Spread[i]) * pown 4.0 (index % 6 - 1)

                let x = initial + radius * (2.0 * share - 1.0)

                Math.Clamp(
                    (if x < lower then 2.0 * lower - x
                     elif x > upper then 2.0 * upper - x
                     else x),
                    lower,
                    upper
                ))

    /// The steady states that Newton's method reaches from many starts, in rising order of the first state.
    let find (forEach: ForEach) (model: Model) (inputs: float[]) (effort: int) : SteadyState[] =
        let size = model.Spec.States.Length

        if size = 0 then
            Problem.refuse "states" "The model has no states, so it has no steady states."

        if model.Functions.Dynamics.UsesTime then
            Problem.refuse
                "model.equations"
                "The equations depend on t, so they have no steady states. Make the forcing an input."

        let samples = EvenSamples(2 * size)
        let guess, _ = model.InitialAt(inputs, 0.0)

        let starts =
            if model.Functions.Dynamics.IsAffine then
                1
            else
                Math.Clamp(effort * 200 / (size * size * size), 4, effort)

        let solveAll (indices: int[]) =
            let balance = Balance model

            indices
            |> Array.choose (fun index -> balance.Solve(startOf model guess samples size index, inputs))

        let balance = Balance model
        let found = ResizeArray<SteadyState>()

        for root in
            Array.init starts id
            |> Array.splitInto 16
            |> ForEach.map forEach solveAll
            |> Array.concat do
            if
                found.Count < MostListed
                && not (found.Exists(fun known -> balance.AreSame(known.State, root)))
            then
                found.Add(balance.Describe(root, inputs))

        // One point stands for all that are not isolated.
        let isolated, others = found.ToArray() |> Array.partition _.IsIsolated

        Array.append isolated (Array.truncate 1 others)
        |> Array.sortBy (fun steady -> List.ofArray steady.State)
