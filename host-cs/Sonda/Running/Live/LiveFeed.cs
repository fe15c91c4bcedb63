namespace Sonda;

/// <summary>
/// A job behind a live feed, from deliveries to a sink. <c>stream</c> and <c>serve</c> each drive one, and store its
/// state in their own way.
/// </summary>
internal sealed class LiveFeed
{
    private readonly BrokerLink? _link;
    private readonly TimeProvider _time;
    private readonly long _started;
    private bool _isShownSilent;

    public LiveFeed(JobDefinition job, ILiveSink sink, BrokerLink? link, TimeProvider time)
    {
        Job = job;
        _link = link;
        _time = time;
        _started = time.GetTimestamp();
        Limiter = new(sink, () => Elapsed);
        Sensor = new(job, Limiter);
        Decoder = new(job.Data, Feed.Signals, Feed.IsMeasured, job.Broker);
        Silence = new(Feed, job.Data.Silence * job.Data.UnitSeconds);
    }

    public JobDefinition Job { get; }

    public FeedDecoder Decoder { get; }

    public LiveSensor Sensor { get; }

    public SilenceWatch Silence { get; }

    public RepeatLimiter Limiter { get; }

    public FeedRun Feed => Sensor.Feed;

    public TimeSpan Elapsed => _time.GetElapsedTime(_started);

    public Moment Now => new(Elapsed, _time.GetUtcNow());

    /// <summary>Goes up whenever the state changes in a way that a journal of the scans would not repeat.</summary>
    public long Revision => Sensor.Revision + Decoder.Revision + (_link?.Revision ?? 0);

    public void Persist(Core.Archive archive)
    {
        Sensor.Persist(archive);
        Decoder.Persist(archive);
        _link?.Persist(archive);
    }

    /// <summary>The whole state, as the bytes of a checkpoint.</summary>
    public byte[] Save() => Checkpoint.Encode(Job.Model, Persist);

    /// <exception cref="InputException">The checkpoint does not suit the job. This feed is then of no use.</exception>
    public void Restore(Stream checkpoint) => Checkpoint.Read(checkpoint, Job.Model, Persist);

    /// <summary>Call once any checkpoint and journal have been restored.</summary>
    /// <param name="countsOn">Whether row numbers and times of day go on from there, and are not sent again.</param>
    public void Resume(bool countsOn)
    {
        if (Feed.HasStarted)
        {
            Decoder.Resume(Feed.Clock, Feed.Present, double.IsNaN(Feed.Pace.Usual) ? 0 : Feed.Pace.Usual, countsOn);
        }
    }

    public void Take(Decoded decoded)
    {
        decoded.Notices.ForEach(Feed.Report);
        decoded.Replies.ForEach(reply => _link?.Reply(reply.Topic, reply.Payload));
        Moment now = Now;
        foreach (Scan scan in decoded.Scans)
        {
            bool mayBeOld = decoded.MayBeOld || (!Feed.HasStarted && decoded.IsLeftOver(scan));
            Sensor.Take(scan, decoded.Clock ?? Clock.Numeric, mayBeOld, now);
            Silence.Hear(scan, now);
        }
    }

    /// <summary>A pause in the feed is the time to look at the wall clock.</summary>
    public void Idle()
    {
        Moment now = Now;
        Sensor.Idle(now);
        Silence.Check(now);
        Limiter.Review();
        if (Silence.IsFeedSilent != _isShownSilent)
        {
            _isShownSilent = Silence.IsFeedSilent;
            _link?.ShowStatus(_isShownSilent ? "silent" : "online");
        }
    }
}
