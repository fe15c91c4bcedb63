namespace Sonda.Tests;

public class NoiseTests : Workspace
{
    private const string Job = """
        [model]
        equations = "der(x) = u"
        hold = "linear"
        noise_enters = "rates"
        [inputs]
        u = { std = 0.5 }
        [states]
        x = { initial = 2, std = 1, noise = "x/3" }
        [sensors]
        y = { measures = "x", std = "x/2" }
        """;

    private const string Data = "t,u,y\n0,1,4\n2,3,\n";

    // R = 1 gives 3 and 1/2. The ramp adds 4; the noise adds 1 * 2, and the input's error (0.5 * 2)^2.
    private const double Mean = 7;
    private const double Variance = 3.5;

    [Fact]
    public void A_job_says_it_all()
    {
        Sonda(Run(Job, Data));
        Assert.Equal(Mean, Estimated("x")[1], 1e-9);
        Assert.Equal(Math.Sqrt(Variance), Estimated("x_std")[1], 1e-9);
    }

    [Fact]
    public void The_builder_says_the_same_and_a_checkpoint_keeps_it()
    {
        var plant = new ModelBuilder { Hold = Hold.Linear, NoiseEnters = NoiseEnters.Rates };
        Expr u = plant.Input("u");
        Expr x = plant.State("x", initial: 2, std: 1);
        plant.Der(x, u);
        plant.Sensor("y", x, std: 0);
        plant.InputStd(u, 0.5);
        plant.Noise(x, x / 3);
        plant.SensorStd("y", x / 2);
        Estimator estimator = Estimator.Create(plant.Build());
        estimator.Step(0, [1], [4]);
        estimator.Save(In("state"));

        estimator = Estimator.Restore(In("state"), plant.Build());
        estimator.Step(2, [3], [double.NaN]);
        Assert.Equal(Mean, estimator.Estimate["x"].Value, 1e-9);
        Assert.Equal(Math.Sqrt(Variance), estimator.Estimate["x"].Std, 1e-9);
    }

    [Theory]
    [InlineData("der(x) = u", "next(x) = u", "job.toml:3", "linear hold is for a continuous model")]
    [InlineData("der(x) = u", "der(x) = 1", "job.toml:6", "moves no state")]
    [InlineData("0.5", "-0.5", "job.toml:6", "cannot be negative")]
    [InlineData("x/3", "z/3", "job.toml:8", "'z' is not defined")]
    [InlineData("x/2", "x/", "job.toml:10", "")]
    [InlineData("rates", "rate", "job.toml:4", "rates")]
    public void A_mistake_is_refused_at_its_line(string right, string wrong, string place, string said) =>
        Refused(Run(Job.Replace(right, wrong, StringComparison.Ordinal), Data), place, said);
}
