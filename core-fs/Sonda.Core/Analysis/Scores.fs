namespace Sonda.Core

open System

/// The error of a series against the truth, gathered a point at a time. Points where either is NaN are passed over.
[<Sealed>]
type internal Score() =
    let mutable count = 0.0
    let mutable squares = 0.0
    let mutable mean = 0.0
    let mutable variation = 0.0
    let mutable itae = 0.0
    let mutable lastTime = nan
    let mutable lastWeighted = nan

    member _.Count: int = int count
    member _.Rmse: float = sqrt (squares / count)

    /// norm(truth - value) / norm(truth - mean(truth)): 0 is perfect, and 1 is no better than the mean.
    member _.Nrmse: float = sqrt (squares / variation)

    /// The standard deviation of the truth.
    member _.Deviation: float = sqrt (variation / max 1.0 count)

    /// The integral of t |error|, by the trapezoidal rule.
    member _.Itae: float = if count > 0.0 then itae else nan

    member _.Add(time: float, value: float, truth: float) : unit =
        let error = value - truth

        if not (Double.IsNaN error) then
            // Welford's update.
            count <- count + 1.0
            variation <- variation + (truth - mean) * (truth - mean) * (count - 1.0) / count
            mean <- mean + (truth - mean) / count
            squares <- squares + error * error

            if count > 1.0 then
                itae <- itae + 0.5 * (time * abs error + lastWeighted) * (time - lastTime)

            lastTime <- time
            lastWeighted <- time * abs error
