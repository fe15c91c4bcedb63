using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>
/// Many jobs that each get one row a second, in a request of its own. A row's time counts from when it was due, so a
/// service that falls behind is charged for all of the wait.
/// </summary>
internal static class ServiceLoad
{
    /// <summary>More than 'auto' and the watch for replays keep, so that their memory is full.</summary>
    private const int PastRows = 1200;

    private const int Seconds = 120;

    /// <summary>Before those, for the connections and the compiler.</summary>
    private const int WarmSeconds = 10;

    private const int Records = 50;

    public static async Task Run(int count, ServedPlant plant, string method)
    {
        string folder = Directory.CreateTempSubdirectory("sonda-load").FullName;
        for (int job = 0; job < count; job++)
        {
            File.WriteAllText(
                Path.Combine(folder, $"{job}.toml"),
                $"{plant.Text}\n[estimator]\nmethod = \"{method}\"\n"
            );
        }

        int rows = PastRows + WarmSeconds + Seconds;
        string[][] records = [.. Enumerable.Range(1, Records).Select(seed => plant.Lines(seed).Take(rows).ToArray())];
        using (ServiceProcess service = await ServiceProcess.Start(folder))
        {
            await Parallel.ForAsync(0, count, async (job, _) =>
                await service.Post($"{job}", plant.Header + string.Concat(records[job % Records][..PastRows]))
            );
            await Feed(service, plant, count, records, firstRow: PastRows, WarmSeconds);
            TimeSpan before = service.ProcessorTime;
            double[] times = await Feed(service, plant, count, records, firstRow: PastRows + WarmSeconds, Seconds);
            double cores = (service.ProcessorTime - before).TotalSeconds / Seconds;
            Array.Sort(times);
            string At(double share) => Table.Figure(times[(int)(share * (times.Length - 1))]);
            Table.Open(
                "Jobs",
                "Plant",
                "Method",
                "Peak memory, MB",
                "Cores in use",
                "Median, ms",
                "99%, ms",
                "Slowest, ms"
            );
            Table.Line(
                count,
                plant.Name,
                method,
                $"{service.PeakMegabytes:0}",
                $"{cores:0.00}",
                At(0.5),
                At(0.99),
                At(1)
            );
        }

        Directory.Delete(folder, recursive: true);
    }

    /// <returns>Each row's time in milliseconds. The jobs' rows are spread evenly over each second.</returns>
    private static async Task<double[]> Feed(
        ServiceProcess service,
        ServedPlant plant,
        int count,
        string[][] records,
        int firstRow,
        int seconds
    )
    {
        double[] times = new double[count * seconds];
        var watch = Stopwatch.StartNew();
        async Task FeedOne(int job)
        {
            for (int second = 0; second < seconds; second++)
            {
                TimeSpan due = TimeSpan.FromSeconds(1 + second + ((double)job / count));
                await Task.Delay(TimeSpan.FromTicks(Math.Max(0, (due - watch.Elapsed).Ticks)));
                TimeSpan sent = watch.Elapsed < due ? watch.Elapsed : due;
                await service.Post($"{job}", plant.Header + records[job % Records][firstRow + second]);
                times[(job * seconds) + second] = (watch.Elapsed - sent).TotalMilliseconds;
            }
        }

        await Task.WhenAll(Enumerable.Range(0, count).Select(FeedOne));
        return times;
    }
}
