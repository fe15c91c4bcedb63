namespace Sonda;

/// <summary>
/// The rows that samples may still join, in order of time. Position 0 is the latest row that has left it, which the
/// others follow from.
/// </summary>
internal sealed class RowWindow
{
    private readonly Deque<WindowRow> _rows = new();
    private readonly Stack<WindowRow> _spare = [];
    private readonly string[] _signals;
    private readonly Cleaner _cleaner;
    private readonly Grid? _grid;

    public RowWindow(string[] signals, Cleaner cleaner, Grid? grid)
    {
        _signals = signals;
        _cleaner = cleaner;
        _grid = grid;
        Clear(double.NegativeInfinity);
    }

    public int Count => _rows.Count;

    public WindowRow Last => _rows.Last;

    public WindowRow this[int position] => _rows[position];

    public int LastUpTo(double time) => _rows.LastUpTo(time, static row => row.Time);

    public void Insert(int position, double time, Place place)
    {
        WindowRow row = _spare.TryPop(out WindowRow? spare) ? spare : new(_signals.Length, _grid is not null);
        row.Reset(time, place);
        SetTime(row, time);
        _rows.Insert(position, row);
    }

    public void SetTime(WindowRow row, double time)
    {
        row.Time = time;
        row.Point = _grid is null || !double.IsFinite(time) ? time : _grid.PointOf(time);
    }

    public void RemoveFirst() => _spare.Push(_rows.RemoveFirst());

    /// <summary>Starts again, with no past. Only rows later than this time can be added.</summary>
    public void Clear(double time)
    {
        _rows.Clear();
        Insert(0, time, default);
    }

    /// <summary>Cleans and resamples a row, from the row before.</summary>
    /// <param name="position">From 1.</param>
    /// <param name="isChanged">Marks each signal that comes out otherwise than it did.</param>
    public void Derive(int position, Span<bool> isChanged)
    {
        WindowRow before = _rows[position - 1];
        WindowRow row = _rows[position];
        for (int signal = 0; signal < _signals.Length; signal++)
        {
            CleanedValue was = row.Cleaned[signal];
            CleanedValue cleaned = _cleaner.Clean(signal, row.Merged[signal].Value, before.Cleaned[signal]);
            row.Cleaned[signal] = cleaned;
            _cleaner.Counts[signal].Replace(was.Outcome, cleaned.Outcome);
            if (_grid is null)
            {
                isChanged[signal] = !Censored.AreSame(cleaned.Value, was.Value);
                continue;
            }

            IntervalValue resampled = _grid.Add(
                before.Resampled[signal],
                row.Point > before.Point,
                row.Time,
                cleaned.Value
            );
            isChanged[signal] = !resampled.IsSame(row.Resampled[signal]);
            row.Resampled[signal] = resampled;
        }
    }

    /// <summary>The times, into a section that is open. Restored rows are blank until their signals follow.</summary>
    public void PersistTimes(Core.Archive archive)
    {
        int count = archive.Count(Count);
        if (archive.IsRestoring)
        {
            _rows.Clear();
        }

        for (int position = 0; position < count; position++)
        {
            if (archive.IsRestoring)
            {
                Insert(position, archive.Number(0), new("the checkpoint"));
            }
            else
            {
                archive.Number(_rows[position].Time);
            }
        }
    }

    /// <summary>One signal's samples, into a section that is open. Restored rows must be derived again.</summary>
    public void PersistSignal(int signal, Core.Archive archive)
    {
        _rows[0].PersistCarried(signal, archive);
        for (int position = 1; position < Count; position++)
        {
            _rows[position].PersistMerged(signal, archive);
        }
    }
}
