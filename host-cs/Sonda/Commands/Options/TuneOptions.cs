namespace Sonda;

/// <summary>What to fit, and to which rows. A folder gets the tuned job.toml, with its comments.</summary>
public sealed record TuneOptions : RecordOptions
{
    /// <summary>Keys of noise levels, constants and initial values, such as <c>sensors.y.std</c>.</summary>
    public required IReadOnlyList<string> Free { get; init; }

    /// <summary>The last time to fit to, as a number or ISO 8601.</summary>
    public string? Until { get; init; }
}
