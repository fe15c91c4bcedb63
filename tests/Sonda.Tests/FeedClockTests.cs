namespace Sonda.Tests;

/// <summary>Whatever a feed's stamps do, a stream finds its way back, keeps what it had learnt, and says so.</summary>
public class FeedClockTests : LiveWorkspace
{
    private const double TenYears = 3.15e8;

    [Theory]
    [InlineData(1, 7200, 0)]
    [InlineData(2, TenYears, 0)]
    [InlineData(2, TenYears, 31)]
    [InlineData(9, TenYears, 0)]
    [InlineData(9, 7200, 36)]
    [InlineData(9, TenYears, 41)]
    public void Wrong_stamps_ahead_cost_only_their_own_rows(int wrong, double ahead, int restartAt)
    {
        string[] rows = Retimed(60, k => k >= 30 && k < 30 + wrong ? k + ahead : k);
        string expected = FileRun(LeakyTank, Table([.. rows[..30], .. rows[(30 + wrong)..]]));
        (_, _, string first) = Pipe(Table(rows[..restartAt]), Stream());
        (int status, string output, string second) = Pipe(Table(rows[restartAt..]), Stream());
        Assert.Equal(0, status);
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.Contains(wrong < 4 ? "far ahead" : "has been undone", first + second, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(30, 3600, 0)]
    [InlineData(30, 10, 0)]
    [InlineData(30, 3600, 30)]
    [InlineData(30, 3600, 32)]
    [InlineData(3000, 2000, 0)]
    [InlineData(3000, 2000, 3000)]
    public void After_a_clock_is_set_back_the_estimates_are_those_of_a_clock_that_ran_on(int at, int by, int restartAt)
    {
        string[] expected = FileRun(LeakyTank, TankRows(at + 30)).TrimEnd().Split('\n')[^30..];
        string[] rows = Retimed(at + 30, k => k < at ? k : k - by);
        Pipe(Table(rows[..restartAt]), Stream());
        (_, string output, string error) = Pipe(Table(rows[restartAt..]), Stream());
        string[] actual = output.TrimEnd().Split('\n')[^30..];
        Assert.Equal(expected.Select(row => row[row.IndexOf(',')..]), actual.Select(row => row[row.IndexOf(',')..]));
        Assert.Equal($"{at + 29 - by}", LastRow(output)["time"]);
        Assert.Contains($"The stamps go back by {by - 1}", error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(14400)]
    public void A_laboratory_s_wrong_clock_does_not_move_the_feed_s(int lateness)
    {
        string job = LeakyTank + "lab = { measures = 'level', std = 0.1 }\n";
        string[] rows = [.. Retimed(60, k => k).Select(row => row + ",")];
        string[] results = [.. Enumerable.Range(0, 6).Select(k => $"{7200 + (600 * k)},,,2")];
        static string Json(string row) =>
            "{"
            + string.Join(
                ',',
                "t inflow gauge lab"
                    .Split(' ')
                    .Zip(row.Split(','))
                    .Where(pair => pair.Second != "")
                    .Select(pair => $"\"{pair.First}\":{pair.Second}")
            )
            + "}\n";
        string expected = FileRun(job, string.Concat(rows.Select(Json)) + """{"t":59,"lab":null}""");
        string feed = string.Concat(rows[..30].Concat(results).Concat(rows[30..]).Select(Json));
        Assert.Equal(expected, Pipe(feed, Stream("--set", $"data.lateness={lateness}")).Output);
    }

    [Fact]
    public void Old_rows_that_were_taken_for_a_clock_set_back_are_undone_when_the_stamps_return()
    {
        string[] rows = Retimed(60, k => 1000 + k);
        string expected = FileRun(LeakyTank, Table(rows));
        IEnumerable<string> backfill = Enumerable.Range(0, 10).Select(k => $"{k},3,1");
        (_, string output, string error) = Pipe(Table([.. rows[..30], .. backfill, .. rows[30..]]), Stream());
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.Contains("the clock was not set back", error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_stamp_a_few_steps_ahead_is_undone_and_is_no_clock_set_back()
    {
        string[] rows = Retimed(40, k => k == 20 ? 26 : k);
        string expected = FileRun(LeakyTank, Table([.. rows[..20], .. rows[21..]]));
        Assert.Equal(LastRow(expected), LastRow(Pipe(Table(rows), Stream()).Output));
    }

    [Fact]
    public void A_wrong_first_stamp_does_not_make_the_rest_late()
    {
        Write("job.toml", LeakyTank);
        (_, string output, _) = Pipe(Table(Retimed(20, k => k == 0 ? TenYears : k)), Stream());
        Assert.Equal(("19", 21), (LastRow(output)["time"], output.TrimEnd().Split('\n').Length));
    }

    [Theory]
    [InlineData(0, 20)]
    [InlineData(500, 600)]
    [InlineData(2900, 2950)]
    public void A_replay_that_stops_short_of_the_present_is_not_taken_for_a_clock_set_back(int from, int to)
    {
        string[] rows = Retimed(3010, k => k);
        string expected = FileRun(Tank, Table(rows));
        Pipe(Table(rows[..3000]), Stream());
        (_, string output, string error) = Pipe(Table(rows[from..to]), Stream());
        Assert.Equal(
            (1, $"Passed over {to - from} rows that had been taken before."),
            (output.TrimEnd().Split('\n').Length, error.Trim())
        );
        Assert.Equal(LastRow(expected), LastRow(Pipe(Table(rows[3000..]), Stream()).Output));
    }

    [Fact]
    public void A_batch_of_laboratory_results_that_are_too_late_is_not_taken_for_a_clock_set_back()
    {
        string[] tags = [.. Enumerable.Range(0, 60).Select(k => $"{k},1,")];
        string expected = FileRun(Tank, Table(tags));
        string[] results = [.. Enumerable.Range(10, 20).Select(k => $"{k},,2")];
        (_, string output, string error) = Pipe(Table([.. tags[..50], .. results, .. tags[50..]]), Stream());
        Assert.Equal(expected, output);
        Assert.Equal(11, error.Split('\n').Count(line => line.Contains(" late: ", StringComparison.Ordinal)));
        Assert.Contains("10 more events of this kind", error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_long_gap_in_a_resampled_feed_gets_no_empty_rows()
    {
        Write("job.toml", Tank);
        (_, string output, _) = Pipe(
            Table(Retimed(40, k => k < 20 ? k : k + 604_800)),
            Stream("--set", "data.resample=1")
        );
        Assert.Equal(41, output.TrimEnd().Split('\n').Length);
    }
}
