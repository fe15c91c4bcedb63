namespace Sonda;

/// <summary>
/// Lets rows arrive late. It keeps the rows that may still change, and now and then the monitor's state. A late row
/// joins them, and the present is worked out again from the last state before it. A row in order costs one step.
/// </summary>
internal sealed partial class LateRows(Core.Monitor present, Func<Core.Monitor> newMonitor, bool isFrugal)
{
    private const string Section = "rows within the lateness";

    private readonly Core.Model _model = present.Estimator.Model;
    private readonly Snapshots _snapshots = new(present.Estimator.Model, isFrugal);
    private readonly Stack<KeptRow> _spare = [];

    /// <summary>The first always has a snapshot.</summary>
    private readonly Deque<KeptRow> _rows = new();

    /// <summary>What each revision since the last replay replaced; null where it added the row.</summary>
    private readonly Stack<(int Position, double[]? Values)> _revisions = [];

    /// <summary>
    /// The rows at the front that can no longer change, and are kept only for the snapshot before them.
    /// </summary>
    private int _settledRows;
    private double _settledTime = double.NegativeInfinity;
    private int _rowsToSnapshot;

    /// <summary>The row that was revised last. It has an extra snapshot, since its other tags often follow.</summary>
    private KeptRow? _revisedLast;

    /// <summary>Works out the state after the settled rows, for a checkpoint.</summary>
    private Core.Monitor? _trailing;

    /// <summary>Whether a row has changed since the present was worked out.</summary>
    public bool NeedsReplay => _revisions.Count > 0;

    /// <summary>Restores a checkpoint, and takes the rows that it kept.</summary>
    /// <param name="monitor">Gets the state.</param>
    /// <param name="lateRows">Keeps those rows again; null if rows may no longer be late.</param>
    /// <param name="archive">The checkpoint.</param>
    public static void Restore(Core.Monitor monitor, LateRows? lateRows, Core.Archive archive)
    {
        monitor.Persist(archive);
        lateRows?.Clear();
        Core.Model model = monitor.Estimator.Model;
        var row = new KeptRow(model);

        // The rows were taken once, so a failure among them has been dealt with.
        bool bridges = monitor.Bridges;
        monitor.Bridges = true;
        for (int remaining = archive.Open(Section) ? archive.Count(0) : 0; remaining > 0; remaining--)
        {
            row.Persist(archive);
            if (lateRows is null)
            {
                row.StepOn(monitor);
            }
            else
            {
                int inputs = model.Inputs.Length;
                lateRows.StepAndKeep(row.Time, row.Values.AsSpan(0, inputs), row.Values.AsSpan(inputs));
            }
        }

        monitor.Bridges = bridges;
        monitor.Events.Clear();
    }

    public bool IsSettled(double time) => time <= _settledTime;

    /// <summary>Rows before this time will not change. The present row always may.</summary>
    public void SettleBefore(double time)
    {
        // An analyser's reading reaches further back, and needs the row before the time that it describes.
        double earliest = time - _analysers.Longest;
        int spared = _analysers.Exist ? 1 : 0;
        while (_settledRows < _rows.Count - 1 && _rows[_settledRows + spared].Time < earliest)
        {
            _settledTime = _rows[_settledRows].Time;
            _settledRows++;
            if (_rows[_settledRows].Snapshot is not null)
            {
                DropSettledRows();
            }
        }
    }

    /// <summary>Works out the present again. If that fails, the revisions are taken back.</summary>
    /// <param name="onRow">Called after each row from the first revised one on; again from there if that fails.</param>
    /// <returns>The events that had not been reported before.</returns>
    public List<PlantEvent> Replay(Action? onRow = null)
    {
        int first = _revisions.Min(revision => revision.Position);
        HashSet<(Core.EventKind, int)> reported = [];
        for (int k = first; k < _rows.Count; k++)
        {
            reported.UnionWith(_rows[k].Events);
        }

        try
        {
            return ReplayFrom(first, reported, onRow);
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException)
        {
            TakeBackRevisions();
            ReplayFrom(first, reported, onRow);
            throw;
        }
        finally
        {
            _revisions.Clear();
        }
    }

    /// <summary>Saves the state after the settled rows, and the other rows.</summary>
    public void Save(Core.Archive archive)
    {
        if (_rows.Count == 0)
        {
            present.Persist(archive);
            return;
        }

        // That takes a second estimator. Without it, a restore takes the settled rows again, and is as exact.
        if (!isFrugal)
        {
            SnapshotSettledRows();
        }

        SnapshotAt(0).CopyTo(archive);
        archive.Open(Section);
        archive.Count(_rows.Count);
        for (int k = 0; k < _rows.Count; k++)
        {
            _rows[k].Persist(archive);
        }
    }

    /// <summary>Settles all the rows so far.</summary>
    public void Clear()
    {
        _rows.Clear();
        _revisions.Clear();
        _settledRows = 0;
        _rowsToSnapshot = 0;
        _revisedLast = null;
        double latest = present.Estimator.History.Latest.RecordTime;
        _settledTime = double.IsNaN(latest) || present.Batches.IsNew ? double.NegativeInfinity : latest;
    }

    private void StepAndKeep(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        Snapshot? snapshot = _rowsToSnapshot <= 0 ? _snapshots.Take(present) : null;
        present.Step(time, inputs, readings);
        KeptRow row = _spare.TryPop(out KeptRow? spare) ? spare : new KeptRow(_model);
        row.Fill(time, inputs, readings);
        row.NoteOutcome(present);
        row.Snapshot = snapshot;
        _rows.Add(row);
        _rowsToSnapshot = (snapshot is null ? _rowsToSnapshot : _snapshots.RowsApart(_rows.Count)) - 1;
    }

    private void ReviseRow(double time, ReadOnlySpan<double> values, ReadOnlySpan<bool> isGiven)
    {
        int position = _rows.LastUpTo(time, static row => row.Time);
        if (position < 0 || _rows[position].Time < time)
        {
            position++;
            Insert(position, time);
        }

        double[] known = _rows[position].Values;
        double[] before = [.. known];
        for (int i = 0; i < known.Length; i++)
        {
            known[i] = isGiven[i] ? values[i] : known[i];
        }

        if (!known.AsSpan().SequenceEqual(before, Censored.Comparer))
        {
            _revisions.Push((position, before));
        }
    }

    private Snapshot SnapshotAt(int position) =>
        _rows[position].Snapshot ?? throw new InvalidOperationException("The row has no snapshot.");

    private void DropSettledRows()
    {
        for (; _settledRows > 0; _settledRows--)
        {
            KeptRow row = _rows.RemoveFirst();
            _snapshots.Release(row);
            _spare.Push(row);
        }

        _revisedLast = _revisedLast == _rows[0] ? null : _revisedLast;
    }

    /// <summary>Puts the settled rows behind the first snapshot, where no change of settings can reach them.</summary>
    public void SnapshotSettledRows()
    {
        if (_settledRows == 0)
        {
            return;
        }

        _trailing ??= newMonitor();
        _trailing.Bridges = true;
        SnapshotAt(0).RestoreTo(_trailing);
        for (int k = 0; k < _settledRows; k++)
        {
            _rows[k].StepOn(_trailing);
        }

        _rows[_settledRows].Snapshot ??= _snapshots.Take(_trailing);
        DropSettledRows();
        _trailing = isFrugal ? null : _trailing;
    }

    /// <summary>Adds a blank row. The state before the row that it displaces is the state before it.</summary>
    private void Insert(int position, double time)
    {
        var row = new KeptRow(_model) { Time = time };
        Array.Fill(row.Values, double.NaN);
        MoveSnapshot(from: _rows[position], to: row);
        _rows.Insert(position, row);
        _revisions.Push((position, null));
    }

    private void MoveSnapshot(KeptRow from, KeptRow to)
    {
        _snapshots.Release(to);
        to.Snapshot = from.Snapshot;
        from.Snapshot = null;
        _revisedLast = _revisedLast == to ? null : _revisedLast;
        _revisedLast = _revisedLast == from ? to : _revisedLast;
    }

    private void TakeBackRevisions()
    {
        foreach ((int position, double[]? values) in _revisions)
        {
            if (values is null)
            {
                MoveSnapshot(from: _rows[position], to: _rows[position + 1]);
                _rows.RemoveAt(position);
            }
            else
            {
                values.CopyTo(_rows[position].Values, 0);
            }
        }
    }

    private List<PlantEvent> ReplayFrom(int first, HashSet<(Core.EventKind, int)> reported, Action? onRow)
    {
        int start = first;
        while (_rows[start].Snapshot is null)
        {
            start--;
        }

        SnapshotAt(start).RestoreTo(present);
        List<PlantEvent> fresh = [];
        for (int k = start; k < _rows.Count; k++)
        {
            KeptRow row = _rows[k];
            if (k > start)
            {
                RenewSnapshot(row, isFirstRevised: k == first);
            }

            row.StepOn(present);
            row.NoteOutcome(present);
            if (k >= first && row.Events.Count > 0)
            {
                fresh.AddRange(PlantEvent.Of(present).Where((_, i) => !reported.Contains(row.Events[i])));
            }

            if (k >= first)
            {
                onRow?.Invoke();
            }
        }

        return fresh;
    }

    private void RenewSnapshot(KeptRow row, bool isFirstRevised)
    {
        if (row.Snapshot is { } outdated)
        {
            outdated.Take(present);
        }
        else if (isFirstRevised)
        {
            if (_revisedLast is not null)
            {
                _snapshots.Release(_revisedLast);
            }

            row.Snapshot = _snapshots.Take(present);
            _revisedLast = row;
        }
    }
}
