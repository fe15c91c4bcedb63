namespace Sonda;

/// <summary>Scans whose time has come, but which data.reported says are not known yet.</summary>
internal sealed class AwaitedScans
{
    private readonly PriorityQueue<Scan, (double Reported, long Arrival)> _byReported = new();

    /// <summary>The times of the same scans. One that has been taken leaves only when it comes to the front.</summary>
    private readonly PriorityQueue<Scan, double> _byTime = new();
    private readonly HashSet<Scan> _taken = [];
    private long _arrivals;

    public int Count => _byReported.Count;

    /// <summary>Infinity if there are none.</summary>
    public double EarliestTime => _byTime.TryPeek(out _, out double time) ? time : double.PositiveInfinity;

    public void Add(Scan scan)
    {
        Scan copy = scan.Copy();
        _byReported.Enqueue(copy, (copy.Reported, _arrivals));
        _byTime.Enqueue(copy, copy.Time);
        _arrivals++;
    }

    /// <summary>The next that is known by this time; null if none is.</summary>
    public Scan? TakeKnownBy(double time)
    {
        if (!_byReported.TryPeek(out Scan? scan, out _) || scan.Reported > time)
        {
            return null;
        }

        _taken.Add(_byReported.Dequeue());
        while (_byTime.TryPeek(out Scan? earliest, out _) && _taken.Remove(earliest))
        {
            _byTime.Dequeue();
        }

        return scan;
    }

    public void Clear()
    {
        _byReported.Clear();
        _byTime.Clear();
        _taken.Clear();
    }

    /// <summary>Into a section that is open.</summary>
    public void Persist(Core.Archive archive, string[] signals)
    {
        List<Scan> scans = [.. _byReported.UnorderedItems.OrderBy(item => item.Priority).Select(item => item.Element)];
        StoredScans.Persist(scans, signals, archive);
        if (archive.IsRestoring)
        {
            Clear();
            scans.ForEach(Add);
        }
    }
}
