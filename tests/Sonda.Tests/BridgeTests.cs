namespace Sonda.Tests;

/// <summary>A stream goes on past rows on which its equations fail.</summary>
public class BridgeTests : LiveWorkspace
{
    public static TheoryData<string> Methods => ["auto", "ekf", "cekf", "cekfs", "ukf", "mhe"];

    [Theory]
    [MemberData(nameof(Methods))]
    public void An_input_outside_the_domain_costs_nothing_that_was_learnt(string method)
    {
        string[] set = ["--set", $"estimator.method={method}"];
        string[] rows = Retimed(120, k => k);
        Dictionary<string, string> expected = LastRow(FileRun(LeakyTank, Table(rows), set));
        rows[90] = rows[90].Replace("90,1,", "90,-0.01,", StringComparison.Ordinal);

        // The restart falls between the row with the input and the row that it drives.
        Pipe(Table(rows[..91]), Stream(set));
        (int status, string output, string error) = Pipe(Table(rows[91..]), Stream(set));
        Assert.Equal((0, 30), (status, output.TrimEnd().Split('\n').Length));
        AssertAgrees(expected, LastRow(output), "k", "level");
        Assert.True(
            method == "auto" || error.Contains("91 failure: The estimate is held", StringComparison.Ordinal),
            error
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void A_long_failure_keeps_the_parameters_and_widens_the_states(string method)
    {
        string[] set = ["--set", $"estimator.method={method}"];
        string[] rows = Retimed(160, k => k);
        Dictionary<string, string> expected = LastRow(FileRun(LeakyTank, Table([.. rows[..90], .. rows[120..]]), set));
        string[] failing = [.. Enumerable.Range(90, 30).Select(k => $"{k},-0.01,")];
        Dictionary<string, string> during = LastRow(Pipe(Table([.. rows[..90], .. failing]), Stream(set)).Output);
        Assert.Equal("failed", during["status"]);

        // The plant's level moves by 2 in that time.
        Assert.True(method == "auto" || Number(during["level_std"]) >= 2, during["level_std"]);
        AssertAgrees(expected, LastRow(Pipe(Table(rows[120..]), Stream(set)).Output), "k", "level");
    }

    [Theory]
    [InlineData("auto", "next(level) = 0.6065 * level + 0.787 * inflow", "step = 1")]
    [InlineData("kf", "next(level) = 0.6065 * level + 0.787 * inflow", "step = 1")]
    [InlineData("auto", "der(level) = inflow - 0.5 * level * (1 + 0.01 * sin(3 * t))", "")]
    [InlineData("mhe", "der(level) = inflow - 0.5 * level * (1 + 0.01 * sin(3 * t))", "")]
    public void A_gap_too_long_to_step_through_is_bridged(string method, string equation, string step)
    {
        string job = $$"""
            model = { equations = "{{equation}}"{{(step == "" ? "" : ", " + step)}} }
            inputs.inflow = {}
            states.level = { initial = 1, std = 2, noise = 0.1 }
            sensors.gauge = { measures = "level", std = 0.1 }
            estimator.method = "{{method}}"
            """;
        string[] rows = Retimed(60, k => k < 30 ? k : k + (14 * 86_400));
        Dictionary<string, string> expected = LastRow(FileRun(job, Table(rows[30..])));
        (_, string output, string error) = Pipe(Table(rows), Stream());
        Assert.Equal(61, output.TrimEnd().Split('\n').Length);
        AssertAgrees(expected, LastRow(output), "level");
        Assert.Contains("failure: The estimate is held", error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_state_that_has_left_the_domain_starts_again()
    {
        const string Job = """
            model.equations = "der(level) = inflow - sqrt(level)"
            inputs.inflow = {}
            states.level = { initial = 1, std = 0.5, noise = 0.01 }
            sensors.gauge = { measures = "log(level)", std = 0.01 }
            estimator.method = "ekf"
            """;
        Write("job.toml", Job);

        // The level rests at 1. One absurd reading takes the unbounded filter below 0.
        (_, string output, string error) = Pipe(
            Table(Enumerable.Range(0, 30).Select(k => $"{k},1,{(k == 10 ? -50 : 0)}")),
            Stream()
        );
        Assert.Equal("ok", LastRow(output)["status"]);
        Assert.Equal(1, Number(LastRow(output)["level"]), 1e-3);
        Assert.Contains("The states start again from the first guess", error, StringComparison.Ordinal);
    }

    /// <summary>Within a deviation, and with a deviation that has not grown by a tenth.</summary>
    private static void AssertAgrees(
        Dictionary<string, string> expected,
        Dictionary<string, string> actual,
        params string[] names
    )
    {
        Assert.Equal((expected["time"], "ok"), (actual["time"], actual["status"]));
        foreach (string name in names)
        {
            double std = Number(expected[$"{name}_std"]);
            Assert.Equal(Number(expected[name]), Number(actual[name]), std);
            Assert.InRange(Number(actual[$"{name}_std"]), 0.5 * std, 1.1 * std);
        }
    }
}
