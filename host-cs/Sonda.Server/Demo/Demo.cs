using System.Globalization;
using System.Text;
using Sonda.Reports;

namespace Sonda.Server;

/// <summary>
/// Simulated plants for a first look at the service. Each gets some past at once, and then a row a second.
/// </summary>
internal sealed class Demo
{
    private const long Seed = 1;

    /// <summary>
    /// In rows. LT1 is stuck for the first part of each cycle, and the first cycle begins soon after the start.
    /// </summary>
    private const int FailureCycle = 180,
        FailureLength = 60,
        FirstFailure = 5;

    /// <summary>In rows: how often the laboratory samples, and how late it reports.</summary>
    private const int SampleEvery = 40,
        ReportedAfter = 15;

    private const int PastRows = 240;

    /// <summary>Day 84 of the example: its fouling has a clear trend, and its blockage is four days off.</summary>
    private const int ExchangerPastRows = 84 * 24;

    private readonly TimeProvider _time;
    private readonly DateTime _start;
    private readonly Plant[] _plants;

    /// <summary>Writes the jobs.</summary>
    public Demo(string folder, TimeProvider time)
    {
        if (!Directory.Exists(folder) || Directory.EnumerateFileSystemEntries(folder).Any())
        {
            throw new InputException($"{folder}: The demonstration needs an empty folder for its jobs.");
        }

        _time = time;
        _start = time.GetLocalNow().DateTime;
        Model Write(string name)
        {
            string path = Path.Combine(folder, $"simulated-{name}.toml");
            File.WriteAllText(path, Assets.Read(typeof(Demo).Assembly, $"{name}.toml"));
            return Job.Load(path).Model;
        }

        string example = Path.Combine(folder, "exchanger");
        Examples.Write("exchanger", example);
        File.Copy(Path.Combine(example, "job.toml"), Path.Combine(folder, "simulated-exchanger.toml"));
        string[] record = File.ReadAllLines(Path.Combine(example, "data.csv"));
        _plants =
        [
            new("simulated-tanks", "time,pump1,pump2,LT1,LT2", TankRows(Write("tanks")), PastRows),
            new("simulated-blender", "time,rich,lean,lab", BlenderRows(Write("blender")), PastRows),
            new("simulated-exchanger", record[0], record.Skip(1), ExchangerPastRows),
        ];
    }

    public Task FeedAsync(Site site, CancellationToken stop) =>
        Task.WhenAll(_plants.Select(plant => FeedAsync(plant, site, stop)));

    /// <summary>A slow wave about a level, as an operator's moves might be.</summary>
    private static double Wave(double level, double swing, int row, double period) =>
        Math.Round(level + (swing * Math.Sin(Math.Tau * row / period)), 3);

    private static string Line(DateTime stamp, params double[] values) =>
        string.Join(
            ',',
            [
                stamp.ToString("s", CultureInfo.InvariantCulture),
                .. values.Select(value =>
                    double.IsNaN(value) ? "" : value.ToString("0.####", CultureInfo.InvariantCulture)
                ),
            ]
        );

    private IEnumerable<string> TankRows(Model model)
    {
        var plant = new Simulator(model, Seed);
        double shown = double.NaN;
        for (int row = 0; ; row++)
        {
            double[] pumps = [Wave(3, 0.7, row, period: 170), Wave(3, 0.5, row, period: 230)];
            plant.Step(row, pumps);
            int sinceFirst = row - PastRows - FirstFailure;
            bool isStuck = sinceFirst >= 0 && sinceFirst % FailureCycle < FailureLength;
            shown = isStuck ? shown : plant.Readings[0];
            yield return Line(_start.AddSeconds(row - PastRows), [.. pumps, shown, plant.Readings[1]]);
        }
    }

    private IEnumerable<string> BlenderRows(Model model)
    {
        var plant = new Simulator(model, Seed);
        string result = "";
        for (int row = 0; ; row++)
        {
            double[] flows = [Wave(0.25, 0.05, row, period: 130), Wave(0.3, 0.04, row, period: 90)];
            plant.Step(row, flows);
            DateTime stamp = _start.AddMinutes(row - PastRows);
            result = row % SampleEvery == 0 ? Line(stamp, [.. flows, plant.Readings[0]]) : result;
            string line = Line(stamp, [.. flows, double.NaN]);
            yield return row % SampleEvery == ReportedAfter ? $"{line}\n{result}" : line;
        }
    }

    private async Task FeedAsync(Plant plant, Site site, CancellationToken stop)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), _time);
        var body = new StringBuilder();
        foreach ((int row, string line) in plant.Rows.Index())
        {
            body.AppendLine(line);
            if (row >= plant.PastRows && site.Find(plant.Job) is { IsRunning: true } job)
            {
                var rows = new PostedRows(new MemoryStream(Encoding.UTF8.GetBytes($"{plant.Header}\n{body}")), _time);
                await job.WorkAsync(rows.TakeSome);
                body.Clear();
            }

            if (row >= plant.PastRows)
            {
                await timer.WaitForNextTickAsync(stop);
            }
        }
    }

    private sealed record Plant(string Job, string Header, IEnumerable<string> Rows, int PastRows);
}
