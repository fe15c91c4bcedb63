namespace Sonda;

/// <summary>When something reached a live run.</summary>
/// <param name="Elapsed">By the run's own stopwatch, which is never set.</param>
/// <param name="Instant">By the machine's clock.</param>
internal readonly record struct Moment(TimeSpan Elapsed, DateTimeOffset Instant);

/// <summary>
/// A run behind a live feed. It decides what each scan's stamp is worth: the scan is in time, late, a replay, or a sign
/// that the feed's clock has moved. Whatever the stamps do, it finds its way back to following the feed.
/// </summary>
internal sealed partial class LiveSensor
{
    /// <summary>A smaller step than that, but over this many times the longest, is taken and can be undone.</summary>
    private const double SmallJumpFactor = 4;

    /// <summary>The cycles that it takes to know the feed's steps.</summary>
    private const int CyclesToKnowPace = 5;

    /// <summary>A gateway sends a cycle's tags within this time. After it, a row goes ahead without the rest.</summary>
    private static readonly TimeSpan WaitForTags = TimeSpan.FromMilliseconds(100);

    private readonly FeedRun _feed;
    private readonly double _lateness;
    private readonly bool _isServed;
    private readonly StrayScans _ahead = new("scans ahead");
    private readonly StrayScans _behind = new("scans behind");
    private readonly JumpUndo _undo = new();

    /// <summary>Inputs that a broker had retained, which wait for the first row.</summary>
    private readonly Dictionary<int, Sample> _retained = [];
    private SeenScans _seen = new();
    private bool _isCatchingUp;
    private TimeSpan _lastTaken;
    private TimeSpan _lastAdvance;

    public LiveSensor(JobDefinition job, ILiveSink sink)
    {
        _feed = new(job, sink);
        _lateness = job.Options.Lateness;
        _isServed = job.IsServed;
    }

    public FeedRun Feed => _feed;

    /// <summary>Scans that had been taken before.</summary>
    public long PassedOver { get; private set; }

    /// <summary>Whether scans lie so far ahead that they wait for others to bear them out.</summary>
    public bool IsHoldingBack => !_ahead.IsEmpty;

    /// <summary>
    /// Told of each scan that is taken in the ordinary way, and that <see cref="TakeAgain"/> can repeat.
    /// </summary>
    public Action<Scan>? Taken { get; set; }

    /// <summary>Goes up whenever the state changes in any other way.</summary>
    public long Revision { get; private set; }

    /// <param name="scan">It is kept, so it must not be used again.</param>
    /// <param name="form">The clock of a record that would start with it.</param>
    /// <param name="isRetained">Whether a broker had kept it from before.</param>
    /// <param name="now">When it came.</param>
    public void Take(Scan scan, Clock form, bool isRetained, Moment now)
    {
        if (!_feed.HasStarted && scan.BatchName is { } first)
        {
            _feed.StartBatch(first);
        }

        if (!_feed.HasStarted && !TryStart(scan, form, isRetained))
        {
            return;
        }

        if (!form.HasFormOf(_feed.Clock))
        {
            Report(
                EventKind.Malformed,
                $"{scan.Place}: Its time is not of the same form as {_feed.Show(_feed.Present)}. The row was not used."
            );
            return;
        }

        if (scan.BatchName is { } name && name != _feed.Batches.Current && !TryStartBatch(name, scan))
        {
            return;
        }

        // A tag that only names the batch makes no row.
        if (scan.BatchName is null || scan.Samples.Count > 0)
        {
            Judge(scan, isRetained, now);
        }
    }

    /// <summary>
    /// Takes a scan that a person has entered, and that is in time. It is no replay, and no word on the clock.
    /// </summary>
    public void TakeEntered(Scan scan) => PassedOver += Accept(scan, scan.Time) ? 0 : 1;

    /// <summary>
    /// Does work whose scans are known to have been sent before, so that none of them counts as late.
    /// </summary>
    public T AsReplay<T>(Func<T> work)
    {
        bool wasCatchingUp = _isCatchingUp;
        _isCatchingUp = _feed.HasStarted;
        T result = work();
        _isCatchingUp &= wasCatchingUp;
        return result;
    }

    /// <summary>Call while nothing is arriving. It gives up waiting for what has not come.</summary>
    public void Idle(Moment now)
    {
        if (_feed.OpenFor is { } rest && (now.Elapsed - _lastTaken - WaitForTags).TotalSeconds >= rest / _feed.Second)
        {
            _feed.Close();
        }

        TimeSpan waited = now.Elapsed - _ahead.Since;
        bool isOverdue = waited.TotalSeconds > CyclesToConfirmJump * _feed.Pace.Usual / _feed.Second;
        if (!_ahead.IsEmpty && waited > ShortestProofOfLife && isOverdue)
        {
            ConfirmJump();
        }
    }

    /// <summary>The input has ended, so stamps that lie behind were no replay on its way to the present.</summary>
    public void Finish(Moment now)
    {
        // Those that are still too few count again after a restart.
        Revision += _behind.IsEmpty ? 0 : 1;
        if (MayBeSetBack() && AreBehindScansNew())
        {
            ConfirmSetBack(now);
        }

        _feed.Close();
    }

    private void Report(EventKind kind, string message) => _feed.Report(new(kind, "", message));

    /// <summary>A retained set-point may be weeks old, and must not start the estimate back then.</summary>
    private bool TryStart(Scan scan, Clock form, bool isRetained)
    {
        if (isRetained && scan.Samples.TrueForAll(sample => !_feed.IsMeasured[sample.Signal]))
        {
            scan.Samples.ForEach(sample => _retained[sample.Signal] = sample);
            return false;
        }

        scan.Samples.ForEach(sample => _retained.Remove(sample.Signal));
        scan.Samples.AddRange(_retained.Values);
        _feed.Start(form.IsStamped ? form with { Origin = scan.Time } : form);
        _seen.FirstTime = scan.Time;
        Revision++;
        return true;
    }

    private bool TryStartBatch(string name, Scan scan)
    {
        if (_feed.Batches.HasEnded(name, scan.Time, _feed.Present))
        {
            PassedOver += _isCatchingUp ? 1 : 0;
            if (!_isCatchingUp)
            {
                Report(
                    EventKind.Late,
                    $"{scan.Place}: The batch {Wording.Quote(name)} has ended. The row was not used."
                );
            }

            return false;
        }

        bool restartsClock = scan.Time <= _feed.Present;
        if (!_ahead.IsEmpty && (restartsClock || scan.Time > _ahead.LastTime))
        {
            ConfirmJump();
        }

        Array.ForEach(_ahead.TakeAll(), RefuseAsFarAhead);
        _feed.StartBatch(name);
        _behind.Clear();
        _seen = restartsClock ? new() { FirstTime = scan.Time } : _seen;
        _isCatchingUp = false;
        Revision++;
        return true;
    }

    private void Judge(Scan scan, bool isRetained, Moment now)
    {
        bool isInTime = _feed.IsInTime(scan);
        if ((_isCatchingUp || !isInTime) && _seen.Contains(scan))
        {
            PassOver();
        }
        else if (IsFarAhead(scan, now))
        {
            HoldBack(scan, now);
        }
        else if (scan.Time > _feed.Present)
        {
            Advance(scan, now);
        }
        else
        {
            TakeEarlier(scan, isInTime, isRetained, now);
        }
    }

    private void PassOver()
    {
        PassedOver++;
        if (!_behind.IsEmpty && !_seen.WouldRecognise(_behind.FirstTime, _behind.LastTime))
        {
            _behind.Clear();
        }
    }

    private bool Accept(Scan scan, double stamp)
    {
        _seen.Add(scan, _feed.SettledTime);
        Taken?.Invoke(scan);
        return _feed.Take(scan, stamp);
    }

    private void Advance(Scan scan, Moment now)
    {
        if (!_ahead.IsEmpty)
        {
            Array.ForEach(_ahead.TakeAll(), RefuseAsFarAhead);
        }

        _behind.Clear();
        _undo.Expire(_feed.Pace.Cycles);
        if (_feed.Pace.Cycles >= CyclesToKnowPace && scan.Time - _feed.Present > SmallJumpFactor * _feed.Pace.Longest)
        {
            _undo.Keep(PersistFeed, _feed.Present, scan.Time, _feed.Pace.Cycles, isSmall: true);
        }

        _isCatchingUp = false;
        _lastAdvance = now.Elapsed;
        _lastTaken = now.Elapsed;
        Accept(scan, scan.Time);
    }

    private void TakeEarlier(Scan scan, bool isInTime, bool isRetained, Moment now)
    {
        bool isReturn = !isInTime && _undo.IsReturn(scan.Time, _feed.Present);
        bool suggestsSetBack = (_feed.IsSuperseded(scan) || isReturn) && !isRetained;
        if (isInTime)
        {
            _lastTaken = now.Elapsed;
            bool isNew = Accept(scan, scan.Time);
            PassedOver += isNew ? 0 : 1;
            suggestsSetBack &= isNew;
        }
        else
        {
            TakeLate(scan, isRetained);
        }

        if (suggestsSetBack)
        {
            WatchBehind(scan, now);
        }
    }

    /// <summary>Its readings are lost. An input's latest value still holds, however old it is.</summary>
    private void TakeLate(Scan scan, bool isRetained)
    {
        var inputs = new Scan { Time = _feed.Present, Place = scan.Place };
        inputs.Samples.AddRange(scan.Samples.Where(sample => _feed.IsCurrentInput(sample, scan.Time)));
        if (inputs.Samples.Count > 0)
        {
            Accept(inputs, scan.Time);
        }

        if (_isCatchingUp && scan.Time <= _seen.CompleteAfter)
        {
            PassedOver++;
        }
        else if (!isRetained)
        {
            string names = Wording.List(scan.Samples.Select(sample => Wording.Quote(_feed.Signals[sample.Signal])));
            string lacking =
                scan.Samples.Count < _feed.Signals.Length
                    ? $" It has only {names}, whose clock may differ from the others'."
                    : "";
            string fate =
                inputs.Samples.Count > 0 ? "Only its inputs were used, from now on." : "The row was not used.";
            Report(
                EventKind.Late,
                $"{scan.Place}: The row for {_feed.Show(scan.Time)} came {_feed.ShowLength(_feed.Present - scan.Time)} "
                    + $"late, and data.lateness is {_feed.Clock.ShowLength(_lateness)}.{lacking} {fate}"
            );
        }
    }
}
