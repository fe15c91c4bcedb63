namespace Sonda;

/// <summary>A unit in which times since 1970 are counted.</summary>
/// <param name="Format">As data.time_format names it.</param>
/// <param name="Name">For messages.</param>
/// <param name="PerSecond">How many of it make a second.</param>
internal sealed record UnixUnit(string Format, string Name, double PerSecond)
{
    /// <summary>The years 2001 and 2096, in seconds. Between them, a time's size shows its unit.</summary>
    private const double EarliestLikely = 1e9;
    private const double LatestLikely = 4e9;

    /// <summary>The year 2286, in seconds. A larger number is in a finer unit than was said.</summary>
    private const double Latest = 1e10;

    private static readonly UnixUnit[] All =
    [
        new("unix", "seconds", 1),
        new("unix_ms", "milliseconds", 1e3),
        new("unix_us", "microseconds", 1e6),
        new("unix_ns", "nanoseconds", 1e9),
    ];

    public static UnixUnit? Named(string format) => Array.Find(All, unit => unit.Format == format);

    /// <summary>The unit in which this number is a time of our century; null if there is none.</summary>
    public static UnixUnit? Of(double number)
    {
        foreach (UnixUnit unit in All)
        {
            if (number / unit.PerSecond is >= EarliestLikely and <= LatestLikely)
            {
                return unit;
            }
        }

        return null;
    }

    /// <summary>Whether such times are right for the model as plain numbers.</summary>
    public bool IsModelTimeOf(DataOptions options) => PerSecond * options.UnitSeconds == 1;

    /// <summary>NaN if the number is too large to be in this unit.</summary>
    public double ToMicroseconds(double number) =>
        Math.Abs(number) < Latest * PerSecond ? Math.Round(number * (Clock.Second / PerSecond)) : double.NaN;
}
