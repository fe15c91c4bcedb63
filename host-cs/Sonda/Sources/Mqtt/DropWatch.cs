namespace Sonda;

/// <summary>
/// Tells when the broker has dropped messages for want of room, which MQTT itself never says. There are two signs:
/// mosquitto's count of dropped messages, and a backlog as long as a broker's usual queue.
/// </summary>
internal sealed class DropWatch(BrokerSession session, TimeProvider time, Action<FeedNotice> notify)
{
    /// <summary>The count is for all of the broker's clients together.</summary>
    public const string CountTopic = "$SYS/broker/publish/messages/dropped";

    // The default of mosquitto's max_queued_messages.
    private const int UsualQueue = 1000;

    // A full queue comes with the messages that were in flight, and with those that arrive while it drains.
    private const int QueueMargin = 100;

    // So many unacknowledged messages suggest that more are queued behind them. It is half the usual window.
    private const int BusyWindow = BrokerConnection.UsualWindow / 2;

    private const string Cure = "Lengthen its queue (max_queued_messages in mosquitto).";

    // A broker with a backlog sends more within a round trip of our answer, so this much idleness ends one.
    private static readonly TimeSpan Lull = TimeSpan.FromMilliseconds(250);

    // Mosquitto renews its count every 10 s by default.
    private static readonly TimeSpan CountDelay = TimeSpan.FromSeconds(30);

    private readonly Lock _gate = new();
    private int _unacknowledged;
    private int _mostUnacknowledged;
    private long _backlog;
    private bool _followsAbsence;
    private bool _hasCount;
    private long _unexplainedDrops;
    private TimeSpan _idle;
    private long _idleSince = time.GetTimestamp();
    private long? _lastAtRisk;

    /// <summary>Call before each attempt to connect, since the backlog may come before the attempt returns.</summary>
    public void Connecting()
    {
        lock (_gate)
        {
            _followsAbsence = true;
            _hasCount = false;
        }
    }

    /// <summary>The time without a connection was no lull.</summary>
    public void Connected()
    {
        lock (_gate)
        {
            _idle = TimeSpan.Zero;
            _idleSince = time.GetTimestamp();
        }
    }

    /// <summary>
    /// Notes a message that the broker had to hold until we answer: one at QoS 1 that is not retained.
    /// </summary>
    public void Received(int window)
    {
        lock (_gate)
        {
            AddIdleTime();
            _backlog++;
            _unacknowledged++;
            _mostUnacknowledged = Math.Max(_mostUnacknowledged, _unacknowledged);
            if (_unacknowledged >= BusyWindow)
            {
                _idle = TimeSpan.Zero;
            }

            if (_followsAbsence || _unacknowledged >= window)
            {
                _lastAtRisk = time.GetTimestamp();
            }
        }
    }

    public void Acknowledged()
    {
        lock (_gate)
        {
            _unacknowledged--;
            _idleSince = time.GetTimestamp();
        }
    }

    public void Counted(long dropped)
    {
        lock (_gate)
        {
            long before = session.DroppedCount;
            session.DroppedCount = dropped;
            _hasCount = true;
            if (before >= 0)
            {
                // The count starts again when the broker does.
                _unexplainedDrops += dropped >= before ? dropped - before : dropped;
            }
        }
    }

    /// <summary>Call several times a second while connected.</summary>
    public void Review()
    {
        lock (_gate)
        {
            ReviewCount();
            AddIdleTime();
            if (_idle >= Lull)
            {
                EndBacklog();
            }
        }
    }

    private void AddIdleTime()
    {
        if (_unacknowledged == 0)
        {
            _idle += time.GetElapsedTime(_idleSince);
        }

        _idleSince = time.GetTimestamp();
    }

    // Drops at a time when this stream was neither away nor behind were another client's.
    private void ReviewCount()
    {
        if (_unexplainedDrops > 0 && _lastAtRisk is { } atRisk && time.GetElapsedTime(atRisk) < CountDelay)
        {
            Report(
                $"The broker dropped {Wording.Count(_unexplainedDrops, "message")} while this stream was away or "
                    + "behind. That count is for all of its clients."
            );
        }

        _unexplainedDrops = 0;
    }

    private void EndBacklog()
    {
        // A broker that lets a whole queue's worth be in flight had no need to queue it while we were there.
        bool wasQueued = _followsAbsence || _mostUnacknowledged < UsualQueue;
        bool looksCutOff = _followsAbsence && _backlog <= UsualQueue + QueueMargin;
        if (wasQueued && _backlog >= UsualQueue && (looksCutOff || !_hasCount))
        {
            Report(
                $"The broker had a backlog of {Wording.Count(_backlog, "message")}. Brokers usually keep "
                    + $"{Wording.Count(UsualQueue, "message")}, so it may have dropped others."
            );
        }

        _backlog = 0;
        _mostUnacknowledged = 0;
        _followsAbsence = false;
        _idle = TimeSpan.Zero;
    }

    private void Report(string finding) => notify(new FeedNotice(EventKind.Lost, "", $"{finding} {Cure}"));
}
