namespace Sonda;

/// <summary>What to learn, and from which files. <see cref="RecordOptions.Data"/> must name at least one.</summary>
public sealed record LearnOptions : RecordOptions
{
    /// <summary>The signals to estimate: a laboratory's results, or a sensor's readings.</summary>
    public required IReadOnlyList<string> Outputs { get; init; }

    /// <summary>The tags to learn from, as names or patterns with <c>*</c>. By default, every other signal.</summary>
    public IReadOnlyList<string> Inputs { get; init; } = [];

    /// <summary>Keys of <c>[data]</c>, as <c>--set</c> takes them. They are copied into the job.</summary>
    public IReadOnlyList<string> Settings { get; init; } = [];
}
