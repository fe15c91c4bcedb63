namespace Sonda.Core

open System
open MathNet.Numerics

/// A standard normal z, given that z > -margin. The margin is large where that is no surprise.
[<Struct>]
type internal NormalTail =
    {
        /// Minus the logarithm of its chance.
        Cost: float
        /// The mean of z, which is the inverse Mills ratio.
        Mean: float
        /// How far that mean lies beyond the limit: Mean + margin.
        Depth: float
    }

    /// The share of the variance of z that the condition takes away.
    member tail.Information: float = Math.Min(1.0, tail.Mean * tail.Depth)

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal NormalTail =
    /// A wider margin tells nothing: the information is below 1e-10 here.
    [<Literal>]
    let private WidestMargin = 7.0

    /// Beyond this, Mean + margin would lose digits and then underflow, and Laplace's continued fraction takes over.
    [<Literal>]
    let private FarOut = 10.0

    /// From there on, these terms give every digit.
    [<Literal>]
    let private Terms = 16

    let within (given: float) : NormalTail =
        let margin = Math.Min(given, WidestMargin)
        let densityCost = 0.5 * margin * margin + Constants.LogSqrt2Pi

        if margin > -FarOut then
            let chance = 0.5 * SpecialFunctions.Erfc(-margin / Constants.Sqrt2)
            let mean = exp -densityCost / chance

            { Cost = -log chance
              Mean = mean
              Depth = mean + margin }
        else
            let mutable depth = 0.0

            for term in Terms .. -1 .. 1 do
                depth <- float term / (depth - margin)

            { Cost = densityCost + log (depth - margin)
              Mean = depth - margin
              Depth = depth }

    /// For a reading that lay on one side of a limit. `gap` is the limit less the prediction, whose variance is given.
    let beyond (side: int) (gap: float) (variance: float) : NormalTail =
        within (if gap = 0.0 then 0.0 else -float side * gap / sqrt variance)
