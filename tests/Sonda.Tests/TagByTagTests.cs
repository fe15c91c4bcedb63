namespace Sonda.Tests;

/// <summary>Feeds that send one message for each tag.</summary>
public class TagByTagTests : LiveWorkspace
{
    private const string DiscreteTank = """
        inputs.inflow = {}
        states.level = { initial = 1, std = 2, noise = 0.1 }
        sensors.gauge = { measures = "level", std = 0.1 }
        [model]
        equations = "next(level) = 0.6065 * level + 0.787 * inflow"

        """;

    /// <summary>
    /// The tank's rows, as a message for each tag. The tags are stamped up to 50 ms apart, in either order.
    /// </summary>
    private static (double Time, string Tag, string Value)[] Jittered(int count)
    {
        var random = new Random(3);
        return
        [
            .. from row in Retimed(count, k => k)
            let cells = row.Split(',')
            from tag in new[] { (Name: "inflow", Value: cells[1]), (Name: "gauge", Value: cells[2]) }
            select (Number(cells[0]) + (random.Next(50) / 1000.0), tag.Name, tag.Value),
        ];
    }

    private static string Json(IEnumerable<(double Time, string Tag, string Value)> messages) =>
        Lines(
            messages.Select(
                FormattableString (each) => $$"""{"tag":"{{each.Tag}}","time":{{each.Time}},"value":{{each.Value}}}"""
            )
        );

    private static string[] Levels(string output) =>
        [
            .. output
                .TrimEnd()
                .Split('\n')
                .Select(line => line.Split(','))
                .GroupBy(cells => cells[0])
                .Select(rows => rows.Last()[1]),
        ];

    [Fact]
    public void Stamps_a_moment_apart_lose_no_message()
    {
        var messages = Jittered(50);
        string table =
            "tag,time,value\n"
            + Lines(messages.Select(FormattableString (each) => $"{each.Tag},{each.Time},{each.Value}"));
        string expected = FileRun(Tank, table);
        (_, string output, string error) = Pipe(Json(messages), Stream());
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.DoesNotContain("late", error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("")]
    [InlineData("step = 1")]
    public void A_discrete_model_takes_one_step_for_each_cycle_of_tags(string step)
    {
        string expected = FileRun(DiscreteTank + step, TankRows(50));
        Assert.Equal(Levels(expected), Levels(Pipe(Json(Jittered(50)), Stream()).Output));
    }

    [Theory]
    [InlineData("")]
    [InlineData("step = 1")]
    public void A_result_between_two_samples_adds_no_step_to_a_discrete_model(string step)
    {
        string job =
            DiscreteTank.Replace(
                "[model]",
                "sensors.lab = { measures = 'level', std = 0.1 }\n[model]",
                StringComparison.Ordinal
            ) + step;
        string expected = FileRun(
            job,
            "t,inflow,gauge,lab\n"
                + string.Concat(Enumerable.Range(0, 20).Select(k => $"{k},1,2,{(k == 10 ? "2.5" : "")}\n"))
        );
        var messages = Enumerable
            .Range(0, 20)
            .SelectMany(k => new[] { ((double)k, "inflow", "1"), (k, "gauge", "2") })
            .ToList();
        messages.Insert(22, (10.5, "lab", "2.5"));
        Assert.Equal(Levels(expected), Levels(Pipe(Json(messages), Stream()).Output));
    }

    [Fact]
    public void A_discrete_model_without_a_step_says_that_it_cannot_count_missing_rows()
    {
        Write("job.toml", DiscreteTank);
        Assert.Contains(
            "set model.step",
            Pipe(Table(Retimed(20, k => k < 10 ? k : k + 1)), Stream()).Error,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void An_input_s_latest_value_holds_however_old_its_stamp()
    {
        string[] readings = [.. Enumerable.Range(0, 20).Select(k => $"{100_000 + k},{(k == 5 ? "1.5" : "")},2")];
        string expected = FileRun(Tank, Table(readings));
        var messages = Enumerable.Range(0, 20).Select(k => (100_000.0 + k, "gauge", "2")).ToList();
        messages.Insert(6, (7, "inflow", "1.5"));
        (_, string output, string error) = Pipe(Json(messages), Stream());
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.Contains("Only its inputs were used", error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_late_value_counts_in_a_column_with_a_frozen_rule()
    {
        string[] set = ["--set", "data.clean.gauge.frozen=2", "--set", "data.lateness=10"];
        string expected = FileRun(Tank, "t,inflow,gauge\n0,1,2\n1,1,2\n2,1,3\n3,1,2\n4,1,2\n5,1,\n", set);
        string late = "t,inflow,gauge\n0,1,2\n1,1,2\n2,1,\n3,1,2\n4,1,2\n5,1,\n2,,3\n";
        Assert.Equal(LastRow(expected), LastRow(Pipe(late, Stream(set)).Output));
    }

    [Fact]
    public void A_replay_with_a_corrected_result_publishes_nothing()
    {
        const string Rows = "t,inflow,gauge\n0,1,\n1,1,2\n2,1,\n1,,2.5\n3,1,\n";
        Write("job.toml", Tank);
        Pipe(Rows, Stream("--set", "data.lateness=10"));
        Assert.Single(Pipe(Rows, Stream("--set", "data.lateness=10")).Output.TrimEnd().Split('\n'));
    }

    [Fact]
    public void A_restart_inside_an_interval_leaves_its_mean_whole()
    {
        string[] rows = Retimed(40, k => k);
        string expected = FileRun(Tank, Table(rows), "--set", "data.resample=10");
        Pipe(Table(rows[..25]), Stream("--set", "data.resample=10"));
        string output = Pipe(Table(rows[25..]), Stream("--set", "data.resample=10")).Output;
        Assert.Equal(expected.Split('\n')[^3..], output.Split('\n')[^3..]);
    }

    [Fact]
    public void A_row_counts_from_when_it_was_reported_as_in_a_file()
    {
        const string Rows = "t,inflow,gauge,known\n0,1,,\n1,1,2,3.5\n2,1,,\n3,1,,\n4,1,,\n5,1,,\n";
        string expected = FileRun(Tank, Rows, "--set", "data.reported=known");
        string[] blind = FileRun(
                Tank,
                Rows.Replace("1,1,2,", "1,1,,", StringComparison.Ordinal),
                "--set",
                "data.reported=known"
            )
            .Split('\n');
        string[] seeing = FileRun(Tank, Rows).Split('\n');
        Assert.Equal([.. blind[..5], .. seeing[5..]], expected.Split('\n'));
        Assert.Equal(expected, Pipe(Rows, Stream("--set", "data.reported=known")).Output);
    }
}
