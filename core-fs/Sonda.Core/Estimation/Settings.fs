namespace Sonda.Core

/// How to estimate.
[<RequireQualifiedAccess>]
type Method =
    | Auto
    | Kf
    | Ekf
    | Cekf
    | Cekfs
    | Ukf
    | Mhe

/// Where the transition matrix of a continuous model comes from.
[<RequireQualifiedAccess>]
type Transition =
    /// The derivative of the integrated flow.
    | Exact
    /// exp(F dt), with the Jacobian F taken at the start of the interval.
    | Exponential

/// Start from `Settings.create`, and change fields with `with`.
type Settings =
    {
        Method: Method
        /// The rows before the present one in a window; `None` for the method's default.
        Horizon: int option
        Transition: Transition
        /// The integrator's relative tolerance.
        Tolerance: float
        /// Linearisations of a filter's correction, or the cap on those of a window; `None` for the default.
        Iterations: int option
        /// Whether noise levels follow the innovations.
        Adapt: bool
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Settings =
    let create (method: Method) : Settings =
        { Method = method
          Horizon = None
          Transition = Transition.Exact
          Tolerance = 1e-6
          Iterations = None
          Adapt = false }

    let internal horizon (settings: Settings) : int =
        match settings.Horizon, settings.Method with
        | Some horizon, (Method.Auto | Method.Cekfs | Method.Mhe) -> horizon
        | None, Method.Auto -> 19
        | None, Method.Cekfs -> 4
        | None, Method.Mhe -> 10
        | _ -> 0

    let internal check (model: Model) (settings: Settings) : unit =
        if model.IsLearnt && settings.Method <> Method.Auto then
            Problem.refuse "estimator.method" "A learnt model goes on learning only under auto. Remove the method."

        if model.IsLearnt && settings.Adapt then
            Problem.refuse "estimator.adapt" "A learnt model adapts its bands by itself. Remove 'adapt'."

        if
            settings.Method = Method.Kf
            && not (model.Functions.Dynamics.IsAffine && model.Functions.Sensors.IsAffine)
        then
            let part =
                if model.Functions.Dynamics.IsAffine then
                    "sensors"
                else
                    "equations"

            Problem.refuse
                "estimator.method"
                $"kf needs a linear model, but the {part} are not linear in the states and parameters. Use auto, ekf or cekf."

        if not (settings.Tolerance >= 1e-13 && settings.Tolerance <= 1e-2) then
            Problem.refuse
                "estimator.tolerance"
                $"tolerance is {Problem.show settings.Tolerance}. Give a number from 1e-13 to 0.01."

        for iterations in Option.toList settings.Iterations do
            if iterations < 1 || iterations > Limits.Iterations then
                Problem.refuse
                    "estimator.iterations"
                    $"iterations is {iterations}. Give a number from 1 to {Limits.Iterations}."

        // A window keeps about a dozen matrices for each row.
        let longest =
            min Limits.Horizon (Limits.WindowCells / max 1 (model.Size * (model.Size + model.Sensors.Length)))

        let shortest = if settings.Method = Method.Auto then 3 else 0

        if
            defaultArg settings.Horizon 0 < 0
            || horizon settings < shortest
            || horizon settings > longest
        then
            let given = defaultArg settings.Horizon (horizon settings)

            Problem.refuse
                "estimator.horizon"
                $"horizon is {given}. For this model and method, give a number from {shortest} to {longest}."
