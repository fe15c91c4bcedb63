namespace Sonda;

/// <summary>
/// What to simulate. Times and inputs come from the data, or from a grid and constants. A folder gets simulated.csv, a
/// record that the job can read, and truth.csv.
/// </summary>
public sealed record SimulateOptions : RecordOptions
{
    /// <summary>With a seed, the job's process and sensor noise are added.</summary>
    public long? Seed { get; init; }

    /// <summary>Constant inputs, in the model's units, in place of the data's.</summary>
    public IReadOnlyDictionary<string, double>? Inputs { get; init; }

    /// <summary>The last time, as a number or ISO 8601.</summary>
    public string? Until { get; init; }

    /// <summary>Makes the times a grid from 0 to <see cref="Until"/>, in place of the data's.</summary>
    public double? Every { get; init; }

    /// <summary>Called with each simulated row, and with its truth, which changes afterwards.</summary>
    public Action<Row, Estimate>? OnRow { get; init; }
}
