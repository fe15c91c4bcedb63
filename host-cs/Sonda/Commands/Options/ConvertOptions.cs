using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>What to convert, and where the tidy CSV goes. With nowhere to go, the rows are only counted.</summary>
public sealed record ConvertOptions
{
    /// <summary>The plant files, which are merged by time.</summary>
    public required IReadOnlyList<string> Data { get; init; }

    /// <summary>Keys of a job's <c>[data]</c>, as <c>--set</c> takes them.</summary>
    public IReadOnlyList<string> Settings { get; init; } = [];

    /// <summary>
    /// The file to write: Parquet if it ends in .parquet, and otherwise CSV. It appears whole or not at all.
    /// </summary>
    public string? OutputFile { get; init; }

    /// <summary>A stream to write to, in place of <see cref="OutputFile"/>. It stays open.</summary>
    public Stream? Output { get; init; }

    /// <summary>Takes the notes on the data.</summary>
    public ILogger? Logger { get; init; }
}
