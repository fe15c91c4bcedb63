namespace Sonda;

/// <summary>
/// Runs a model alone from its initial values. With a seed it adds the model's noise, and so makes a record with a
/// known truth.
/// </summary>
public sealed class Simulator
{
    private readonly Core.Simulator _core;
    private readonly Core.Batches _batches;
    private readonly Core.Report _report;
    private readonly double[] _noReadings;

    /// <summary>Makes a simulator.</summary>
    /// <param name="model">The plant.</param>
    /// <param name="seed">Null for no noise. A seed gives the same numbers every time.</param>
    public Simulator(Model model, long? seed = null)
        : this(model, seed, tolerance: 1e-8) { }

    internal Simulator(Model model, long? seed, double tolerance)
    {
        ArgumentNullException.ThrowIfNull(model);
        _core = new(model.Compiled, tolerance, seed);
        _batches = new(_core);
        _report = new(model.Compiled);
        _noReadings = [.. model.Sensors.Select(_ => double.NaN)];
        View = new StageEstimate(model, _report, () => _core.History.Latest, () => []);
    }

    /// <summary>
    /// The true state at the latest row, with deviations of 0. The same object changes with each step.
    /// </summary>
    public Estimate Truth => View;

    /// <summary>What the sensors read at the latest row; NaN if it was not valid.</summary>
    public ReadOnlySpan<double> Readings => _core.History.Latest.Readings;

    internal StageEstimate View { get; }

    /// <summary>Makes the next row the first of a batch: the states start again, and time may too.</summary>
    public void StartBatch() => _batches.Start(0, false);

    internal void StartBatch(double origin, bool restartsClock) => _batches.Start(origin, restartsClock);

    /// <summary>Moves on to the next row. It throws as <see cref="Estimator.Step"/> does.</summary>
    public void Step(double time, ReadOnlySpan<double> inputs)
    {
        try
        {
            _batches.Step(time, inputs, _noReadings);
            _report.Invalidate();
        }
        catch (Core.ProblemException problem)
        {
            throw InputException.From(problem);
        }
        catch (Core.BreakdownException breakdown)
        {
            throw EstimationException.At(time, breakdown.Message);
        }
    }
}
