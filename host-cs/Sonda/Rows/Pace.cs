namespace Sonda;

/// <summary>
/// How often a source's signals come round. A cycle ends when a signal comes for the second time, so tags whose stamps
/// lie a little apart count as one cycle.
/// </summary>
internal sealed class Pace(int signals)
{
    /// <summary>Enough for a median that a few gaps do not move, and few enough to follow a change of rate.</summary>
    private const int CyclesKept = 64;

    /// <summary>Once there are this many cycles, the median is found only so often.</summary>
    private const int CyclesBetweenMedians = 8;

    private readonly double[] _lengths = new double[CyclesKept];
    private readonly bool[] _isInCycle = new bool[signals];
    private double _cycleStart = double.NaN;

    public long Cycles { get; private set; }

    /// <summary>
    /// The median length of the latest cycles, in the source's terms; NaN before the first has ended.
    /// </summary>
    public double Usual { get; private set; } = double.NaN;

    /// <summary>The longest of the latest cycles.</summary>
    public double Longest { get; private set; }

    public void Observe(Scan scan)
    {
        if (double.IsNaN(_cycleStart))
        {
            _cycleStart = scan.Time;
        }
        else if (scan.Time > _cycleStart && ComesAgain(scan))
        {
            EndCycle(scan.Time);
        }

        foreach (Sample sample in scan.Samples)
        {
            _isInCycle[sample.Signal] = true;
        }
    }

    /// <summary>The clock has been set, so the cycle in hand has no length.</summary>
    public void Interrupt()
    {
        _cycleStart = double.NaN;
        Array.Clear(_isInCycle);
    }

    /// <summary>
    /// Into a section that is open. The flags are kept for each signal, by <see cref="PersistSignal"/>.
    /// </summary>
    public void Persist(Core.Archive archive)
    {
        Cycles = archive.Row(Cycles);
        Usual = archive.Number(Usual);
        Longest = archive.Number(Longest);
        _cycleStart = archive.Number(_cycleStart);
        archive.Numbers(_lengths.AsSpan(0, (int)Math.Min(Cycles, CyclesKept)));
    }

    public void PersistSignal(int signal, Core.Archive archive) =>
        _isInCycle[signal] = archive.Flag(_isInCycle[signal]);

    private bool ComesAgain(Scan scan)
    {
        foreach (Sample sample in scan.Samples)
        {
            if (_isInCycle[sample.Signal])
            {
                return true;
            }
        }

        return false;
    }

    private void EndCycle(double time)
    {
        double length = time - _cycleStart;
        _lengths[Cycles % CyclesKept] = length;
        Cycles++;
        Longest = Math.Max(Longest, length);
        _cycleStart = time;
        Array.Clear(_isInCycle);
        if (Cycles < CyclesBetweenMedians || Cycles % CyclesBetweenMedians == 0)
        {
            Span<double> sorted = stackalloc double[(int)Math.Min(Cycles, CyclesKept)];
            _lengths.AsSpan(0, sorted.Length).CopyTo(sorted);
            sorted.Sort();
            Usual = sorted[(sorted.Length - 1) / 2];
            Longest = sorted[^1];
        }
    }
}
