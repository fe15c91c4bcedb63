using System.CommandLine;
using System.Text.Json;

namespace Sonda.Cli;

internal static class BatchCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "batch",
            "Runs many jobs, or one job on many files, on every core. Each gets a folder of its own."
        )
        {
            new Argument<string[]>("JOBS") { Description = "The job files.", Arity = ArgumentArity.OneOrMore },
            new Option<string[]>("--data")
            {
                Description = "Plant files to run each job on. By default, each job's own.",
                HelpName = "FILE",
                AllowMultipleArgumentsPerToken = true,
            },
            Usage.Out(),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static int Execute(ParseResult parsed, Terminal terminal)
    {
        PlannedRun[] runs = Plan(parsed);
        var outcomes = new (int Status, string Message)[runs.Length];
        Parallel.For(0, runs.Length, i => outcomes[i] = Tool.Attempt(() => (Tool.Done, Perform(runs[i], parsed))));
        foreach ((int status, string message) in outcomes)
        {
            if (status == Tool.Done)
            {
                terminal.Say(message);
            }
            else
            {
                terminal.Log(message);
            }
        }

        return outcomes.Max(outcome => outcome.Status);
    }

    private static PlannedRun[] Plan(ParseResult parsed)
    {
        string[] jobs = [.. parsed.GetRequiredValue<string[]>("JOBS").Distinct()];
        if (Array.Find(jobs, IsPlantFile) is { } table)
        {
            throw new UsageException($"'{table}' is no job. Put plant files after --data.");
        }

        string[] files = [.. (parsed.GetValue<string[]>("--data") ?? []).Distinct()];
        PlannedRun[] runs = [.. jobs.SelectMany(job => RunsOf(job, jobs, files))];
        var folders = runs.CountBy(run => run.Folder, StringComparer.OrdinalIgnoreCase);
        if (folders.FirstOrDefault(folder => folder.Value > 1).Key is { } shared)
        {
            throw new UsageException($"Two runs would share the folder '{shared}'. Rename one of the files.");
        }

        return runs;
    }

    private static bool IsPlantFile(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".csv" or ".xlsx" or ".xls";

    private static IEnumerable<PlannedRun> RunsOf(string job, string[] jobs, string[] files)
    {
        string jobName = ShortName(job, jobs);
        if (files.Length == 0)
        {
            return [new(job, Data: [], jobName)];
        }

        string prefix = jobs.Length == 1 ? "" : $"{jobName}-";
        return files.Select(file => new PlannedRun(job, [file], prefix + ShortName(file, files)));
    }

    /// <summary>Files are named by their stems, or by their folders where some have the same name.</summary>
    private static string ShortName(string path, string[] all)
    {
        bool areNamesDistinct = all.DistinctBy(Path.GetFileName).Count() == all.Length;
        string folder = Path.GetDirectoryName(Path.GetFullPath(path)) ?? "";
        return areNamesDistinct ? Path.GetFileNameWithoutExtension(path) : Path.GetFileName(folder);
    }

    /// <summary>Gives a line that sums the run up.</summary>
    private static string Perform(PlannedRun run, ParseResult parsed)
    {
        string directory = Path.Combine(parsed.OutPath(), run.Folder);
        Job job = Job.Load(run.Job, parsed.Settings());
        var options = new RunOptions { Data = run.Data, Directory = directory };
        RunResult result = job.Run(options, progress: null, CancellationToken.None);
        parsed.WriteReport(result, directory);
        string verdict = JsonNamingPolicy.SnakeCaseLower.ConvertName(result.Verdict.ToString());
        return $"{run.Folder}: {result.Rows} rows, {verdict}, alarms fired: {result.Count(EventKind.Alarm)}";
    }

    /// <param name="Job">The job's file.</param>
    /// <param name="Data">None for the job's own.</param>
    /// <param name="Folder">The name of the folder for its results.</param>
    private sealed record PlannedRun(string Job, string[] Data, string Folder);
}
