namespace Sonda.Tests;

/// <summary>Tables, and the functions with steps. A slope shows as the deviation of an output.</summary>
public class LookupTests : LiveWorkspace
{
    /// <summary>Tables that are straight lines, so that the job is <see cref="Workspace.Tank"/>.</summary>
    private static readonly string Tabled =
        Tank.Replace("k * level", "valve(level, 2)").Replace("measures = \"level\"", "measures = \"same(level)\"")
        + "[tables]\nsame = { x = [0, 2, 3], y = [0, 2, 3], interpolation = 'cubic' }\n"
        + "valve = { file = 'valve.csv' }\n";

    private static readonly double[] Points = [1, 2, 3, 4, 5, 6],
        Values = [16, 18, 21, 17, 15, 12];

    [Theory]
    [InlineData(0, 14, 2)]
    [InlineData(1, 16, 2)]
    [InlineData(3.25, 20, -4)]
    [InlineData(6, 12, -3)]
    [InlineData(8, 6, -3)]
    public void A_linear_table_goes_on_beyond_its_points(double x, double value, double slope)
    {
        Check(arguments => LookupTable.Curve(Points, Values).At(arguments), [x], value, slope);
        LookupTable falling = LookupTable.Curve([.. Points.Reverse()], [.. Values.Reverse()]);
        Check(arguments => falling.At(arguments), [x], value, slope);
    }

    [Fact]
    public void A_cubic_table_has_the_harmonic_mean_of_the_secants_as_its_slope()
    {
        // The secants are 2, 3, -4, -2 and -3. An end has (3 s1 - s2) / 2, and a peak has 0.
        double[] slopes = [1.5, 2.4, 0, -8 / 3.0, -2.4, -3.5];
        Expr Cubic(Expr[] arguments) => LookupTable.Curve(Points, Values, Interpolation.Cubic).At(arguments);
        for (int k = 0; k < 5; k++)
        {
            double middle = ((Values[k] + Values[k + 1]) / 2) + ((slopes[k] - slopes[k + 1]) / 8);
            Check(Cubic, [k + 1], Values[k], slopes[k]);
            Check(Cubic, [k + 1.5], middle, (1.5 * (Values[k + 1] - Values[k])) - ((slopes[k] + slopes[k + 1]) / 4));
        }

        Check(Cubic, [-1], 13, 1.5);
        Check(Cubic, [8], 5, -3.5);
    }

    [Fact]
    public void A_cubic_table_of_rising_values_never_falls()
    {
        var random = new Random(3);
        double[] Rising() => [.. Enumerable.Range(0, 30).Select(_ => Math.Exp(3 * Normal(random))).Order()];
        double[] x = Rising();
        var plant = new ModelBuilder();
        plant.Parameter("unused", 0, 0);
        plant.Output("f", LookupTable.Curve(x, Rising(), Interpolation.Cubic).At(Expr.Time));
        var simulator = new Simulator(plant.Build());
        double last = double.NegativeInfinity;
        foreach (
            double time in x.Zip(x[1..])
                .SelectMany(ends => Enumerable.Range(0, 20).Select(k => double.Lerp(ends.First, ends.Second, k / 20.0)))
        )
        {
            simulator.Step(time, []);
            Assert.True(simulator.Truth["f"].Value >= last);
            last = simulator.Truth["f"].Value;
        }
    }

    [Theory]
    [InlineData(Interpolation.Linear)]
    [InlineData(Interpolation.Cubic)]
    public void A_table_of_two_arguments_reproduces_a_bilinear_function_everywhere(Interpolation interpolation)
    {
        static double Exact(double x, double y) => 1 + (2 * x) - (3 * y) + (0.5 * x * y);
        double[] xs = [0, 1, 3],
            ys = [5, 2, 1, -1];
        double[,] z = new double[3, 4];
        Array.ForEach([.. Enumerable.Range(0, 12)], k => z[k / 4, k % 4] = Exact(xs[k / 4], ys[k % 4]));
        LookupTable table = LookupTable.Surface(xs, ys, z, interpolation);
        foreach ((double x, double y) in ((double, double)[])[(0.3, 1.7), (2, 4), (-2, 0), (4, 7), (1, -3), (3, 5)])
        {
            Check(arguments => table.At(arguments), [x, y], Exact(x, y), 2 + (0.5 * y), (0.5 * x) - 3);
        }
    }

    [Fact]
    public void A_cubic_table_of_a_product_is_the_product_of_the_curves()
    {
        double[,] z = new double[6, 6];
        Array.ForEach([.. Enumerable.Range(0, 36)], k => z[k / 6, k % 6] = Values[k / 6] * Values[k % 6]);
        LookupTable table = LookupTable.Surface(Points, Points, z, Interpolation.Cubic);

        // The values and slopes of the curve at 1.5 and 2.5, from the formulas of the test above.
        Check(arguments => table.At(arguments), [1.5, 2.5], 16.8875 * 19.8, 2.025 * 19.8, 16.8875 * 3.9);
    }

    [Fact]
    public void Mod_floor_and_atan2_have_their_values_and_slopes()
    {
        Check(_ => Expr.Parse("mod(x0, x1)"), [-7, 3], 2, 1, 3);
        Check(x => Expr.Mod(x[0], -3), [7], -2, 1);
        Check(_ => Expr.Parse("x0 * floor(x0)"), [-1.5], 3, -2);
        Check(_ => Expr.Parse("atan2(x0, x1)"), [2, -2], 0.75 * Math.PI, -0.25, -0.25);
        Check(x => Expr.Atan2(x[0], x[1]), [0, 0], 0, 0, 0);
    }

    [Theory]
    [InlineData("auto")]
    [InlineData("cekf")]
    [InlineData("ukf")]
    [InlineData("mhe")]
    public void A_job_with_tables_of_straight_lines_equals_its_formulas(string method)
    {
        Sonda(Run(Tank, TankRows(30), "--method", method));
        (double[] level, double[] std) = (Estimated("level"), Estimated("level_std"));
        Write("valve.csv", "head;opening;flow\n0;1;0\n4;3;3,0\n0;3;0\n4;1;1,0\n");
        Sonda(Run(Tabled, TankRows(30), "--method", method));
        Assert.Equal(level, Estimated("level"), (a, b) => Math.Abs(a - b) < 1e-4);
        Assert.Equal(std, Estimated("level_std"), (a, b) => Math.Abs(a - b) < 1e-4);
    }

    [Fact]
    public void A_checkpoint_is_refused_once_a_table_has_changed_and_a_tuned_job_finds_its_files()
    {
        Write("valve.csv", "head,opening,flow\n0,1,0\n4,3,3\n0,3,0\n4,1,1\n");
        Write("job.toml", Tabled);
        Sonda(
            "tune",
            In("job.toml"),
            Write("data.csv", TankRows(20)),
            "--free",
            "sensors.gauge.std",
            "--out",
            Out,
            "--no-report"
        );
        Sonda("check", In("out/job.toml"));
        Assert.Equal(0, Pipe(TankRows(5), Stream()).Status);
        Write("valve.csv", "head,opening,flow\n0,1,0\n4,3,3.5\n0,3,0\n4,1,1\n");
        Refused(Stream(), "another model");
    }

    [Theory]
    [InlineData("x = [0, 2, 3]", "x = [0, 3, 2]", "job.toml:16: In tables.same: The table's x goes from 3 to 2")]
    [InlineData("y = [0, 2, 3]", "y = [0, 2]", "3 values of x, but 2 of y")]
    [InlineData("y = [0, 2, 3]", "y = [0, 2], z = [[1, 2]]", "needs a list for each of the 3 x")]
    [InlineData("same(level)", "same(level, 1)", "job.toml:14: 'same' takes one argument, but has 2")]
    [InlineData("same(level)", "sane(level)", "Did you mean 'same'?")]
    [InlineData("valve.csv'", "valve.csv', x = 'head', y = 'openning', z = 'flow'", "Did you mean 'opening'?")]
    [InlineData("valve.csv", "holed.csv", "has 0 rows for x = 4, y = 1")]
    [InlineData("valve.csv", "blank.csv", "blank.csv:3: The row lacks a number")]
    public void A_wrong_table_is_refused(string right, string wrong, string said)
    {
        Write("valve.csv", "head,opening,flow\n0,1,0\n4,3,3\n0,3,0\n4,1,1\n");
        Write("holed.csv", "head,opening,flow\n0,1,0\n4,3,3\n0,3,0\n");
        Write("blank.csv", "head,opening,flow\n0,1,0\n4,3,\n0,3,0\n4,1,1\n");
        Refused(Run(Tabled.Replace(right, wrong), TankRows(3)), said);
    }

    /// <summary>The variance of f + 100 x, with only x uncertain, gives the slope in x with its sign.</summary>
    private static void Check(Func<Expr[], Expr> function, double[] at, double value, params double[] slopes)
    {
        for (int uncertain = 0; uncertain < at.Length; uncertain++)
        {
            var plant = new ModelBuilder();
            Expr[] x = [.. at.Select((initial, i) => plant.Parameter($"x{i}", initial, std: i == uncertain ? 1 : 0))];
            plant.Output("f", function(x));
            plant.Output("tilted", function(x) + (100 * x[uncertain]));
            var estimator = Estimator.Create(plant.Build(), Method.Ekf);
            estimator.Step(0, [], []);
            Assert.Equal(value, estimator.Estimate["f"].Value, 1e-10);
            Assert.Equal(slopes[uncertain], estimator.Estimate["tilted"].Std - 100, 1e-10);
        }
    }
}
