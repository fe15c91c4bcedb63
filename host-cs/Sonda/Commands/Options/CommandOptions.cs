using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>What the options of a job's commands share.</summary>
public abstract record CommandOptions
{
    private protected CommandOptions() { }

    /// <summary>The folder for summary.json and the command's other files. By default nothing is written.</summary>
    public string? Directory { get; init; }

    /// <summary>Takes the result's notes, and the events of a run.</summary>
    public ILogger? Logger { get; init; }
}

/// <summary>What the options of the commands that read a plant record share.</summary>
public abstract record RecordOptions : CommandOptions
{
    private protected RecordOptions() { }

    /// <summary>The plant files, which are merged by time. By default, those of the job's <c>data.file</c>.</summary>
    public IReadOnlyList<string> Data { get; init; } = [];
}

/// <summary>What to check a job against. Without data here or in the job, trial inputs are used.</summary>
public sealed record CheckOptions : RecordOptions;
