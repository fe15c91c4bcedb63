namespace Sonda;

/// <summary>What the sensors of a valid job can and cannot tell.</summary>
public sealed class CheckResult : JobResult
{
    internal CheckResult(JobDefinition job)
        : base("check", job) { }

    /// <summary>Whether the readings determine every state and parameter; null if that could not be judged.</summary>
    public bool? IsObservable { get; internal init; }

    /// <summary>Groups of states and parameters that cannot be told apart. One alone cannot be seen at all.</summary>
    public IReadOnlyList<IReadOnlyList<string>> Unobservable { get; internal init; } = [];

    /// <summary>The parameters that are observable, but about which this record says little.</summary>
    public IReadOnlyList<string> Weak { get; internal init; } = [];
}
