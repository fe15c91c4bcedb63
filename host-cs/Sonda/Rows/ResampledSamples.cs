namespace Sonda;

/// <summary>
/// Puts samples on the multiples of an interval. A grid point takes the values after the point before, up to and
/// including its own time, so no row depends on a later one. With none, it repeats the last value for as long as `fill`.
/// </summary>
internal sealed class ResampledSamples(Samples source, double interval, Summarise summarise, double fill)
    : Samples(source.Values.Length)
{
    private readonly int[] _counts = new int[source.Values.Length];
    private readonly (double Time, double Value)[] _last = [.. source.Values.Select(_ => (double.NaN, double.NaN))];
    private bool? _hasNext;
    private double _point = double.NaN;

    public override bool Read()
    {
        if (!(_hasNext ??= source.Read()))
        {
            return false;
        }

        _point = double.IsNaN(_point) ? PointOf(source.Time) : _point + 1;

        // In decimal, so that the third point of a grid of 0.1 is 0.3.
        Time =
            interval is > 1e-9 and < 1e15 && Math.Abs(_point * interval) < 1e20
                ? (double)((long)_point * (decimal)interval)
                : _point * interval;
        Line = source.Line;
        Array.Clear(_counts);
        for (; _hasNext.Value && PointOf(source.Time) <= _point; _hasNext = source.Read())
        {
            for (int slot = 0; slot < Values.Length; slot++)
            {
                if (source.Values[slot] is var value && !double.IsNaN(value))
                {
                    _last[slot] = (source.Time, value);
                    Values[slot] =
                        ++_counts[slot] == 1 || summarise == Summarise.Last
                            ? value
                            : Values[slot] + ((value - Values[slot]) / _counts[slot]);
                }
            }
        }

        for (int slot = 0; slot < Values.Length; slot++)
        {
            Values[slot] =
                _counts[slot] > 0 ? Values[slot]
                : Time - _last[slot].Time <= fill ? _last[slot].Value
                : double.NaN;
        }

        return true;
    }

    public override void Dispose() => source.Dispose();

    // The allowance keeps a time that is on the grid but for rounding from slipping to the next point.
    private double PointOf(double time) => Math.Ceiling((time / interval) - 1e-9 - (4e-16 * Math.Abs(time / interval)));
}
