namespace Sonda.Tests;

/// <summary>What a live run decides by the wall clock.</summary>
public class WallClockTests : LiveWorkspace
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Fact]
    public void A_feed_that_falls_silent_is_reported_once_and_so_is_its_return()
    {
        using LiveSession live = Running(rows: 20);
        live.Clock.Advance(11 * Second);
        PlantEvent silent = live.NextEvent();
        Assert.Equal((EventKind.Silent, "", 19.0), (silent.Kind, silent.Name, silent.Time));

        // The wall clock bears the gap out, so the row is answered at once.
        live.Clock.Advance(3600 * Second);
        Assert.Equal(3631, live.Ask("3631,1,2").Time);
        Assert.Equal([(EventKind.Resumed, "")], live.End().Select(happened => (happened.Kind, happened.Name)));
    }

    [Fact]
    public void An_input_that_falls_silent_is_named()
    {
        using LiveSession live = Running(rows: 20);
        for (int k = 20; k < 35; k++)
        {
            live.Clock.Advance(Second);
            live.Ask($"{k},Bad,2");
        }

        PlantEvent silent = live.NextEvent();
        live.Ask("35,1,2");
        Assert.Equal((EventKind.Silent, "inflow"), (silent.Kind, silent.Name));
        Assert.Equal([(EventKind.Resumed, "inflow")], live.End().Select(happened => (happened.Kind, happened.Name)));
    }

    [Fact]
    public void The_job_can_say_how_long_a_silence_may_be()
    {
        using LiveSession live = Running(rows: 20, "data.silence=2 min");
        live.Clock.Advance(100 * Second);
        live.Ask("120,1,2");
        live.Clock.Advance(121 * Second);
        Assert.Equal((EventKind.Silent, 120.0), live.NextEvent() is var silent ? (silent.Kind, silent.Time) : default);
    }

    [Fact]
    public void A_row_goes_ahead_without_a_tag_that_does_not_come_and_takes_it_when_it_does()
    {
        using var live = new LiveSession(Job.Load(Write("job.toml", Tank)), new());
        live.Send("""{"t":0,"inflow":1}""");
        Assert.Equal(Status.Predicted, live.AwaitEstimate(Second / 20).Status);
        Estimate whole = live.Ask("""{"t":0,"gauge":2}""");

        // The first guess is 1 ± 2, and the gauge reads 2 ± 0.1.
        Assert.Equal(1 + (4 / 4.01), whole["level"].Value, 1e-12);
    }

    [Fact]
    public void A_clock_set_back_within_the_lateness_is_told_from_corrections_by_its_pace()
    {
        using LiveSession live = Running(rows: 100, "data.lateness=1 h");
        for (int k = 50; k < 60; k++)
        {
            live.Clock.Advance(Second);
            live.Ask($"{k},1,2.01");
        }

        Assert.Equal(EventKind.Clock, Assert.Single(live.End()).Kind);
    }

    /// <summary>A tank at rest, with a row each second.</summary>
    private LiveSession Running(int rows, params string[] settings)
    {
        var live = new LiveSession(Job.Load(Write("job.toml", Tank), ["estimator.method=kf", .. settings]), new());
        live.Send("t,inflow,gauge");
        for (int k = 0; k < rows; k++)
        {
            live.Clock.Advance(Second);
            live.Ask($"{k},1,2");
        }

        return live;
    }
}
