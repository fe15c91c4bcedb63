using System.Net;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Time.Testing;

namespace Sonda.Tests;

/// <summary>Jobs come, change and go while the service runs, and each says what needs attention.</summary>
public class ServedJobTests : ServiceWorkspace
{
    private static readonly string[] Thirds = Bodies(TankRows(90), 30);

    private static Task UntilState(Service service, Func<JsonNode, bool> holds, string job = "tank") =>
        ServiceClient.Until(async () =>
            await service.Ask($"api/jobs/{job}", null) is (HttpStatusCode.OK, var state)
            && holds(JsonNode.Parse(state)!)
        );

    private static bool IsRunning(JsonNode state) => $"{state["state"]}" == "running" && state["error"] is null;

    [Fact]
    public async Task A_job_is_added_and_removed_without_a_restart_and_goes_on_when_it_returns()
    {
        await using Service service = await Service.Start(Options());
        Assert.Equal("[]", await service.Get("api/jobs"));
        PutJob(Watched);
        PutJob(Watched, ".#tank");
        await UntilState(service, IsRunning);
        await service.Post(Thirds[0]);

        File.Delete(Path.Combine(Jobs, "tank.toml"));
        await ServiceClient.Until(async () => await service.Get("api/jobs") == "[]");
        await service.Refuses(HttpStatusCode.NotFound, "no job 'tank'", "api/jobs/tank/rows", Thirds[1]);
        PutJob(Watched);
        await UntilState(service, IsRunning);
        await service.Post(Thirds[1]);
        Assert.Equal(FileRun(Watched, TankRows(60)).Estimates, await service.Estimates());
    }

    [Fact]
    public async Task An_edit_keeps_the_state_and_the_history_follows_the_columns_by_name()
    {
        string edited = Watched + "[outputs]\ntwice = { equals = \"2 * level\" }\n";
        await using Service service = await Serve(Watched);
        await service.Post(Thirds[0]);
        PutJob(edited);
        await UntilState(service, state => state["estimate"]!["twice"] is not null);
        await service.Post(Thirds[1]);

        FileRun(edited, TankRows(60));
        Dictionary<string, string[]> served = Columns(Write("served.csv", await service.Estimates()));
        Assert.Equal(Estimated("gauge_fit_std"), served["gauge_fit_std"].Select(Number));
        Assert.Equal(
            Estimated("twice").Select((twice, k) => k < 30 ? double.NaN : twice),
            served["twice"].Select(Number)
        );

        PutJob(Watched);
        await UntilState(service, state => state["estimate"]!["twice"] is null);
        Assert.Equal(FileRun(Watched, TankRows(60)).Estimates, await service.Estimates());
        Assert.Equal(served["twice"], Columns(Write("all.csv", await service.Estimates("?columns=all")))["twice"]);
    }

    [Fact]
    public async Task Other_equations_start_afresh_and_keep_the_history()
    {
        string edited = Watched.Replace("k * level", "k * level^0.9", StringComparison.Ordinal);
        await using Service service = await Serve(Watched);
        await service.Post(Thirds[0]);
        PutJob(edited);
        await UntilState(service, state => state["estimate"] is null);
        await service.Post(Thirds[1]);

        string after = FileRun(edited, Thirds[1]).Estimates;
        Assert.Equal(
            FileRun(Watched, Thirds[0]).Estimates + after[(after.IndexOf('\n') + 1)..],
            await service.Estimates()
        );
        Assert.Contains(
            "starts afresh. The checkpoint comes from another model",
            await service.Events(),
            StringComparison.Ordinal
        );
    }

    [Theory]
    [InlineData("initial = 1", "initial = ", "tank.toml:12")]
    [InlineData("watch = \"level\"", "watch = \"levle\"", "Did you mean 'level'")]
    public async Task A_bad_edit_is_shown_and_the_old_job_runs_on_even_after_a_restart(
        string right,
        string wrong,
        string words
    )
    {
        await using (Service first = await Serve(Watched))
        {
            await first.Post(Thirds[0]);
            PutJob(Watched.Replace(right, wrong, StringComparison.Ordinal));
            await UntilState(first, state => $"{state["error"]}".Contains(words, StringComparison.Ordinal));
            await first.Post(Thirds[1]);
            Assert.Equal("degraded", $"{(await first.Json("healthz"))["status"]}");
        }

        await using Service service = await Service.Start(Options());
        await service.Post(Thirds[2]);
        Assert.Contains("job", await service.Attention());
        Assert.Equal(FileRun(Watched, TankRows(90)), (await service.Estimates(), await service.Events()));
        PutJob(Watched);
        await UntilState(service, IsRunning);
    }

    [Fact]
    public async Task Jobs_that_are_wrong_or_fail_or_hang_hold_up_no_other()
    {
        string[] hanging = [.. Enumerable.Range(0, Environment.ProcessorCount + 2).Select(i => $"slow{i}")];
        Array.ForEach([.. hanging, "failing"], name => PutJob(Watched, name));
        PutJob("[model]\nequations = 5", "wrong");
        await using Service service = await Serve(Watched);
        await service.Post(Thirds[0], "failing");
        using var release = new ManualResetEventSlim();
        Task[] hung =
        [
            .. hanging.Select(name => service.Site.Find(name)!.WorkAsync(_ => release.Wait(TimeSpan.FromMinutes(2)))),
        ];
        await Assert.ThrowsAnyAsync<Exception>(() =>
            service.Site.Find("failing")!.WorkAsync(_ => throw new DivideByZeroException())
        );

        await service.Post(Thirds[0]);
        Assert.DoesNotContain(hung, task => task.IsCompleted);
        await service.Refuses(HttpStatusCode.ServiceUnavailable, "wrong.toml:2", "api/jobs/wrong/rows", Thirds[0]);
        Assert.Equal("failed", $"{(await service.State("failing"))["state"]}");

        // A job that cannot keep up refuses more.
        Task[] queued = [.. Enumerable.Range(0, 256).Select(_ => service.Site.Find("slow0")!.WorkAsync(_ => true))];
        await service.Refuses(HttpStatusCode.TooManyRequests, "already waiting", "api/jobs/slow0/rows", Thirds[0]);
        release.Set();
        await Task.WhenAll([.. hung, .. queued]);

        await UntilState(service, IsRunning, "failing");
        await service.Post(Thirds[1], "failing");
        Assert.Equal(await service.Estimates("?to=29", "failing"), await service.Estimates());
        Assert.Equal(FileRun(Watched, TankRows(60)).Estimates, await service.Estimates(job: "failing"));
    }

    [Fact]
    public async Task Alarms_and_failed_instruments_need_attention_until_they_end_and_across_a_restart()
    {
        string job = Watched.Replace(
            "[sensors]",
            "[sensors]\nspare = { measures = \"level\", std = 0.1 }",
            StringComparison.Ordinal
        );
        var random = new Random(1);
        double Reading(double level) => level + (0.1 * Normal(random));
        string Rows(int from, int to, double level, bool isDead) =>
            "t,inflow,gauge,spare\n"
            + Lines(
                Enumerable
                    .Range(from, to - from)
                    .Select(t => (FormattableString)$"{t},{level / 2},{Reading(level)},{(isDead ? 0 : Reading(level))}")
            );
        await using (Service first = await Serve(job))
        {
            await first.Post(Rows(0, 60, level: 3.6, isDead: false) + Rows(60, 90, level: 3.6, isDead: true));
        }

        await using Service service = await Service.Start(Options());
        Assert.Equal(["alarm high", "fault spare"], await service.Attention());
        Assert.Contains(
            "since 60",
            $"{(await service.State())["attention"]![1]!["message"]}",
            StringComparison.Ordinal
        );
        Assert.Equal(
            "[[60,89]]",
            (await service.Json("api/jobs/tank/charts"))["charts"]![1]!["failed"]!.ToJsonString()
        );
        Assert.Contains(
            "sonda_instrument_failed{job_name=\"tank\",instrument=\"spare\"} 1",
            await service.Get("metrics"),
            StringComparison.Ordinal
        );
        await service.Post(Rows(90, 130, level: 3.6, isDead: false));
        Assert.Equal(["alarm high"], await service.Attention());
    }

    [Fact]
    public async Task A_trend_to_a_limit_and_a_silent_feed_need_attention()
    {
        var time = new FakeTimeProvider();
        string job = Watched
            .Replace("noise = 0.1", "noise = 0.001", StringComparison.Ordinal)
            .Replace("\"1 d\"", "30", StringComparison.Ordinal);
        await using Service service = await Serve(job, options => options.TimeProvider = time);

        // The level follows twice the inflow, 0.005 behind, so it reaches 3 at about t = 1002.
        var random = new Random(1);
        await service.Post(
            "t,inflow,gauge\n"
                + Lines(
                    Enumerable
                        .Range(0, 400)
                        .Select(t =>
                            (FormattableString)$"{t},{0.5 + (0.001 * t)},{0.995 + (0.002 * t) + (0.1 * Normal(random))}"
                        )
                )
        );
        Assert.Equal(["forecast high"], await service.Attention());
        Assert.Matches(@"reaches 3 in 60\d", $"{(await service.State())["attention"]![0]!["message"]}");

        time.Advance(TimeSpan.FromSeconds(31));
        await ServiceClient.Until(async () => (await service.Attention()).Contains("silent"));
        await service.Post("t,inflow,gauge\n400,0.9,1.8\n");
        Assert.DoesNotContain("silent", await service.Attention());
    }
}
