namespace Sonda;

/// <summary>The transfer function of one input in a process model, apart from its dead time.</summary>
public enum ProcessForm
{
    // The members have the numbers of Core.TransferForm.

    /// <summary>K / (T s + 1).</summary>
    FirstOrder,

    /// <summary>K / ((T s + 1) (T2 s + 1)), or K / (T^2 s^2 + 2 damping T s + 1) if the damping is below 1.</summary>
    SecondOrder,

    /// <summary>K / s.</summary>
    Integrator,

    /// <summary>K / (s (T s + 1)).</summary>
    LaggedIntegrator,
}

/// <summary>
/// How the output answers to one input, with standard errors. Times are in seconds if the data has stamps, and
/// otherwise in the unit of its time column. A figure that the form lacks is NaN.
/// </summary>
public sealed class ProcessResponse
{
    internal static readonly Quantity Absent = new(double.NaN, double.NaN);

    /// <param name="figures">With time in rows.</param>
    /// <param name="step">The time from one row to the next.</param>
    internal ProcessResponse(Core.TransferFigures figures, double step)
    {
        static Quantity Scaled(Core.Estimated figure, double factor) =>
            new(figure.Value * factor, figure.Error * factor);

        Form = (ProcessForm)figures.Transfer.Form;
        Gain = Scaled(figures.Gain, figures.Transfer.Integrates ? 1 / step : 1);
        TimeConstant = Scaled(figures.TimeConstant, step);
        SecondTimeConstant = Scaled(figures.SecondTimeConstant, step);
        Damping = Scaled(figures.Damping, 1);
        DeadTime = Scaled(figures.DeadTime, step);
        Delay = Core.TransferModule.sample(figures.Transfer).Delay;
    }

    /// <summary>The one that the evidence favours.</summary>
    public ProcessForm Form { get; }

    /// <summary>K: the lasting change for a step of 1, or an integrator's change per unit of time.</summary>
    public Quantity Gain { get; }

    /// <summary>T: the longer time constant, or 1 / the natural frequency if the damping is below 1.</summary>
    public Quantity TimeConstant { get; }

    /// <summary>T2: the shorter time constant of a second order whose damping is 1 or more.</summary>
    public Quantity SecondTimeConstant { get; }

    /// <summary>Of a second order. Below 1 the response overshoots.</summary>
    public Quantity Damping { get; }

    /// <summary>It need not be a whole number of rows.</summary>
    public Quantity DeadTime { get; }

    /// <summary>The rows before the output first shows a move.</summary>
    internal int Delay { get; }
}

/// <summary>A form that was tried for an input, and its BIC less the best one's. Null means leaving it out.</summary>
internal sealed record ProcessTrial(string Input, ProcessForm? Form, double Excess)
{
    public string FormName => Form is { } form ? Wording.Word(form) : "none";
}
