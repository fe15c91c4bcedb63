using System.Diagnostics;
using System.Text;

namespace Sonda.Tests;

public class CrashTests : LiveWorkspace
{
    [Theory]
    [InlineData(100, 0)]
    [InlineData(20, 200)]
    public async Task Being_killed_at_random_moments_loses_no_row_and_changes_no_estimate(int kills, int lateness)
    {
        const int RowsEach = 30;
        string[] rows = TankRows(kills * RowsEach).TrimEnd().Split('\n');
        Sonda(Run(Tank, string.Join('\n', rows)));
        string[] arguments = Stream("--set", $"data.lateness={lateness}", "--checkpoint-every", "0");
        var random = new Random(1);
        HashSet<string> written = [];
        for (int round = 1; round <= kills; round++)
        {
            // The input is replayed from its start. The kill comes while rows and checkpoints are being written.
            using Process live = Start(arguments);
            Task feeding = live.StandardInput.WriteAsync(string.Join('\n', rows[..(1 + (round * RowsEach))]) + "\n");
            for (int wanted = random.Next(2, RowsEach - 2); wanted > 0; wanted--)
            {
                written.Add(await NextLine(live));
            }

            Thread.SpinWait(random.Next(30_000));
            live.Kill();
            written.UnionWith((await live.StandardOutput.ReadToEndAsync()).Split('\n')[..^1]);
            await Task.WhenAll(feeding, live.WaitForExitAsync());
        }

        string[] rest = Pipe(string.Join('\n', rows), arguments[..^2]).Output.Split('\n')[..^1];
        Assert.InRange(rest.Length, 1, rows.Length * 2 / 3);
        Assert.Equal(File.ReadLines(In("out/estimates.csv")).Order(), written.Union(rest).Order());
    }

    [Fact]
    public void A_backlog_is_written_in_whole_rows_that_a_pipe_takes_at_once()
    {
        string expected = FileRun(Tank, TankRows(3000));
        using var output = new RecordingStream();
        Job.Load(In("job.toml")).Stream(new MemoryStream(Encoding.UTF8.GetBytes(TankRows(3000))), output);
        Assert.Equal(expected, Encoding.UTF8.GetString(output.ToArray()));
        Assert.All(output.Writes, write => Assert.Equal(((byte)'\n', true), (write.Last, write.Length <= 4096)));
    }

    [Fact]
    public void With_a_long_lateness_a_checkpoint_writes_only_what_is_new_and_survives_a_torn_journal()
    {
        string[] rows = Retimed(2030, k => k);
        string expected = FileRun(Tank, Table(rows));
        string[] lateness = ["--set", "data.lateness=4 h"];
        Pipe(Table(rows[..2000]), Stream(lateness));
        byte[] checkpoint = File.ReadAllBytes(In("state"));
        var options = new StreamOptions { StateFile = In("state"), CheckpointEvery = TimeSpan.Zero };
        using (var live = new LiveSession(Job.Load(In("job.toml"), lateness[1]), options))
        {
            live.Send("t,inflow,gauge");
            Array.ForEach(rows[2000..2021], row => live.Ask(row));

            // The files as a crash would leave them. All rows but the last are safe by now.
            File.Copy(In("state"), In("crashed"));
            File.WriteAllBytes(In("crashed.journal"), [.. File.ReadAllBytes(In("state.journal")), 80, 0, 0, 0, 1, 2]);
        }

        Assert.Equal(checkpoint, File.ReadAllBytes(In("crashed")));
        Assert.InRange(new FileInfo(In("crashed.journal")).Length, 1, checkpoint.Length / 50);
        string output = Pipe(
            Table(rows[2020..]),
            ["stream", In("job.toml"), "--state", In("crashed"), .. lateness]
        ).Output;
        Assert.Equal(LastRow(expected), LastRow(output));
        Assert.False(File.Exists(In("crashed.journal")) || File.Exists(In("state.journal")));
    }

    /// <summary>The fixture's checkpoint has 55 rows, and its journal five more.</summary>
    [Fact]
    public void A_journal_of_format_1_opens()
    {
        string[] stream = ["stream", Shipped("Fixtures/format-1.toml"), "--set", "estimator.method=cekf"];
        string[] rows = File.ReadAllLines(Shipped("Fixtures/format-1.csv"));
        File.Copy(Shipped("Fixtures/journal-1.state"), In("state"));
        File.Copy(Shipped("Fixtures/journal-1.state.journal"), In("state.journal"));
        string[] exactly = ["--set", "estimator.tolerance=1e-11"];
        string resumed = Pipe($"{rows[0]}\n{rows[61]}\n", [.. stream, .. exactly, "--state", In("state")]).Output;

        // The state holds the integration errors of the run that wrote it, so no later run repeats it. These are the
        // values with which that code goes on, by its Rosenbrock method alone.
        Assert.Equal(4.398624088392314, Number(LastRow(resumed)["level"]), 1e-9);
        Assert.Equal(0.0018207071848242169, Number(LastRow(resumed)["k_std"]), 1e-9);
    }

    [Fact]
    public void A_second_stream_is_refused_the_events_file_and_a_torn_event_does_not_spoil_the_next()
    {
        Write("events.csv", "time,kind,name,message\n3,alar");
        using (var live = new LiveSession(Job.Load(Write("job.toml", Tank)), new() { EventsFile = In("events.csv") }))
        {
            live.Send("t,inflow,gauge");
            live.Ask("0,,2");
            Refused(Stream("--events", In("events.csv")), "another stream");
        }

        Assert.StartsWith("0,skipped,", File.ReadAllLines(In("events.csv"))[2], StringComparison.Ordinal);
    }

    private static async Task<string> NextLine(Process live) =>
        await live.StandardOutput.ReadLineAsync()
        ?? throw new InvalidOperationException(await live.StandardError.ReadToEndAsync());

    private sealed class RecordingStream : MemoryStream
    {
        public List<(int Length, byte Last)> Writes { get; } = [];

        public override void Write(byte[] buffer, int offset, int count)
        {
            Writes.Add((count, buffer[offset + count - 1]));
            base.Write(buffer, offset, count);
        }
    }
}
