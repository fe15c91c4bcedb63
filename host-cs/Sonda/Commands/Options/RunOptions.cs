namespace Sonda;

/// <summary>
/// What a run reads, and where its estimates go. A folder gets estimates.csv and events.csv; if the run fails, its
/// rows stay there as estimates.partial.csv.
/// </summary>
public sealed record RunOptions : RecordOptions
{
    /// <summary>Whether each row's estimate uses later rows too, and late rows from their own time.</summary>
    public bool Smooth { get; init; }

    /// <summary>The last time to take, as a number or ISO 8601.</summary>
    public string? Until { get; init; }

    /// <summary>Called with each estimate. The object changes; <see cref="Estimate.Snapshot"/> keeps one.</summary>
    public Action<Estimate>? OnEstimate { get; init; }

    /// <summary>Called with each event.</summary>
    public Action<PlantEvent>? OnEvent { get; init; }
}
