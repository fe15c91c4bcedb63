namespace Sonda.Core

open System
open System.Numerics

/// A transfer function, and the same one fitted without each stretch of the results.
[<NoEquality; NoComparison>]
type internal TransferFit =
    { Whole: TransferFunction
      Without: TransferFunction[] }

/// Fits transfer functions to a dense sensor, as `identify` does. `step` is the time between the grid's ticks.
[<Sealed>]
type internal TransferFits(forEach: ForEach, grid: TickGrid, step: float, targets: Targets) =
    /// A pole's decay in a step is kept between these, so that its time constant is finite and above 0.
    let slowestDecay, quickestDecay = 1e-12, 10.0

    let record, whole = grid.Record, grid.Whole

    let timeConstant (pole: Complex) =
        step / Math.Clamp(-(log pole.Magnitude), slowestDecay, quickestDecay)

    /// Draws any pole outside the unit circle onto it, so that a response cannot grow exponentially.
    let bounded (a: float[]) : float[] =
        let largest =
            Polynomials.poles a |> Array.fold (fun most pole -> max most pole.Magnitude) 1.0

        a |> Array.mapi (fun i coefficient -> coefficient / pown largest (i + 1))

    /// `constant` gives a drift if the function integrates. Otherwise it would only shift the level, and is left out.
    let functionOf (paths: TransferPath[]) (constant: TransferPath) : TransferFunction =
        let modes =
            paths
            |> Array.distinctBy _.A
            |> Array.collect (fun path -> Polynomials.poles path.A)
            |> Array.filter (fun pole -> pole.Imaginary >= 0.0)
            |> Array.append [| Complex.Zero; Complex.Zero |]
            |> Array.sortByDescending _.Magnitude

        let settles (pole: Complex) = timeConstant pole <= targets.Span

        // The errors with which several integrators start are one error.
        let next = modes[1..] |> Array.find settles

        { Paths =
            if settles modes[0] then
                paths
            else
                Array.append paths [| constant |]
          Integrates = not (settles modes[0])
          Settling = timeConstant modes[0]
          Frequency = modes[0].Phase / step
          Remainder = timeConstant next
          DeadTime =
            step
            * float (
                paths
                |> Array.fold (fun most path -> max most (path.Delay + path.B.Length - 1)) 0
            )
          Pace = 0.0 }

    let constantOf (size: float) (a: float[]) : TransferPath =
        { Factors = [||]
          Delay = 0
          B = [| size |]
          A = a }

    let ofPolynomials (model: Polynomials) : TransferFunction =
        let a = bounded model.A

        let paths =
            [| for u, factors in Array.indexed grid.Channels do
                   if model.Orders.Nb[u] > 0 then
                       { Factors = factors
                         Delay = model.Orders.Delays[u]
                         B = model.B u
                         A = a } |]

        functionOf paths (constantOf model.Plant[0] a)

    let ofProcess (model: ProcessModel) : TransferFunction =
        let pathOf (term: Transfer) =
            let sampled = Transfer.sample term

            // A running sum multiplies 1 - A(q) by 1 - 1/q.
            let summed =
                Array.map2 (-) (Array.append sampled.A [| 0.0 |]) (Array.append [| -1.0 |] sampled.A)

            { Factors = grid.Channels[term.Input]
              Delay = sampled.Delay
              B = sampled.B |> Array.map ((*) term.Gain)
              A = if term.Integrates then summed else sampled.A }

        let drift = if model.Integrates then model.Offset else 0.0
        functionOf (Array.map pathOf model.Terms) (constantOf drift [| 1.0 |])

    /// None if the rows do not suffice, or no tag has an effect.
    let attempt (select: unit -> 'Model) (without: 'Model -> Stretch -> 'Model) (convert: 'Model -> TransferFunction) =
        try
            let model = select ()

            // A stretch may lie before the grid. One that covers most of it leaves too little for another fit.
            let refitted (index: int) =
                let first, stop = BayesFit.fold targets index
                let held = grid.Between(targets.Times[first], targets.Times[stop - 1])

                let trimmed =
                    { held with
                        First = max held.First (held.Stop - whole.Stop / 2) }

                convert (
                    if Stretch.length held > 0 then
                        without model trimmed
                    else
                        model
                )

            Some
                { Whole = convert model
                  Without = ForEach.map forEach refitted (Array.init BayesFit.Folds id) }
            |> Option.filter (fun fit -> fit.Whole.Paths.Length > 0)
        with :? ProblemException ->
            None

    /// An ARX, ARMAX or output-error model; without a structure, the one that `identify` would choose.
    member _.Polynomial(structure: Nullable<Structure>) : TransferFit option =
        let request =
            { Structure = structure
              Na = Nullable()
              Nc = Nullable()
              Nb = [||]
              Delays = [||]
              LongestDelay = Nullable()
              UsesBic = false }

        let without (model: Polynomials) (held: Stretch) =
            let rest =
                [ { whole with Stop = held.First }; { whole with First = held.Stop } ]
                |> List.filter (fun part -> Stretch.length part > 0)

            Refinement.refine model.Structure model.C.Length (Arx.fit model.Orders record rest) record rest

        attempt (fun () -> (Selection.select forEach request record whole.Stop).Model) without ofPolynomials

    /// A gain, one or two lags or an integrator, and a dead time for each channel.
    member _.Process() : TransferFit option =
        let select () =
            let ranks = Selection.rank record whole.Stop
            Selection.requireMovement ranks record whole

            let request =
                { Inputs = ranks |> Array.filter (_.IsConstant >> not) |> Array.map _.Input
                  LongestDelay = Nullable()
                  AllowsSameRow = true }

            ProcessSearch.select forEach request ranks record whole

        let without (choice: ProcessChoice) (held: Stretch) =
            let used = choice.Fit.Model.Terms |> Array.map _.Input

            let others =
                Readings.within (grid.Without held).Record used whole choice.Fit.Readings.Lead

            if others.Count < ProcessSearch.FewestReadings then
                Problem.refuse "" "Too few readings are left without a stretch."

            { choice with
                Fit = ProcessSearch.refit choice.Latest others choice.Fit.Model }

        attempt select without (fun choice -> ofProcess choice.Fit.Model)
