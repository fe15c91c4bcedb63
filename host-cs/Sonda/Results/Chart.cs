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

/// <summary>What one chart of a report shows. Its x is time, unless <see cref="XLabel"/> names something else.</summary>
internal sealed record Chart(string Section, string Title, string Unit, List<Trace> Traces)
{
    public string? XLabel { get; init; }

    /// <summary>The sensor or the alarms whose events are marked on it.</summary>
    public List<string> Subjects { get; } = [];

    public List<(string Label, double Value)> Limits { get; } = [];

    public List<(string Label, double X, double Y)> Marks { get; } = [];
}

/// <summary>
/// A series of any length in bounded memory. Each bucket of rows keeps its lowest and its highest point, so every spike
/// still shows; when the buckets run out, neighbours merge.
/// </summary>
internal sealed class Trace(string name, TraceStyle style, int capacity = Trace.Finest)
{
    public const int Finest = 2048;

    private readonly List<Bucket> _buckets = [];
    private Bucket _open = Bucket.Empty;
    private int _width = 1;
    private int _filled;

    public string Name => name;

    public TraceStyle Style => style;

    /// <summary>Whether some rows are not among the points.</summary>
    public bool IsThinned => _width > 2;

    /// <summary>The buckets for each of so many traces that keep a report under 10 MB.</summary>
    public static int CapacityFor(int traces) => Math.Clamp(80_000 / Math.Max(1, traces), 64, Finest) & ~1;

    public static Trace Of(
        string name,
        TraceStyle style,
        IEnumerable<(double X, double Y)> points,
        int capacity = Finest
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
        if (y < _open.Low)
        {
            (_open.LowAt, _open.Low, _open.HighFirst) = (x, y, true);
        }

        if (y > _open.High)
        {
            (_open.HighAt, _open.High, _open.HighFirst) = (x, y, false);
        }

        if (++_filled == _width)
        {
            Close();
        }
    }

    /// <summary>In the order added. A y of NaN breaks a line.</summary>
    public IEnumerable<(double X, double Y)> Points()
    {
        double last = double.NaN;
        foreach (Bucket bucket in _buckets.Append(_open))
        {
            (double X, double Y)[] pair = [(bucket.LowAt, bucket.Low), (bucket.HighAt, bucket.High)];
            if (bucket.Low > bucket.High)
            {
                pair = double.IsNaN(last) || style == TraceStyle.Dots ? [] : [(last, double.NaN)];
                last = double.NaN;
            }
            else
            {
                pair =
                    style == TraceStyle.Lower && IsThinned ? pair[..1]
                    : style == TraceStyle.Upper && IsThinned ? pair[1..]
                    : bucket.HighFirst ? [pair[1], pair[0]]
                    : [.. pair.Distinct()];
                last = pair[^1].X;
            }

            foreach ((double X, double Y) point in pair)
            {
                yield return point;
            }
        }
    }

    private void Close()
    {
        _buckets.Add(_open);
        (_open, _filled) = (Bucket.Empty, 0);
        if (_buckets.Count == capacity)
        {
            for (int i = 0; i < capacity / 2; i++)
            {
                (Bucket a, Bucket b) = (_buckets[2 * i], _buckets[(2 * i) + 1]);
                (bool lowIsLater, bool highIsLater) = (b.Low < a.Low, b.High > a.High);
                (Bucket low, Bucket high) = (lowIsLater ? b : a, highIsLater ? b : a);
                _buckets[i] = new(
                    low.LowAt,
                    low.Low,
                    high.HighAt,
                    high.High,
                    lowIsLater == highIsLater ? low.HighFirst : lowIsLater
                );
            }

            _buckets.RemoveRange(capacity / 2, capacity / 2);
            _width *= 2;
        }
    }

    private record struct Bucket(double LowAt, double Low, double HighAt, double High, bool HighFirst)
    {
        public static Bucket Empty => new(0, double.PositiveInfinity, 0, double.NegativeInfinity, false);
    }
}
