using Microsoft.FSharp.Core;

namespace Sonda;

/// <summary>How to estimate.</summary>
public enum Method
{
    /// <summary>The constrained filter, with a search that recovers from poor guesses and sudden changes.</summary>
    Auto,

    /// <summary>The Kalman filter, for linear models. It ignores bounds.</summary>
    Kf,

    /// <summary>The extended Kalman filter. It ignores bounds.</summary>
    Ekf,

    /// <summary>The extended Kalman filter with an exact QP for the bounds.</summary>
    Cekf,

    /// <summary>The constrained filter, with one smoothing pass over the first rows.</summary>
    Cekfs,

    /// <summary>The unscented Kalman filter. It ignores bounds.</summary>
    Ukf,

    /// <summary>Moving-horizon estimation.</summary>
    Mhe,
}

/// <summary>Where the transition matrix of a continuous model comes from.</summary>
public enum Transition
{
    /// <summary>The derivative of the integrated flow.</summary>
    Exact,

    /// <summary>exp(F dt), with the Jacobian F taken at the start of the interval.</summary>
    Exponential,
}

/// <summary>An estimator's settings: a job's <c>[estimator]</c> and <c>[alarms]</c>.</summary>
public sealed record EstimatorOptions
{
    /// <summary>How to estimate.</summary>
    public Method Method { get; init; }

    /// <summary>
    /// The rows before the present one in a window. By default 19 for auto, 4 for cekfs and 10 for mhe.
    /// </summary>
    public int? Horizon { get; init; }

    /// <summary>Where the filters' transition matrix comes from. Windows always use the exact one.</summary>
    public Transition Transition { get; init; }

    /// <summary>The integrator's relative tolerance.</summary>
    public double Tolerance { get; init; } = 1e-6;

    /// <summary>Linearisations of a filter's correction (1 by default), or the cap on those of mhe (30).</summary>
    public int? Iterations { get; init; }

    /// <summary>Whether the noise levels follow the innovations.</summary>
    public bool Adapt { get; init; }

    /// <summary>How far back, in model time, a late row still counts. At 0, rows must come in order.</summary>
    public double Lateness { get; init; }

    /// <summary>The alarms to watch.</summary>
    public IReadOnlyList<Alarm> Alarms { get; init; } = [];

    internal Core.Settings ToCore() =>
        new(
            Method switch
            {
                Method.Auto => Core.Method.Auto,
                Method.Kf => Core.Method.Kf,
                Method.Ekf => Core.Method.Ekf,
                Method.Cekf => Core.Method.Cekf,
                Method.Cekfs => Core.Method.Cekfs,
                Method.Ukf => Core.Method.Ukf,
                Method.Mhe => Core.Method.Mhe,
                _ => throw new InputException(
                    $"There is no method {Method}. Choose from: {string.Join(", ", Enum.GetNames<Method>())}."
                ),
            },
            OptionModule.OfNullable(Horizon),
            Transition == Transition.Exponential ? Core.Transition.Exponential : Core.Transition.Exact,
            Tolerance,
            OptionModule.OfNullable(Iterations),
            Adapt
        );
}
