namespace Sonda.Tests;

public sealed class DelayTests : Workspace
{
    private const string Pipeline = """
        [model]
        equations = "der(x) = (2*delay(valve, dead) - x) / 6"
        [constants]
        dead = 3.4
        [inputs]
        valve = {}
        [states]
        x = { initial = 2, std = 0.2, noise = 0.01 }
        [sensors]
        y = { measures = "x", std = 0.02 }

        """;

    private static readonly string Analysed = Pipeline.Replace(
        "std = 0.02",
        "std = 0.02, delay = 12.5",
        StringComparison.Ordinal
    );

    [Fact]
    public void Tune_finds_a_dead_time_between_rows()
    {
        string job = Write("job.toml", Pipeline);
        string data = Write("data.csv", Record(200, delay: 0));
        Sonda("tune", job, data, "--set", "constants.dead=1", "--free", "constants.dead", "--out", Out, "--no-report");
        Assert.Equal(3.4, (double)Summary["values"]!["constants.dead"]!, 0.1);
    }

    [Theory]
    [InlineData(Hold.Previous, 2.0, Method.Auto)]
    [InlineData(Hold.Previous, 0.4, Method.Ukf)]
    [InlineData(Hold.Current, 2.3, Method.Mhe)]
    [InlineData(Hold.Linear, 2.3, Method.Kf)]
    public void An_analyser_equals_its_readings_moved_by_hand(Hold hold, double delay, Method method)
    {
        var options = new EstimatorOptions { Method = method };
        Row[] rows =
        [
            .. Enumerable.Range(0, 80).Select(k => new Row(k, [Valve(k)], [Truth(k - delay) + (0.01 * Math.Sin(k))])),
        ];
        var estimator = Estimator.Create(Lag(hold, delay), options);
        for (int k = 0; k < rows.Length; k++)
        {
            estimator.Step(rows[k].Time, rows[k].Inputs, rows[k].Readings);
            Estimate expected = Estimator.Create(Lag(hold, 0), options).Run(Moved(rows[..(k + 1)], hold, delay)).Last();
            Assert.Equal(expected["x"].Value, estimator.Estimate["x"].Value, 1e-9);
            Assert.Equal(expected["x"].Std, estimator.Estimate["x"].Std, 1e-9);

            using var checkpoint = new MemoryStream();
            estimator.Save(checkpoint);
            checkpoint.Position = 0;
            estimator = k % 7 == 0 ? Estimator.Restore(checkpoint, estimator.Model, options) : estimator;
        }

        IEnumerable<double> byHand = Estimator
            .Smooth(Lag(hold, 0), Moved(rows, hold, delay), options)
            .Where(estimate => double.IsInteger(estimate.Time))
            .Select(estimate => estimate["x"].Value);
        IEnumerable<double> smoothed = Estimator.Smooth(Lag(hold, delay), rows, options).Select(row => row["x"].Value);
        Assert.Equal(byHand, smoothed, (a, b) => Math.Abs(a - b) < 1e-9);
    }

    [Fact]
    public void A_run_with_an_analyser_is_on_time_and_raises_no_event()
    {
        Sonda(Run(Analysed, Record(200, delay: 12.5)));
        Assert.All(Estimated("x").Index().Skip(30), row => Assert.Equal(Truth(row.Index), row.Item, 0.02));
        Assert.Single(File.ReadLines(In("out/events.csv")));
    }

    [Fact]
    public void An_analyser_that_stops_is_reported_once()
    {
        string silence = Lines(Enumerable.Range(60, 40).Select(k => (FormattableString)$"{k},{Valve(k)},"));
        Sonda(Run(Analysed, Record(60, delay: 12.5) + silence));
        Assert.Equal(["outage"], Columns(In("out/events.csv"))["kind"]);
    }

    [Fact]
    public void A_stream_gives_the_same_as_a_run_across_a_checkpoint()
    {
        string[] lines = Record(90, delay: 12.5).Split('\n');
        Sonda(Run(Analysed, string.Join('\n', lines)));
        string[] arguments = ["stream", In("job.toml"), "--state", In("state")];
        string first = Pipe(string.Join('\n', lines[..41]) + "\n", arguments).Output;
        string second = Pipe(string.Join('\n', [lines[0], .. lines[41..]]), arguments).Output;
        string[] streamed = [.. $"{first}{second}".Split('\n').Where(line => line.Length > 0 && line[0] != 't')];
        Assert.Equal(File.ReadLines(In("out/estimates.csv")).Skip(1), streamed);
    }

    [Fact]
    public void An_analyser_starts_afresh_with_each_batch()
    {
        string[] lines = Record(40, delay: 12.5).TrimEnd().Split('\n');
        IEnumerable<string> rows = "AB".SelectMany(batch => lines.Skip(1).Select(line => $"{line},{batch}\n"));
        string data = $"{lines[0]},lot\n{string.Concat(rows)}";
        foreach (
            string[] more in (string[][])
                [
                    [],
                    ["--smooth"],
                ]
        )
        {
            Sonda(Run(Analysed, data, ["--set", "data.batch=lot", "--method", "kf", .. more]));
            double[] x = Estimated("x");
            Assert.Equal(x[..(x.Length / 2)], x[(x.Length / 2)..], (a, b) => Math.Abs(a - b) < 1e-9);
        }
    }

    [Fact]
    public void An_analyser_reading_may_itself_come_late()
    {
        Model model = Lag(Hold.Previous, delay: 2.5);
        var options = new EstimatorOptions { Method = Method.Kf, Lateness = 5 };
        var onTime = Estimator.Create(model, options);
        var late = Estimator.Create(model, options);
        for (int k = 0; k <= 50; k++)
        {
            onTime.Step(k, [Valve(k)], [k == 45 ? 3 : double.NaN]);
            late.Step(k, [Valve(k)], [double.NaN]);
        }

        Assert.NotEqual(onTime.Estimate["x"], late.Estimate["x"]);
        late.Step(45, [double.NaN], [3]);
        Assert.Equal(onTime.Estimate["x"], late.Estimate["x"]);
    }

    [Fact]
    public void The_other_commands_take_an_analyser()
    {
        string job = Write("job.toml", Analysed);
        string data = Write("data.csv", Record(200, delay: 12.5));
        Sonda("check", job, data);
        Sonda("compare", job, data, "--methods", "kf,ukf", "--out", In("compared"), "--no-report");
        Sonda("tune", job, data, "--set", "constants.dead=2", "--free", "constants.dead", "--out", Out, "--no-report");
        Assert.Equal(3.4, (double)Summary["values"]!["constants.dead"]!, 0.1);
        Refused(["tune", job, data, "--free", "sensors.y.delay", "--out", Out], "cannot be tuned");

        Sonda("simulate", job, data, "--out", In("simulated"));
        double[] readings = [.. Columns(In("simulated/simulated.csv"))["y"].Select(Number)];
        Assert.All(readings[..13], reading => Assert.Equal(double.NaN, reading));
        Assert.All(readings.Index().Skip(13), row => Assert.Equal(Truth(row.Index - 12.5), row.Item, 1e-7));
    }

    [Fact]
    public void A_delayed_state_is_refused_at_its_line() =>
        Refused(
            Run(Pipeline.Replace("delay(valve", "delay(x", StringComparison.Ordinal), Record(3, delay: 0)),
            "job.toml:2: In der(x): delay(...) takes only inputs, constants and t, and not 'x'.",
            "give its sensor a 'delay'"
        );

    [Fact]
    public void A_job_may_have_its_own_name_delay()
    {
        Sonda(Run(Pipeline.Replace("dead", "delay", StringComparison.Ordinal), Record(40, delay: 0)));
        Assert.Equal(Truth(39), Estimated("x")[39], 0.03);
    }

    /// <summary>Steps between 1 and 2 at every 15th second.</summary>
    private static double Valve(double time) => 1 + ((int)(Math.Max(0, time) / 15) % 2);

    /// <summary>The sum of the responses to those steps.</summary>
    private static double Truth(double time) =>
        2
        + Enumerable
            .Range(1, 20)
            .Sum(step => (step % 2 == 1 ? 2 : -2) * (1 - Math.Exp(-Math.Max(0, time - (15 * step) - 3.4) / 6)));

    /// <summary>A simulated record, whose readings are so late.</summary>
    private static string Record(int count, double delay)
    {
        var random = new Random(1);
        FormattableString Line(int k) => $"{k},{Valve(k)},{Truth(k - delay) + (0.02 * Normal(random)):0.0000}";
        return "t,valve,y\n" + Lines(Enumerable.Range(0, count).Select(Line));
    }

    private static Model Lag(Hold hold, double delay)
    {
        var plant = new ModelBuilder { Hold = hold };
        Expr x = plant.State("x", initial: 2, std: 0.2, noise: 0.1);
        plant.Der(x, ((2 * Expr.Delay(plant.Input("valve"), 3.4)) - x) / 6);
        plant.Sensor("y", x, std: 0.02);
        plant.SensorDelay("y", delay);
        return plant.Build();
    }

    /// <summary>The rows without readings, and each reading in a row at the time that it describes.</summary>
    private static IEnumerable<Row> Moved(Row[] rows, Hold hold, double delay)
    {
        double ValveAt(double time) =>
            hold switch
            {
                Hold.Previous => Valve(time),
                Hold.Current => Valve(Math.Ceiling(time)),
                _ => double.Lerp(Valve(time), Valve(Math.Ceiling(time)), time % 1),
            };
        return rows.Where(row => row.Time >= delay)
            .Select(row => new Row(row.Time - delay, [ValveAt(row.Time - delay)], row.Readings))
            .Concat(rows.Select(row => row with { Readings = [double.NaN] }))
            .DistinctBy(row => row.Time)
            .OrderBy(row => row.Time);
    }
}
