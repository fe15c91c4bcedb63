namespace Sonda;

/// <summary>What one chart of a report shows. Its x is time, unless <see cref="XLabel"/> says otherwise.</summary>
internal sealed record Chart(string Section, string Title, string Unit, List<Trace> Traces)
{
    public string Caption => Unit.Length > 0 ? $"{Title} ({Unit})" : Title;

    /// <summary>How to read it.</summary>
    public string Explanation { get; init; } = "";

    public string? XLabel { get; init; }

    /// <summary>The instrument or the alarms whose events are marked on it.</summary>
    public IReadOnlyList<string> Subjects { get; init; } = [];

    /// <summary>Level lines.</summary>
    public IReadOnlyList<(string Label, double Value)> Limits { get; init; } = [];

    /// <summary>Labelled points.</summary>
    public IReadOnlyList<(string Label, double X, double Y)> Marks { get; init; } = [];
}
