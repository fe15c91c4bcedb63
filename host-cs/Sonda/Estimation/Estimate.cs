namespace Sonda;

/// <summary>What happened on a row.</summary>
public enum Status
{
    /// <summary>Predicted, and corrected with its readings.</summary>
    Ok,

    /// <summary>Predicted only: the row had no readings.</summary>
    Predicted,

    /// <summary>Not valid: the estimate stayed, and its uncertainty grew.</summary>
    Skipped,

    /// <summary>An outlier was left out.</summary>
    Outlier,

    /// <summary>The estimate was found afresh, after a poor guess or a change in the plant.</summary>
    Recovered,

    /// <summary>The window solve stopped early, and gave its best feasible estimate.</summary>
    Unconverged,

    /// <summary>The bounds could not all be met; those on the states were kept.</summary>
    Infeasible,

    /// <summary>The equations could not be evaluated, so the estimate stayed.</summary>
    Failed,

    /// <summary>Estimated without an instrument that is set aside.</summary>
    Degraded,

    /// <summary>Rival explanations disagree, or none fits. The deviations cover the rivals.</summary>
    Doubtful,
}

/// <summary>A value and its standard deviation. Both are NaN where an output or a fit has no finite value.</summary>
public readonly record struct Quantity(double Value, double Std)
{
    /// <inheritdoc/>
    public override string ToString() => $"{Wording.Show(Value)} ± {Wording.Show(Std)}";

    /// <summary>The deviation to two digits, and the value to the same place.</summary>
    internal string Rounded()
    {
        if (!double.IsNormal(Std))
        {
            return Std == 0 ? Wording.Show(Value) : $"{Wording.Rough(Value)} (not determined)";
        }

        double place = Math.Pow(10, Math.Floor(Math.Log10(Std)) - 1);
        return new Quantity(Math.Round(Value / place) * place, Math.Round(Std / place) * place).ToString();
    }
}

/// <summary>One sensor on one row.</summary>
public readonly struct SensorFit
{
    internal SensorFit(double reading, Quantity fit, double innovation) =>
        (Reading, Fit, Innovation) = (reading, fit, innovation);

    /// <summary>What it read; NaN if nothing, or if the row was skipped. It may be <see cref="Censored"/>.</summary>
    public double Reading { get; }

    /// <summary>What it should read, also while it is down. The deviation leaves out the sensor's own noise.</summary>
    public Quantity Fit { get; }

    /// <summary>
    /// The reading less its prediction from the rows before; NaN without a reading. For a censored reading, what that
    /// is expected to be.
    /// </summary>
    public double Innovation { get; }
}

/// <summary>
/// What is known at one row. An estimator's own <see cref="Estimator.Estimate"/> changes with each step;
/// <see cref="Snapshot"/> gives one that does not.
/// </summary>
public abstract class Estimate
{
    private protected Estimate(Model model) => Model = model;

    /// <summary>The model, which names the quantities and the sensors.</summary>
    public Model Model { get; }

    /// <summary>The row's model time; NaN before the first row.</summary>
    public abstract double Time { get; }

    /// <summary>What happened on the row.</summary>
    public abstract Status Status { get; }

    /// <summary>The normalised innovation squared of the readings used; NaN if there were none.</summary>
    public abstract double Nis { get; }

    /// <summary>The events of this row.</summary>
    public abstract IReadOnlyList<PlantEvent> Events { get; }

    /// <summary>A state, parameter or output, by name.</summary>
    public Quantity this[string name] => QuantityAt(Model.IndexOf(name));

    /// <summary>A state, parameter or output, by its position in <see cref="Model.Quantities"/>.</summary>
    public Quantity this[int index] => QuantityAt(Checked(index, Model.Compiled.Names.Length));

    /// <summary>A sensor, by name.</summary>
    public SensorFit Sensor(string name) => SensorAt(Model.SensorIndexOf(name));

    /// <summary>A sensor, by its position in <see cref="Model.Sensors"/>.</summary>
    public SensorFit Sensor(int index) => SensorAt(Checked(index, Model.Compiled.Sensors.Length));

    /// <summary>A copy of the covariance of the states, then the parameters.</summary>
    public abstract double[,] Covariance();

    /// <summary>A copy that later steps leave alone.</summary>
    public Estimate Snapshot() => this as FrozenEstimate ?? new FrozenEstimate(this);

    internal abstract Quantity QuantityAt(int index);

    internal abstract SensorFit SensorAt(int index);

    private static int Checked(int index, int count) =>
        (uint)index < (uint)count
            ? index
            : throw new ArgumentOutOfRangeException(nameof(index), index, $"There are {count} to choose from.");
}

/// <summary>A view of the core's stage. The core's statuses have the same numbers as the public ones.</summary>
internal sealed class StageEstimate(
    Model model,
    Core.Report report,
    Func<Core.Stage> stage,
    Func<IReadOnlyList<PlantEvent>> events
) : Estimate(model)
{
    public override double Time => stage().RecordTime;

    public override Status Status => (Status)stage().Status;

    public override double Nis => stage().Used > 0 ? stage().Nis : double.NaN;

    public override IReadOnlyList<PlantEvent> Events => events();

    public override double[,] Covariance() => stage().Belief.Posterior.Covariance.ToArray();

    /// <summary>In a row that is not valid, they need not be.</summary>
    public bool OutputsAreFinite =>
        Model.Compiled.Outputs.Length == 0 || !stage().IsValid || report.OutputsAreFinite(stage());

    /// <summary>Why an output has no value; null if all have one.</summary>
    public string? OutputFault() => OutputsAreFinite ? null : report.ExplainOutputs(stage());

    internal override Quantity QuantityAt(int index)
    {
        Core.Stage row = stage();
        return new(report.Value(row, index), report.Std(row, index));
    }

    internal override SensorFit SensorAt(int index)
    {
        Core.Stage row = stage();
        Core.Readout fits = report.Fits(row);
        return new(row.Given(index), new(fits.Values[index], fits.Stds[index]), row.Innovations[index]);
    }
}

internal sealed class FrozenEstimate(Estimate source) : Estimate(source.Model)
{
    private readonly Quantity[] _quantities =
    [
        .. Enumerable.Range(0, source.Model.Quantities.Count).Select(source.QuantityAt),
    ];
    private readonly SensorFit[] _sensors =
    [
        .. Enumerable.Range(0, source.Model.Sensors.Count).Select(source.SensorAt),
    ];
    private readonly double[,] _covariance = source.Covariance();

    public override double Time { get; } = source.Time;

    public override Status Status { get; } = source.Status;

    public override double Nis { get; } = source.Nis;

    public override IReadOnlyList<PlantEvent> Events { get; } = source.Events;

    public override double[,] Covariance() => (double[,])_covariance.Clone();

    internal override Quantity QuantityAt(int index) => _quantities[index];

    internal override SensorFit SensorAt(int index) => _sensors[index];
}
