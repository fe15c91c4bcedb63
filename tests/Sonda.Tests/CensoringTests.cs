namespace Sonda.Tests;

public class CensoringTests : Workspace
{
    /// <summary>The rows are independent, and each reading is predicted as N(1, 1).</summary>
    private const string Job = """
        [model]
        equations = "next(c) = 1"
        [states]
        c = { initial = 1, std = 0.8, noise = 0.8 }
        [sensors]
        assay = { measures = "c", std = 0.6 }

        """;

    /// <summary>What a reading beyond 1 does to c: the gain, times the mean of a half-normal.</summary>
    private static readonly double Shift = 0.64 * Math.Sqrt(2 / Math.PI);

    [Theory]
    [InlineData("t,assay\n0,<1\n1,> 1\n2,<=1.0\n3,1\n", "")]
    [InlineData("t;assay\n0;<1,0 ppm\n1;≥1,0 ppm\n2;≤1,0 ppm\n3;1,0 ppm\n", "")]
    [InlineData("t,tag,value\n0,assay,<1\n1,assay,>1\n2,assay,<1\n3,assay,1\n", "")]
    [InlineData("t,assay\n0,>2\n1,<2\n2,>2\n3,2\n", "sensors.assay.scale=-1 sensors.assay.offset=3")]
    public void A_cell_says_on_which_side_of_a_limit_the_reading_lay(string data, string settings)
    {
        string[] set =
        [
            .. settings.Split(' ', StringSplitOptions.RemoveEmptyEntries).SelectMany(s => new[] { "--set", s }),
        ];
        Assert.Contains("3 known only to lie beyond a limit", Sonda(Run(Job, data, set)), StringComparison.Ordinal);
        AssertEstimates([1 - Shift, 1 + Shift, 1 - Shift, 1]);
    }

    [Fact]
    public void Listing_the_text_as_missing_drops_it()
    {
        Sonda(Run(Job + "[data]\nmissing = [\"<1\"]", "t,assay\n0,<1\n1,>1\n"));
        AssertEstimates([1, 1 + Shift]);
    }

    [Fact]
    public void The_end_of_a_range_censors_and_is_never_frozen()
    {
        const string Rule = "[data.clean]\nassay = { max = 1, outside = \"censor\", frozen = 2 }";
        Sonda(Run(Job + Rule, "t,assay\n0,1\n1,1\n2,1\n3,1.04\n4,>1\n5,0\n"));
        AssertEstimates([1 + Shift, 1 + Shift, 1 + Shift, 1 + Shift, 1 + Shift, 1 - 0.64]);
    }

    [Theory]
    [InlineData("0,<1|0,2|1,>3|1,<1|2,<0.1", "data.repeats=mean", "0,<1.5|1,|2,<0.1")]
    [InlineData("0,<1|0,<2|1,5", "data.repeats=last", "0,<2|1,5")]
    [InlineData("1,>4|2,2|3,1|4,3|5,<1|6,<1", "data.resample=2", "2,>3|4,2|6,<1")]
    [InlineData("0,>200|1,<200|2,>100", "data.clean.assay.max=150", "0,|1,<200|2,>100")]
    public void Merging_cleaning_and_resampling_keep_what_is_known(string rows, string setting, string expected)
    {
        string data = Write("data.csv", "t,assay\n" + rows.Replace('|', '\n') + "\n");
        Sonda("convert", data, "--out", In("tidy.csv"), "--set", setting);
        Assert.Equal(expected, string.Join('|', File.ReadLines(In("tidy.csv")).Skip(1)));
    }

    [Theory]
    [InlineData]
    [InlineData("--smooth")]
    public void An_analyser_may_give_one(params string[] flags)
    {
        string job = Job.Replace("next(c) = 1", "next(c) = c", StringComparison.Ordinal);
        Sonda(Run(job, "t,assay\n0,\n1,<1\n", ["--set", "sensors.assay.delay=1", .. flags]));
        Assert.Equal(1 - Shift, Estimated("c")[^1], 1e-9);
    }

    [Fact]
    public void An_input_cannot_be_censored() =>
        Refused(Run(Tank, "t,inflow,gauge\n0,1,1\n1,<1,1\n2,1,1\n"), "data.csv:3", "'<1' in 'inflow'", "data.missing");

    [Theory]
    [InlineData("t,assay\n0,<1\n1,<1\n", "t,assay\n2,<1\n1,<2\n3,>1\n4,1\n")]
    [InlineData(
        "{\"t\":0,\"assay\":\"<1\"}\n{\"t\":1,\"assay\":\"<1\"}\n",
        "{\"t\":2,\"assay\":\"<1\"}\n{\"t\":1,\"assay\":\"<2\"}\n{\"t\":3,\"assay\":\">1\"}\n{\"t\":4,\"assay\":1}\n"
    )]
    public void A_feed_with_a_restart_and_a_late_correction_ends_as_the_file_does(string first, string second)
    {
        string job = Job.Replace("next(c) = 1", "next(c) = c", StringComparison.Ordinal) + "[data]\nlateness = 5";
        Sonda(Run(job, "t,assay\n0,<1\n1,<2\n2,<1\n3,>1\n4,1\n"));
        string[] stream = ["stream", In("job.toml"), "--state", In("state")];
        Assert.Equal(0, Pipe(first, stream).Status);
        (int status, string output, string error) = Pipe(second, stream);
        Assert.True(status == 0, error);
        Assert.Contains(Columns(In("out/estimates.csv"))["c"][^1], output, StringComparison.Ordinal);
    }

    [Fact]
    public void A_program_gives_one_as_a_reading_and_may_give_it_late()
    {
        var plant = new ModelBuilder();
        plant.Sensor("assay", plant.Parameter("c", initial: 1, std: 0.8), std: 0.6);
        Estimator estimator = Estimator.Create(plant.Build(), new EstimatorOptions { Lateness = 5 });
        estimator.Step(0, [], [Censored.Above(1)]);
        double reading = estimator.Estimate.Sensor("assay").Reading;
        Assert.Equal(
            (true, false, 1),
            (Censored.IsAbove(reading), Censored.IsBelow(reading), Censored.LimitOf(reading))
        );

        estimator.Step(1, [], [double.NaN]);
        estimator.Step(0, [], [Censored.Below(1)]);
        Assert.Equal(1 - Shift, estimator.Estimate["c"].Value, 1e-12);
        Assert.Throws<InputException>(() => Censored.Below(double.NaN));
    }

    [Fact]
    public void Tune_finds_the_mean_that_the_share_below_the_limit_implies()
    {
        // A reading is N(m, 1), and 159 in 1,000 lie below 1. So 1 is the quantile 0.159, at m - 0.99858.
        string job = Job.Replace("next(c) = 1", "next(c) = m", StringComparison.Ordinal) + "[constants]\nm = 1.2";
        string rows = string.Concat(
            Enumerable.Range(0, 1000).Select(k => $"{k + 1},{(k * 159 % 1000 < 159 ? '<' : '>')}1\n")
        );
        string data = Write("data.csv", "t,assay\n0,\n" + rows);
        Sonda("tune", Write("job.toml", job), data, "--free", "constants.m", "--out", Out, "--no-report");
        Assert.Equal(1.99858, (double)Summary["values"]!["constants.m"]!, 2e-3);
        Assert.Equal((159 * Math.Log(0.159)) + (841 * Math.Log(0.841)), (double)Summary["log_likelihood"]!, 1e-2);
    }

    private void AssertEstimates(double[] expected) =>
        Assert.Equal(expected, Estimated("c"), (one, other) => Math.Abs(one - other) < 1e-9);
}
