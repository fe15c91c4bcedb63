namespace Sonda;

/// <summary>What resampling knows of a signal at one row.</summary>
/// <param name="Value">The mean or the last of its values so far in the row's interval.</param>
/// <param name="Count">How many those are.</param>
/// <param name="LastValue">Its latest value, in any interval.</param>
/// <param name="LastTime">The time of that.</param>
internal readonly record struct IntervalValue(double Value, int Count, double LastValue, double LastTime)
{
    public static readonly IntervalValue None = new(double.NaN, 0, double.NaN, double.NaN);

    /// <summary>Equality alone would take all censored values for the same.</summary>
    public bool IsSame(in IntervalValue other) =>
        this == other && Censored.AreSame(Value, other.Value) && Censored.AreSame(LastValue, other.LastValue);
}

/// <summary>
/// The multiples of data.resample, numbered from the time 0. A point takes the values after the point before, up to and
/// including its own time, so no row depends on a later one. With none, it repeats the last value for as long as
/// `fill`.
/// </summary>
/// <param name="Interval">In the source's terms, as is the fill.</param>
/// <param name="Summarise">What a point makes of several values.</param>
/// <param name="Fill">How long a value stands for intervals that have none.</param>
internal sealed record Grid(double Interval, Summarise Summarise, double Fill)
{
    /// <summary>
    /// Shares of an interval, and of the time, that keep a time on the grid from slipping by rounding.
    /// </summary>
    private const double AbsoluteRounding = 1e-9,
        RelativeRounding = 4e-16;

    /// <summary>The range in which a decimal holds an interval, and its multiples.</summary>
    private const double ShortestDecimal = 1e-9,
        LongestDecimal = 1e15,
        LatestDecimal = 1e20;

    /// <summary>Null if the data is not resampled.</summary>
    public static Grid? For(DataOptions options, Clock clock)
    {
        if (options.Resample is not { } units)
        {
            return null;
        }

        double interval = clock.IsStamped ? Math.Max(1, Math.Round(units * clock.Unit)) : units * clock.Unit;
        return new(interval, options.ResampleBy, options.Fill * clock.Unit);
    }

    /// <summary>The first point at or after a time.</summary>
    public double PointOf(double time)
    {
        double intervals = time / Interval;
        return Math.Ceiling(intervals - AbsoluteRounding - (RelativeRounding * Math.Abs(intervals)));
    }

    /// <summary>Worked out in decimal, so that the third point of a grid of 0.1 is 0.3.</summary>
    public double TimeOf(double point)
    {
        bool fitsDecimal =
            Interval is > ShortestDecimal and < LongestDecimal && Math.Abs(point * Interval) < LatestDecimal;
        return fitsDecimal ? (double)((long)point * (decimal)Interval) : point * Interval;
    }

    /// <summary>Whether no later time belongs to the same point.</summary>
    public bool EndsInterval(double time) => time >= TimeOf(PointOf(time)) - (AbsoluteRounding * Interval);

    /// <param name="before">The signal at the row before.</param>
    /// <param name="startsInterval">Whether that row belongs to an earlier point.</param>
    /// <param name="time">This row's.</param>
    /// <param name="value">The signal in this row, or NaN.</param>
    public IntervalValue Add(in IntervalValue before, bool startsInterval, double time, double value)
    {
        if (Censored.IsMissing(value))
        {
            return startsInterval ? before with { Value = double.NaN, Count = 0 } : before;
        }

        int count = startsInterval ? 1 : before.Count + 1;
        bool isMean = count > 1 && Summarise == Summarise.Mean;
        return new(isMean ? Censored.Mean(before.Value, value, count) : value, count, value, time);
    }

    /// <summary>A signal at a point, from the last row that is not later.</summary>
    public double ValueAt(double pointTime, in IntervalValue last, bool isSameInterval)
    {
        if (isSameInterval && last.Count > 0)
        {
            return last.Value;
        }

        return pointTime - last.LastTime <= Fill ? last.LastValue : double.NaN;
    }
}
