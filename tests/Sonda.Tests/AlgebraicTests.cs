namespace Sonda.Tests;

public sealed class AlgebraicTests : Workspace
{
    /// <summary>A tank that drains through a valve: outflow = sqrt(level / k).</summary>
    private const string Valve = """
        [model]
        equations = '''
        der(level) = inflow - outflow
        0 = level - k*outflow^2
        '''
        [constants]
        k = 4
        [inputs]
        inflow = {}
        [states]
        level = { initial = 9, std = 0.6 }
        [algebraic]
        outflow = { initial = 1, min = 0, max = 2, unit = "L/s" }
        [sensors]
        gauge = { measures = "level", std = 0.1 }

        """;

    [Fact]
    public void A_variable_is_reported_with_its_deviation()
    {
        Sonda(Run(Valve, "t,inflow,gauge\n0,1.5,\n1,1.5,9\n"));
        Assert.Equal(1.5, Estimated("outflow")[0], 1e-9);
        Assert.Equal(0.6 / (2 * 4 * 1.5), Estimated("outflow_std")[0], 1e-9);
    }

    [Fact]
    public void The_builder_takes_the_same()
    {
        var plant = new ModelBuilder();
        Expr level = plant.Parameter("level", initial: 9, std: 0.6);
        Expr outflow = plant.Algebraic("outflow", initial: 100, min: 0, unit: "L/s");
        plant.AlgebraicEquation(level - (4 * outflow * outflow));
        Model model = plant.Build();
        Assert.Equal(1.5, Estimator.Create(model).Estimate["outflow"].Value, 1e-12);
        Assert.Equal("L/s", model.UnitOf("outflow"));
    }

    [Fact]
    public void A_steady_state_meets_the_algebraic_equations_too()
    {
        Sonda("steady", Write("job.toml", Valve), "--input", "inflow=1.25", "--out", Out, "--no-report");
        Assert.Equal(4 * 1.25 * 1.25, (double)Summary["steady_states"]![0]!["level"]!, 1e-8);
    }

    [Fact]
    public void A_row_without_a_solution_names_the_variable_and_its_bounds() =>
        Fails(
            1,
            Run(Valve, "t,inflow,gauge\n0,3,9\n100,3,\n", "--method", "ekf"),
            "the algebraic variable 'outflow', needed by der(level), has no single solution from 0 to 2 at level = 16"
        );

    [Theory]
    [InlineData("k*outflow^2", "k", "job.toml:4: The algebraic system is singular")]
    [InlineData("0 = level - k*outflow^2", "", "job.toml:13: The algebraic system is singular")]
    [InlineData("initial = 1,", "initial = 3,", "job.toml:13: The initial value of 'outflow' is 3, above its max")]
    [InlineData("k = 4", "outflow = 4", "job.toml:13: 'outflow' is defined twice")]
    [InlineData("k*outflow^2", "k*outflw^2", "job.toml:4: In the algebraic equation: 'outflw' is not defined")]
    public void A_mistake_is_placed(string right, string wrong, string said) =>
        Refused(Run(Valve.Replace(right, wrong, StringComparison.Ordinal), TankRows(3)), said);

    [Fact]
    public void The_pH_example_follows_the_buffer_flow_within_its_band()
    {
        Sonda("new", "ph", "--out", In("ph"));
        Sonda("run", In("ph/job.toml"), "--out", Out, "--no-report");
        Dictionary<string, string[]> truth = Columns(In("ph/truth.csv"));
        foreach (string name in (string[])["pH", "buffer"])
        {
            int covered = truth[name]
                .Zip(Estimated(name), Estimated($"{name}_std"))
                .Count(row => Math.Abs(Number(row.First) - row.Second) < 2 * row.Third);
            Assert.InRange(covered, 0.9 * truth[name].Length, truth[name].Length);
        }

        Assert.Equal(["alarm"], Columns(In("out/events.csv"))["kind"]);
    }
}
