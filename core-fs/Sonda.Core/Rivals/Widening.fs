/// Widens a covariance along a direction in the model's own variables. The direction's length is their number: the
/// matrices may also have a hypothesis's extra variables.
module internal Sonda.Core.Widening

/// direction <- P h, along which a sensor's reading moves the estimate. `jacobian` is H'.
let project (covariance: Matrix) (jacobian: Matrix) (sensor: int) (direction: float[]) : unit =
    for i in 0 .. direction.Length - 1 do
        direction[i] <- 0.0

        for k in 0 .. direction.Length - 1 do
            direction[i] <- direction[i] + covariance[i, k] * jacobian[k, sensor]

/// h' d: how far a sensor's fit moves along a direction.
let effectOn (jacobian: Matrix) (sensor: int) (direction: float[]) : float =
    let mutable sum = 0.0

    for i in 0 .. direction.Length - 1 do
        sum <- sum + jacobian[i, sensor] * direction[i]

    sum

/// P <- P + factor d d'.
let addOuter (covariance: Matrix) (factor: float) (direction: float[]) : unit =
    for i in 0 .. direction.Length - 1 do
        for k in 0 .. direction.Length - 1 do
            covariance[i, k] <- covariance[i, k] + factor * direction[i] * direction[k]
