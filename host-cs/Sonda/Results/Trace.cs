namespace Sonda;

internal enum TraceStyle
{
    Line,
    Dashed,
    Dots,

    /// <summary>The edges of a band, which belongs to the line that follows them.</summary>
    Lower,
    Upper,
}

/// <summary>
/// A series of any length in bounded memory. Each bucket of rows keeps its lowest and its highest point, so every spike
/// still shows; when the buckets run out, neighbours merge.
/// </summary>
internal sealed class Trace(string name, TraceStyle style, int capacity = Trace.MostBuckets)
{
    /// <summary>About one for each pixel of a wide screen.</summary>
    private const int MostBuckets = 2048;

    /// <summary>With fewer, a chart would lose its shape.</summary>
    private const int FewestBuckets = 64;

    /// <summary>So many keep a report under 10 MB.</summary>
    private const int BucketsInAReport = 80_000;

    private readonly List<Bucket> _buckets = [];
    private Bucket _open = Bucket.Empty;
    private int _rowsPerBucket = 1;
    private int _rowsInOpen;

    public string Name => name;

    public TraceStyle Style => style;

    /// <summary>Whether some rows are not among the points. A bucket has room for two.</summary>
    public bool IsThinned => _rowsPerBucket > 2;

    /// <summary>The buckets for each of a report's traces. The number is even, since they merge in pairs.</summary>
    public static int CapacityFor(int traces)
    {
        int share = Math.Clamp(BucketsInAReport / Math.Max(1, traces), FewestBuckets, MostBuckets);
        return share - (share % 2);
    }

    public static Trace Of(
        string name,
        TraceStyle style,
        IEnumerable<(double X, double Y)> points,
        int capacity = MostBuckets
    )
    {
        var trace = new Trace(name, style, capacity);
        foreach ((double x, double y) in points)
        {
            trace.Add(x, y);
        }

        return trace;
    }

    public void Add(double x, double y)
    {
        if (y < _open.Low.Y)
        {
            _open.Low = (x, y);
            _open.IsHighFirst = true;
        }

        if (y > _open.High.Y)
        {
            _open.High = (x, y);
            _open.IsHighFirst = false;
        }

        _rowsInOpen++;
        if (_rowsInOpen == _rowsPerBucket)
        {
            CloseBucket();
        }
    }

    /// <summary>In the order added. A y of NaN breaks a line.</summary>
    public List<(double X, double Y)> Points()
    {
        List<(double X, double Y)> points = [];
        foreach (Bucket bucket in _buckets.Append(_open))
        {
            if (!bucket.IsEmpty)
            {
                points.AddRange(PointsOf(bucket));
            }
            else if (style != TraceStyle.Dots && points is [.., var last] && !double.IsNaN(last.Y))
            {
                points.Add((last.X, double.NaN));
            }
        }

        return points;
    }

    private (double X, double Y)[] PointsOf(Bucket bucket) =>
        style switch
        {
            TraceStyle.Lower when IsThinned => [bucket.Low],
            TraceStyle.Upper when IsThinned => [bucket.High],
            _ when bucket.Low == bucket.High => [bucket.Low],
            _ when bucket.IsHighFirst => [bucket.High, bucket.Low],
            _ => [bucket.Low, bucket.High],
        };

    private void CloseBucket()
    {
        _buckets.Add(_open);
        _open = Bucket.Empty;
        _rowsInOpen = 0;
        if (_buckets.Count < capacity)
        {
            return;
        }

        int half = capacity / 2;
        for (int i = 0; i < half; i++)
        {
            _buckets[i] = Bucket.Merge(_buckets[2 * i], _buckets[(2 * i) + 1]);
        }

        _buckets.RemoveRange(half, half);
        _rowsPerBucket *= 2;
    }

    private record struct Bucket((double X, double Y) Low, (double X, double Y) High, bool IsHighFirst)
    {
        public static Bucket Empty => new((0, double.PositiveInfinity), (0, double.NegativeInfinity), false);

        public readonly bool IsEmpty => Low.Y > High.Y;

        public static Bucket Merge(Bucket earlier, Bucket later) =>
            (later.Low.Y < earlier.Low.Y, later.High.Y > earlier.High.Y) switch
            {
                (true, true) => later,
                (true, false) => new(later.Low, earlier.High, IsHighFirst: true),
                (false, true) => new(earlier.Low, later.High, IsHighFirst: false),
                (false, false) => earlier,
            };
    }
}
