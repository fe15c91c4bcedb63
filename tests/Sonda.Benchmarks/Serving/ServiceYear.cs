using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>One job through a simulated year, as fast as the service takes it; and then that year's charts.</summary>
internal static class ServiceYear
{
    private const int Days = 365;
    private const int RowsInRequest = 720;

    private static readonly DateTime Start = new(2025, 1, 1);

    public static async Task Run(int secondsPerRow)
    {
        string folder = Directory.CreateTempSubdirectory("sonda-year").FullName;

        // The plant is slowed down, so that a row is one unit of its time at any spacing.
        string job = ServedPlant
            .FourTanks.Text.Replace(") / 28", $") / (28 * {secondsPerRow})", StringComparison.Ordinal)
            .Replace(") / 32", $") / (32 * {secondsPerRow})", StringComparison.Ordinal)
            .Replace("[model]", $"[model]\nnoise_period = {secondsPerRow}", StringComparison.Ordinal)
            .Replace("[data]", "[data]\nlateness = \"4 h\"", StringComparison.Ordinal);
        File.WriteAllText(Path.Combine(folder, "tanks.toml"), job);
        int rows = (int)(Days * TimeSpan.SecondsPerDay / secondsPerRow);
        IEnumerable<string> lines = ServedPlant.FourTanks.Lines(seed: 1, row =>
            $"{Start.AddSeconds((double)row * secondsPerRow):s}"
        );
        using (ServiceProcess service = await ServiceProcess.Start(folder))
        {
            // The highest in each quarter.
            double[] memory = new double[4];
            foreach ((int request, string[] part) in lines.Take(rows).Chunk(RowsInRequest).Index())
            {
                await service.Post("tanks", ServedPlant.FourTanks.Header + string.Concat(part));
                int quarter = (int)(4L * request * RowsInRequest / rows);
                memory[quarter] = Math.Max(memory[quarter], service.Megabytes);
            }

            double bytes = Directory.GetFiles(folder, "sonda.db*").Sum(file => new FileInfo(file).Length);
            Table.Open("Rows", "Memory in each quarter, MB", "History, bytes a row");
            Table.Line(
                $"{rows:N0}",
                string.Join(", ", memory.Select(megabytes => $"{megabytes:0}")),
                $"{bytes / rows:0}"
            );
        }

        await TimeCharts(folder);
        Directory.Delete(folder, recursive: true);
    }

    /// <summary>In a new process, so that the first has nothing compiled and nothing of its own cached.</summary>
    private static async Task TimeCharts(string folder)
    {
        using ServiceProcess service = await ServiceProcess.Start(folder);
        Table.Open("All of the job's charts for", "First, ms", "Again, ms", "KB");
        foreach (int days in new[] { Days, 31, 7, 1 })
        {
            async Task<(long Milliseconds, int Length)> Fetch()
            {
                var watch = Stopwatch.StartNew();
                string charts = await service.Http.GetStringAsync(
                    $"api/jobs/tanks/charts?last={days * TimeSpan.SecondsPerDay}"
                );
                return (watch.ElapsedMilliseconds, charts.Length);
            }

            (long first, int length) = await Fetch();
            Table.Line($"{days} d", first, (await Fetch()).Milliseconds, length >> 10);
        }
    }
}
