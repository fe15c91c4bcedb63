namespace Sonda;

/// <summary>Stamps that lie far ahead or behind: when they are the feed's new clock, and when that is undone.</summary>
internal sealed partial class LiveSensor
{
    /// <summary>A step of this many times the longest recent one may be a wrong stamp.</summary>
    private const double JumpFactor = 10;

    /// <summary>The cycles after which stamps that lie ahead, or behind, are taken for the new clock.</summary>
    private const int CyclesToConfirmJump = 4,
        CyclesToConfirmSetBack = 5;

    /// <summary>
    /// A replay is faster than the plant. This long of the plant's own speed shows that a feed is live.
    /// </summary>
    private static readonly TimeSpan ShortestProofOfLife = TimeSpan.FromSeconds(2);

    private double LongestStep => JumpFactor * _feed.Pace.Longest;

    /// <summary>Answers last rows that nothing confirms, as a file's would be. No checkpoint may follow.</summary>
    public void AnswerUnconfirmed()
    {
        if (!_ahead.IsEmpty)
        {
            ConfirmJump();
            _feed.Close();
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

        // A service is sent backlogs beside its live rows. To take one for the clock would undo acknowledged rows.
        bool mayBeFast = !_isServed || IsInTheFuture(_feed.Present, now);
        if (MayBeSetBack() && (isLive || (mayBeFast && !_isCatchingUp && AreBehindScansNew())))
        {
            ConfirmSetBack(now);
        }
    }

    /// <summary>A laboratory's old results say nothing of the plant's clock.</summary>
    private bool MayBeSetBack() => _behind.Cycles >= CyclesToConfirmSetBack && _feed.AreMostRegular(_behind.Signals);

    /// <summary>By more than any time zone explains.</summary>
    private bool IsInTheFuture(double stamp, Moment now) =>
        _feed.Clock.IsStamped && stamp > Clock.Microseconds(now.Instant.UtcDateTime) + Clock.Day;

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
