namespace Sonda;

/// <summary>
/// One way to read a time column: an order of the date's fields, or a decimal mark. It follows each series (each tag of
/// a long layout) through midnight and through the hour that daylight saving repeats.
/// </summary>
internal sealed class TimeReading(TimeColumn column, DateOrder order, char mark, TimeZoneInfo? zone)
{
    /// <summary>The year 4637. A larger number is no serial date.</summary>
    private const double LatestSerial = 1e6;

    /// <summary>In microseconds. A double holds a serial date no better than this.</summary>
    private const double SerialPrecision = 500;

    /// <summary>Room for further series is made this many at a time.</summary>
    private const int SpareSeries = 8;

    private static readonly double ExcelEpoch = Clock.Microseconds(new DateTime(1899, 12, 30));

    /// <summary>A minute, a second and a millisecond.</summary>
    private static readonly double[] Grains = [60 * Clock.Second, Clock.Second, Clock.Second / 1000];

    private (double Time, double Step)[] _series = [];
    private long _rows;

    public DateOrder Order => order;

    public char Mark => mark;

    /// <summary>The time before the last one read, in the same series; NaN if there was none.</summary>
    public double Previous { get; private set; }

    /// <summary>The last step in that series that was not 0, before this row.</summary>
    public double PreviousStep { get; private set; }

    /// <summary>Whether a time was read that the zone's clocks skipped.</summary>
    public bool HasSkippedTime { get; private set; }

    /// <summary>A fresh reading of the same kind, for another pass.</summary>
    public TimeReading Again() => new(column, order, mark, zone);

    /// <summary>Carries on from an earlier run's last row.</summary>
    public void Resume(double time, double step)
    {
        _series = [(time, step)];
        if (column.Kind == TimeKind.RowNumber && double.IsFinite(time))
        {
            _rows = 1 + (long)Math.Round((time - column.Even.Start) / column.Even.Step);
        }
    }

    /// <summary>The row's time in the file's terms (see <see cref="Clock"/>); NaN if this reading gives none.</summary>
    public double Read(CellRows row, in StampText stamp, int series)
    {
        if (series >= _series.Length)
        {
            _series = [.. _series, .. Enumerable.Repeat((double.NaN, 0.0), series + SpareSeries)];
        }

        (Previous, PreviousStep) = _series[series];
        double time = column.Kind switch
        {
            TimeKind.RowNumber => NextEvenTime(),
            TimeKind.TimeOfDay => PastMidnight(stamp.TimeOfDay / Clock.Second),
            TimeKind.Stamp or TimeKind.Pattern when stamp.HasOffset => stamp.Microseconds(order),
            TimeKind.Stamp or TimeKind.Pattern => FromLocal(stamp.Microseconds(order)),
            _ => FromNumber(row),
        };
        bool hasMoved = time != Previous && !double.IsNaN(Previous);
        _series[series] = (time, hasMoved ? time - Previous : PreviousStep);
        return time;
    }

    /// <summary>A serial is rounded to the minute, or the second, if its printed digits allow that.</summary>
    private static double FromDays(double serial, ReadOnlySpan<char> text)
    {
        int markAt = text.IndexOfAny('.', ',');
        int decimals = markAt >= 0 ? text.Length - markAt - 1 : 0;
        double time = serial * Clock.Day;
        double doubt = Math.Max(0.5 * Math.Pow(10, -decimals) * Clock.Day, SerialPrecision);
        foreach (double grain in Grains)
        {
            double rounded = Math.Round(time / grain) * grain;
            if (Math.Abs(rounded - time) <= doubt)
            {
                return rounded;
            }
        }

        return Math.Round(time);
    }

    /// <summary>As a clock, or as a fraction of the day.</summary>
    private static double TimeOfDay(ReadOnlySpan<char> cell)
    {
        if (StampText.TryParse(cell, out StampText stamp))
        {
            return stamp.TimeOfDay;
        }

        char ownMark = cell.Contains(',') ? ',' : '.';
        return NumberText.TryParse(cell, ownMark, out double fraction) ? FromDays(fraction, cell) : double.NaN;
    }

    /// <summary>Rounding to a nanosecond makes three steps of 0.1 come to 0.3.</summary>
    private double NextEvenTime()
    {
        const int Decimals = 9;
        return Math.Round(column.Even.Start + (column.Even.Step * _rows++), Decimals);
    }

    private double FromNumber(CellRows row)
    {
        ReadOnlySpan<char> cell = row[column.Columns[0]];
        if (!NumberText.TryParse(cell, mark, out double number))
        {
            return double.NaN;
        }

        if (column.Kind == TimeKind.Excel)
        {
            double clock = column.Columns is [_, var clockColumn] ? TimeOfDay(row[clockColumn]) : 0;
            bool isSerial = number is > 0 and < LatestSerial;
            return isSerial ? FromLocal(ExcelEpoch + FromDays(number, cell) + clock) : double.NaN;
        }

        return column is { Kind: TimeKind.Unix, Unit: { } unit } ? unit.ToMicroseconds(number) : number;
    }

    /// <summary>Puts a time of day on the day that brings it nearest to where the clock was heading.</summary>
    private double PastMidnight(double seconds)
    {
        const double Day = TimeSpan.SecondsPerDay;
        if (double.IsNaN(Previous) || seconds >= Day)
        {
            return seconds;
        }

        double expected = Previous + Math.Clamp(PreviousStep, -TimeSpan.SecondsPerHour, TimeSpan.SecondsPerHour);
        return seconds + (Day * Math.Round((expected - seconds) / Day));
    }

    private double FromLocal(double local)
    {
        if (zone is null || double.IsNaN(local))
        {
            return local;
        }

        DateTime stamp = Clock.StampAt(local);
        if (zone.IsInvalidTime(stamp))
        {
            HasSkippedTime = true;
            return double.NaN;
        }

        if (!zone.IsAmbiguousTime(stamp))
        {
            return local - zone.GetUtcOffset(stamp).TotalMicroseconds;
        }

        // The hour comes twice. Take the first instant that keeps the clock running the way it was.
        TimeSpan[] offsets = zone.GetAmbiguousTimeOffsets(stamp);
        double early = local - offsets.Max().TotalMicroseconds;
        double late = local - offsets.Min().TotalMicroseconds;
        bool runsBackwards = PreviousStep < 0;
        (double first, double second) = runsBackwards ? (late, early) : (early, late);
        double advance = runsBackwards ? Previous - first : first - Previous;
        bool isSlow = PreviousStep == 0 || Math.Abs(PreviousStep) >= Clock.Hour / 2;
        return advance < 0 || (advance == 0 && isSlow) ? second : first;
    }
}
