using System.Globalization;

namespace Sonda.Tests;

public class RunTests : Workspace
{
    [Fact]
    public void Estimates_have_the_documented_columns_and_values_in_any_locale()
    {
        CultureInfo.CurrentCulture = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        CultureInfo.CurrentCulture.NumberFormat.NumberDecimalSeparator = ",";
        string job =
            Tank.Replace("std = 0.1 }", "std = 2, scale = 0.01, offset = 1 }", StringComparison.Ordinal)
            + "[outputs]\noutflow = { equals = \"outflow\" }\n";
        string said = Sonda(Run(job, "t,inflow,gauge\n0.5,1,400\n1.5,,\n"));
        string[] lines = File.ReadAllLines(In("out/estimates.csv"));
        Assert.Equal(
            "time,level,level_std,outflow,outflow_std,gauge_fit,gauge_fit_std,gauge_innovation,nis,status",
            lines[0]
        );

        // The guess 1 and the reading 5 are equally sure.
        double std = Math.Sqrt(2);
        Assert.All(new[] { 0.5, 3, std, 1.5, std / 2, 3, std, 4, 2 }.Zip(lines[1].Split(',')), pair =>
            Assert.Equal(pair.First, Number(pair.Second), 1e-14)
        );
        Assert.EndsWith(",,,predicted", lines[2], StringComparison.Ordinal);
        Assert.Equal(2 + Math.Exp(-0.5), Estimated("level")[1], 1e-12);
        Assert.Equal((1, 2), ((int)Summary["format"]!, (int)Summary["rows"]!));
        Assert.Contains("2.60653", said, StringComparison.Ordinal);
        Assert.Equal((byte)'t', File.ReadAllBytes(In("out/estimates.csv"))[0]);
    }

    [Fact]
    public void Stamps_become_model_time_in_its_unit_and_until_stops_the_run()
    {
        const string Rows = "stamp,inflow,gauge\n2025-01-01 00:00,0,\n2025-01-01 02:00,0,\n2025-01-01 03:00,0,\n";
        Sonda(Run(Tank, Rows, "--set", "model.time_unit=h", "--until", "2025-01-01T02:00:00"));
        Assert.Equal(["2025-01-01T00:00:00", "2025-01-01T02:00:00"], Columns(In("out/estimates.csv"))["time"]);
        Assert.Equal(1 / Math.E, Estimated("level")[1], 1e-12);
        Refused(Run(Tank, Rows, "--until", "5"), "--until", "2025-01-01T00:00:00");
    }

    [Theory]
    [InlineData(
        "k * level",
        "k * level * sqrt(inflow)",
        "ekf",
        "data.csv:5:",
        "'outflow', needed by der(level), is not finite at",
        3
    )]
    [InlineData(
        "measures = \"level\"",
        "measures = \"level * sqrt(inflow)\"",
        "cekf",
        "data.csv:4:",
        "the sensor 'gauge' is not finite",
        2
    )]
    [InlineData(
        "[sensors]",
        "[outputs]\nroot = { equals = \"sqrt(inflow)\" }\n[sensors]",
        "auto",
        "data.csv:4:",
        "the output 'root' is not finite",
        2
    )]
    public void A_breakdown_keeps_its_rows_and_the_earlier_results(
        string sound,
        string broken,
        string method,
        string place,
        string said,
        int kept
    )
    {
        Sonda(Run(Tank, TankRows(10)));
        string earlier = File.ReadAllText(In("out/estimates.csv"));
        Fails(
            1,
            Run(
                Tank.Replace(sound, broken, StringComparison.Ordinal),
                "t,inflow,gauge\n0,1,1\n1,1,1.4\n2,-4,1.6\n3,1,1.8\n",
                "--method",
                method
            ),
            place,
            said,
            "inflow = -4",
            "estimates.partial.csv"
        );
        Assert.Equal(earlier, File.ReadAllText(In("out/estimates.csv")));
        Assert.Equal(
            kept,
            Columns(In("out/estimates.partial.csv"))["level"].Count(cell => double.IsFinite(Number(cell)))
        );
    }

    [Fact]
    public void Auto_carries_on_past_a_bad_row_but_not_past_a_bad_model()
    {
        string job = Tank.Replace("inflow - outflow", "sqrt(inflow)^2 - outflow", StringComparison.Ordinal);
        Sonda(Run(job, TankRows(30).Replace("\n10,1,", "\n10,-1,", StringComparison.Ordinal)));
        string leftOut = "11,outlier,inflow,\"The plant does not follow the input inflow, which read -1 at 10.";
        Assert.Contains(leftOut, File.ReadAllText(In("out/events.csv")), StringComparison.Ordinal);

        string gap = job.Replace("sqrt(inflow)", "sqrt(if(t > 10.1 and t < 10.9, -1, 1))", StringComparison.Ordinal);
        Assert.Contains("1 row of 15 could not be evaluated", Sonda(Run(gap, TankRows(15))), StringComparison.Ordinal);
        string held = "11,failure,,\"The estimate is held, because the equations are not finite near";
        Assert.Contains(held, File.ReadAllText(In("out/events.csv")), StringComparison.Ordinal);
        Fails(
            1,
            Run(job.Replace("sqrt(inflow)", "sqrt(-inflow)", StringComparison.Ordinal), TankRows(30)),
            "data.csv:3:",
            "29 rows failed"
        );
    }

    [Fact]
    public void A_row_depends_on_no_later_row_unless_smoothed()
    {
        double[] Levels(int rows, params string[] more)
        {
            Sonda(Run(Tank, TankRows(rows), more));
            return Estimated("level_std")[..20].Concat(Estimated("level")[..20]).ToArray();
        }

        Assert.Equal(Levels(20), Levels(40));
        Assert.All(Levels(40, "--smooth")[..20].Zip(Levels(40)), pair => Assert.True(pair.First < pair.Second));
    }

    [Fact]
    public void Simulation_gives_the_exact_solution_and_with_a_seed_a_record_that_the_job_reads()
    {
        string job = Write(
            "job.toml",
            Tank.Replace("std = 0.1 }", "std = 0.1, column = \"LI-1 (cm)\", scale = 0.01 }", StringComparison.Ordinal)
        );
        string[] Simulate(params string[] more) =>
            ["simulate", job, "--input", "inflow=2", "--until", "60", "--every", "0.1", "--out", In("made"), .. more];
        Sonda(Simulate());
        Assert.Equal("0.3", Columns(In("made/truth.csv"))["time"][3]);
        Assert.Equal(100 * (4 - (3 / Math.E)), Number(Columns(In("made/simulated.csv"))["LI-1 (cm)"][20]), 1e-9);

        Sonda(Simulate("--seed", "3"));
        string first = File.ReadAllText(In("made/simulated.csv"));
        Sonda(Simulate("--seed", "3"));
        Assert.Equal(first, File.ReadAllText(In("made/simulated.csv")));
        Sonda("run", job, In("made/simulated.csv"), "--out", Out, "--no-report");
        Assert.Equal(1, (double)Summary["mean_nis"]!, 3 * Math.Sqrt(2 / 601.0));
        Refused(["simulate", job], "--input inflow=VALUE");
    }

    [Fact]
    public void The_exchanger_example_shows_its_faults_when_they_happen()
    {
        Sonda("new", "exchanger", "--out", In("example"));
        Assert.Contains("simulated", File.ReadAllText(In("example/job.toml")), StringComparison.Ordinal);
        Refused(["new", "exchanger", "--out", In("example")], "left alone");
        Refused(["new", "exchnger"], "Did you mean 'exchanger'?");

        // The blockage comes on day 88. From day 45, F grows by 1.1e-4 a day, so it reaches its limit on day 99.5.
        static double Day(System.Text.Json.Nodes.JsonNode? stamp) =>
            (DateTime.Parse((string)stamp!, CultureInfo.InvariantCulture) - new DateTime(2026, 1, 5)).TotalDays;
        foreach (string job in new[] { In("example/job.toml"), Shipped("examples/exchanger/job.toml") })
        {
            Sonda("run", job, "--out", Out, "--no-report");
            Assert.InRange(Day(Assert.Single(Summary["alarms"]!["blockage"]!["fired"]!.AsArray())), 88, 88.5);
            Assert.InRange(Day(Assert.Single(Summary["alarms"]!["fouled"]!["fired"]!.AsArray())), 99, 100.5);
        }

        Sonda("run", In("example/job.toml"), "--out", Out, "--no-report", "--until", "2026-03-31");
        Assert.InRange(
            99.55,
            Day(Summary["alarms"]!["fouled"]!["forecast"]!["earliest"]),
            Day(Summary["alarms"]!["fouled"]!["forecast"]!["latest"])
        );
    }

    [Fact]
    public void A_batch_gives_each_file_what_a_single_run_does()
    {
        Sonda(Run(Tank, TankRows(30, seed: 2)));
        Sonda(
            "batch",
            In("job.toml"),
            "--data",
            Write("a.csv", TankRows(30)),
            Write("b.csv", TankRows(30, seed: 2)),
            "--out",
            In("all"),
            "--no-report"
        );
        Assert.Equal(File.ReadAllText(In("out/estimates.csv")), File.ReadAllText(In("all/b/estimates.csv")));
        Refused(
            ["batch", In("job.toml"), "--data", In("a.csv"), In("none.csv"), "--out", In("some"), "--no-report"],
            "none.csv"
        );
        Assert.True(File.Exists(In("some/a/estimates.csv")));
    }

    [Fact]
    public void Mistakes_on_the_command_line_are_bad_input()
    {
        Refused(["rnu"], "no command 'rnu'");
        Refused(["run"], "sonda run --help");
        Refused(["run", In("none.toml")], "none.toml: There is no such file.");
        Refused(["run", Write("job.toml", Tank), "--smoth"], "no option '--smoth'");
        Refused(["run", In("job.toml")], "There is no data");
        Refused(["run", In("job.toml"), Write("estimates.csv", TankRows(3)), "--out", In("")], "would damage");
        Assert.Contains("--smooth", Sonda("run", "--help"), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("DOTNET_EnableAVX512")]
    [InlineData("DOTNET_EnableAVX2")]
    public void Narrower_vectors_give_the_same_answers(string feature)
    {
        // Sizes on both sides of the unrolled step's limits and of the tiles' widths.
        foreach ((int size, string kind) in new[] { (4, "next"), (7, "next"), (27, "next"), (9, "der") })
        {
            IEnumerable<int> all = Enumerable.Range(0, size);
            string Decay(int i) => kind == "der" ? $"-x{i}^3" : $"0.5*x{i}";
            string Equation(int i) => $"{kind}(x{i}) = {Decay(i)} + 0.3*x{(i + 1) % size} + inflow";
            string State(int i) => $"x{i} = {{ initial = 1, std = 1, noise = 0.3 }}";
            string job = $$"""
                [model]
                equations = '''
                {{string.Join('\n', all.Select(Equation))}}
                '''
                [inputs]
                inflow = {}
                [states]
                {{string.Join('\n', all.Select(State))}}
                [sensors]
                gauge = { measures = "x0", std = 1 }
                sum = { measures = "x1 + x2", std = 2, column = "gauge" }
                """;
            Sonda(Run(job, TankRows(30), "--method", "ekf"));
            double[] wide = [.. Estimated("x3"), .. Estimated("x3_std")];
            using System.Diagnostics.Process narrow = Start(Run(job, TankRows(30), "--method", "ekf"), (feature, "0"));
            narrow.WaitForExit();
            Assert.Equal(0, narrow.ExitCode);
            Assert.All(wide.Zip([.. Estimated("x3"), .. Estimated("x3_std")]), pair =>
                Assert.Equal(pair.First, pair.Second, 1e-10)
            );
        }
    }
}
