using MathNet.Numerics.LinearAlgebra;

namespace Sonda.Tests;

/// <summary>Batches, and first guesses that are formulas.</summary>
public class BatchTests : LiveWorkspace
{
    private const int Lots = 3,
        RowsInLot = 6;

    /// <summary>Each lot grows from about its charge, at a rate that all lots share.</summary>
    private const string Growth = """
        [model]
        equations = "der(x) = rate"
        [constants]
        share = 0.5
        [inputs]
        charge = {}
        [states]
        x = { initial = "share * charge", std = 0.3 }
        [parameters]
        rate = { initial = "2 * share", std = 0.5 }
        [sensors]
        y = { measures = "x", std = 0.1 }
        [outputs]
        age = { equals = "t" }
        [data]
        batch = "lot"

        """;

    private static readonly Sample[] Samples = Simulated();

    public static TheoryData<string> Methods => ["auto", "kf", "ekf", "cekf", "ukf", "mhe"];

    [Theory]
    [MemberData(nameof(Methods))]
    public void Each_estimate_is_the_least_squares_fit_of_the_lots_so_far(string method)
    {
        Sonda(Run(Growth, Stacked(), "--method", method));
        (double[] x, double[] std, double[] rate) = (Estimated("x"), Estimated("x_std"), Estimated("rate"));
        foreach ((int k, Sample sample) in Samples.Index())
        {
            (Quantity level, Quantity slope) = Fit(Samples[..(k + 1)], sample);
            Assert.Equal(level.Value, x[k], 1e-7);
            Assert.Equal(level.Std, std[k], 1e-7);
            Assert.Equal(slope.Value, rate[k], 1e-7);
        }

        Assert.Equal(Samples.Select(sample => sample.Time), Estimated("time"));
        Assert.Equal(Samples.Select(sample => sample.Time), Estimated("age"));
        Assert.Equal(Samples.Select(sample => $"L{sample.Lot}"), Columns(In("out/estimates.csv"))["lot"]);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Each_smoothed_estimate_is_the_least_squares_fit_of_all_the_lots(string method)
    {
        Sonda(Run(Growth, Stacked(), "--method", method, "--smooth"));
        (double[] x, double[] std, double[] rate) = (Estimated("x"), Estimated("x_std"), Estimated("rate"));
        foreach ((int k, Sample sample) in Samples.Index())
        {
            (Quantity level, Quantity slope) = Fit(Samples, sample);
            Assert.Equal(level.Value, x[k], 1e-6);
            Assert.Equal(level.Std, std[k], 1e-6);
            Assert.Equal(slope.Value, rate[k], 1e-6);
        }
    }

    [Theory]
    [InlineData("auto")]
    [InlineData("cekfs")]
    [InlineData("mhe")]
    public void Without_parameters_a_lot_gives_what_it_gives_alone(string method)
    {
        string job = Growth
            .Replace("der(x) = rate", "der(x) = 1.2 - 0.01 * x^2 + 0.1 * sin(t)")
            .Replace("rate = { initial = \"2 * share\", std = 0.5 }", "");
        string[] together = FileRun(job, Stacked(), "--method", method).TrimEnd().Split('\n');
        string[] alone = FileRun(job, Stacked(Samples[^RowsInLot..]), "--method", method).TrimEnd().Split('\n');
        Assert.Equal(alone[1..], together[^RowsInLot..]);
    }

    [Fact]
    public void A_clock_that_starts_again_and_the_text_of_the_names_need_no_note() =>
        Assert.DoesNotContain("note:", Sonda(Run(Growth, Stacked())), StringComparison.Ordinal);

    [Fact]
    public void Lots_may_be_interleaved_or_have_their_readings_in_another_file()
    {
        string stacked = FileRun(Growth, Stacked());
        Assert.Equal(stacked, FileRun(Growth, Stacked([.. Samples.OrderBy(sample => sample.Time)])));

        string inputs =
            "time,lot,charge\n" + Lines(Samples.Select(s => (FormattableString)$"{s.Time},L{s.Lot},{s.Charge}"));
        string assays = "lot,time,y\n" + Lines(Samples.Select(s => (FormattableString)$"L{s.Lot},{s.Time},{s.Y}"));
        Sonda("run", In("job.toml"), Write("a.csv", inputs), Write("b.csv", assays), "--out", Out, "--no-report");
        Assert.Equal(stacked, File.ReadAllText(In("out/estimates.csv")));
        Refused(
            ["run", In("job.toml"), In("a.csv"), Write("b.csv", "time,y\n0,1\n1,2\n")],
            "b.csv",
            "the column 'lot'"
        );
    }

    [Fact]
    public void On_one_clock_a_name_may_come_back_and_parameters_drift_between_lots()
    {
        string job = Growth.Replace("std = 0.5 }", "std = 0.5, noise = 0.1 }");
        string rows = Lines(
            $"time,lot,charge,y",
            $"2026-01-05 10:00:00,red,2,",
            $"2026-01-05 10:00:02,,,",
            $"2026-01-05 10:00:10,blue,6,",
            $"2026-01-05 10:00:11,blue,6,",
            $"2026-01-05 10:00:24,red,,"
        );
        Sonda(Run(job, rows));
        Assert.Equal([1, 3, 3, 4, 3], Estimated("x"), (a, b) => Math.Abs(a - b) < 1e-9);
        Assert.Equal([0, 2, 0, 1, 0], Estimated("age"));
        Assert.Equal(Math.Sqrt(0.25 + (24 * 0.01)), Estimated("rate_std")[^1], 1e-9);
        Assert.Equal("2026-01-05T10:00:24", Columns(In("out/estimates.csv"))["time"][^1]);
    }

    [Fact]
    public void A_first_guess_waits_for_its_input_and_takes_none_from_a_lot_on_another_clock()
    {
        Sonda(Run(Growth, "time,lot,charge,y\n0,a,,\n1,a,4,\n2,a,9,\n0,b,,\n1,b,8,\n"));
        Assert.Equal(
            ["skipped", "predicted", "predicted", "skipped", "predicted"],
            Columns(In("out/estimates.csv"))["status"]
        );
        Assert.Equal([2, 3, 4], Estimated("x").Where((_, k) => k is 1 or 2 or 4), (a, b) => Math.Abs(a - b) < 1e-9);
    }

    [Theory]
    [InlineData(4)]
    [InlineData(RowsInLot)]
    [InlineData(RowsInLot + 1)]
    [InlineData(RowsInLot + 3)]
    public void A_stream_that_restarts_and_is_sent_everything_again_gives_the_estimates_of_the_file(int cut)
    {
        string[] expected = FileRun(Growth, Stacked()).TrimEnd().Split('\n');
        string first = Pipe(Stacked(Samples[..cut]), Stream()).Output;
        string second = Pipe(Stacked(), Stream()).Output;
        Assert.Equal(expected, (string[])[.. first.TrimEnd().Split('\n'), .. second.TrimEnd().Split('\n')[1..]]);
    }

    [Fact]
    public void A_feed_of_JSON_takes_a_late_reading_in_its_lot_but_none_of_a_lot_that_has_ended()
    {
        string expected = FileRun(Growth + "lateness = 10\n", Stacked());
        static FormattableString Json(Sample s, object y) =>
            $$"""{"time": {{s.Time}}, "lot": "L{{s.Lot}}", "charge": {{s.Charge}}, "y": {{y}} }""";
        Sample late = Samples[^3];
        string feed = Lines([
            .. Samples.Select(s => Json(s, s == late ? "null" : s.Y)),
            Json(Samples[2], 99),
            Json(late, late.Y),
        ]);
        (_, string output, string error) = Pipe(feed, Stream());
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.Contains("The batch 'L0' has ended", error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_simulated_record_has_its_lots_and_compare_finds_their_truth()
    {
        Sonda("simulate", Write("job.toml", Growth), Write("data.csv", Stacked()), "--out", In("sim"));
        IEnumerable<double> truth = Columns(In("sim/truth.csv"))["x"].Select(Number);
        Assert.Equal(Samples.Select(s => (s.Charge / 2) + s.Time), truth, (a, b) => Math.Abs(a - b) < 1e-9);

        // Readings without noise, from the first guess itself, leave no error.
        Sonda(
            "compare",
            In("job.toml"),
            In("sim/simulated.csv"),
            "--truth",
            In("sim/truth.csv"),
            "--methods",
            "kf",
            "--out",
            Out,
            "--no-report"
        );
        Assert.InRange((double)Summary["methods"]!["kf"]!["rmse"]!["x"]!, 0, 1e-9);
        Assert.DoesNotContain("cannot be", Sonda("check", In("job.toml"), In("data.csv")), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(100)]
    public void A_program_starts_a_batch_and_a_checkpoint_keeps_that(double lateness)
    {
        var plant = new ModelBuilder();
        Expr x = plant.State("x", initial: 0, std: 0.3);
        plant.Initial(x, plant.Input("charge") / 2);
        plant.Der(x, plant.Parameter("rate", initial: 1, std: 0.5));
        plant.Sensor("y", x, std: 0.1);
        Model model = plant.Build();
        var options = new EstimatorOptions { Lateness = lateness };
        var estimator = Estimator.Create(model, options);
        foreach (Sample sample in Samples)
        {
            if (sample.Time == 0)
            {
                estimator.StartBatch();
            }

            estimator.Save(In("state"));
            estimator = Estimator.Restore(In("state"), model, options);
            estimator.Step(sample.Time, [sample.Charge], [sample.Y]);
        }

        Assert.Equal(Fit(Samples, Samples[^1]).Level.Value, estimator.Estimate["x"].Value, 1e-9);
        Job job = Job.Load(Write("job.toml", Growth));
        IReadOnlyList<Estimate> smoothed = Estimator.Smooth(model, job.Rows(Write("data.csv", Stacked())));
        Assert.Equal(Fit(Samples, Samples[0]).Level.Value, smoothed[0]["x"].Value, 1e-7);
    }

    [Fact]
    public void A_first_guess_follows_its_constants()
    {
        Model model = Job.Load(Write("job.toml", Growth)).Model.With("constants.share", 4);
        Assert.Equal(8, model.Get("parameters.rate.initial"));
        Assert.Contains("is a formula", Assert.Throws<InputException>(() => model.With("states.x.initial", 1)).Message);
    }

    [Theory]
    [InlineData("share * charge", "rate", "job.toml:8", "'rate' is estimated")]
    [InlineData("share * charge", "charg", "job.toml:8", "Did you mean 'charge'?")]
    [InlineData("2 * share", "charge", "job.toml:10", "may use only constants")]
    [InlineData("\"lot\"", "\"lott\"", "data.batch", "Did you mean 'lot'?")]
    [InlineData("\"lot\"", "\"x\"", "job.toml:16", "two columns 'x'")]
    public void A_mistake_is_refused_in_its_place(string right, string wrong, string place, string cause) =>
        Refused(Run(Growth.Replace(right, wrong), Stacked()), place, cause);

    [Fact]
    public void A_first_guess_that_is_not_finite_names_its_row() =>
        Fails(
            1,
            Run(Growth.Replace("share * charge", "log(3 - charge)"), Stacked()),
            "data.csv:8",
            "the initial of 'x'"
        );

    private static Sample[] Simulated()
    {
        var random = new Random(5);
        return
        [
            .. from lot in Enumerable.Range(0, Lots)
            let start = lot + 1 + (0.2 * Normal(random))
            from k in Enumerable.Range(0, RowsInLot)
            let time = 3 * k / 10.0
            select new Sample(lot, time, 2 * (lot + 1), Math.Round(start + (1.2 * time) + (0.1 * Normal(random)), 4)),
        ];
    }

    private static string Stacked(Sample[]? samples = null) =>
        "time,lot,charge,y\n"
        + Lines((samples ?? Samples).Select(s => (FormattableString)$"{s.Time},L{s.Lot},{s.Charge},{s.Y}"));

    /// <summary>By the normal equations, in each lot's starting level and the rate.</summary>
    private static (Quantity Level, Quantity Rate) Fit(Sample[] samples, Sample at)
    {
        Matrix<double> information = Matrix<double>.Build.Dense(Lots + 1, Lots + 1);
        Vector<double> weighted = Vector<double>.Build.Dense(Lots + 1);
        Vector<double> Effects(int lot, double time) =>
            Vector<double>.Build.Dense(Lots + 1, i => i == Lots ? time : Convert.ToDouble(i == lot));
        void Observe(Vector<double> effects, double value, double std)
        {
            information += effects.OuterProduct(effects) / (std * std);
            weighted += effects * value / (std * std);
        }

        Observe(Effects(-1, 1), 1, 0.5);
        Array.ForEach([.. Enumerable.Range(0, Lots)], lot => Observe(Effects(lot, 0), lot + 1, 0.3));
        Array.ForEach(samples, sample => Observe(Effects(sample.Lot, sample.Time), sample.Y, 0.1));
        Quantity Of(Vector<double> effects) =>
            new(effects * information.Solve(weighted), Math.Sqrt(effects * information.Solve(effects)));
        return (Of(Effects(at.Lot, at.Time)), Of(Effects(-1, 1)));
    }

    private sealed record Sample(int Lot, double Time, double Charge, double Y);
}
