namespace Sonda;

/// <summary>
/// Makes rows of scans, for files and feeds alike: it merges samples by time, cleans them and resamples them. A scan
/// may come out of order; the rows that it changes are then given out again, as revisions.
/// </summary>
internal sealed class RowBuilder
{
    /// <summary>A feed that comes back after longer than this would be busy for minutes with empty rows.</summary>
    private const double MostEmptyPointsInFeed = 10_000;

    private readonly RowRules _rules;
    private readonly RowWindow _window;
    private readonly RowOutlet _outlet;
    private readonly Queue<DataRow> _revisions = [];
    private readonly AwaitedScans _awaited = new();
    private readonly bool[] _isChanged;

    /// <summary>The first position whose cleaning and resampling are out of date.</summary>
    private int _firstStale = 1;
    private bool _isClosed;

    /// <summary>When the latest of the scans behind the waiting revisions was reported.</summary>
    private double _reported = double.NegativeInfinity;

    /// <summary>The scans that were still to become known when their batch ended.</summary>
    private int _abandoned;

    public RowBuilder(RowRules rules)
    {
        int width = rules.Signals.Length;
        _rules = rules;
        Cleaner = new(rules.Signals, rules.Cleaning, rules.Options.MissingNumbers);
        Merger = new(Cleaner, rules.Repeats);
        Pace = new(width);
        _window = new(rules.Signals, Cleaner, rules.Grid);
        _outlet = new(_window, rules.Grid, width)
        {
            MostEmptyPoints = rules.IsLive ? MostEmptyPointsInFeed : double.PositiveInfinity,
        };
        _isChanged = new bool[width];
        Current = new(width);
    }

    public Cleaner Cleaner { get; }

    public Merger Merger { get; }

    /// <summary>Followed only for feeds and for discrete models.</summary>
    public Pace Pace { get; }

    public DataRow Current { get; private set; }

    /// <summary>The distinct times so far.</summary>
    public long Times { get; private set; }

    /// <summary>The scans that are still to become known.</summary>
    public int Awaited => _awaited.Count + _abandoned;

    /// <summary>The latest time of any row so far; negative infinity before the first.</summary>
    public double Present => _window.Last.Time;

    /// <summary>Only a scan later than this can be added, so no earlier row will be revised.</summary>
    public double SettledTime => _window[0].Time;

    /// <summary>How far before the present a scan may still come. Rows are kept for that long.</summary>
    public double Reach { get; set; }

    /// <summary>Whether the latest row is waiting for more samples.</summary>
    public bool IsOpen => _outlet.Next < _window.Count;

    /// <summary>
    /// Adds a scan that is later than <see cref="SettledTime"/>. Then <see cref="Read"/> until it is false.
    /// </summary>
    /// <returns>Whether it brought anything new.</returns>
    public bool Add(Scan scan)
    {
        if (_rules.IsLive || _rules.IsDiscrete)
        {
            Pace.Observe(scan);
        }

        int rowsBefore = _window.Count;
        int position = PlaceOf(scan);
        bool isNew = _window.Count > rowsBefore;
        if (scan.Reported > scan.Time && !_rules.IsHindsight)
        {
            _awaited.Add(scan);
            return true;
        }

        return Merge(scan, position) || isNew;
    }

    /// <summary>Stops waiting for the rest of the latest row. What still comes for it will revise it.</summary>
    public void Close() => _isClosed = true;

    /// <summary>Moves to the next revision, or else to the next new row that is ready.</summary>
    public bool Read()
    {
        double nextTime = _outlet.NextTime(IsLastClosed());
        MergeReported(upTo: double.IsNaN(nextTime) ? _outlet.GivenTime : nextTime);
        DeriveUpTo(_outlet.Next);
        if (_revisions.TryDequeue(out DataRow? revision))
        {
            revision.KnownSince = _reported;
            Current = revision;
            return true;
        }

        _reported = double.NegativeInfinity;
        if (double.IsNaN(nextTime))
        {
            ForgetSettledRows();
            return false;
        }

        DeriveUpTo(_outlet.EndOfNext());
        Current = _outlet.Advance();
        return true;
    }

    /// <summary>The clock has been set back. Rows start again from just after this time.</summary>
    public void RestartAfter(double time)
    {
        CleanedValue[] runs = _window.Last.Cleaned;
        _window.Clear(time);
        runs.CopyTo(_window[0].Cleaned, 0);
        _awaited.Clear();
        Pace.Interrupt();
        _outlet.Next = 1;
        _outlet.StartAt(double.NegativeInfinity);
        _firstStale = 1;
    }

    /// <summary>Call once all rows are read. A batch's rows may have any times, and share nothing with those.</summary>
    public void StartBatch()
    {
        _abandoned += _awaited.Count;
        RestartAfter(double.NegativeInfinity);
        _isClosed = false;
    }

    /// <summary>Goes on from a checkpoint of release 1, which has the estimator's rows but not their samples.</summary>
    public void ResumeWithoutSamples(double present, Core.Archive archive)
    {
        _window.Insert(1, present, new("the checkpoint"));
        Cleaner.RestoreRuns(_window[0].Cleaned, archive);
        _outlet.Next = 2;
        _outlet.StartAt(present);
    }

    /// <summary>Each signal has a section of its own, so a job may change the column that it reads.</summary>
    /// <returns>False if there is nothing to restore.</returns>
    public bool Persist(Core.Archive archive)
    {
        if (!archive.Open("rows"))
        {
            return false;
        }

        _window.PersistTimes(archive);
        _outlet.Next = archive.Count(_outlet.Next);
        _outlet.StartAt(archive.Number(_outlet.GivenTime));
        Reach = archive.Number(Reach);
        Pace.Persist(archive);
        _awaited.Persist(archive, _rules.Signals);
        foreach ((int signal, string name) in _rules.Signals.Index())
        {
            if (archive.Open($"samples of {name}"))
            {
                _window.PersistSignal(signal, archive);
                Pace.PersistSignal(signal, archive);
            }
        }

        if (archive.IsRestoring)
        {
            _isClosed = false;
            _firstStale = 1;
            DeriveUpTo(_outlet.Next);
            _revisions.Clear();
        }

        return true;
    }

    private bool IsLastClosed()
    {
        WindowRow last = _window.Last;
        bool isComplete = _rules.IsLive && last.GivenSignals == _isChanged.Length;
        return _isClosed || (isComplete && _rules.Grid?.EndsInterval(last.Time) != false);
    }

    /// <summary>The position of the scan's row, which is added if there is none.</summary>
    private int PlaceOf(Scan scan)
    {
        int before = _window.LastUpTo(scan.Time);
        bool hasItsTime = before > 0 && _window[before].Time == scan.Time;
        bool isKeptApart = hasItsTime && before == _window.Count - 1 && Merger.KeepsApart(_window[before], scan);
        if (hasItsTime && !isKeptApart)
        {
            return before;
        }

        if (!hasItsTime && NearbyRow(scan, before) is { } nearby)
        {
            return nearby;
        }

        int position = before + 1;
        _window.Insert(position, scan.Time, scan.Place);
        _firstStale = Math.Min(_firstStale, position);
        Times++;
        if (_outlet.IsPast(_window[position], isKeptApart))
        {
            _window[position].IsInserted = true;
            _outlet.Next++;
        }
        else
        {
            _isClosed = false;
        }

        return position;
    }

    /// <summary>
    /// For a discrete model: a row on either side that is a moment away, and lacks the scan's signals.
    /// </summary>
    private int? NearbyRow(Scan scan, int before)
    {
        double width = _rules.ScanWidth(Pace.Usual);
        for (int position = Math.Max(1, before); position <= before + 1 && position < _window.Count; position++)
        {
            WindowRow row = _window[position];
            if (Math.Abs(row.Time - scan.Time) < width && HasRoomFor(row, scan))
            {
                // A laboratory result must not give its time to a whole row of tags.
                if (position >= _outlet.Next && scan.Samples.Count > row.GivenSignals && !(scan.Reported > scan.Time))
                {
                    _window.SetTime(row, scan.Time);
                }

                return position;
            }
        }

        return null;
    }

    private static bool HasRoomFor(WindowRow row, Scan scan) =>
        scan.Samples.TrueForAll(sample =>
            row.Merged[sample.Signal].Time is var time && (double.IsNaN(time) || time == scan.Time)
        );

    private bool Merge(Scan scan, int position)
    {
        bool hasChanged = Merger.Merge(scan, _window[position]);
        _firstStale = hasChanged ? Math.Min(_firstStale, position) : _firstStale;
        return hasChanged;
    }

    private void MergeReported(double upTo)
    {
        while (_awaited.TakeKnownBy(upTo) is { } scan)
        {
            Merge(scan, PlaceOf(scan));
            _reported = scan.Reported;
        }
    }

    private void DeriveUpTo(int end)
    {
        for (; _firstStale < end; _firstStale++)
        {
            WindowRow row = _window[_firstStale];
            _window.Derive(_firstStale, _isChanged);
            if (_firstStale < _outlet.Next && (row.IsInserted || _isChanged.AsSpan().Contains(true)))
            {
                row.IsInserted = false;
                foreach (DataRow revision in _outlet.Revisions(_firstStale, _isChanged))
                {
                    _revisions.Enqueue(revision);
                }
            }
        }
    }

    /// <summary>
    /// A row leaves once nothing can join it or come before it. An open interval has its sum in its last row.
    /// </summary>
    private void ForgetSettledRows()
    {
        double earliest = Math.Min(Present - Reach, _awaited.EarliestTime) - _rules.ScanWidth(Pace.Usual);
        while (_window.Count > 2 && _window[1].Time < earliest)
        {
            DeriveUpTo(2);
            _window.RemoveFirst();
            _firstStale--;
            _outlet.Next = Math.Max(1, _outlet.Next - 1);
        }
    }
}
