using System.Text.Json.Nodes;
using Microsoft.Extensions.Time.Testing;

namespace Sonda.Tests;

/// <summary>
/// Backlogs, resent requests and clocks that go wrong, against a history that must keep what it took.
/// </summary>
public class ServedClockTests : ServiceWorkspace
{
    private static readonly DateTimeOffset Noon = new(2026, 1, 5, 12, 0, 0, TimeSpan.Zero);

    private readonly FakeTimeProvider _time = new(Noon);

    private static string Rows(int from, int count, int gauge = 2) =>
        "t,inflow,gauge\n" + string.Concat(Enumerable.Range(from, count).Select(t => $"{t},1,{gauge}.0{t % 7}\n"));

    private static async Task<int[]> Times(Service service) =>
        [.. Bodies(await service.Estimates(), 1).Select(body => (int)Number(body.Split('\n')[1].Split(',')[0]))];

    [Fact]
    public async Task A_backlog_that_comes_too_late_is_refused_and_takes_no_row_with_it()
    {
        await using Service service = await Serve(Watched);
        await service.Post(Rows(0, 60));
        await service.Post(Rows(120, 60));
        Assert.Equal(60, (int)(await service.Post(Rows(60, 60)))["refused"]!);
        await service.Post(Rows(180, 10));
        Assert.Equal(Enumerable.Range(0, 60).Concat(Enumerable.Range(120, 70)), await Times(service));
    }

    [Fact]
    public async Task Old_results_do_not_set_the_clock_back_however_slowly_they_come()
    {
        await using Service service = await Serve(Watched + "lateness = 50\n", options => options.TimeProvider = _time);
        await service.Post(Rows(0, 200));
        foreach (int t in Enumerable.Range(100, 8).Concat(Enumerable.Range(170, 8)))
        {
            _time.Advance(TimeSpan.FromSeconds(1));
            await service.Post($"t,gauge\n{t},2.1\n");
        }

        await service.Post(Rows(200, 5));
        Assert.Equal(Enumerable.Range(0, 205), await Times(service));
    }

    [Fact]
    public void Nor_do_they_in_a_stream()
    {
        static string Message(int t, string more) => $$"""{"t": {{t}}{{more}}, "gauge": 2.{{t % 7}}}""" + "\n";
        string input = string.Concat([
            .. Enumerable.Range(0, 200).Select(t => Message(t, ", \"inflow\": 1")),
            .. Enumerable.Range(100, 8).Select(t => Message(t, "")),
        ]);
        (_, string output, string log) = Pipe(input, "stream", Write("job.toml", Tank));
        Assert.DoesNotContain("clock has been set", log, StringComparison.Ordinal);
        Assert.StartsWith("199,", output.Split('\n')[^2], StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_live_clock_that_is_set_back_overwrites_no_row_and_its_wrong_jump_leaves_none()
    {
        await using Service service = await Serve(Watched, options => options.TimeProvider = _time);
        async Task PostLive(string rows)
        {
            foreach (string body in Bodies(rows, 1))
            {
                _time.Advance(TimeSpan.FromSeconds(1));
                await service.Post(body);
            }
        }

        await service.Post(Rows(0, 50));
        await service.Post(Rows(5000, 6));
        Assert.Equal(5005, (await Times(service))[^1]);
        await PostLive(Rows(50, 30));
        Assert.Equal(FileRun(Watched, Rows(0, 80)).Estimates, await service.Estimates());

        await PostLive(Rows(20, 10, gauge: 1));
        Assert.Equal(Enumerable.Range(0, 80).Concat(Enumerable.Range(20, 10)), await Times(service));
    }

    [Fact]
    public async Task Stamps_from_the_future_are_undone_even_within_one_request()
    {
        static string Record(IEnumerable<int> seconds) =>
            "time,inflow,gauge\n"
            + string.Concat(seconds.Select(second => $"{Noon.AddSeconds(second - 1000):s},1,2.0{second % 7}\n"));
        await using Service service = await Serve(Watched, options => options.TimeProvider = _time);
        await service.Post(
            Record([.. Enumerable.Range(0, 50), .. Enumerable.Range(40_000_000, 6), .. Enumerable.Range(50, 30)])
        );
        Assert.Equal(FileRun(Watched, Record(Enumerable.Range(0, 80))).Estimates, await service.Estimates());
    }

    [Fact]
    public async Task A_long_request_that_is_sent_again_is_passed_over_whole()
    {
        await using Service service = await Serve(Watched + "lateness = 10\n");
        await service.Post(TankRows(3000));
        JsonNode receipt = await service.Post(TankRows(3000));
        Assert.Equal((3000, 0), ((int)receipt["duplicates"]!, (int)receipt["refused"]!));
        Assert.Equal(FileRun(Watched, TankRows(3000)), (await service.Estimates(), await service.Events()));

        // A result that really is too late is still called so.
        Assert.Equal(1, (int)(await service.Post("t,gauge\n500,2\n"))["refused"]!);
    }

    [Fact]
    public async Task A_typed_result_counts_even_if_it_had_been_entered_and_replaced_before_a_restart()
    {
        static Task Enter(Service service, string value) =>
            service.Json("api/jobs/tank/results", $$"""{"sensor": "gauge", "time": 1, "value": {{value}}}""");
        await using (Service first = await Serve(Watched))
        {
            await first.Post("t,inflow,gauge\n0,1,1\n1,1,\n");
            await Enter(first, "1.4");
            await Enter(first, "1.7");
        }

        await using Service service = await Service.Start(Options());
        await Enter(service, "1.4");
        Assert.Equal(FileRun(Watched, "t,inflow,gauge\n0,1,1\n1,1,1.4\n").Estimates, await service.Estimates());
    }
}
