namespace Sonda.Server;

/// <summary>What became of a request's rows.</summary>
internal abstract class Posting
{
    /// <summary>Enough to show what went wrong. events.csv has more.</summary>
    private const int MostEvents = 100;

    /// <summary>The scans that the request held, and those of them that had been taken before.</summary>
    public long Rows { get; protected set; }

    public long PassedOver { get; private set; }

    /// <summary>The lines that could not be read, and the rows that came too late.</summary>
    public long Refused { get; private set; }

    /// <summary>Whether the last rows lie so far ahead that they have no estimate until others bear them out.</summary>
    public bool IsHeldBack { get; private set; }

    /// <summary>The job's columns that it did not have. A misspelt name shows here.</summary>
    public IEnumerable<string> Absent { get; protected set; } = [];

    /// <summary>The first of the events that it raised.</summary>
    public List<StoredEvent> Events { get; } = [];

    /// <summary>Takes a part of the request that is short enough for one commit.</summary>
    /// <returns>Whether that was the last.</returns>
    public bool TakeSome(RunningJob running)
    {
        LiveFeed live = running.Live;
        long passedOver = live.Sensor.PassedOver;
        live.Limiter.Witness = happened => Note(happened, live.Feed.Clock);
        try
        {
            bool isDone = Take(running);
            if (isDone && live.Feed.HasStarted)
            {
                // The sender waits for an answer, so the last row waits for no more tags. Those would revise it.
                live.Feed.Close();
                live.Idle();
            }

            PassedOver += live.Sensor.PassedOver - passedOver;
            IsHeldBack = live.Sensor.IsHoldingBack;
            return isDone;
        }
        finally
        {
            live.Limiter.Witness = null;
        }
    }

    /// <returns>Whether all has been taken.</returns>
    protected abstract bool Take(RunningJob running);

    private void Note(PlantEvent happened, Clock clock)
    {
        Refused += happened.Kind is EventKind.Malformed or EventKind.Late ? 1 : 0;
        if (Events.Count < MostEvents)
        {
            Events.Add(StoredEvent.Of(happened, clock));
        }
    }
}
