namespace Sonda;

/// <summary>Where the process noise of a continuous model enters.</summary>
public enum NoiseEnters
{
    /// <summary>It is added to the states after each interval, in proportion to its length.</summary>
    States,

    /// <summary>It is white noise on the rates, integrated through the dynamics. Row spacing does not matter.</summary>
    Rates,
}

public sealed partial class ModelBuilder
{
    private readonly List<Core.Equation> _deviations = [];

    /// <summary>Where the process noise of a continuous model enters.</summary>
    public NoiseEnters NoiseEnters { get; set; }

    /// <summary>
    /// Gives a state or parameter a formula in place of its <c>noise</c>. It is evaluated at the estimate of the row
    /// before, with the inputs that drive the interval.
    /// </summary>
    public void Noise(Expr variable, Expr noise)
    {
        string name = NameOf(variable, "a state or parameter");
        bool isParameter = _parameters.Exists(parameter => parameter.Name == name);
        Core.Expr formula = Expr.Of(noise);
        _deviations.Add(
            isParameter
                ? Core.EquationModule.parameterNoise(name, formula)
                : Core.EquationModule.stateNoise(name, formula)
        );
    }

    /// <summary>Gives a sensor a formula in place of its <c>std</c>. It is evaluated at the prediction.</summary>
    public void SensorStd(string sensor, Expr std) =>
        _deviations.Add(Core.EquationModule.sensorStd(Required(sensor), Expr.Of(std)));

    /// <summary>
    /// Gives an input an error of this standard deviation, which is new on each row and is held with the value.
    /// </summary>
    public void InputStd(Expr input, Expr std) =>
        _deviations.Add(Core.EquationModule.inputStd(NameOf(input, "an input"), Expr.Of(std)));

    private static string NameOf(Expr named, string kind) =>
        (Expr.Of(named) as Core.Expr.Named)?.name
        ?? throw new InputException($"Noise belongs to {kind}, as the builder returns it, and not to a formula.");

    private List<Core.Equation> NoiseClauses()
    {
        List<Core.Equation> clauses = [.. _deviations];
        if (Hold == Hold.Linear)
        {
            clauses.Add(Core.EquationModule.linearHold);
        }

        if (NoiseEnters == NoiseEnters.Rates)
        {
            clauses.Add(Core.EquationModule.noiseOnRates);
        }

        return clauses;
    }
}
