using System.Globalization;

namespace Sonda;

/// <summary>A range of values laid along so many pixels, and its labelled ticks.</summary>
internal sealed class ChartAxis
{
    /// <summary>A range narrower than this share of its values is a constant with rounding errors.</summary>
    private const double NarrowestRange = 1e-9;

    /// <summary>Half of the range that is shown around a constant, as a share of it.</summary>
    private const double AroundConstant = 0.01;

    /// <summary>Leaves room to take differences.</summary>
    private const double Largest = 1e300;

    /// <summary>In lengths of the axis. A point further out is drawn there, which looks the same.</summary>
    private const double Furthest = 100;

    private static readonly double[] RoundFactors = [1, 2, 5, 10];

    /// <summary>The round intervals of a clock, in seconds. Longer ones are round numbers of days.</summary>
    private static readonly double[] ClockIntervals =
    [
        1,
        2,
        5,
        10,
        30,
        60,
        120,
        300,
        600,
        1800,
        3600,
        7200,
        10_800,
        21_600,
        43_200,
    ];

    private readonly double _low;
    private readonly double _high;
    private readonly double _pixels;

    /// <param name="values">Those that must show.</param>
    /// <param name="pixels">Its length.</param>
    /// <param name="margin">The room at each end, as a share of the range.</param>
    public ChartAxis(IEnumerable<double> values, double pixels, double margin)
    {
        double[] finite = [.. values.Where(value => Math.Abs(value) < Largest).DefaultIfEmpty(0)];
        (double low, double high) = (finite.Min(), finite.Max());
        double size = Math.Max(Math.Abs(low), Math.Abs(high));
        bool isConstant = high - low <= NarrowestRange * size;
        double room = isConstant ? Math.Max(AroundConstant * size, size < 1 / Largest ? 1 : 0) : margin * (high - low);
        (_low, _high, _pixels) = (low - room, high + room, pixels);
    }

    public double PixelOf(double value) => _pixels * Math.Clamp((value - _low) / (_high - _low), -Furthest, Furthest);

    /// <param name="spacing">The fewest pixels between two.</param>
    public IEnumerable<(double Pixel, string Label)> NumberTicks(double spacing) =>
        Ticks(Round(IntervalOf(spacing)), value => value.ToString("G10", CultureInfo.InvariantCulture));

    /// <summary>For values that are microseconds since 1970.</summary>
    public IEnumerable<(double Pixel, string Label)> DateTicks(double spacing)
    {
        double least = IntervalOf(spacing);
        double interval = ClockIntervals
            .Select(seconds => seconds * Clock.Second)
            .FirstOrDefault(each => each >= least, Clock.Day * Round(Math.Max(1, least / Clock.Day)));
        string format = interval switch
        {
            >= Clock.Day => "yyyy-MM-dd",
            >= TimeSpan.MicrosecondsPerMinute => "MM-dd HH:mm",
            _ => "HH:mm:ss",
        };
        return Ticks(interval, value => Clock.StampAt(value).ToString(format, CultureInfo.InvariantCulture));
    }

    /// <summary>Up, to 1, 2 or 5 times a power of ten.</summary>
    private static double Round(double interval)
    {
        double decade = Math.Pow(10, Math.Floor(Math.Log10(interval)));
        return decade * RoundFactors.FirstOrDefault(factor => factor * decade >= interval, RoundFactors[^1]);
    }

    private double IntervalOf(double pixels) => (_high - _low) * (pixels / _pixels);

    private IEnumerable<(double Pixel, string Label)> Ticks(double interval, Func<double, string> labelOf)
    {
        // Adding 0 turns -0 into 0.
        double first = Math.Ceiling(_low / interval) + 0.0;
        return Enumerable
            .Range(0, (int)_pixels)
            .Select(count => (first + count) * interval)
            .TakeWhile(value => value <= _high)
            .Select(value => (PixelOf(value), labelOf(value)));
    }
}
