using System.Text.Json.Nodes;

namespace Sonda.Tests;

public class AnalysisTests : Workspace
{
    [Fact]
    public void Compare_rebuilds_the_reference_figures_for_the_paper()
    {
        Sonda(
            "compare",
            Shipped("examples/cstr/job.toml"),
            "--truth",
            Shipped("examples/cstr/truth.csv"),
            "--methods",
            "cekf,cekfs:2,cekfs:4",
            "--set",
            "estimator.transition=exponential",
            "--out",
            Out,
            "--no-report"
        );

        // From an independent SciPy implementation, to its three digits.
        Assert.All(new[] { 0.149, 0.0284, 0.104 }.Zip(Columns(In("out/comparison.csv"))["x3_itae"]), pair =>
            Assert.Equal(1, Number(pair.Second) / pair.First, 0.005)
        );
        Refused(
            ["compare", Shipped("examples/cstr/job.toml"), "--methods", "ukff", "--out", Out],
            "Did you mean 'ukf'?"
        );
    }

    [Fact]
    public void Steady_lists_states_and_follows_a_sweep()
    {
        string job = Write("job.toml", Tank);
        Sonda("steady", job, "--input", "inflow=3", "--sweep", "inflow=-1:2", "--out", Out, "--no-report");
        JsonNode steady = Assert.Single(Summary["steady_states"]!.AsArray())!;
        Assert.Equal(
            (6, true, -0.5),
            (Math.Round((double)steady["level"]!, 9), (bool)steady["stable"]!, (double)steady["eigenvalues"]![0]![0]!)
        );

        // The branch ends where the level meets its bound.
        Dictionary<string, string[]> sweep = Columns(In("out/sweep.csv"));
        Assert.All(sweep["inflow"].Zip(sweep["level"]), pair =>
            Assert.Equal(2 * Number(pair.First), Number(pair.Second), 1e-8)
        );
        Assert.Equal([0, 2], [Math.Round(Number(sweep["inflow"][0]), 6), Math.Round(Number(sweep["inflow"][^1]), 6)]);
        Refused(["steady", job, "--out", Out], "--input inflow=VALUE");
    }

    [Fact]
    public void Tune_finds_the_true_numbers_past_a_spike_and_keeps_the_comments()
    {
        string job = Write(
            "job.toml",
            Tank.Replace("k = 0.5", "k = 1", StringComparison.Ordinal)
                .Replace(" noise = 0.1,", "", StringComparison.Ordinal) + "[data]\nfile = \"data.csv\"\n"
        );
        Write("data.csv", TankRows(800) + "800,1,90\n801,1,\n");
        Sonda(
            "tune",
            job,
            "--free",
            "constants.k,states.level.noise,sensors.gauge.std",
            "--set",
            "estimator.tolerance=1e-7",
            "--out",
            Out,
            "--no-report"
        );
        Job tuned = Job.Load(In("out/job.toml"));
        foreach (
            (string key, double truth) in new[]
            {
                ("constants.k", 0.5),
                ("states.level.noise", 0.1),
                ("sensors.gauge.std", 0.1),
            }
        )
        {
            Assert.Equal(truth, tuned.Model.Get(key), Math.Min(3 * (double)Summary["standard_errors"]![key]!, 0.03));
            Assert.Equal((double)Summary["values"]![key]!, tuned.Model.Get(key), 1e-9);
        }

        Assert.Matches("(?s)^# A tank.*  # per second", File.ReadAllText(In("out/job.toml")));
        Assert.Equal((802, 1e-7), (tuned.Rows().Count(), tuned.Options.Tolerance));
        Refused(["tune", job, "--free", "sensors.gage.std"], "Did you mean 'sensors.gauge.std'?");
    }

    [Fact]
    public void A_huge_spike_changes_nothing_in_a_fit()
    {
        string job = Write("job.toml", Tank),
            rows = TankRows(400);
        double[] Fitted(string reading)
        {
            string data = Write(
                "data.csv",
                System.Text.RegularExpressions.Regex.Replace(rows, @"\n200,1,.*", $"\n200,1,{reading}")
            );
            Sonda(
                "tune",
                job,
                data,
                "--free",
                "constants.k,states.level.noise,sensors.gauge.std",
                "--out",
                Out,
                "--no-report"
            );
            return [.. Summary["values"]!.AsObject().Select(pair => (double)pair.Value!)];
        }

        Assert.Equal(Fitted(""), Fitted("8500"));
        Assert.Contains(
            "1 value far outside the rest, the first at 200.",
            Sonda("identify", In("data.csv"), "--output", "gauge", "--inputs", "inflow", "--out", Out, "--no-report"),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void The_verdict_heeds_a_sensor_with_few_readings()
    {
        string Verdict(double error, int every)
        {
            string[] rows = TankRows(200).TrimEnd().Split('\n');
            IEnumerable<FormattableString> withLab = rows[1..]
                .Select(
                    (row, k) =>
                        (FormattableString)$"{row},{(k % every == 7 ? Number(row.Split(',')[2]) + error : null)}"
                );
            return Sonda(
                Run(
                    Tank + "lab = { measures = \"level\", std = 0.1 }\n",
                    $"{rows[0]},lab\n{Lines(withLab)}",
                    "--method",
                    "kf"
                )
            );
        }

        Assert.Contains("too large for lab", Verdict(1, 40), StringComparison.Ordinal);
        Assert.Contains("unless they rest on lab", Verdict(0, 100), StringComparison.Ordinal);
    }

    [Fact]
    public void An_alarm_fires_while_the_uncertainty_shrinks_with_its_quantity()
    {
        const string Reagent = """
            [model]
            equations = "der(c) = -rate * c"
            [inputs]
            rate = {}
            [states]
            c = { initial = 10, std = 1, noise = 0.001 }
            [sensors]
            y = { measures = "c", std = 0.1 }
            [alarms]
            spent = { watch = "c", below = 1 }
            """;
        Sonda(
            Run(
                Reagent,
                "t,rate,y\n"
                    + Lines(
                        Enumerable
                            .Range(0, 80)
                            .Select(k =>
                                (FormattableString)
                                    $"{k},{(k < 60 ? 0 : 0.5)},{10 * Math.Exp(-0.5 * Math.Max(0, k - 60))}"
                            )
                    )
            )
        );

        // 10 exp(-0.5 (t - 60)) = 1 at t = 64.6.
        Assert.Equal(65, (double)Assert.Single(Summary["alarms"]!["spent"]!["fired"]!.AsArray())!);
    }

    [Theory]
    [InlineData("[states.level]\ninitial = 1 # guess\nstd = 2\n")]
    [InlineData("[states]\nlevel.initial = 1\nlevel.std = 2\n")]
    [InlineData("[states]\r\n\"level\" = {initial=1,std=2} # last")]
    public void Tune_adds_a_key_to_any_layout_of_table(string states)
    {
        string job = Write(
            "job.toml",
            Tank[..Tank.IndexOf("[states]", StringComparison.Ordinal)]
                + "[sensors]\ngauge = { measures = \"level\", std = 0.1 }\n"
                + states
        );
        Sonda(
            "tune",
            job,
            Write("data.csv", TankRows(200)),
            "--free",
            "states.level.noise",
            "--out",
            Out,
            "--no-report"
        );
        Assert.Equal(0.1, Job.Load(In("out/job.toml")).Model.Get("states.level.noise"), 0.03);
    }

    [Fact]
    public void Check_says_what_the_sensors_cannot_tell_apart()
    {
        string job = Write(
            "job.toml",
            Tank.Replace("k * level", "U * A * level", StringComparison.Ordinal)
                + "[parameters]\nU = { initial = 500, std = 100 }\nA = { initial = 1e-3, std = 1e-3 }\n"
        );
        string said = Sonda("check", job, Write("data.csv", TankRows(100)));
        Assert.Contains("U and A cannot be told apart with these sensors", said, StringComparison.Ordinal);
        Assert.Contains("100 rows from 0 to 99, interval 1, no gaps", said, StringComparison.Ordinal);
        Assert.Contains("U and A cannot be told apart", Sonda("check", job), StringComparison.Ordinal);
        Assert.Contains(
            "Every state and parameter is observable",
            Sonda("check", Write("job.toml", Tank), In("data.csv")),
            StringComparison.Ordinal
        );
    }
}
