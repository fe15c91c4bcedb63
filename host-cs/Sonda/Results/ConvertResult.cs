namespace Sonda;

/// <summary>What a conversion wrote.</summary>
public sealed class ConvertResult
{
    internal ConvertResult(long rows, IReadOnlyList<string> signals, DataSummary data)
    {
        Rows = rows;
        Signals = signals;
        Data = data;
    }

    /// <summary>The number of rows.</summary>
    public long Rows { get; }

    /// <summary>The signals, in the order of their columns.</summary>
    public IReadOnlyList<string> Signals { get; }

    /// <summary>How the plant files were understood, and what was left out.</summary>
    public DataSummary Data { get; }
}
