namespace Sonda.Core

open System

/// Moves an estimate into the model's bounds, in the metric of its covariance. The unconstrained correction followed
/// by this projection is the solution of the constrained correction's QP: the two costs differ by a constant.
[<Sealed>]
type internal Constraints(model: Model) =
    let size, count = model.Size, model.Sensors.Length
    let lower, upper = model.Ranges.Lower, model.Ranges.Upper
    let projection = BoxProjection size

    // With bounds on residuals the QP's variables are x and H x.
    let width = if model.BoundsResiduals then size + count else 0
    let jointProjection = BoxProjection width
    let joint = Gaussian width
    let lift, lifted = Matrix(size, width), Matrix(size, width)

    let jointLower, jointUpper =
        Array.zeroCreate<float> width, Array.zeroCreate<float> width

    let projectJointly (prior: float[]) (slope: Matrix) (innovations: float[]) (estimate: Gaussian) =
        for i in 0 .. size - 1 do
            lift[i, i] <- 1.0
            slope.Row(i).CopyTo(lift.Row(i).Slice size)
            jointLower[i] <- Math.Max(lower[i], prior[i] + model.Variables[i].ResidualMin)
            jointUpper[i] <- Math.Min(upper[i], prior[i] + model.Variables[i].ResidualMax)

        for j in 0 .. count - 1 do
            // v = e - H (x - prior)
            let mutable matched = innovations[j]

            for i in 0 .. size - 1 do
                matched <- matched + slope[i, j] * prior[i]

            let absent = Double.IsNaN matched

            jointLower[size + j] <-
                if absent then
                    -infinity
                else
                    matched - model.Sensors[j].ResidualMax

            jointUpper[size + j] <-
                if absent then
                    infinity
                else
                    matched - model.Sensors[j].ResidualMin

        Array.Clear joint.Mean
        Dense.addTransposedTimes joint.Mean lift estimate.Mean
        Dense.product lifted estimate.Covariance lift
        Dense.transposedProduct joint.Covariance lift lifted
        let mutable feasible = true

        for i in 0 .. size - 1 do
            feasible <- feasible && jointLower[i] <= jointUpper[i]

        feasible <-
            feasible
            && jointProjection.Project(joint.Mean, joint.Covariance, jointLower, jointUpper)

        if feasible then
            Array.Copy(joint.Mean, estimate.Mean, size)

        feasible

    /// Whether a mean is within the bounds on the states.
    member _.Holds(mean: float[]) : bool =
        let mutable inside = true

        for i in 0 .. size - 1 do
            inside <- inside && mean[i] >= lower[i] && mean[i] <= upper[i]

        inside

    /// By how many of its deviations an estimate lies further outside the bounds than its prior did.
    member _.Violation(estimate: Gaussian, prior: float[]) : float =
        let mutable largest = 0.0

        for i in 0 .. size - 1 do
            let x = estimate.Mean[i]

            let beyond =
                Math.Max(Math.Min(lower[i], prior[i]) - x, x - Math.Max(upper[i], prior[i]))

            if beyond > 0.0 && estimate.Std i > 0.0 then
                largest <- Math.Max(largest, beyond / estimate.Std i)

        largest

    /// The `Violation` that `Apply` last found, if it found one.
    member val LastViolation: float = 0.0 with get, set

    /// Applies the bounds on the states. False if the mean had to be clipped, because it has no variance to move by.
    member this.KeepWithin(estimate: Gaussian) : bool =
        this.Holds estimate.Mean
        || projection.Project(estimate.Mean, estimate.Covariance, lower, upper)

    /// Applies the bounds on both residuals too. False if they conflict; those on the states then win.
    member this.Apply(prior: float[], slope: Matrix, innovations: float[], estimate: Gaussian) : bool =
        let holds = this.Holds estimate.Mean

        if not holds then
            this.LastViolation <- this.Violation(estimate, prior)

        if width = 0 then
            holds || this.KeepWithin estimate
        elif projectJointly prior slope innovations estimate then
            true
        else
            this.KeepWithin estimate |> ignore
            false
