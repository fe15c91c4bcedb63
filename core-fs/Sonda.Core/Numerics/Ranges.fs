namespace Sonda.Core

open System

/// What the integrator knows of each variable: its bounds, the size below which it counts as zero, and its uncertainty.
type internal Ranges =
    { Lower: float[]
      Upper: float[]
      Small: float[]
      Spread: float[] }

    /// What a tolerance multiplies in variable i: its magnitude, but less where a large value is known closely.
    member inline ranges.ErrorScale(i: int, magnitude: float) : float =
        Math.Min(magnitude, 1e3 * ranges.Spread[i] + 1e-3 * magnitude) + ranges.Small[i]

module internal Tolerances =
    /// Sensitivities only shape a covariance, so they need fewer digits than the state.
    [<Literal>]
    let ForSensitivities = 100.0
