namespace Sonda;

/// <summary>Where a simulation ended.</summary>
public sealed class SimulateResult : JobResult
{
    internal SimulateResult(JobDefinition job, Estimate final)
        : base("simulate", job) => Final = final;

    /// <summary>The true state at the last row, with deviations of 0.</summary>
    public Estimate Final { get; }

    /// <summary>The number of rows that were simulated.</summary>
    public long Rows { get; internal init; }

    internal long? Seed { get; init; }
}
