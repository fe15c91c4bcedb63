using System.Diagnostics;
using System.Net;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>What was acknowledged stays, whatever happens to the process or the disk.</summary>
public class ServedStorageTests : ServiceWorkspace
{
    private string HistoryPath => Path.Combine(Jobs, "sonda.db");

    [Fact]
    public async Task No_acknowledged_row_is_lost_or_changed_by_kills()
    {
        string job = Watched + "lateness = 20\n";
        PutJob(job);
        string[] bodies = Bodies(TankRows(600), 3);
        (string estimates, string events) = FileRun(job, TankRows(600));
        int acknowledged = 0;
        foreach (int killAt in new[] { 1, 40, 41, 130, bodies.Length })
        {
            (Process tool, ServiceClient client) = await StartTool([Jobs]);
            string kept = await client.Estimates();
            Assert.StartsWith(kept, estimates, StringComparison.Ordinal);
            Assert.True(kept.Count(letter => letter == '\n') > 3 * acknowledged);
            for (; acknowledged < killAt; acknowledged++)
            {
                await client.Post(bodies[acknowledged]);
            }

            if (killAt == bodies.Length)
            {
                Assert.Equal((estimates, events), (await client.Estimates(), await client.Events()));
            }

            // The next request is under way, and will be sent again.
            Task sending = client.Post(bodies[Math.Min(acknowledged, bodies.Length - 1)]);
            await Task.Delay(killAt % 3);
            tool.Kill();
            await tool.WaitForExitAsync();
            await sending.ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext
            );
            client.Dispose();
        }
    }

    [Fact]
    public async Task A_job_edited_after_a_kill_keeps_the_rows_of_its_journal_as_they_were_taken()
    {
        string edited = Watched.Replace("std = 0.1 }", "std = 0.3 }", StringComparison.Ordinal);
        string[] bodies = Bodies(TankRows(60), 20);
        PutJob(Watched);
        (Process tool, ServiceClient client) = await StartTool([Jobs]);
        await client.Post(bodies[0]);
        await client.Post(bodies[1]);
        tool.Kill();
        await tool.WaitForExitAsync();
        await using Service service = await Serve(edited);
        await service.Post(bodies[2]);

        // The same edit between two streams, through a checkpoint file.
        string before = Pipe(TankRows(40), "stream", Write("a.toml", Watched), "--state", In("state")).Output;
        string after = Pipe(bodies[2], "stream", Write("b.toml", edited), "--state", In("state")).Output;
        Assert.Equal(before + after[(after.IndexOf('\n') + 1)..], await service.Estimates());
    }

    [Fact]
    public async Task Rows_without_a_time_count_on_after_a_restart()
    {
        string job = Watched + "time_format = \"row\"\n";
        await using (Service first = await Serve(job))
        {
            await first.Post("inflow,gauge\n1,1.5\n1,1.6\n");
        }

        await using Service service = await Service.Start(Options());
        await service.Post("inflow,gauge\n1,1.7\n");
        Assert.Equal(FileRun(job, "inflow,gauge\n1,1.5\n1,1.6\n1,1.7\n").Estimates, await service.Estimates());
    }

    [Fact]
    public async Task A_full_disk_is_reported_and_loses_nothing()
    {
        string[] bodies = Bodies(TankRows(2400), 800);
        await using Service service = await Serve(Watched);
        Task AllowPages(int most) =>
            service.Site.Services.History.CommitAsync([
                writer => writer.Database.Execute($"PRAGMA max_page_count = {most}"),
            ]);
        await service.Post(bodies[0]);
        string acknowledged = await service.Estimates();

        // SQLite then fails as it does when the file system has no more room.
        await AllowPages(1);
        await service.Refuses(HttpStatusCode.InsufficientStorage, "The disk is full", "api/jobs/tank/rows", bodies[1]);
        await service.Refuses(HttpStatusCode.InsufficientStorage, "The disk is full", "api/jobs/tank/rows", bodies[2]);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await service.Ask("healthz", null)).Status);
        Assert.Contains("storage", await service.Attention());
        Assert.Contains("\nsonda_history_writable 0\n", await service.Get("metrics"), StringComparison.Ordinal);
        Assert.Equal(acknowledged, await service.Estimates());
        Assert.Equal(799, (double)(await service.State())["estimate"]!["time"]!);

        await AllowPages(int.MaxValue);
        await ServiceClient.Until(async () => (await service.Ask("healthz", null)).Status == HttpStatusCode.OK);
        await service.Post(bodies[1]);
        await service.Post(bodies[2]);
        Assert.Equal(FileRun(Watched, TankRows(2400)), (await service.Estimates(), await service.Events()));
    }

    /// <summary>The fixture was left by a kill after the first 300 of these rows, so it has a journal too.</summary>
    [Fact]
    public async Task A_history_of_version_1_opens_whole_and_its_job_goes_on()
    {
        File.Copy(Shipped("Fixtures/history-1.db"), HistoryPath);
        string job = File.ReadAllText(Shipped("Fixtures/history-1.toml"));
        string record = File.ReadAllText(Shipped("Fixtures/history-1.csv"));
        await using Service service = await Serve(job);
        Assert.Equal(File.ReadAllText(Shipped("Fixtures/history-1-estimates.csv")), await service.Estimates());
        Assert.Equal(File.ReadAllText(Shipped("Fixtures/history-1-events.csv")), await service.Events());
        Assert.NotEmpty((await service.Json("api/jobs/tank/charts"))["charts"]![0]!["traces"]![2]!["y"]!.AsArray());

        await service.Post(Bodies(record, 300)[1]);
        FileRun(job, record);
        Dictionary<string, string[]> served = Columns(Write("served.csv", await service.Estimates()));
        Assert.Equal(Estimated("level"), served["level"].Select(Number), (one, other) => Math.Abs(one - other) < 1e-9);
    }

    [Theory]
    [InlineData(
        "PRAGMA application_id = 1399743585; PRAGMA user_version = 2; CREATE TABLE later (x);",
        "Use a later Sonda"
    )]
    [InlineData("CREATE TABLE recipes (x);", "not Sonda's history")]
    public void A_file_that_is_not_this_versions_history_is_refused_and_untouched(string content, string words)
    {
        using (var database = new Database(HistoryPath))
        {
            database.Execute(content);
        }

        byte[] before = File.ReadAllBytes(HistoryPath);
        Refused(["serve", Jobs, "--urls", "http://127.0.0.1:0"], words);
        Assert.Equal(before, File.ReadAllBytes(HistoryPath));
    }

    [Fact]
    public async Task The_state_may_be_elsewhere_and_is_for_one_service_at_a_time()
    {
        await using Service service = await Serve(Watched, options => options.StateDirectory = In("state"));
        Assert.Equal([Path.Combine(Jobs, "tank.toml")], Directory.GetFiles(Jobs));
        Refused(["serve", Jobs, "--state", In("state"), "--urls", "http://127.0.0.1:0"], "in use by another service");
        Fails(1, ["serve", Jobs, "--urls", service.Url.TrimEnd('/')], "already in use");
    }
}
