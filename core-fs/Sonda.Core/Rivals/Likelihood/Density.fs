/// Minus the logarithm of the densities that score a residual. Each leaves out the constant log(2 pi) / 2.
module internal Sonda.Core.Density

open System

/// A larger residual cannot be squared twice, so it is taken to be this large.
[<Literal>]
let Enormous = 1e70

let inline normal (residual: float) (variance: float) : float =
    0.5 * (residual * residual / variance + log variance)

/// Student's t with 5 degrees of freedom, for errors whose size is itself uncertain. 0.05 normalises it.
let heavy (residual: float) (variance: float) : float =
    3.0 * log (1.0 + 0.2 * residual * residual / variance)
    + 0.5 * log variance
    + 0.05

/// An error of unknown size: flat out to 3 deviations, and then equally likely in each of four decades. That is
/// 1 / (20 |e|), and 20 / sqrt(2 pi) is 8.
let anySize (residual: float) (variance: float) : float =
    log (8.0 * Math.Max(abs residual, 3.0 * sqrt variance))

/// A jump or a drift is given a normal prior of this many times its estimated size...
[<Literal>]
let FittedWidth = 2.0

/// ...and pays this for the choice of width, which makes it as likely as `anySize` would.
[<Literal>]
let WidthCost = 1.5
