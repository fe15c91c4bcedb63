using System.Diagnostics;
using System.Globalization;

namespace Sonda.Benchmarks;

/// <summary>
/// 'learn' and 'run' on a simulated year of minutes, with 50 collinear tags and 1,500 late results. Each is a process
/// of its own, so that its peak memory is its own. The times are processor time, summed over the cores.
/// </summary>
internal static class LearnYear
{
    private const int Rows = 525_600;
    private const int Tags = 50;
    private const int Results = 1500;

    /// <summary>The tags are mixtures of so many hidden causes, and each has a wander of its own.</summary>
    private const int Causes = 8;

    private static readonly DateTime Start = new(2025, 1, 1);

    /// <param name="words">None; or a folder for the record, which is kept; or a command and that folder.</param>
    public static int Run(string[] words)
    {
        if (words is [var command, var given])
        {
            Measure(command, given);
            return 0;
        }

        string folder = words is [var kept] ? kept : Directory.CreateTempSubdirectory("sonda-year").FullName;
        WriteRecord(folder);
        Table.Open("Command", "Processor time, s", "Peak memory, MB", "Result");
        int status = 0;
        foreach (string part in new[] { "learn", "run-quarter", "run" })
        {
            using var child = Process.Start(
                "dotnet",
                [typeof(LearnYear).Assembly.Location, "learn-year", part, folder]
            );
            child.WaitForExit();
            status |= child.ExitCode;
        }

        if (words.Length == 0)
        {
            Directory.Delete(folder, recursive: true);
        }

        return status;
    }

    private static void Measure(string command, string folder)
    {
        string[] data = [Path.Combine(folder, "tags.csv"), Path.Combine(folder, "lab.csv")];
        string model = Path.Combine(folder, "model");
        string result = command == "learn" ? Learn(data, model) : RunJob(model, command == "run" ? null : "2025-04-01");
        using var self = Process.GetCurrentProcess();
        Table.Line(command, $"{self.TotalProcessorTime.TotalSeconds:0.0}", $"{self.PeakWorkingSet64 / 1e6:0}", result);
    }

    private static string Learn(string[] data, string model)
    {
        var options = new LearnOptions
        {
            Data = data,
            Outputs = ["quality"],
            Settings = ["data.reported=reported"],
            Directory = model,
        };
        LearntOutput output = Learning.Learn(options, null, default).Outputs[0];
        LearntScore score = output.Score ?? throw new InvalidOperationException("There is no score.");
        return $"{score.Error / score.HoldError:0.00} of holding's error; PLS {score.PlsError / score.HoldError:0.00}; "
            + $"coverage {score.Coverage:0%}; {output.Members.Count} members";
    }

    private static string RunJob(string model, string? until)
    {
        var options = new RunOptions { Directory = Path.Combine(model, "out"), Until = until };
        Job.Load(Path.Combine(model, "job.toml")).Run(options, null, default);
        return $"estimates.csv has {new FileInfo(Path.Combine(options.Directory, "estimates.csv")).Length / 1e6:0} MB";
    }

    private static void WriteRecord(string folder)
    {
        var random = new Core.SeededRandom(1);
        double[][] mixtures = [.. Enumerable.Range(0, Tags).Select(_ => Draw(Causes, random.Normal))];
        Core.Wander[] causes = [.. Enumerable.Range(1, Causes).Select(i => new Core.Wander(random, 100.0 * i))];
        Core.Wander[] own = [.. Enumerable.Range(0, Tags).Select(_ => new Core.Wander(random, 300))];
        var disturbance = new Core.Wander(random, 3000);
        double[] lags = [10, 45, 120, 30];
        double[] states = new double[lags.Length];
        using var tags = new StreamWriter(Path.Combine(Directory.CreateDirectory(folder).FullName, "tags.csv"));
        using var lab = new StreamWriter(Path.Combine(folder, "lab.csv"));
        tags.WriteLine("time," + string.Join(',', Enumerable.Range(1, Tags).Select(i => $"T{i}")));
        lab.WriteLine("sampled,reported,quality");
        for (int k = 0; k < Rows; k++)
        {
            double[] hidden = Array.ConvertAll(causes, cause => cause.Next());
            double[] values =
            [
                .. mixtures.Zip(own, (mix, wander) => (0.35 * Dot(mix, hidden)) + (0.3 * wander.Next())),
            ];
            for (int i = 0; i < lags.Length; i++)
            {
                states[i] += (values[i] - states[i]) / lags[i];
            }

            double quality = states[0] - (0.8 * states[1]) + (0.5 * states[2]) + (0.2 * states[3] * states[3]);
            quality += 0.1 * disturbance.Next();
            DateTime time = Start.AddMinutes(k);
            tags.WriteLine($"{time:s}," + string.Join(',', values.Select(value => Text(50 + (5 * value)))));
            if (k % (Rows / Results) == 1)
            {
                DateTime sampled = time.AddSeconds(random.Below(60));
                DateTime reported = sampled.AddMinutes(60 + random.Below(120));
                lab.WriteLine($"{sampled:s},{reported:s},{Text(quality + (0.05 * random.Normal()))}");
            }
        }
    }

    private static double[] Draw(int count, Func<double> next) => [.. Enumerable.Range(0, count).Select(_ => next())];

    private static double Dot(double[] a, double[] b) => Core.Values.dot(a, b);

    private static string Text(double value) => value.ToString("0.000", CultureInfo.InvariantCulture);
}
