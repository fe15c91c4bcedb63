using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>What a command found. Each command has a result of its own, which derives from this.</summary>
public class JobResult
{
    internal JobResult(string command, JobDefinition? job)
    {
        Command = command;
        JobName = job is null ? null : Path.GetFileName(job.Path);
        Settings = job is null ? "" : SettingsOf(job);
    }

    /// <summary>The content of summary.json.</summary>
    public JsonObject Summary { get; internal set; } = [];

    /// <summary>The conclusions, in words.</summary>
    public IReadOnlyList<string> Findings { get; internal init; } = [];

    /// <summary>Warnings, and what was left out of the data.</summary>
    public IReadOnlyList<string> Notes { get; internal init; } = [];

    /// <summary>How the plant files were understood; null if the command read none.</summary>
    public DataSummary? Data { get; internal init; }

    /// <summary>The stamp at model time 0; null if times are numbers. Stamps without a zone count as UTC.</summary>
    public DateTimeOffset? Start => Clock.Start;

    /// <summary>The charts of its report, in order.</summary>
    public IReadOnlyList<ResultChart> Charts => field ??= [.. Plots.Select(chart => new ResultChart(chart, this))];

    /// <summary>The command's name in the tool.</summary>
    internal string Command { get; }

    /// <summary>The name of the job's file; null if the command takes no job.</summary>
    internal string? JobName { get; }

    /// <summary>The job's text and the changes to it, for a report.</summary>
    internal string Settings { get; }

    internal Clock Clock { get; init; } = Clock.Numeric;

    /// <summary>What <see cref="Charts"/> and a report draw.</summary>
    internal IReadOnlyList<Chart> Plots { get; init; } = [];

    /// <summary>The periods of rows that were not valid, which the charts shade.</summary>
    internal IReadOnlyList<(double From, double To)> Skipped { get; init; } = [];

    /// <summary>A model time as the result files have it: a number, or ISO 8601. Empty if it has none.</summary>
    public string FormatTime(double time) => Clock.CanShow(time) ? Clock.Show(time) : "";

    /// <summary>The periods in which a chart's instrument had failed; none if it shows something else.</summary>
    internal virtual IEnumerable<(double From, double To)> FaultsOn(Chart chart) => [];

    private static string SettingsOf(JobDefinition job)
    {
        IEnumerable<string> changes = job.Settings.Select(assignment => $"# --set {assignment}");
        return string.Join('\n', changes.Prepend(job.Text.Trim('\uFEFF').TrimEnd()));
    }
}
