using System.CommandLine;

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
        command.SetAction(parsed =>
        {
            string[] jobs = [.. parsed.GetRequiredValue<string[]>("JOBS").Distinct()];
            if (
                Array.Find(jobs, job => Path.GetExtension(job).ToLowerInvariant() is ".csv" or ".xlsx" or ".xls") is
                { } table
            )
            {
                throw new UsageException($"'{table}' is no job. Put plant files after --data.");
            }

            string?[] files = parsed.GetValue<string[]>("--data") is [_, ..] given ? [.. given.Distinct()] : [null];
            var runs = (
                from job in jobs
                from data in files
                select (Job: job, Data: data, Name: NameOf(job, jobs, data, files))
            ).ToArray();
            if (
                runs.CountBy(run => run.Name, StringComparer.OrdinalIgnoreCase)
                    .FirstOrDefault(pair => pair.Value > 1)
                    .Key is
                { } shared
            )
            {
                throw new UsageException($"Two runs would share the folder '{shared}'. Rename one of the files.");
            }

            var outcomes = new (int Status, string Message)[runs.Length];
            Parallel.For(0, runs.Length, i => outcomes[i] = Tool.Attempt(() =>
                {
                    string directory = Path.Combine(parsed.OutPath(), runs[i].Name);
                    RunResult result = Job.Load(runs[i].Job, parsed.Settings()).Run(runs[i].Data, directory);
                    parsed.WriteReport(result, directory);
                    return (
                        0,
                        $"{result.Summary["rows"]} rows, {result.Summary["verdict"]}, alarms fired: {result.Summary["events"]?["alarm"]}"
                    );
                }));
            foreach ((var run, (int status, string message)) in runs.Zip(outcomes))
            {
                (status == 0 ? terminal.Out : terminal.Error).WriteLine(
                    Terminal.Plain(status == 0 ? $"{run.Name}: {message}" : message)
                );
            }

            return outcomes.Max(outcome => outcome.Status);
        });
        return command;
    }

    /// <summary>Files are named by their stems, or by their folders where the stems are all the same.</summary>
    private static string NameOf(string job, string[] jobs, string? data, string?[] files)
    {
        static string Short(string path, IEnumerable<string?> all) =>
            all.Select(Path.GetFileName).Distinct().Count() < all.Count()
                ? Path.GetFileName(Path.GetDirectoryName(Path.GetFullPath(path))) ?? ""
                : Path.GetFileNameWithoutExtension(path);
        return data is null ? Short(job, jobs)
            : jobs.Length == 1 ? Short(data, files)
            : $"{Short(job, jobs)}-{Short(data, files)}";
    }
}
