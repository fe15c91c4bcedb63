namespace Sonda;

/// <summary>
/// Finds the parts of a time that stand in columns of numbers, and milliseconds that lack their zeros.
/// </summary>
internal sealed class TimeParts(TableShape shape, DataOptions options, IReadOnlyCollection<string> wanted)
{
    private const int MillisecondDigits = 3;

    private static readonly string[] Years = ["year", "yr", "yyyy", "jahr", "ano", "año", "annee", "année"];
    private static readonly string[] Months = ["month", "mon", "mo", "mm", "monat", "mes", "mês", "mois"];
    private static readonly string[] DaysOfYear = ["doy", "dayofyear", "julianday", "jday"];
    private static readonly string[] Days = ["day", "dy", "dd", "tag", "dia", "día", "jour"];

    /// <summary>The names of each part, the microseconds in one, and the most that a column of it holds.</summary>
    private static readonly (string[] Names, double Unit, int Most)[] ClockParts =
    [
        (["hour", "hr", "hh", "h", "hours", "hourending", "he", "stunde", "hora", "heure", "time"], Clock.Hour, 24),
        (["minute", "min", "mi", "minutes", "minuto"], 60 * Clock.Second, 59),
        (["second", "sec", "ss", "seconds", "sekunde"], Clock.Second, 60),
        (["ms", "msec", "msecs", "millis", "millitm", "millisecond", "milliseconds"], Clock.Second / 1000, 999),
        (["us", "usec", "microseconds"], 1, 999_999),
    ];

    /// <summary>The digits after a clock's seconds; empty if there are none.</summary>
    /// <param name="cell">A stamp, or a time of day.</param>
    /// <param name="separator">What stands before them.</param>
    public static ReadOnlySpan<char> FractionOf(ReadOnlySpan<char> cell, out char separator)
    {
        // Past the minutes, and then past the seconds.
        ReadOnlySpan<char> rest = cell[(cell.IndexOf(':') + 1)..].TrimStart("0123456789");
        rest = rest.StartsWith(':') && cell.Contains(':') ? rest[1..].TrimStart("0123456789") : default;
        separator = rest.IsEmpty ? default : rest[0];
        rest = separator is ':' or '.' or ',' ? rest[1..] : default;
        return rest[..^rest.TrimStart("0123456789").Length];
    }

    /// <summary>
    /// The time of a table with a column each for the year, the month and perhaps the day; otherwise null.
    /// </summary>
    public TimeColumn? DateInColumns()
    {
        const int DaysInLeapYear = 366;
        if (Named(Years, 1000, 9000) is not { } year || options.Repeats is not null)
        {
            return null;
        }

        if (Named(Months, 1, 12) is { } month)
        {
            int[] columns = Named(Days, 1, 31) is { } day ? [year, month, day] : [year, month];
            return WithParts(new(TimeKind.Stamp, columns) { IsDateInParts = true });
        }

        return Named(DaysOfYear, 1, DaysInLeapYear) is { } dayOfYear
            ? WithParts(new(TimeKind.Stamp, [year, dayOfYear]) { IsDateInParts = true, CountsDaysOfYear = true })
            : null;
    }

    /// <summary>Adds the columns that make a time finer.</summary>
    public TimeColumn WithParts(TimeColumn time)
    {
        if (time.Kind is not (TimeKind.Stamp or TimeKind.TimeOfDay))
        {
            return time;
        }

        string[] cells = [.. shape.Rows.Select(row => string.Join(' ', time.Columns.Select(column => row[column])))];
        bool hasClock =
            !time.IsDateInParts
            && cells.Any(cell => StampText.TryParse(cell, out StampText stamp) && stamp.TimeOfDay > 0);
        bool hasFractions = cells.Any(cell => !FractionOf(cell, out _).IsEmpty);

        // Beside a date that comes only once, a column called Hours is a measurement.
        bool repeats = time.IsDateInParts || options.Time.Length > 1 || cells.Distinct().Count() < cells.Length;
        List<(int Column, double Unit)> parts = [];
        foreach ((string[] names, double unit, int most) in ClockParts)
        {
            bool isFraction = unit < Clock.Second;
            bool isNext = isFraction
                ? !hasFractions && (hasClock || parts.Count > 0)
                : !hasClock && repeats && (parts.Count > 0 || unit == Clock.Hour);
            if (isNext && Named(names, 0, most) is { } column && !time.Columns.Contains(column))
            {
                parts.Add((column, unit));
            }
        }

        return time with
        {
            Parts = [.. parts],
            OtherColumns = [.. parts.Select(part => part.Column)],
            HasUnpaddedMilliseconds = hasFractions && AreUnpadded(cells),
        };
    }

    /// <summary>
    /// :5 beside :140 is 5 ms. After a point, that needs a zero at the end, which a decimal would have lost.
    /// </summary>
    private static bool AreUnpadded(string[] cells)
    {
        (string Digits, char Separator)[] fractions =
        [
            .. cells
                .Select(cell => (FractionOf(cell, out char separator).ToString(), separator))
                .Where(pair => pair.Item1.Length > 0),
        ];
        bool isPadded = fractions.Any(fraction => fraction.Digits is ['0', _, ..]);
        bool isOneShortWidth =
            fractions.All(fraction => fraction.Digits.Length == fractions[0].Digits.Length)
            && fractions[0].Digits.Length < MillisecondDigits;
        bool isNoDecimal = fractions.Any(fraction => fraction.Separator == ':' || fraction.Digits is [_, .., '0']);
        return fractions.Max(fraction => fraction.Digits.Length) <= MillisecondDigits
            && !isPadded
            && !isOneShortWidth
            && isNoDecimal;
    }

    /// <summary>
    /// A column of whole numbers in this range under one of these names, which the job does not read as a signal.
    /// </summary>
    private int? Named(string[] names, int least, int most)
    {
        bool IsPart(int column) =>
            names.Contains(ColumnNames.Key(shape.Names[column]))
            && !wanted.Any(name => ColumnNames.Matches([shape.Names[column]], name).Length > 0)
            && shape.Rows.Count > 0
            && shape.Rows.TrueForAll(row =>
                NumberText.TryParse(row[column], '.', out double part)
                && double.IsInteger(part)
                && part >= least
                && part <= most
            );
        return Enumerable.Range(0, shape.Names.Length).Where(IsPart).Cast<int?>().FirstOrDefault();
    }
}
