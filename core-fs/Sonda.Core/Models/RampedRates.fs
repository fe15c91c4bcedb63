namespace Sonda.Core

/// A model's rates under inputs that move in a straight line: u(t) = u0 + slope (t - t0).
[<NoEquality; NoComparison>]
type internal RampedRates =
    {
        /// Its inputs are every u0, then every slope, then t0.
        Rates: VectorFunction
        /// Whether the rates are affine in the states and the inputs together, so that they too move in a line.
        IsAffine: bool
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal RampedRates =
    let create (graph: Graph) (rates: int[]) (inputs: int) : RampedRates =
        let given (index: int) = graph.Leaf(Op.Input, index)
        let elapsed = graph.Make(Op.Subtract, graph.Leaf(Op.Time, 0), given (2 * inputs))

        let ramp (input: int) =
            graph.Make(Op.Add, given input, graph.Make(Op.Multiply, given (inputs + input), elapsed))

        let asVariable (input: int) =
            graph.Leaf(Op.Variable, rates.Length + input)

        { Rates = VectorFunction(graph, graph.Replace(Op.Input, rates, ramp), rates.Length, true)
          IsAffine = Derivative.isAffine graph (graph.Replace(Op.Input, rates, asVariable)) }
