namespace Sonda;

/// <summary>What to compare. A folder gets comparison.csv.</summary>
public sealed record CompareOptions : RecordOptions
{
    /// <summary>A file with true values, in the model's units, under the names of estimates.csv.</summary>
    public string? Truth { get; init; }

    /// <summary>Names such as <c>cekf</c>, or <c>mhe:2</c> for a horizon. By default, all that suit.</summary>
    public IReadOnlyList<string> Methods { get; init; } = [];
}
