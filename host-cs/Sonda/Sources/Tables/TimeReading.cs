namespace Sonda;

/// <summary>
/// One way to read a time column: an order of the date's fields, or a decimal mark. It follows each series (each tag of a
/// long layout) through midnight and through the hour that daylight saving repeats.
/// </summary>
internal sealed class TimeReading(TimeColumn column, DateOrder order, char mark, TimeZoneInfo? zone)
{
    private static readonly double ExcelEpoch = Clock.Microseconds(new DateTime(1899, 12, 30));

    private (double Time, double Step)[] _series = [];
    private long _rows;

    public DateOrder Order => order;

    public char Mark => mark;

    /// <summary>The time before the last one read, in the same series; NaN if there was none.</summary>
    public double Previous { get; private set; }

    /// <summary>The last step in that series that was not 0, before this row.</summary>
    public double PreviousStep { get; private set; }

    /// <summary>A fresh reading of the same kind, for another pass.</summary>
    public TimeReading Again() => new(column, order, mark, zone);

    /// <summary>Carries on from an earlier run's last row.</summary>
    public void Resume(double time, double step) => _series = [(time, step)];

    /// <summary>The row's time in the file's terms (see <see cref="Clock"/>); NaN if this reading gives none.</summary>
    public double Read(CellRows row, in StampText stamp, int series)
    {
        if (series >= _series.Length)
        {
            _series = [.. _series, .. Enumerable.Repeat((double.NaN, 0.0), series + 8)];
        }

        (Previous, PreviousStep) = _series[series];
        double time = column.Kind switch
        {
            TimeKind.RowNumber => _rows++,
            TimeKind.TimeOfDay => PastMidnight(stamp.TimeOfDay / Clock.Second),
            TimeKind.Stamp or TimeKind.Pattern => stamp.HasOffset
                ? stamp.Microseconds(order)
                : FromLocal(stamp.Microseconds(order)),
            _ => NumberText.TryParse(row[column.Columns[0]], mark, out double number)
                ? FromNumber(number, row)
                : double.NaN,
        };
        _series[series] = (time, time == Previous || double.IsNaN(Previous) ? PreviousStep : time - Previous);
        return time;
    }

    /// <summary>A serial is rounded to the minute, or the second, if its printed digits allow that.</summary>
    private static double FromDays(double serial, ReadOnlySpan<char> text)
    {
        int decimals = text.IndexOfAny('.', ',') is >= 0 and var at ? text.Length - at - 1 : 0;
        double time = serial * Clock.Day;
        double doubt = Math.Max(0.5 * Math.Pow(10, -decimals) * Clock.Day, 500);
        foreach (double grain in (ReadOnlySpan<double>)[60 * Clock.Second, Clock.Second, 1000])
        {
            if (Math.Abs((Math.Round(time / grain) * grain) - time) <= doubt)
            {
                return Math.Round(time / grain) * grain;
            }
        }

        return Math.Round(time);
    }

    private static double TimeOfDay(ReadOnlySpan<char> cell) =>
        StampText.TryParse(cell, out StampText stamp) ? stamp.TimeOfDay
        : NumberText.TryParse(cell, cell.Contains(',') ? ',' : '.', out double share) ? FromDays(share, cell)
        : double.NaN;

    private double FromNumber(double number, CellRows row) =>
        column.Kind switch
        {
            TimeKind.Number => number,
            TimeKind.Excel when number is > 0 and < 1e6 => FromLocal(
                ExcelEpoch
                    + FromDays(number, row[column.Columns[0]])
                    + (column.Columns is [_, var clock] ? TimeOfDay(row[clock]) : 0)
            ),
            TimeKind.Unix when Math.Abs(number) < 1e10 => Math.Round(number * Clock.Second),
            TimeKind.UnixMilliseconds when Math.Abs(number) < 1e13 => Math.Round(number * 1000),
            _ => double.NaN,
        };

    private double PastMidnight(double seconds) =>
        double.IsNaN(Previous) || seconds >= 86400
            ? seconds
            : seconds + (86400 * Math.Round((Previous + Math.Clamp(PreviousStep, -3600, 3600) - seconds) / 86400));

    private double FromLocal(double local)
    {
        if (zone is null || double.IsNaN(local))
        {
            return local;
        }

        DateTime stamp = Clock.StampAt(local);
        if (zone.IsInvalidTime(stamp))
        {
            return double.NaN;
        }

        if (!zone.IsAmbiguousTime(stamp))
        {
            return local - zone.GetUtcOffset(stamp).TotalMicroseconds;
        }

        // The hour comes twice. Take the first instant that keeps the clock running the way it was.
        TimeSpan[] offsets = zone.GetAmbiguousTimeOffsets(stamp);
        (double early, double late) = (
            local - offsets.Max().TotalMicroseconds,
            local - offsets.Min().TotalMicroseconds
        );
        (double first, double second) = PreviousStep < 0 ? (late, early) : (early, late);
        double advance = (first - Previous) * (PreviousStep < 0 ? -1 : 1);
        bool isSlow = PreviousStep == 0 || Math.Abs(PreviousStep) >= Clock.Hour / 2;
        return advance < 0 || (advance == 0 && isSlow) ? second : first;
    }
}
