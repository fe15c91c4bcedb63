namespace Sonda;

/// <summary>What to fit, and to which rows. A folder gets the tuned job.toml, with its comments.</summary>
public sealed record TuneOptions : RecordOptions
{
    /// <summary>
    /// Keys of noise levels, constants and initial values, such as <c>sensors.y.std</c>. A key may have bounds:
    /// <c>constants.k=0.01:10</c>.
    /// </summary>
    public required IReadOnlyList<string> Free { get; init; }

    /// <summary>More keys, written alike, that get a value of their own in each experiment.</summary>
    public IReadOnlyList<string> Each { get; init; } = [];

    /// <summary>Plant files of which each is a batch, in place of <see cref="RecordOptions.Data"/>.</summary>
    public IReadOnlyList<string> Experiments { get; init; } = [];

    /// <summary>The points to start from. By default 24 if a key has both bounds, or else 1.</summary>
    public int? Starts { get; init; }

    /// <summary>Whether to find profile-likelihood intervals, which takes about ten more fits for each value.</summary>
    public bool Profile { get; init; }

    /// <summary>The last time to fit to, as a number or ISO 8601.</summary>
    public string? Until { get; init; }
}
