namespace Sonda;

/// <summary>When something reached a live run.</summary>
/// <param name="Elapsed">By the run's own stopwatch, which is never set.</param>
/// <param name="Instant">By the machine's clock.</param>
internal readonly record struct Moment(TimeSpan Elapsed, DateTimeOffset Instant);

/// <summary>
/// A run behind a live feed. It decides what each scan's stamp is worth: the scan is in time, late, a replay, or a sign
/// that the feed's clock has moved. Whatever the stamps do, it finds its way back to following the feed.
/// </summary>
internal sealed class LiveSensor
{
    /// <summary>A step of this many times the longest recent one may be a wrong stamp.</summary>
    private const double JumpFactor = 10;

    /// <summary>A smaller step than that, but over this many times the longest, is taken and can be undone.</summary>
    private const double SmallJumpFactor = 4;

    /// <summary>The cycles that it takes to know the feed's steps.</summary>
    private const int CyclesToKnowPace = 5;

    /// <summary>The cycles after which stamps that lie ahead, or behind, are taken for the new clock.</summary>
    private const int CyclesToConfirmJump = 4,
        CyclesToConfirmSetBack = 5;

    /// <summary>
    /// A replay is faster than the plant. This long of the plant's own speed shows that a feed is live.
    /// </summary>
    private static readonly TimeSpan ShortestProofOfLife = TimeSpan.FromSeconds(2);

    /// <summary>A gateway sends a cycle's tags within this time. After it, a row goes ahead without the rest.</summary>
    private static readonly TimeSpan WaitForTags = TimeSpan.FromMilliseconds(100);

    private readonly FeedRun _feed;
    private readonly double _lateness;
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

    private double LongestStep => JumpFactor * _feed.Pace.Longest;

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

    /// <summary>Takes the scans of a checkpoint's journal. What follows from them has been published before.</summary>
    public void TakeAgain(IEnumerable<Scan> scans)
    {
        (ILiveSink? sink, ICorrections? corrections) = (_feed.Sink, _feed.Corrections);
        (_feed.Sink, _feed.Corrections) = (null, null);
        foreach (Scan scan in scans.Where(scan => scan.Time > _feed.SettledTime))
        {
            Accept(scan, scan.Time);
        }

        (_feed.Sink, _feed.Corrections) = (sink, corrections);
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
        if (_behind.Cycles >= CyclesToConfirmSetBack && AreBehindScansNew())
        {
            ConfirmSetBack(now);
        }

        _feed.Close();
    }

    /// <summary>Answers last rows that nothing confirms, as a file's would be. No checkpoint may follow.</summary>
    public void AnswerUnconfirmed()
    {
        if (!_ahead.IsEmpty)
        {
            ConfirmJump();
            _feed.Close();
        }
    }

    public void Persist(Core.Archive archive)
    {
        PersistFeed(archive);
        _ahead.Persist(archive, _feed.Signals);
        _behind.Persist(archive, _feed.Signals);
        _undo.Persist(archive);
        if (archive.IsRestoring)
        {
            RestoreHeldRowOfRelease1(archive);
            _isCatchingUp = _feed.HasStarted;
        }
    }

    private void PersistFeed(Core.Archive archive)
    {
        if (!_feed.Persist(archive))
        {
            _seen.CompleteAfter = _feed.Present;
        }

        _seen.Persist(archive);
    }

    private void RestoreHeldRowOfRelease1(Core.Archive archive)
    {
        // The longest step and the count of steps, then the width (-1 for no row), the time and the values.
        if (
            archive.Sections.GetValueOrDefault("stamps") is [_, _, var width, var time, .. var values]
            && width == _feed.Signals.Length
        )
        {
            var scan = new Scan
            {
                Time = time,
                Place = StoredScans.Place,
                IsWholeRow = true,
            };
            scan.Samples.AddRange(
                values.Select(
                    (value, signal) => new Sample(signal, value, double.IsNaN(value) ? Quality.Empty : Quality.Good)
                )
            );
            _ahead.Add(scan, TimeSpan.Zero);
        }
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

    /// <summary>A gap that the wall clock bears out needs no other proof.</summary>
    private bool IsFarAhead(Scan scan, Moment now)
    {
        double step = scan.Time - _feed.Present;
        bool startsBatch = double.IsNegativeInfinity(_feed.Present);
        if (_feed.Pace.Cycles < CyclesToKnowPace || step <= LongestStep || startsBatch)
        {
            return false;
        }

        bool wasSilentAsLong = !_isCatchingUp && KeepsPaceWith(now.Elapsed - _lastAdvance, step);
        double fromNow = Math.Abs(scan.Time - Clock.Microseconds(now.Instant.UtcDateTime));
        bool isOnTime = _feed.Clock.Zone is not null && JumpFactor * fromNow < step;
        return !(wasSilentAsLong || isOnTime);
    }

    /// <summary>Whether at least half as much time has really passed as the stamps say.</summary>
    private bool KeepsPaceWith(TimeSpan passed, double stamped) =>
        passed >= ShortestProofOfLife && 2 * passed.TotalSeconds >= stamped / _feed.Second;

    private void HoldBack(Scan scan, Moment now)
    {
        _ahead.Add(scan, now.Elapsed);
        _seen.Add(scan, _feed.SettledTime);
        Revision++;

        // A laboratory's clock may be wrong by itself.
        if ((_ahead.Cycles >= CyclesToConfirmJump && _feed.AreMostRegular(_ahead.Signals)) || _ahead.IsFull)
        {
            ConfirmJump();
        }
    }

    private void RefuseAsFarAhead(Scan scan)
    {
        Revision++;
        Report(
            EventKind.Malformed,
            $"{scan.Place}: Its time lies far ahead of the rows on both sides. The row was not used."
        );
    }

    /// <summary>Takes the scans that were held back, but for any that lie far ahead of the last to arrive.</summary>
    private void ConfirmJump()
    {
        double limit = _ahead.LastTime + LongestStep;
        Scan[] held = _ahead.TakeAll();
        Scan[] confirmed = [.. held.Where(scan => scan.Time <= limit).OrderBy(scan => scan.Time)];
        Array.ForEach([.. held.Except(confirmed)], RefuseAsFarAhead);
        if (_undo.IsReturn(confirmed[0].Time, _feed.Present))
        {
            UndoSetBack(confirmed);
            return;
        }

        _feed.Close();
        _undo.Keep(PersistFeed, _feed.Present, confirmed[0].Time, _feed.Pace.Cycles);
        Report(
            EventKind.Clock,
            $"{confirmed[0].Place}: The stamps jump by {_feed.ShowLength(confirmed[0].Time - _feed.Present)}, "
                + $"to {_feed.Show(confirmed[0].Time)}. That was taken for a gap in the data."
        );
        _isCatchingUp = false;
        Revision++;
        Array.ForEach(confirmed, scan => Accept(scan, scan.Time));
    }

    /// <summary>The rows that seemed to set the clock back were old ones, sent again or sent late.</summary>
    private void UndoSetBack(Scan[] scans)
    {
        UndoJump();
        Report(
            EventKind.Clock,
            $"{scans[0].Place}: The stamps return to {_feed.Show(scans[0].Time)}. "
                + "So the clock was not set back, and all since then has been undone."
        );
        _isCatchingUp = false;
        Revision++;
        Array.ForEach(scans, scan => Accept(scan, scan.Time));
    }

    private void UndoJump()
    {
        _undo.Undo(PersistFeed);
        _feed.Corrections?.Withdraw(from: Math.BitIncrement(_feed.Run.Estimate.Time));
    }

    private void WatchBehind(Scan scan, Moment now)
    {
        // Before the pace is known, any step forward may be one cycle.
        bool isPaceKnown = _feed.Pace.Cycles > 0;
        double step = _behind.IsEmpty ? 0 : scan.Time - _behind.LastTime;
        if (isPaceKnown && (step < -_feed.Pace.Usual || step > JumpFactor * _feed.Pace.Usual))
        {
            _behind.Clear();
        }

        _behind.Add(scan, now.Elapsed);
        bool isLive = KeepsPaceWith(now.Elapsed - _behind.Since, _behind.LastTime - _behind.FirstTime);
        if (_behind.Cycles >= CyclesToConfirmSetBack && (isLive || (!_isCatchingUp && AreBehindScansNew())))
        {
            ConfirmSetBack(now);
        }
    }

    /// <summary>Whether they are surely no replay, and no corrections within the lateness.</summary>
    private bool AreBehindScansNew() =>
        _feed.Present - _behind.LastTime > _lateness * _feed.Clock.Unit
        && _seen.WouldRecognise(_behind.FirstTime, _behind.LastTime);

    private void ConfirmSetBack(Moment now)
    {
        Scan[] scans = _behind.TakeAll();
        double stamp = scans.Min(scan => scan.Time);
        string change =
            $"{scans[0].Place}: The stamps go back by {_feed.ShowLength(_feed.Present - stamp)}, "
            + $"to {_feed.Show(stamp)}.";
        Revision++;
        if (_undo.IsReturn(stamp, _feed.Present))
        {
            UndoJump();
            Report(EventKind.Clock, $"{change} So their jump ahead was wrong, and all since then has been undone.");
        }
        else
        {
            _feed.Close();
            Report(
                EventKind.Clock,
                $"{change} The clock has been set, so the estimate goes on from there, late rows included."
            );
            _undo.Keep(PersistFeed, _feed.Present, stamp, _feed.Pace.Cycles);
            _feed.SetClockBack(stamp);
            _isCatchingUp = false;
        }

        Array.ForEach(scans, scan => Judge(scan, isRetained: false, now));
    }
}
