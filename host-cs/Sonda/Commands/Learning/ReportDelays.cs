namespace Sonda;

/// <summary>How long a record's results took to be reported, and the lateness that a live job needs for them.</summary>
internal sealed class ReportDelays
{
    /// <summary>The lateness is this many times the longest delay, since later results may take longer.</summary>
    private const double Margin = 2;

    /// <summary>
    /// A delay of over <see cref="Slip"/> times this quantile is taken for a mistyped date. A live job keeps every row
    /// within its lateness, so one wrong year would have it keep years.
    /// </summary>
    private const double UsualShare = 0.95;

    private const double Slip = 100;

    private static readonly (string Name, double Seconds)[] Units = [("h", 3600), ("min", 60), ("s", 1)];

    private readonly List<double> _delays = [];

    /// <param name="delay">In model time.</param>
    public void Add(double delay)
    {
        if (delay > 0)
        {
            _delays.Add(delay);
        }
    }

    /// <summary>A value for data.lateness, rounded up; null if no result came late.</summary>
    public object? Lateness(Clock clock)
    {
        if (_delays.Count == 0)
        {
            return null;
        }

        double usual = Core.Sample.quantile(UsualShare, [.. _delays]);
        double lateness = Margin * _delays.Where(delay => delay <= Slip * usual).Max();
        if (!clock.IsStamped)
        {
            return lateness < 1 ? lateness : Math.Ceiling(lateness);
        }

        (string name, double seconds) = Units.FirstOrDefault(unit => lateness >= unit.Seconds, Units[^1]);
        return $"{(long)Math.Ceiling(lateness / seconds)} {name}";
    }
}
