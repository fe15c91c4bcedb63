namespace Sonda;

/// <summary>
/// Finds the parts of a time that stand in columns of numbers, and milliseconds that lack their zeros.
/// </summary>
internal sealed class TimeParts(TableShape shape, DataOptions options, IReadOnlyCollection<string> wanted)
{
    private const int MillisecondDigits = 3;

    private static readonly string[] Years = ["year", "yr", "yy", "yyyy", "jahr", "ano", "año", "annee", "année"];
    private static readonly string[] Months = ["month", "mon", "mo", "mm", "monat", "mes", "mês", "mois"];
    private static readonly string[] DaysOfYear = ["doy", "dayofyear", "julianday", "jday"];
    private static readonly string[] Days = ["day", "dy", "dd", "tag", "dia", "día", "jour"];

    private static readonly string[] PackedClocks = ["hhmm", "hourminute", "hourmin", "hrmn", "hrmin", "time"];

    /// <summary>The names of each part, the microseconds in one, and the most that a column of it holds.</summary>
    private static readonly (string[] Names, double Unit, int Most)[] ClockParts =
    [
        (["hour", "hr", "hh", "h", "hours", "hourending", "he", "stunde", "hora", "heure", "time"], Clock.Hour, 24),
        (["minute", "min", "mi", "mn", "mm", "minutes", "minuto"], 60 * Clock.Second, 59),
        (["second", "sec", "ss", "seconds", "sekunde"], Clock.Second, 60),
        (["ms", "msec", "msecs", "millis", "millitm", "millisecond", "milliseconds"], Clock.Second / 1000, 999),
        (["us", "usec", "microseconds"], 1, 999_999),
    ];

    public static bool NamesPart(string name) => ClockParts.Any(part => part.Names.Contains(ColumnNames.Key(name)));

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
        if ((Named(Years, 1000, 9000) ?? ShortYear()) is not { } year || options.Repeats is not null)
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
        List<TimePart> parts = [];
        int[] Taken() => [.. time.Columns, .. parts.Select(part => part.Column)];
        foreach ((string[] names, double unit, int most) in ClockParts)
        {
            bool isFraction = unit < Clock.Second;
            bool isNext = isFraction
                ? !hasFractions && (hasClock || parts.Count > 0)
                : !hasClock && repeats && (parts.Count > 0 || unit == Clock.Hour);
            if (isNext && Named(names, 0, most, Taken(), mayHaveDecimals: unit == Clock.Second) is { } column)
            {
                parts.Add(new(column, unit));
            }
        }

        const int Midnight = 2400;
        if (
            !hasClock
            && repeats
            && parts.Count == 0
            && Named(PackedClocks, 0, Midnight, Taken()) is { } packed
            && shape.Rows.TrueForAll(row => TimePart.NumberIn(row[packed]) % 100 < 60)
        )
        {
            parts.Add(new(packed, TimePart.Minute) { HasPackedHours = true });
        }

        if (hasClock && !hasFractions && parts.Count == 0 && SecondsBeside(time, cells, repeats) is { } seconds)
        {
            parts.Add(seconds);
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

    /// <summary>A year of two digits is known as one only by the month and the day that follow it.</summary>
    private int? ShortYear() =>
        Named(Years, 0, 99) is { } year && Named(Months, 1, 12) == year + 1 && Named(Days, 1, 31) == year + 2
            ? year
            : null;

    /// <summary>
    /// The column straight after a clock that has the seconds which it lacks, or their fraction. One that counts the
    /// seconds of a run soon leaves that range.
    /// </summary>
    private TimePart? SecondsBeside(TimeColumn time, string[] cells, bool repeats)
    {
        bool lacksSeconds = repeats && cells.All(cell => cell.Count(':') == 1);
        int limit = lacksSeconds ? 60 : 1;
        int next = time.Columns.Max() + 1;
        string[] names = Array.Find(ClockParts, part => part.Unit == Clock.Second).Names;
        bool isPart =
            Named(names, 0, Math.BitDecrement(limit), mayHaveDecimals: true) == next
            && (lacksSeconds || shape.Rows.TrueForAll(row => row[next].AsSpan().ContainsAny('.', ',')));
        double[] parts = isPart ? [.. shape.Rows.Select(row => TimePart.NumberIn(row[next]))] : [];

        // Within a second or two, or a minute or two, a count of the run's seconds would be in range too.
        bool hasShown = cells.Distinct().Count() > 2 || parts.Zip(parts.Skip(1)).Any(pair => pair.Second < pair.First);
        return isPart && hasShown ? new(next, Clock.Second) { Limit = limit } : null;
    }

    /// <summary>
    /// A column of numbers in this range under one of these names, which the job does not read as a signal.
    /// </summary>
    private int? Named(string[] names, int least, double most, int[]? taken = null, bool mayHaveDecimals = false)
    {
        bool Fits(string cell) =>
            TimePart.NumberIn(cell) is var part
            && (mayHaveDecimals || double.IsInteger(part))
            && part >= least
            && part <= most;
        bool IsPart(int column) =>
            names.Contains(ColumnNames.Key(shape.Names[column]))
            && !wanted.Any(name => ColumnNames.Matches(shape.Names, name).Contains(column))
            && shape.Rows.Count > 0
            && shape.Rows.TrueForAll(row => Fits(row[column]));
        return Enumerable.Range(0, shape.Names.Length).Except(taken ?? []).Where(IsPart).Cast<int?>().FirstOrDefault();
    }
}
