namespace Sonda;

/// <summary>
/// Scans whose stamps do not fit the feed's clock, far ahead of it or behind it. They are kept until it is clear
/// whether they are wrong, or the clock has moved.
/// </summary>
/// <param name="section">Its name in a checkpoint.</param>
internal sealed class StrayScans(string section)
{
    /// <summary>Bounds the memory, during a long replay.</summary>
    private const int MostScans = 100_000;

    /// <summary>Bounds a checkpoint. A few cycles of many tags fit, and no verdict needs more.</summary>
    private const int MostPersisted = 10_000;

    private readonly List<Scan> _scans = [];

    /// <summary>Looks for signals that come again, to count the cycles.</summary>
    private readonly Dictionary<int, (double Time, int Cycles)> _latest = [];

    public bool IsEmpty => _scans.Count == 0;

    public bool IsFull => _scans.Count >= MostPersisted;

    /// <summary>The most times that one signal has come, each later than the last.</summary>
    public int Cycles { get; private set; }

    public IReadOnlyCollection<int> Signals => _latest.Keys;

    public double FirstTime => _scans[0].Time;

    public double LastTime => _scans[^1].Time;

    /// <summary>When the first arrived, by the run's own stopwatch.</summary>
    public TimeSpan Since { get; private set; }

    public void Add(Scan scan, TimeSpan now)
    {
        if (_scans.Count == MostScans)
        {
            _scans.RemoveRange(0, MostScans / 2);
            Since = now;
        }

        Since = IsEmpty ? now : Since;
        _scans.Add(scan);
        foreach (Sample sample in scan.Samples)
        {
            (double time, int cycles) = _latest.GetValueOrDefault(sample.Signal, (double.NegativeInfinity, 0));
            int counted = scan.Time > time ? cycles + 1 : cycles;
            _latest[sample.Signal] = (scan.Time, counted);
            Cycles = Math.Max(Cycles, counted);
        }
    }

    /// <summary>Gives them in the order of their arrival, and forgets them.</summary>
    public Scan[] TakeAll()
    {
        Scan[] scans = [.. _scans];
        Clear();
        return scans;
    }

    public void Clear()
    {
        _scans.Clear();
        _latest.Clear();
        Cycles = 0;
    }

    public void Persist(Core.Archive archive, string[] signals)
    {
        List<Scan> scans = [.. _scans.TakeLast(MostPersisted)];
        if (archive.Open(section))
        {
            StoredScans.Persist(scans, signals, archive);
        }

        if (archive.IsRestoring)
        {
            Clear();
            scans.ForEach(scan => Add(scan, TimeSpan.Zero));
        }
    }
}
