using System.Diagnostics;
using System.Text;

namespace Sonda.Tests;

public class StreamTests : LiveWorkspace
{
    private string Batch(string rows, params string[] more) => FileRun(Tank, rows, more);

    [Fact]
    public void From_CSharp_a_stream_needs_no_file_and_its_checkpoint_goes_to_a_stream()
    {
        string[] rows = Retimed(40, k => k);
        double expected = Number(LastRow(Batch(Table(rows)))["level"]);
        Job job = Job.Load(In("job.toml"));
        using var saved = new MemoryStream();
        StreamResult Take(string[] some, StreamOptions options) =>
            job.Stream(options with { Input = new MemoryStream(Encoding.UTF8.GetBytes(Table(some))) }, null, default);

        Assert.Equal(25, Take(rows[..25], new() { SaveTo = saved }).Rows);
        List<double> times = [];
        saved.Position = 0;
        StreamResult result = Take(rows[20..], new() { ResumeFrom = saved, OnEstimate = now => times.Add(now.Time) });
        Assert.Equal((5, expected), (result.Duplicates, result.Final["level"].Value));
        Assert.Equal(Enumerable.Range(25, 15).Select(k => (double)k), times);
        saved.Position = 0;
        Assert.Equal(24, Estimator.Restore(saved, job.Model, job.Options).Estimate.Time);
    }

    [Theory]
    [InlineData(
        "Export\nDate;Time;Inflow;gauge\n;;m/s;m\n13.03.2025;23:59:59;1,5;Bad\n"
            + "14.03.2025;00:00:00,5;-1;2,25\n14.03.2025;00:00:02;;2,5\n",
        "data.dates=dmy"
    )]
    [InlineData(
        "stamp,inflow,gauge\n2025-10-26T02:59:58+02:00,1,2\n2025-10-26T02:00:01+01:00,1,-9\n",
        "data.missing=[-9]"
    )]
    [InlineData("t,inflow,gauge\n0,1,2\n1,1,2\n1,1,2\n2,1,2\n3,1,2\n", "data.clean.gauge.frozen=3")]
    [InlineData("t;inflow;gauge\n0;on;987,5\n0,5;off;1.012\n1;on;Off\n", "estimator.method=kf")]
    [InlineData("DateTime,inflow,gauge\n45292.0,1,2 m\n45292.0416667,1,2.5 m\n", "estimator.method=kf")]
    [InlineData("Tank,gauge\nt,inflow,gauge,gauge quality\n0,1,2,Good\n1,1,0,Bad\n", "data.header=2")]
    public void The_output_equals_estimates_csv_byte_for_byte(string rows, string setting) =>
        Assert.Equal(
            Batch(rows, "--set", setting, "--set", "data.clean.inflow={min=0,outside='clamp'}"),
            Pipe(rows, Stream("--set", setting, "--set", "data.clean.inflow={min=0,outside='clamp'}")).Output
        );

    [Fact]
    public void A_new_header_places_the_rows_below_it() =>
        Assert.Equal(
            Batch("t,inflow,gauge\n0,1,2\n1,3,4\n"),
            Pipe("t,inflow,gauge\n0,1,2\nt,gauge,inflow\n1,4,3\n", Stream()).Output
        );

    [Theory]
    [InlineData(21, 21)]
    [InlineData(22, 22)]
    [InlineData(22, 1)]
    public void A_restart_beside_a_stray_stamp_loses_no_later_row(int stop, int resume)
    {
        string[] rows = [.. TankRows(30).Replace("\n20,", "\n1e9,1,1\n20,", StringComparison.Ordinal).Split('\n')],
            expected = Batch(TankRows(30)).Split('\n');
        Pipe(string.Join('\n', rows[..stop]), Stream());
        Assert.Equal(
            [expected[0], .. expected[21..]],
            Pipe(string.Join('\n', [rows[0], .. rows[resume..]]), Stream()).Output.Split('\n')
        );
    }

    [Fact]
    public void Json_lines_give_the_same_and_malformed_lines_are_reported_and_survived()
    {
        string expected = Batch("t,inflow,gauge\n0,1,1.5\n1,2,\n2,,2.5\n");
        string[] json =
        [
            """{"t":0,"inflow":1,"gauge":1.5,"note":{"a":1}}""",
            """{"t":1,"inf""",
            "[1]",
            """{"gauge":3}""",
            """{"t":1,"inflow":[2]}""",
            """{"t":1,"inflow":2,"gauge":null}""",
            """{"t":2,"gauge":"2.5"}""",
        ];
        string[] csv =
        [
            "t,inflow,gauge",
            "0,1,1.5",
            "1,2",
            "x,2,3",
            "1,2,1O",
            new string('9', 3 << 20),
            "1,2,",
            "2,,2.5",
        ];
        foreach (string[] lines in new[] { json, csv })
        {
            File.Delete(In("state"));
            (int status, string output, string error) = Pipe(
                string.Join('\n', lines),
                Stream("--events", In("events.csv"))
            );
            Assert.Equal(
                (0, expected, 4),
                (
                    status,
                    output,
                    error.Split('\n').Count(line => line.Contains("malformed: stdin:", StringComparison.Ordinal))
                )
            );
        }

        Assert.Equal(Enumerable.Repeat("malformed", 8), Columns(In("events.csv"))["kind"]);
    }

    [Fact]
    public void It_resumes_whether_or_not_the_input_is_replayed()
    {
        string[] rows = TankRows(60).Split('\n'),
            expected = Batch(TankRows(60)).Split('\n');
        Assert.Equal(expected[..21], Pipe(string.Join('\n', rows[..21]), Stream()).Output.TrimEnd().Split('\n'));
        (_, string replayed, string said) = Pipe(string.Join('\n', rows[..41]), Stream());
        Assert.Equal([expected[0], .. expected[21..41]], replayed.TrimEnd().Split('\n'));
        Assert.Equal("Passed over 20 rows that had been taken before.", said.Trim());
        Assert.Equal(
            [expected[0], .. expected[41..]],
            Pipe(string.Join('\n', [rows[0], .. rows[41..]]), Stream()).Output.Split('\n')
        );
    }

    [Fact]
    public void A_late_result_revises_the_present_and_a_later_one_is_an_event()
    {
        string present = Batch("t,inflow,gauge\n0,1,\n1,1,\n2,1,3\n3,1,\n4,1,\n").Split('\n')[^2];
        (_, string output, string error) = Pipe(
            "t,inflow,gauge\n0,1,\n1,1,\n2,1,\n3,1,\n4,1,\n2,,3\n1,,9\n2,,3\n",
            Stream("--set", "data.lateness=2")
        );
        Assert.Equal((8, present), (output.Split('\n').Length, output.Split('\n')[^2]));
        Assert.Contains("4 late: stdin:8: The row for 1 came 3 late", error, StringComparison.Ordinal);
    }

    [Fact]
    public void One_stamp_far_in_the_future_does_not_make_the_rest_late()
    {
        (string rows, string expected) = (TankRows(30), Batch(TankRows(30)));
        (_, string output, string error) = Pipe(
            rows.Replace("\n20,", "\n1e9,1,1\n20,", StringComparison.Ordinal),
            Stream()
        );
        Assert.Equal(expected, output);
        Assert.Contains("far ahead", error, StringComparison.Ordinal);

        // A true gap is kept.
        File.Delete(In("state"));
        Assert.Equal(
            Batch(rows + "1000000,1,2\n1000001,1,2\n"),
            Pipe(rows + "1000000,1,2\n1000001,1,2\n", Stream()).Output
        );
    }

    [Theory]
    [InlineData("t,inflow,gage\n0,1,1\n", "Did you mean 'gage'?")]
    [InlineData("t,inflow,gauge\n03/04/2025,1,1\n", "data.dates")]
    [InlineData("inflow,gauge\n1,1\n", "data.time")]
    [InlineData("0,1,1\n1,1,1\n", "no header")]
    [InlineData("""[{"t":0,"flow":1}]""", "no usable value for 'inflow' and 'gauge'. It has 'flow'.")]
    public void A_feed_that_cannot_be_understood_is_refused(string rows, string said)
    {
        Write("job.toml", Tank);
        (int status, _, string error) = Pipe(rows, Stream());
        Assert.Equal((2, true), (status, error.Contains(said, StringComparison.Ordinal)));
    }

    [Fact]
    public void A_misspelt_tag_is_named()
    {
        Write("job.toml", Tank);
        string error = Pipe("""{"t":0,"inflow":1,"gage":2}""", Stream()).Error;
        Assert.Contains("The feed has had no 'gauge'. Did you mean 'gage'?", error, StringComparison.Ordinal);
    }

    [Fact]
    public void Unix_milliseconds_give_what_stamps_give_in_a_file_and_in_a_feed()
    {
        string expected = Batch("time,inflow,gauge\n2026-01-05T00:00:00Z,1,2\n2026-01-05T00:00:01.5Z,1,3\n");
        const string Rows = "time,inflow,gauge\n1767571200000,1,2\n1767571201500,1,3\n";
        Assert.Contains("read as milliseconds since 1970", Sonda(Run(Tank, Rows)), StringComparison.Ordinal);
        Assert.Equal((expected, expected), (Batch(Rows), Pipe(Rows, Stream()).Output));
    }

    [Needs("kill")]
    public void Each_row_is_answered_at_once_and_SIGTERM_checkpoints() => StopWith("-TERM");

    [Needs("kill")]
    public void SIGHUP_checkpoints() => StopWith("-HUP");

    private void StopWith(string signal)
    {
        string[] rows = TankRows(8).Split('\n'),
            expected = Batch(TankRows(8)).Split('\n');
        using Process live = Start(Stream());
        for (int k = 0; k <= 5; k++)
        {
            live.StandardInput.WriteLine(rows[k]);
            Assert.Equal(expected[k], live.StandardOutput.ReadLine());
        }

        Refused(Stream(), "another stream");
        Process.Start("kill", [signal, $"{live.Id}"]).WaitForExit();
        Assert.True(live.WaitForExit(20_000));
        Assert.Equal(0, live.ExitCode);
        Assert.Equal([expected[0], .. expected[6..]], Pipe(TankRows(8), Stream()).Output.Split('\n'));
    }
}
