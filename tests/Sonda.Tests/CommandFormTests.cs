using System.Text;
using Microsoft.Extensions.Logging;

namespace Sonda.Tests;

/// <summary>Each command's C# form: its typed result, its progress and its cancellation, without a folder.</summary>
public class CommandFormTests : Workspace
{
    private const int RowCount = 400;

    private readonly string _data;
    private readonly Job _job;

    public CommandFormTests()
    {
        _data = Write("data.csv", TankRows(RowCount));
        _job = Job.Load(Write("job.toml", Tank + "[data]\nfile = \"data.csv\"\n"));
    }

    public static TheoryData<string> Commands =>
        ["run", "smooth", "simulate", "compare", "steady", "tune", "check", "identify", "convert"];

    private static Dictionary<string, double> Inflow => new() { ["inflow"] = 3 };

    [Theory]
    [MemberData(nameof(Commands))]
    public void A_command_writes_nothing_and_its_progress_rises_to_one(string command)
    {
        string[] Entries() =>
            [
                .. Directory.GetFileSystemEntries(In("")).Order(),
                .. Directory.GetFileSystemEntries(Environment.CurrentDirectory).Order(),
            ];

        string[] before = Entries();
        List<double> shares = [];
        Execute(command, directory: null, new Listener(shares.Add), CancellationToken.None);
        Assert.Equal(before, Entries());
        Assert.Equal(shares.Order(), shares);
        Assert.Equal((0, 1), (shares[0], shares[^1]));
        Assert.Contains(shares, share => share is > 0 and < 1);
    }

    [Theory]
    [MemberData(nameof(Commands))]
    public void A_command_that_is_cancelled_on_its_way_stops_and_leaves_no_result(string command)
    {
        using var stop = new CancellationTokenSource();
        void CancelOnceBegun(double share)
        {
            if (share > 0)
            {
                stop.Cancel();
            }
        }

        Directory.CreateDirectory(Out);
        Assert.ThrowsAny<OperationCanceledException>(() =>
            Execute(command, Out, new Listener(CancelOnceBegun), stop.Token)
        );
        Assert.All(Directory.GetFiles(Out), file => Assert.EndsWith(".partial.csv", file, StringComparison.Ordinal));
    }

    [Fact]
    public void A_run_gives_each_estimate_as_an_estimator_would()
    {
        List<Quantity> levels = [];
        var options = new RunOptions { OnEstimate = estimate => levels.Add(estimate["level"]) };
        RunResult result = _job.Run(options, progress: null, CancellationToken.None);
        Assert.Equal(Estimator.Create(_job.Model).Run(_job.Rows()).Select(estimate => estimate["level"]), levels);
        Assert.Equal((RowCount, levels[^1]), (result.Rows, result.Final["level"]));
        Assert.Equal(("gauge", RowCount), (result.Sensors[0].Name, result.Sensors[0].Readings));
        Assert.Equal(RowCount, (long)result.Summary["rows"]!);
    }

    [Fact]
    public void A_run_tells_its_caller_and_its_log_of_events_and_notes()
    {
        string[] lines = TankRows(100).Split('\n');
        lines[51] = "50,1,99";
        List<PlantEvent> events = [];
        var log = new ListLogger();
        var options = new RunOptions
        {
            Data = [Write("spikes.csv", string.Join('\n', lines))],
            OnEvent = events.Add,
            Logger = log,
        };
        RunResult result = _job.Run(options, progress: null, CancellationToken.None);
        PlantEvent outlier = Assert.Single(events);
        Assert.Equal((50, EventKind.Outlier, "gauge"), (outlier.Time, outlier.Kind, outlier.Name));
        Assert.Equal((1, 1), (result.Count(EventKind.Outlier), result.Count(Status.Outlier)));
        Assert.Equal((LogLevel.Warning, $"50 outlier gauge: {outlier.Message}"), log.Entries[0]);
        Assert.Equal((LogLevel.Information, Assert.Single(result.Notes)), log.Entries[1]);
    }

    [Fact]
    public void A_simulation_gives_the_step_response_row_by_row()
    {
        List<Row> rows = [];
        var options = new SimulateOptions
        {
            Inputs = Inflow,
            Until = "4",
            Every = 0.5,
            OnRow = (row, _) => rows.Add(row),
        };
        SimulateResult result = _job.Simulate(options, progress: null, CancellationToken.None);

        // From 1 towards inflow / k = 6, at the rate k = 0.5.
        Assert.Equal((9, 9), (result.Rows, rows.Count));
        Assert.All(rows, row => Assert.Equal(6 - (5 * Math.Exp(-0.5 * row.Time)), row.Readings[0], 1e-6));
        Assert.Equal(6 - (5 * Math.Exp(-2)), result.Final["level"].Value, 1e-6);
    }

    [Fact]
    public void A_steady_state_has_its_level_and_its_eigenvalue()
    {
        SteadyResult result = _job.Steady(
            new SteadyOptions { Inputs = Inflow },
            progress: null,
            CancellationToken.None
        );
        SteadyState steady = Assert.Single(result.SteadyStates);
        Assert.Equal(6, steady.States[0], 1e-9);
        Assert.Equal(-0.5, steady.Eigenvalues[0].Real, 1e-9);
        Assert.True(steady.IsStable);
    }

    [Fact]
    public void A_tuned_job_finds_the_rate_and_can_be_saved_anywhere()
    {
        Job wrong = Job.Load(In("job.toml"), "constants.k=0.7");
        TuneResult result = wrong.Tune(
            new TuneOptions { Free = ["constants.k"] },
            progress: null,
            CancellationToken.None
        );
        TunedValue rate = Assert.Single(result.Values);
        Assert.Equal(0.7, rate.Start);
        Assert.Equal(0.5, rate.Value, 0.01);

        Directory.CreateDirectory(Out);
        Job saved = Job.Load(Write("out/tuned.toml", result.JobText));
        Assert.Equal(rate.Value, saved.Model.Get("constants.k"), 1e-9);
        Assert.Equal(RowCount, saved.Rows().Count());
    }

    [Fact]
    public void An_identified_model_has_the_gain_of_the_plant_and_a_job_that_runs()
    {
        var options = new IdentifyOptions
        {
            Data = [_data],
            Output = "gauge",
            Inputs = ["inflow"],
        };
        IdentifyResult result = Identification.Identify(options, progress: null, CancellationToken.None);
        Assert.Equal(2, result.Inputs[0].Gain.Value, 0.15);
        Assert.True(result.IsStable);

        Directory.CreateDirectory(Out);
        Job saved = Job.Load(Write("out/found.toml", result.JobText));
        Assert.Equal(RowCount, saved.Run(new RunOptions(), progress: null, CancellationToken.None).Rows);
    }

    [Fact]
    public void A_check_names_what_no_sensor_sees()
    {
        string text = Tank.Replace("inflow - outflow", "inflow - outflow\nder(hidden) = 0", StringComparison.Ordinal);
        Job job = Job.Load(Write("blind.toml", text), "states.hidden={ initial = 0, std = 1 }");
        CheckResult result = job.Check(new CheckOptions { Data = [_data] }, progress: null, CancellationToken.None);
        Assert.False(result.IsObservable);
        Assert.Equal(["hidden"], Assert.Single(result.Unobservable));
    }

    [Fact]
    public void A_conversion_goes_to_a_stream()
    {
        using var tidy = new MemoryStream();
        var options = new ConvertOptions { Data = [Write("a.csv", "t;a\n0;1,5\n1;2,5\n")], Output = tidy };
        ConvertResult result = PlantFile.Convert(options, progress: null, CancellationToken.None);
        Assert.Equal("time,a\n0,1.5\n1,2.5\n", Encoding.UTF8.GetString(tidy.ToArray()));
        Assert.Equal((2, "a"), (result.Rows, Assert.Single(result.Signals)));
    }

    [Fact]
    public void Plain_compare_accepts_a_horizon_that_only_some_methods_can_take()
    {
        string[] compare = ["compare", In("job.toml"), "--out", Out, "--no-report"];
        string[] shortWindow = ["--set", "estimator.method=mhe", "--set", "estimator.horizon=2"];
        string said = Sonda([.. compare, .. shortWindow]);
        Assert.Contains("auto cannot take the job's horizon of 2", said, StringComparison.Ordinal);
        Dictionary<string, string[]> table = Columns(In("out/comparison.csv"));
        Assert.Equal(["auto", "kf", "ekf", "cekf", "cekfs", "ukf", "mhe"], table["method"]);
        Assert.All(table["mean_nis"], cell => Assert.InRange(Number(cell), 0.7, 1.3));

        // A horizon that was asked of the method itself is still a mistake.
        Refused([.. compare, "--methods", "auto:2"], "horizon is 2");
        Refused([.. compare, "--set", "estimator.horizon=2"], "horizon is 2");
    }

    [Fact]
    public void A_tuned_job_that_was_edited_is_kept_whatever_its_age()
    {
        string[] tune = ["tune", In("job.toml"), "--free", "constants.k", "--out", Out, "--no-report"];
        Sonda(tune);
        Assert.DoesNotContain("job.earlier", Sonda([.. tune, "--until", "200"]), StringComparison.Ordinal);
        File.AppendAllText(In("out/job.toml"), "# Mine.\n");
        File.SetLastWriteTimeUtc(In("out/job.toml"), new DateTime(2020, 1, 1, 0, 0, 0, DateTimeKind.Utc));
        Sonda(tune);
        Assert.EndsWith("# Mine.\n", File.ReadAllText(In("out/job.earlier-1.toml")), StringComparison.Ordinal);
    }

    private object Execute(string command, string? directory, IProgress<double> progress, CancellationToken stop) =>
        command switch
        {
            "run" => _job.Run(new() { Directory = directory }, progress, stop),
            "smooth" => _job.Run(new() { Directory = directory, Smooth = true }, progress, stop),
            "simulate" => _job.Simulate(new() { Directory = directory }, progress, stop),
            "compare" => _job.Compare(new() { Directory = directory, Methods = ["kf"] }, progress, stop),
            "steady" => _job.Steady(new() { Directory = directory, Sweep = ("inflow", 1, 2) }, progress, stop),
            "tune" => _job.Tune(new() { Directory = directory, Free = ["constants.k"] }, progress, stop),
            "check" => _job.Check(new() { Directory = directory }, progress, stop),
            "identify" => Identification.Identify(
                new()
                {
                    Data = [_data],
                    Directory = directory,
                    Output = "gauge",
                    Inputs = ["inflow"],
                    Forgetting = 0.99,
                },
                progress,
                stop
            ),
            _ => PlantFile.Convert(
                new() { Data = [_data], OutputFile = directory is null ? null : Path.Combine(directory, "tidy.csv") },
                progress,
                stop
            ),
        };

    /// <summary>Unlike <see cref="Progress{T}"/>, it is told at once.</summary>
    private sealed class Listener(Action<double> onShare) : IProgress<double>
    {
        public void Report(double value) => onShare(value);
    }

    private sealed class ListLogger : ILogger
    {
        public List<(LogLevel Level, string Text)> Entries { get; } = [];

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        ) => Entries.Add((logLevel, formatter(state, exception)));
    }
}
