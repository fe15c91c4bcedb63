namespace Sonda.Tests;

/// <summary>A variable that an event starts again.</summary>
public class ResetTests : LiveWorkspace
{
    /// <summary>A filter's cake grows at an unknown rate, and a wash leaves about the heel.</summary>
    private const string Cake = """
        [model]
        equations = "der(cake) = rate"
        [inputs]
        wash = {}
        heel = {}
        [states]
        cake = { initial = "heel", std = 0.3, reset = "wash > 0" }
        [parameters]
        rate = { initial = 1, std = 0.5 }
        [sensors]
        drop = { measures = "cake", std = 0.1 }

        """;

    private const int RowsInCycle = 7;

    [Theory]
    [InlineData("auto", false)]
    [InlineData("auto", true)]
    [InlineData("kf", false)]
    [InlineData("cekf", true)]
    [InlineData("ukf", false)]
    [InlineData("ukf", true)]
    [InlineData("mhe", false)]
    [InlineData("mhe", true)]
    public void Resetting_every_state_equals_starting_a_batch(string method, bool smooths)
    {
        // BatchTests holds batches to the least-squares fit.
        string[] flags = ["--method", method, .. smooths ? (string[])["--smooth"] : []];
        string[] columns = ["cake", "cake_std", "rate", "rate_std", "nis"];
        Sonda(Run(Cake.Replace(", reset = \"wash > 0\"", "") + "[data]\nbatch = 'cycle'", Record(), flags));
        double[][] expected = Array.ConvertAll(columns, Estimated);
        Sonda(Run(Cake, Record(), flags));
        Assert.All(columns.Zip(expected), pair =>
            Assert.Equal(pair.Second, Estimated(pair.First), (a, b) => Math.Abs(a - b) < 1e-6)
        );
        Assert.Equal(
            FileRun(Cake, Record(), "--method", method),
            Pipe(Record(), Stream("--set", $"estimator.method={method}")).Output
        );
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Ekf)]
    [InlineData(Method.Cekfs)]
    [InlineData(Method.Ukf)]
    [InlineData(Method.Mhe)]
    public void A_parameter_is_reset_after_it_has_moved_the_state_and_a_step_allocates_nothing(Method method)
    {
        var plant = new ModelBuilder();
        Expr total = plant.State("total", initial: 0, std: 0);
        Expr gain = plant.Parameter("gain", initial: 2, std: 0.5, noise: 0.1);
        plant.Next(total, total + gain);
        plant.Reset(gain, plant.Input("cleaned"));
        var estimator = Estimator.Create(plant.Build(), method);
        estimator.Step(0, [0], []);
        estimator.Step(1, [0], []);
        estimator.Step(2, [1], []);

        // The total is 2 g + w, for the first gain g and its drift w. The new gain knows nothing of either.
        double[,] covariance = estimator.Estimate.Covariance();
        Assert.Equal([1.01, 0, 0, 0.25], covariance.Cast<double>(), (a, b) => Math.Abs(a - b) < 1e-12);

        long Allocated(int from)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int k = from; k < from + 100; k++)
            {
                estimator.Step(k, [k % 3], []);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, Math.Min(Allocated(3), Math.Min(Allocated(103), Allocated(203))));
    }

    [Fact]
    public void Tuning_finds_the_value_that_a_state_is_reset_to()
    {
        const string Job = """
            [model]
            equations = "der(cake) = 1.2"
            [constants]
            share = 0.5
            [inputs]
            wash = {}
            heel = {}
            [states]
            cake = { initial = "share * heel", std = 0, reset = "wash" }
            [sensors]
            drop = { measures = "cake", std = 0.1 }
            """;
        Sonda(
            "tune",
            Write("job.toml", Job),
            Write("data.csv", Record()),
            "--free",
            "constants.share",
            "--out",
            Out,
            "--no-report"
        );

        // The regression of what the growth leaves unexplained on the heel.
        Dictionary<string, string[]> data = Columns(In("data.csv"));
        double[] heel = [.. data["heel"].Select(Number)];
        double moment = data["drop"].Select((drop, k) => heel[k] * (Number(drop) - (1.2 * (k % RowsInCycle)))).Sum();
        Assert.Equal(moment / heel.Sum(h => h * h), (double)Summary["values"]!["constants.share"]!, 1e-4);
    }

    [Fact]
    public void States_that_are_certain_are_reset_and_wrapped_too()
    {
        const string Counters = """
            [model]
            equations = "next(x[i]) = x[i] + i for i in 1..20"
            [inputs]
            wash = {}
            heel = {}
            [states]
            "x[1..20]" = { initial = "heel", std = 0, reset = "wash" }
            [parameters]
            bias = { initial = 0, std = 1 }
            """;
        int[] rows = [.. Enumerable.Range(0, 4 * RowsInCycle)];
        Sonda(Run(Counters, Record()));
        Assert.Equal(rows.Select(k => (k / RowsInCycle) + 1.0 + (5 * (k % RowsInCycle))), Estimated("x[5]"));

        string wrapped = Counters.Replace("reset = \"wash\"", "wrap = 4");
        Sonda(Run(wrapped + "\n[sensors]\nheel = { measures = 'x[4]', std = 10 }", Record()));
        Assert.Equal(rows.Select(k => (1.0 + (5 * k)) % 4), Estimated("x[5]"));
        Assert.All(Estimated("heel_innovation"), innovation => Assert.InRange(innovation, -2, 2));
    }

    [Fact]
    public void A_condition_on_an_estimate_is_refused_and_one_that_is_not_finite_is_named()
    {
        Refused(
            Run(Cake.Replace("wash > 0", "cake > 5"), Record()),
            "job.toml:7: In the reset of 'cake'",
            "is estimated"
        );
        string[] run = Run(Cake.Replace("wash > 0", "sqrt(1.5 - heel) < 0"), Record(), "--method", "ekf");
        Fails(1, run, "data.csv:9", "the reset of 'cake' is not finite at heel = 2");
    }

    /// <summary>Simulated.</summary>
    private static string Record()
    {
        var random = new Random(4);
        FormattableString Row(int k)
        {
            (int cycle, int age) = Math.DivRem(k, RowsInCycle);
            double drop = (1.03 * (cycle + 1)) + (1.2 * age) + (0.1 * Normal(random));
            return $"{k},c{cycle},{(age == 0 ? 1 : 0)},{cycle + 1},{drop:0.0000}";
        }

        return "t,cycle,wash,heel,drop\n" + Lines(Enumerable.Range(0, 4 * RowsInCycle).Select(Row));
    }
}
