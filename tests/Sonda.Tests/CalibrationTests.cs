using System.Text.Json.Nodes;

namespace Sonda.Tests;

public sealed class CalibrationTests : Workspace
{
    private const string Decay = """
        [model]
        equations = "der(x) = -k*x"
        [constants]
        k = 2
        [states]
        x = { initial = 1, std = 0 }
        [sensors]
        y = { measures = "x", std = 0.01 }

        """;

    private const string Line = """
        [constants]
        a = 1
        b = 1
        [inputs]
        u = {}
        [sensors]
        y = { measures = "a + b*u", std = 1 }

        """;

    /// <summary>Least squares gives 0.5 + 1.4 u, with variances 1.5 and 0.2.</summary>
    private const string LinePoints = "time,u,y\n0,3,5\n1,1,2\n2,4,6\n3,2,3\n";

    private static readonly double[] Charges = [2, 7, 3];

    [Fact]
    public void Files_and_a_batch_column_give_the_same_fit_with_a_value_for_each()
    {
        string[] tune = ["tune", Write("job.toml", Decay), "--free", "constants.k", "--each", "states.x.initial"];
        string[] files = [.. Charges.Select(charge => Write($"c{charge}.csv", "time,y,lot\n" + Lot(charge)))];
        Sonda([.. tune, "--experiments", .. files, "--out", Out]);
        double[] values = Values();
        Assert.All(values.Zip([0.4, .. Charges]), pair => Assert.Equal(pair.Second, pair.First, 1e-4));
        Assert.InRange((double)Summary["mean_nis"]!, 0, 0.01);
        Assert.Equal(3, Job.Load(In("out/job.toml")).Model.Get("states.x.initial"), 1e-4);

        string stacked = Write("all.csv", "time,y,lot\n" + string.Concat(Charges.Select(Lot)));
        Sonda([.. tune, stacked, "--set", "data.batch=lot", "--out", Out]);
        Assert.Equal(values, Values());
        Assert.Equal(7, (double)Summary["values"]!["states.x.initial@L7"]!, 1e-4);
    }

    [Fact]
    public void A_model_without_states_is_fitted_and_its_report_has_intervals_and_correlations()
    {
        string[] tune = ["tune", Write("job.toml", Line), Write("data.csv", LinePoints), "--out", Out];
        Sonda([.. tune, "--free", "constants.a=-inf:inf,constants.b", "--profile"]);
        JsonNode interval = Summary["intervals"]!["constants.a"]!;
        Assert.Equal(0.5 - (1.96 * Math.Sqrt(1.5)), (double)interval[0]!, 0.005);
        Assert.Equal(0.5 + (1.96 * Math.Sqrt(1.5)), (double)interval[1]!, 0.005);
        Assert.Equal(-0.5 / Math.Sqrt(0.3), (double)Summary["correlations"]!["constants.a"]!["constants.b"]!, 1e-3);
        Assert.Matches("(?s)95% from.*Correlations.*-0.913", File.ReadAllText(In("out/report.html")));

        string said = Sonda([.. tune, "--free", "constants.a,constants.b=:1.2"]);
        Assert.Contains("At the upper bound: constants.b.", said, StringComparison.Ordinal);
        Assert.Equal("upper", (string?)Summary["at_bound"]!["constants.b"]);
    }

    [Fact]
    public void A_reading_beyond_a_limit_counts_by_its_probability()
    {
        // Two readings of 0 and one above 0: the top of -a^2 + log Phi(a) has 2a = phi(a) / Phi(a), at a = 0.3067.
        string data = Write("data.csv", "time,u,y\n0,0,0\n1,0,0\n2,0,>0\n");
        Sonda("tune", Write("job.toml", Line), data, "--free", "constants.a", "--out", Out, "--no-report");
        Assert.Equal(0.3067, Values()[0], 2e-3);
    }

    [Theory]
    [InlineData("auto")]
    [InlineData("kf")]
    [InlineData("ekf")]
    [InlineData("cekf")]
    [InlineData("cekfs")]
    [InlineData("ukf")]
    [InlineData("mhe")]
    public void A_model_without_states_runs_under_every_method(string method)
    {
        foreach (
            string[] more in (string[][])
                [
                    [],
                    ["--smooth"],
                ]
        )
        {
            Sonda(Run(Line, LinePoints, ["--method", method, .. more]));
            Assert.Equal([4, 2, 5, 3], Estimated("y_fit"));
        }
    }

    [Fact]
    public void A_model_without_states_is_checked() =>
        Assert.Contains(
            "nothing to estimate",
            Sonda("check", Write("job.toml", Line), Write("data.csv", LinePoints)),
            StringComparison.Ordinal
        );

    [Fact]
    public void A_sensor_is_not_explained_by_leaving_most_of_its_readings_out()
    {
        // After ten quiet rows the scatter is a hundred times larger. No one std fits, but all readings must count.
        var random = new Random(1);
        double[] errors = [.. Enumerable.Range(0, 60).Select(k => Normal(random) * (k < 10 ? 0.01 : 1))];
        string rows = Lines(errors.Select((error, k) => (FormattableString)$"{k},{k % 3},{1 + (k % 3) + error}"));
        string[] tune = ["tune", Write("job.toml", Line), Write("data.csv", "time,u,y\n" + rows), "--out", Out];
        Sonda([.. tune, "--free", "constants.a", "--set", "sensors.y.std=0.01", "--no-report"]);
        Assert.InRange((int)Summary["readings_left_out"]!, 0, 30);
    }

    [Theory]
    [InlineData(2.5, 0)]
    [InlineData(9, 1)]
    public void A_reading_on_the_way_after_a_step_counts_but_a_spike_there_does_not(double reading, int leftOut)
    {
        var random = new Random(1);
        double Reading(int k) => k == 30 ? reading : (k < 30 ? 1 : 4) + (0.01 * Normal(random));
        string rows = Lines(Enumerable.Range(0, 60).Select(k => (FormattableString)$"{k},{k / 30 * 3},{Reading(k)}"));
        string[] tune = ["tune", Write("job.toml", Line), Write("data.csv", "time,u,y\n" + rows), "--out", Out];
        Sonda([.. tune, "--free", "constants.b", "--set", "sensors.y.std=0.05", "--no-report"]);
        Assert.Equal(leftOut, (int)Summary["readings_left_out"]!);
    }

    [Theory]
    [InlineData("--free constants.a=1", "KEY=LOW:HIGH")]
    [InlineData("--free constants.a=x:2", "'x' is not a number")]
    [InlineData("--free constants.a=3:2", "LOW must be below HIGH")]
    [InlineData("--free sensors.y.std=-2:-1", "leave it no room")]
    [InlineData("--free constants.a,constants.a=0:1", "free twice")]
    [InlineData("--free constants.a --starts 0", "from 1 to")]
    [InlineData("--each constants.a", "--each needs experiments")]
    [InlineData("--free constants.a --experiments other.csv", "not both")]
    [InlineData("--profile", "--free takes")]
    public void Mistakes_are_refused(string flags, string said) =>
        Refused(["tune", Write("job.toml", Line), Write("data.csv", LinePoints), .. flags.Split(' ')], said);

    [Fact]
    public void The_fermenter_example_learns_its_growth_from_late_assays()
    {
        Sonda("new", "fermenter", "--out", In("fed"));
        Sonda("run", In("fed/job.toml"), "--out", Out, "--no-report");
        Assert.Equal("consistent", (string?)Summary["verdict"]);
        Dictionary<string, string[]> truth = Columns(In("fed/truth.csv"));
        foreach (string name in (string[])["X", "S", "mu_max", "yield"])
        {
            Assert.Equal(Number(truth[name][^1]), Estimated(name)[^1], 3 * Estimated($"{name}_std")[^1]);
        }

        Assert.InRange(Estimated("yield_std")[^1], 0, 0.01);
    }

    private static string Lot(double charge) =>
        Lines(Enumerable.Range(0, 12).Select(t => (FormattableString)$"{t},{charge * Math.Exp(-0.4 * t)},L{charge}"));

    private double[] Values() => [.. Summary["values"]!.AsObject().Select(pair => (double)pair.Value!)];
}
