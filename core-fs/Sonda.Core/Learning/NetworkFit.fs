namespace Sonda.Core

open System

/// Fits one small tanh network by Levenberg and Marquardt's method. The penalty on the weights is set as it goes by the
/// evidence (MacKay, 1992; Foresee and Hagan, 1997), so a network that the data does not support shrinks to a line.
/// Its weights are each unit's (its inputs', then its threshold), then the output's (units, inputs, constant).
[<Sealed>]
type internal NetworkFit(inputs: float[][], values: float[], whitening: Whitening, units: int) =
    [<Literal>]
    let MostIterations = 50

    /// The penalty follows the evidence from this iteration on, when the units have found their places.
    [<Literal>]
    let Settled = 8

    [<Literal>]
    let FirstPenalty = 0.05

    /// The search ends when a step gains less than this in log likelihood.
    [<Literal>]
    let LeastGain = 0.02

    let rows, width = inputs.Length, inputs[0].Length
    let outputAt = units * (width + 1)
    let count = outputAt + units + width + 1
    let jacobian, residuals = Matrix(rows, count + 1), Matrix(rows, 1)

    let activation (weights: float[]) (x: float[]) (h: int) =
        let at = h * (width + 1)
        let mutable sum = weights[at + width]

        for i in 0 .. width - 1 do
            sum <- sum + weights[at + i] * x[i]

        Math.Tanh sum

    let straight (weights: float[]) (x: float[]) =
        let mutable sum = weights[count - 1]

        for i in 0 .. width - 1 do
            sum <- sum + weights[outputAt + units + i] * x[i]

        sum

    let valueAt (weights: float[]) (x: float[]) =
        let mutable sum = straight weights x

        for h in 0 .. units - 1 do
            sum <- sum + weights[outputAt + h] * activation weights x h

        sum

    let squaredError (weights: float[]) =
        for k in 0 .. rows - 1 do
            residuals[k, 0] <- values[k] - valueAt weights inputs[k]

        whitening.Apply(residuals, residuals) |> ignore
        Dense.columnDot residuals residuals 0

    /// The Gram matrix of the whitened Jacobian and residuals.
    let linearise (weights: float[]) =
        for k in 0 .. rows - 1 do
            let x = inputs[k]
            let row = jacobian.Row k
            let mutable value = straight weights x

            for h in 0 .. units - 1 do
                let active = activation weights x h
                let slope = weights[outputAt + h] * (1.0 - active * active)
                value <- value + weights[outputAt + h] * active
                row[outputAt + h] <- active
                row[h * (width + 1) + width] <- slope

                for i in 0 .. width - 1 do
                    row[h * (width + 1) + i] <- slope * x[i]

            ReadOnlySpan(x).CopyTo(row.Slice(outputAt + units))
            row[count - 1] <- 1.0
            row[count] <- values[k] - value

        whitening.Apply(jacobian, jacobian) |> ignore
        Gram.ofColumns jacobian

    /// The last input is the linear estimate. Its weight and the constant are as good as free.
    let penalties = Array.init count (fun i -> if i >= count - 2 then 1e-4 else 1.0)

    let size (weights: float[]) =
        Array.fold2 (fun sum penalty weight -> sum + penalty * weight * weight) 0.0 penalties weights

    /// The step that minimises the linearised cost, with damping.
    let stepFrom (weights: float[]) (gram: Matrix) (penalty: float) (damping: float) =
        let shifted = Matrix(count + 1, count + 1)
        shifted.CopyFrom gram

        for i in 0 .. count - 1 do
            shifted[i, count] <- gram[i, count] - penalty * penalties[i] * weights[i]

        let ridge =
            Ridge(shifted, penalties |> Array.map (fun own -> 1.0 / sqrt (penalty * own + damping)))

        Array.map2 (+) weights (ridge.Coefficients())

    /// MacKay's update, from the number of weights that the data determines.
    let penaltyFor (weights: float[]) (gram: Matrix) (penalty: float) =
        let covariance =
            Ridge(gram, penalties |> Array.map (fun own -> 1.0 / sqrt (penalty * own))).Covariance()

        let free =
            Seq.sum (Seq.init count (fun i -> penalty * penalties[i] * covariance[i, i]))

        let determined = Math.Clamp(float count - free, 1.0, 0.9 * whitening.Worth)
        let noise = gram[count, count] / (whitening.Worth - determined)
        Math.Clamp(determined * noise / size weights, 1e-8, 1e4)

    member _.ValueAt(weights: float[], x: float[]) : float = valueAt weights x

    member _.Train(random: SeededRandom) : float[] =
        let mutable weights =
            Array.init count (fun i ->
                if i < outputAt then
                    random.Normal()
                    * (if i % (width + 1) = width then
                           1.0
                       else
                           1.0 / sqrt (float width))
                elif i < outputAt + units then
                    0.1 * random.Normal()
                else
                    0.0)

        let mutable penalty = FirstPenalty
        let mutable damping = 1.0
        let mutable iteration = 0

        while iteration < MostIterations do
            let gram = linearise weights

            penalty <-
                if iteration >= Settled then
                    penaltyFor weights gram penalty
                else
                    penalty

            let before = gram[count, count] + penalty * size weights
            let mutable after = infinity

            while fails (after < before) && damping < 1e8 do
                let trial = stepFrom weights gram penalty damping
                after <- squaredError trial + penalty * size trial
                weights <- if after < before then trial else weights

                damping <-
                    if after < before then
                        damping / 4.0
                    else
                        Math.Max(5.0 * damping, 1e-4)

            let gain = 0.5 * whitening.Worth * log (before / after)

            iteration <-
                if iteration > 2 * Settled && fails (gain > LeastGain) then
                    Int32.MaxValue
                else
                    iteration + 1

        weights
