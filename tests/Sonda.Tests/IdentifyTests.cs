namespace Sonda.Tests;

public class IdentifyTests : Workspace
{
    private const string Output = "TI-101 \"out\" (°C)";

    /// <summary>
    /// y[k] = 5 + 0.8 y[k-1] + gain u[k-2] + noise, each minute. The sensor is down for rows 700 to 799.
    /// </summary>
    private string Record(string name, int seed, Func<int, double> gain, double noise, out double[] y, int every = 1)
    {
        var random = new Random(seed);
        double[] u = [.. Enumerable.Range(0, 1000).Select(_ => Math.Round(Normal(random), 3))];
        double[] truth = y = [25, 25, .. new double[998]];
        for (int k = 2; k < 1000; k++)
        {
            y[k] = 5 + (0.8 * y[k - 1]) + (gain(k) * u[k - 2]) + (noise * Normal(random));
        }

        FormattableString Row(int k)
        {
            DateTime stamp = new DateTime(2025, 1, 13).AddMinutes(k * every);
            object reading = k is >= 700 and < 800 ? "Bad" : truth[k];
            return $"{stamp:dd/MM/yyyy HH:mm};{u[k]};7;{reading}";
        }

        IEnumerable<int> logged = Enumerable.Range(0, 1000).Where(k => k is not (300 or 301));
        return Write(name, "stamp;\"flow, main\";y;\"TI-101 \"\"out\"\" (°C)\"\n" + Lines(logged.Select(Row)));
    }

    private string[] Identify(string data, params string[] more) =>
        ["identify", data, "--output", Output, "--inputs", "\"flow, main\",y", "--out", Out, "--no-report", .. more];

    [Fact]
    public void The_job_bridges_an_outage_with_an_honest_band()
    {
        string said = Sonda(Identify(Record("data.csv", 1, _ => 2, 0.1, out double[] y)));
        Assert.Contains("'y' is constant", said, StringComparison.Ordinal);
        Assert.Equal(2, (int)Summary["delay"]!["flow, main"]!);
        Assert.Equal(10, (double)Summary["gain"]!["flow, main"]!, 0.2);

        Job job = Job.Load(In("out/job.toml"));
        Quantity[] fits =
        [
            .. Estimator
                .Create(job.Model, job.Options)
                .Run(job.Rows())
                .Select(estimate => estimate.Sensor(Output).Fit)
                .Skip(698)
                .Take(100),
        ];

        // The error grows from the noise, 0.1, to 0.1 / sqrt(1 - 0.8^2).
        Assert.Equal(0.1, fits[0].Std, 0.015);
        Assert.Equal(0.167, fits[^1].Std, 0.025);
        Assert.InRange(fits.Where((fit, k) => Math.Abs(fit.Value - y[700 + k]) <= 1.96 * fit.Std).Count(), 85, 100);
    }

    [Fact]
    public void Fixed_orders_never_bridge_a_gap()
    {
        Sonda(
            Identify(
                Record("data.csv", 1, _ => 2, 0, out _),
                "--structure",
                "arx",
                "--na",
                "1",
                "--nb",
                "1",
                "--delay",
                "2",
                "--train",
                "1"
            )
        );
        Assert.Equal(0.8, (double)Summary["a"]![0]!, 1e-12);
        Assert.Equal(5, (double)Summary["offset"]!, 1e-10);

        // Two rows lack lags at the start, four around the missing times, and 101 around the outage.
        Assert.Equal(1000 - 2 - 4 - 101, (int)Summary["rows_used"]!);
        Assert.Null(Summary["validation"]);
    }

    [Fact]
    public void A_second_file_validates_and_a_useless_model_is_called_so()
    {
        string data = Record("data.csv", 1, _ => 2, 0.1, out _);
        Sonda(Identify(data, "--validate", Record("same.csv", 2, _ => 2, 0.1, out _)));
        Assert.Equal(0.05, (double)Summary["validation"]!["free_run"]!, 0.015);
        Assert.Contains(
            "no better than the mean. Do not rely",
            Sonda(Identify(data, "--validate", Record("other.csv", 2, _ => -2, 0.1, out _))),
            StringComparison.Ordinal
        );
        Refused(
            Identify(data, "--validate", Record("slow.csv", 2, _ => 2, 0.1, out _, every: 5)),
            "slow.csv",
            "one grid"
        );
    }

    [Fact]
    public void Forgetting_follows_a_drifting_gain()
    {
        Sonda(
            Identify(
                Record("data.csv", 1, k => 1 + (k / 1000.0), 0.01, out _),
                "--na",
                "1",
                "--nb",
                "1",
                "--delay",
                "2",
                "--forgetting",
                "0.95",
                "--train",
                "1"
            )
        );

        // The estimate lags by its memory of 20 rows.
        Assert.Equal(1.98, (double)Summary["b"]!["flow, main"]![0]!, 0.02);
        Assert.Equal(5, (double)Summary["offset"]!, 0.2);
        Assert.Equal(1.48, Number(File.ReadLines(In("out/coefficients.csv")).ElementAt(501).Split(',')[^1]), 0.02);
    }

    [Fact]
    public void An_unstable_model_is_called_so()
    {
        string data = Write(
            "data.csv",
            "u,y\n" + Lines(Enumerable.Range(0, 100).Select(k => (FormattableString)$"{k % 3},{Math.Pow(1.05, k)}"))
        );
        Assert.Contains(
            "unstable",
            Sonda(
                "identify",
                data,
                "--output",
                "y",
                "--inputs",
                "u",
                "--structure",
                "arx",
                "--out",
                Out,
                "--no-report"
            ),
            StringComparison.Ordinal
        );
    }

    [Theory]
    [InlineData("u,y\n1,2\n2,3\n1,5\n", "needs at least")]
    [InlineData("t,u,y\n0,1,2\n10,2,3\n11,1,5\n21,1,5\n31,2,4\n", "data.resample")]
    [InlineData("u,yy\n1,2\n2,3\n", "Did you mean 'yy'?")]
    public void Unusable_data_is_refused(string data, string said) =>
        Refused(
            [
                "identify",
                Write("data.csv", data),
                "--output",
                said.Contains("yy", StringComparison.Ordinal) ? "yyy" : "y",
                "--inputs",
                "u",
                "--out",
                Out,
            ],
            said
        );

    [Theory]
    [InlineData("stove", "FTC", 150)]
    [InlineData("hot-metal", "TGU", 4)]
    public void A_blast_furnace_example_runs_as_it_is_written(string name, string sensor, double worstRms)
    {
        Sonda("new", name, "--out", In("example"));
        Sonda("run", In("example/job.toml"), "--out", Out, "--no-report");
        double[] truth = [.. Columns(In("example/truth.csv"))[$"{sensor}_fit"].Select(Number)];
        double[] fits = Estimated($"{sensor}_fit");
        Assert.Equal((17_280, 3), (fits.Length, (int)Summary["events"]!["outage"]!));

        // In the last outage the error stays within about twice what the generator's own noise causes.
        Assert.InRange(
            Math.Sqrt(Enumerable.Range(15_000, 720).Average(k => Math.Pow(fits[k] - truth[k], 2))),
            0,
            worstRms
        );
        Assert.StartsWith(
            $"{JobSchema.Directive}\n\n# data.csv is simulated",
            File.ReadAllText(In("example/job.toml")),
            StringComparison.Ordinal
        );
    }
}
