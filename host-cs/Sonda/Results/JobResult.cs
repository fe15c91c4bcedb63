using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>What a command found.</summary>
public class JobResult
{
    private const int Format = 1;

    internal JobResult(string command, JsonObject summary, IEnumerable<string> findings, IEnumerable<string> notes)
    {
        (Summary, Findings, Notes) = (summary, [.. findings], [.. notes]);
        summary.Insert(0, "format", Format);
        summary.Insert(1, "command", command);
        summary["findings"] = Json.Array(Findings);
        summary["notes"] = Json.Array(Notes);
    }

    /// <summary>The content of summary.json.</summary>
    public JsonObject Summary { get; }

    /// <summary>The conclusions, in words.</summary>
    public IReadOnlyList<string> Findings { get; }

    /// <summary>Warnings, and what was left out of the data.</summary>
    public IReadOnlyList<string> Notes { get; }

    /// <summary>What a report draws.</summary>
    internal List<Chart> Charts { get; init; } = [];

    /// <summary>The first and last times of the periods that were skipped.</summary>
    internal List<(double From, double To)> Skipped { get; init; } = [];

    /// <summary>The health of the instruments over time; null unless the command is a run.</summary>
    internal RunHealth? Health { get; init; }

    internal Clock Clock { get; init; } = Clock.Numeric;

    /// <summary>The job's text and the changes to it, for a report.</summary>
    internal string Settings { get; init; } = "";

    internal static string SettingsOf(Job job) =>
        string.Join(
            '\n',
            [job.Text.Trim('\uFEFF').TrimEnd(), .. job.Settings.Select(assignment => $"# --set {assignment}")]
        );

    internal void Save(string directory) => Json.Write(Path.Combine(directory, "summary.json"), Summary);
}

/// <summary>What a run found.</summary>
public sealed class RunResult : JobResult
{
    internal RunResult(
        JsonObject summary,
        IEnumerable<string> findings,
        IEnumerable<string> notes,
        Estimate final,
        IReadOnlyList<PlantEvent> events
    )
        : base("run", summary, findings, notes) => (Final, Events) = (final, events);

    /// <summary>The estimate at the last row.</summary>
    public Estimate Final { get; }

    /// <summary>The alarms, and the first thousand events of each other kind. events.csv has them all.</summary>
    public IReadOnlyList<PlantEvent> Events { get; }
}
