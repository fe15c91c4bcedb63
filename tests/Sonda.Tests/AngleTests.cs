namespace Sonda.Tests;

/// <summary>Angles that wrap. Each is checked against the same record without the wrap.</summary>
public class AngleTests : LiveWorkspace
{
    private const string Rotor = """
        [model]
        equations = '''
        der(angle) = speed
        '''
        [states]
        angle = { initial = 5, std = 10, noise = 0.5, wrap = 360 }
        [parameters]
        speed = { initial = 40, std = 5, noise = 0.05 }
        [sensors]
        encoder = { measures = "angle", std = 2 }

        """;

    private static readonly string Plain = Rotor.Replace(", wrap = 360", "");

    public static TheoryData<string, bool> Passes =>
        new()
        {
            { "auto", false },
            { "auto", true },
            { "kf", true },
            { "cekf", false },
            { "cekfs", false },
            { "ukf", false },
            { "mhe", false },
            { "mhe", true },
        };

    [Theory]
    [MemberData(nameof(Passes))]
    public void A_wrapped_record_gives_the_estimates_of_the_unwrapped_one(string method, bool smooths)
    {
        string[] flags = ["--method", method, .. smooths ? (string[])["--smooth"] : []];
        Sonda(Run(Plain, Record(angle => angle), flags));
        string[] unchanged = ["angle_std", "speed", "encoder_innovation", "nis"];
        double[][] expected = Array.ConvertAll(unchanged, Estimated);
        double[] angles = [.. Estimated("angle").Select(Wrapped)];

        Sonda(Run(Rotor, Record(Wrapped), flags));
        Assert.All(unchanged.Zip(expected), pair => Assert.Equal(pair.Second, Estimated(pair.First), Close));
        Assert.Equal(angles, Estimated("angle"), Close);
        Assert.Equal(angles, Estimated("encoder_fit"), Close);
    }

    [Theory]
    [InlineData("auto")]
    [InlineData("ekf")]
    [InlineData("ukf")]
    [InlineData("mhe")]
    public void A_bearing_on_the_cut_of_atan2_equals_one_seen_from_the_other_side(string method)
    {
        const string Target = """
            [parameters]
            y = { initial = 0.2, std = 1, noise = 0.2 }
            [sensors]
            bearing = { measures = "atan2(y, -10)", std = 0.02, wrap = ["-pi", "pi"] }
            """;
        double[] offsets = [.. Enumerable.Range(0, 30).Select(k => 0.03 * Math.Sin(k))];
        string Bearings(Func<double, double> of) =>
            "t,bearing\n" + Lines(offsets.Select((offset, k) => (FormattableString)$"{k},{of(offset)}"));
        string ahead = Target.Replace("-10", "10").Replace(", wrap = [\"-pi\", \"pi\"]", "");
        Sonda(Run(ahead, Bearings(offset => offset), "--method", method));
        double[] expected = Estimated("y");
        Sonda(Run(Target, Bearings(offset => Math.CopySign(Math.PI, offset) - offset), "--method", method));
        Assert.Equal(expected, Estimated("y"), Close);
    }

    [Fact]
    public void Auto_leaves_out_an_outlying_angle_and_a_stream_goes_on_across_a_checkpoint()
    {
        string[] lines = Record(Wrapped).TrimEnd().Split('\n');
        lines[31] = "30,10";
        string file = FileRun(Rotor, string.Join('\n', [.. lines, ""]));
        string[] statuses = Columns(In("out/estimates.csv"))["status"];
        Assert.Equal([30], statuses.Index().Where(row => row.Item != "ok").Select(row => row.Index).Take(1));
        Assert.Equal(Wrapped(-4 + (43 * 31)), Estimated("angle")[31], 6.0);
        Pipe(string.Join('\n', [.. lines[..20], ""]), Stream());
        Assert.Equal(LastRow(file), LastRow(Pipe(string.Join('\n', [lines[0], .. lines[20..], ""]), Stream()).Output));
    }

    [Fact]
    public void A_simulation_wraps_and_compare_counts_no_whole_turns()
    {
        Write(
            "job.toml",
            Rotor.Replace("initial = 40, std = 5, noise = 0.05", "initial = 0, std = 0").Replace("= 5,", "= 0,")
        );
        Sonda("simulate", In("job.toml"), "--until", "100", "--seed", "3", "--out", In("sim"));
        double[] readings = [.. Columns(In("sim/simulated.csv"))["encoder"].Select(Number)];
        Assert.All(readings, reading => Assert.InRange(reading, 0, 360));
        Assert.True(readings.Min() < 10 && readings.Max() > 350);
        Sonda(
            "compare",
            In("job.toml"),
            In("sim/simulated.csv"),
            "--truth",
            In("sim/truth.csv"),
            "--methods",
            "ekf",
            "--out",
            Out,
            "--no-report"
        );
        Assert.InRange((double)Summary["methods"]!["ekf"]!["rmse"]!["angle"]!, 0, 2);
    }

    [Theory]
    [InlineData("wrap = 360", "wrap = 360, min = 0", "job.toml:6: 'angle' wraps, so it cannot have a min")]
    [InlineData("wrap = 360", "wrap = [360, 0]", "job.toml:6: 'angle' wraps from 360 to 0")]
    [InlineData("wrap = 360", "wrap = [0, 1, 2]", "job.toml:6: states.angle.wrap must be")]
    [InlineData("\"angle\"", "\"angle + 3\"", "job.toml:10: The sensor 'encoder' follows 'angle', which wraps")]
    [InlineData("std = 2 }", "std = 2 }\n[data]\nresample = 2", "cannot be averaged")]
    public void What_would_be_wrong_across_the_wrap_is_refused(string right, string wrong, string said) =>
        Refused(Run(Rotor.Replace(right, wrong), Record(Wrapped)), said);

    private static bool Close(double a, double b) => Math.Abs(a - b) < 1e-6;

    private static double Wrapped(double angle) => ((angle % 360) + 360) % 360;

    /// <summary>Simulated. It begins just below 0, across the wrap from the first guess.</summary>
    private static string Record(Func<double, double> shown)
    {
        var random = new Random(2);
        FormattableString Row(int k) => $"{k},{shown(-4 + (43 * k) + (1.5 * Normal(random)))}";
        return "t,encoder\n" + Lines(Enumerable.Range(0, 50).Select(Row));
    }
}
