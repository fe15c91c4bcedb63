namespace Sonda;

/// <summary>The lengths of a clock's steps, in bounded memory.</summary>
internal sealed class StepHistogram
{
    /// <summary>A bin's key is a double's exponent and first four bits of 52, so a bin is 3 to 6% wide.</summary>
    private const int DroppedBits = 48;

    /// <summary>In usual steps: more than one missed row and some jitter make.</summary>
    private const double ShortestGap = 2.5;

    private readonly Dictionary<long, Bin> _bins = [];

    /// <summary>Most steps are as long as the one before, and so need no look-up.</summary>
    private Bin _lastBin = new(-1);
    private double _sum;
    private double _sumOfSquares;

    public long Count { get; private set; }

    /// <summary>1 for equal steps, and up to their number if one outweighs the rest.</summary>
    public double Unevenness => Count == 0 ? 1 : Count * _sumOfSquares / (_sum * _sum);

    public void Add(double length)
    {
        Count++;
        _sum += length;
        _sumOfSquares += length * length;
        long key = BitConverter.DoubleToInt64Bits(length) >> DroppedBits;
        if (_lastBin.Key != key)
        {
            _lastBin = BinOf(key);
        }

        _lastBin.Count++;
        _lastBin.Sum += length;
    }

    /// <summary>The mean of the steps in the median's bin and its two neighbours. NaN if there are none.</summary>
    public double Usual()
    {
        long median = MedianKey();
        Bin[] near = [.. _bins.Values.Where(bin => Math.Abs(bin.Key - median) <= 1)];
        return near.Sum(bin => bin.Sum) / near.Sum(bin => bin.Count);
    }

    /// <summary>How many steps are far longer than the usual one.</summary>
    public long Gaps()
    {
        double limit = ShortestGap * Usual();
        return _bins.Values.Where(bin => bin.Sum / bin.Count > limit).Sum(bin => bin.Count);
    }

    private Bin BinOf(long key)
    {
        if (!_bins.TryGetValue(key, out Bin? bin))
        {
            bin = new Bin(key);
            _bins[key] = bin;
        }

        return bin;
    }

    private long MedianKey()
    {
        long seen = 0;
        foreach (Bin bin in _bins.Values.OrderBy(bin => bin.Key))
        {
            seen += bin.Count;
            if (2 * seen >= Count)
            {
                return bin.Key;
            }
        }

        return 0;
    }

    private sealed class Bin(long key)
    {
        public long Key => key;

        public long Count { get; set; }

        public double Sum { get; set; }
    }
}
