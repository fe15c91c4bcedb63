using System.Net;

namespace Sonda.Server;

/// <summary>A laboratory result that a person has typed. It is refused unless it can count at its own time.</summary>
/// <param name="sensor">Its name in the job.</param>
/// <param name="sampled">When the sample was taken.</param>
/// <param name="value">In the sensor's units, as its chart shows them. It may be censored.</param>
internal sealed class PostedResult(string sensor, TypedTime sampled, double value) : Posting
{
    protected override bool Take(RunningJob running)
    {
        LiveFeed live = running.Live;
        FeedRun feed = live.Feed;
        Binding binding = live.Job.Bindings.Find(known => !known.IsInput && known.Name == sensor)
            ?? throw Refusal(
                $"There is no sensor {Wording.Quote(sensor)}. {Wording.Suggest(sensor, live.Job.Model.Sensors)}"
            );
        if (!feed.HasStarted)
        {
            throw Refusal("The job has had no rows yet, so there is no estimate to correct.");
        }

        var scan = new Scan { Time = sampled.In(feed.Clock), Place = new("the form") };
        scan.Samples.Add(new(Array.IndexOf(feed.Signals, binding.Column), binding.CellOf(value)));
        CheckTime(scan, live);
        live.Sensor.TakeEntered(scan);
        Rows = 1;
        return true;
    }

    private static RefusalException Refusal(string cause) => new(HttpStatusCode.UnprocessableContent, cause);

    private static void CheckTime(Scan scan, LiveFeed live)
    {
        FeedRun feed = live.Feed;

        // A mistyped date in the future would make all of the feed's rows late.
        double latest = double.MaxNumber(feed.Present, feed.Clock.ToBatch(feed.Run.Estimate.Time));
        if (scan.Time > latest)
        {
            throw Refusal($"{feed.Show(scan.Time)} is after the latest row, at {feed.Show(latest)}. It was not used.");
        }

        if (!feed.IsInTime(scan))
        {
            string age = feed.ShowLength(feed.Present - scan.Time);
            string allowed = feed.Clock.ShowLength(live.Job.Options.Lateness);
            throw Refusal($"The sample is {age} old, and the job's data.lateness is {allowed}. It was not used.");
        }
    }
}
