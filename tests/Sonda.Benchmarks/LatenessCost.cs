using System.Diagnostics;
using System.Globalization;
using System.Text;

namespace Sonda.Benchmarks;

/// <summary>What four hours of lateness add to a stream of simulated rows in order, one each second.</summary>
internal static class LatenessCost
{
    private const int Rows = 86_400;

    /// <summary>The default of --checkpoint-every, at a row a second.</summary>
    private const int RowsBetweenCheckpoints = 10;

    private const string Tank = """
        model.equations = "der(level) = 0.2 * sqrt(valve) - k * level"
        inputs.valve = {}
        states.level = { initial = 2, std = 1, noise = 0.02 }
        parameters.k = { initial = 0.1, std = 0.02, noise = 1e-5 }
        sensors.gauge = { measures = "level", std = 0.05 }
        """;

    public static void Run(int rounds)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("sonda-lateness");
        string path = Path.Combine(folder.FullName, "job.toml");
        File.WriteAllText(path, Tank);
        byte[][] feeds = [Feed(Job.Load(path).Model, isTagByTag: false), Feed(Job.Load(path).Model, isTagByTag: true)];
        Console.WriteLine("| Method | Feed | Time, over that without lateness | µs a row |\n|---|---|---|---|");
        foreach (string method in new[] { "cekf", "auto" })
        {
            Job Load(string lateness) => Job.Load(path, $"estimator.method={method}", $"data.lateness={lateness}");
            foreach ((byte[] feed, string form) in feeds.Zip(["CSV rows", "tag by tag"]))
            {
                (double Plain, double Late)[] times =
                [
                    .. Enumerable.Range(0, rounds).Select(_ => (Seconds(Load("0"), feed), Seconds(Load("4 h"), feed))),
                ];
                double late = times.Min(round => round.Late);
                double ratio = late / times.Min(round => round.Plain);
                Console.WriteLine($"| {method} | {form} | {ratio:0.00} | {1e6 * late / Rows:0.0} |");
            }
        }

        Console.WriteLine("\n| Lateness | Checkpoints in a day |\n|---|---|");
        foreach (string lateness in new[] { "0", "4 h" })
        {
            Job job = Job.Load(path, "estimator.method=cekf", $"data.lateness={lateness}");
            long bytes = BytesWritten(job, feeds[0], Path.Combine(folder.FullName, $"{lateness}.state"));
            Console.WriteLine($"| {lateness} | {bytes / 1e6:0} MB |");
        }

        folder.Delete(recursive: true);
    }

    private static byte[] Feed(Model model, bool isTagByTag)
    {
        var plant = new Simulator(model, seed: 1);
        var text = new StringBuilder(isTagByTag ? "" : "t,valve,gauge\n");
        for (int k = 0; k < Rows; k++)
        {
            double valve = 0.6 + (0.3 * (k / 100 % 2));
            plant.Step(k, [valve]);
            double gauge = plant.Readings[0];
            if (isTagByTag)
            {
                text.AppendLine(CultureInfo.InvariantCulture, $$"""{"tag":"valve","time":{{k}},"value":{{valve}}}""");
                text.AppendLine(CultureInfo.InvariantCulture, $$"""{"tag":"gauge","time":{{k}},"value":{{gauge}}}""");
            }
            else
            {
                text.AppendLine(CultureInfo.InvariantCulture, $"{k},{valve},{gauge}");
            }
        }

        return Encoding.UTF8.GetBytes(text.ToString());
    }

    private static double Seconds(Job job, byte[] feed)
    {
        var watch = Stopwatch.StartNew();
        job.Stream(new StreamOptions { Input = new MemoryStream(feed), Output = Stream.Null }, null, default);
        return watch.Elapsed.TotalSeconds;
    }

    /// <summary>Under a clock that moves a second with each row, as Linux counts the bytes of this process.</summary>
    private static long BytesWritten(Job job, byte[] feed, string state)
    {
        static long Written() =>
            long.Parse(
                File.ReadLines("/proc/self/io").First(line => line.StartsWith("wchar", StringComparison.Ordinal))[6..],
                null
            );
        var clock = new RowClock();
        var options = new StreamOptions
        {
            Input = new MemoryStream(feed),
            StateFile = state,
            CheckpointEvery = TimeSpan.FromSeconds(RowsBetweenCheckpoints),
            OnEstimate = _ => clock.Seconds++,
            TimeProvider = clock,
        };
        long before = Written();
        job.Stream(options, null, default);
        return Written() - before;
    }

    private sealed class RowClock : TimeProvider
    {
        public long Seconds { get; set; }

        public override long TimestampFrequency => 1;

        public override long GetTimestamp() => Seconds;
    }
}
