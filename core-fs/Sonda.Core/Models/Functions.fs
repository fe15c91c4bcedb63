namespace Sonda.Core

open System.Collections.Concurrent

/// A model's equations, differentiated and ready to compile. Models that differ only in tuning share them.
[<NoEquality; NoComparison>]
type internal Functions =
    {
        IsDiscrete: bool
        /// Rates, or next values, of the states and then the parameters.
        Dynamics: VectorFunction
        /// The same under a linear hold.
        Ramped: RampedRates option
        Noise: NoiseFormulas
        /// Those two with the error of each noisy input as one more parameter.
        WithInputErrors: (VectorFunction * RampedRates option) option
        /// None if no expression has a delay.
        Delays: Delays option
        Analysers: Analysers
        Resets: Resets
        Angles: Angles
        Sensors: VectorFunction
        Outputs: VectorFunction
        /// One value, or none if every row is valid.
        Validity: VectorFunction
        /// For each input, whether `valid` looks at it.
        Guarded: bool[]
        /// For a small discrete model with fixed matrices.
        Unrolled: Lazy<UnrolledStep option>
        /// For each variable, the variables that its equation uses, and the inputs.
        Sources: Lazy<int[][]>
        Drivers: Lazy<int[][]>
        /// The same functions without some certain states, by those states' names: compiled once, like the rest.
        Without: ConcurrentDictionary<string, Functions * VectorFunction>
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Functions =
    let lower (discrete: bool) (spec: ModelSpec) : Functions =
        let lowering = Lowering spec
        let graph = lowering.Graph
        let size = spec.States.Length + spec.Parameters.Length

        // Every equation is lowered, in order, so that a mistake in an unused one is reported too.
        let nodes =
            dict [ for equation in spec.Equations -> equation.Name, lowering.Lower(Lowering.Of equation) ]

        let dynamics =
            [| for state in spec.States -> nodes[state.Name]
               for i in spec.States.Length .. size - 1 -> if discrete then graph.Leaf(Op.Variable, i) else graph.Zero |]

        let sensors = [| for sensor in spec.Sensors -> lowering.Lower(Lowering.Of sensor) |]
        let outputs = [| for output in spec.Outputs -> lowering.Lower(Lowering.Of output) |]

        let validity =
            [| for condition in Option.toList spec.Valid -> lowering.Lower(Lowering.OfValid condition) |]

        for index in graph.Leaves(Op.Variable, validity) do
            let name = (List.item index (spec.States @ spec.Parameters)).Name

            Problem.refuse
                "data.valid"
                $"'valid' depends on '{name}', which is estimated. It may use only inputs, constants and t."

        lowering.Taps.RefuseIn("data.valid", "'valid'", validity)
        let guarded = graph.Leaves(Op.Input, validity)

        let moves, senses =
            VectorFunction(graph, dynamics, size, not discrete), VectorFunction(graph, sensors, size, false)

        let angles = Angles(spec, graph, sensors)

        let isFixed =
            discrete
            && moves.FixedSlope.IsSome
            && senses.FixedSlope.IsSome
            && not angles.HasSensors

        let noise = NoiseFormulas(spec, lowering, dynamics, discrete)

        let ramped (rates: int[]) =
            (Clause.allIn spec).TryFind ClauseKeys.HoldKey
            |> Option.map (fun _ -> RampedRates.create graph rates lowering.Taps.Width)

        let tape = Tape.cut graph dynamics

        { IsDiscrete = discrete
          Sources = lazy (Tape.leavesOfEach Op.Variable tape)
          Drivers = lazy (Tape.leavesOfEach Op.Input tape)
          Without = ConcurrentDictionary()
          Dynamics = moves
          Ramped = ramped dynamics
          Noise = noise
          WithInputErrors =
            noise.WithInputErrors()
            |> Option.map (fun roots -> VectorFunction(graph, roots, roots.Length, not discrete), ramped roots)
          Delays = lowering.Taps.DelaysOf(dynamics, sensors)
          Analysers = Analysers(spec, discrete)
          Resets = Resets(spec, lowering)
          Angles = angles
          Sensors = senses
          Outputs = VectorFunction(graph, outputs, size, false)
          Validity = VectorFunction(graph, validity, size, false)
          Unrolled =
            lazy
                (if isFixed then
                     UnrolledStep.tryCompile size sensors.Length
                 else
                     None)
          Guarded = Array.init spec.Inputs.Length (fun i -> Array.contains i guarded) }
