namespace Sonda.Core

open System

/// Ends a move with the resets of its row. A variable that is reset forgets its past: its column of the transposed
/// transition is 0, and its noise is the covariance of the first guess. So every method and smoother follows it.
[<Sealed>]
type internal Resetting(model: Model) =
    let resets = model.Functions.Resets
    let places = resets.Places
    let kernel = resets.Kernel.Value
    let values = kernel.NewBuffer()
    let isReset = Array.zeroCreate<bool> model.Size

    /// The transposed transition, after `Apply`.
    member val Slope: Matrix = Matrix(model.Size, model.Size)

    /// Whether the last `Apply` met a formula that is not finite.
    member val HasFailed: bool = false with get, set

    /// Resets the variables of x whose condition holds. False if there are none; `Slope` then holds no meaning.
    member this.Apply(stage: Stage, x: float[], slope: Matrix) : bool =
        kernel.Run(x, stage.Inputs, stage.Time, values)
        let mutable hasAny = false
        this.HasFailed <- false

        for k in 0 .. places.Length - 1 do
            let i = places[k]
            isReset[i] <- stage.Moves && values[k] <> 0.0

            if isReset[i] then
                let guess =
                    if resets.HasGuess[k] then
                        values[places.Length + k]
                    else
                        model.Start.Mean[i]

                this.HasFailed <- this.HasFailed || Double.IsNaN values[k] || not (Double.IsFinite guess)
                x[i] <- Math.Clamp(guess, model.Ranges.Lower[i], model.Ranges.Upper[i])

                if not hasAny then
                    this.Slope.CopyFrom slope

                hasAny <- true

                for j in 0 .. model.Size - 1 do
                    this.Slope[j, i] <- 0.0

        hasAny

    /// After `Apply`: changes the move's noise, which is `scale` times the matrix.
    member _.Replace(noise: Matrix, scale: float) : unit =
        for i in places do
            if isReset[i] then
                for j in 0 .. model.Size - 1 do
                    noise[i, j] <-
                        if isReset[j] then
                            model.Start.Covariance[i, j] / scale
                        else
                            0.0

                    noise[j, i] <- noise[i, j]

    member _.Explain(stage: Stage) : string =
        Diagnosis.explain model resets.Formulas model.Start.Mean stage.Inputs stage.Time
        + ". Check the inputs, or skip such rows with 'valid'."
