using System.Globalization;

namespace Sonda;

internal enum TimeKind
{
    RowNumber,
    Number,
    Stamp,
    TimeOfDay,
    Excel,
    Unix,
    Pattern,
}

/// <summary>Which cells of a row give its time, and in what form.</summary>
internal sealed record TimeColumn(TimeKind Kind, int[] Columns, string? Pattern = null)
{
    public bool IsStamped => Kind is not (TimeKind.RowNumber or TimeKind.Number or TimeKind.TimeOfDay);

    public bool IsNumeric => Kind is TimeKind.Number or TimeKind.Excel or TimeKind.Unix;

    /// <summary>
    /// For Unix times, their unit. For plain numbers, that of the Unix times that they look like, if any.
    /// </summary>
    public UnixUnit? Unit { get; init; }

    /// <summary>Whether its columns are the year, the month and perhaps the day.</summary>
    public bool IsDateInParts { get; init; }

    /// <summary>Whether the day of the year stands in place of the month and the day.</summary>
    public bool CountsDaysOfYear { get; init; }

    /// <summary>Columns of numbers that add to a stamp, such as its hour.</summary>
    public TimePart[] Parts { get; init; } = [];

    /// <summary>Whether :5 after the seconds is 5 ms, and not half a second.</summary>
    public bool HasUnpaddedMilliseconds { get; init; }

    /// <summary>For rows that are counted: the time of the first, and the step.</summary>
    public (double Start, double Step) Even { get; init; } = (0, 1);

    /// <summary>Further columns that belong to the time, and are no signals.</summary>
    public int[] OtherColumns { get; init; } = [];

    public int[] AllColumns => [.. Columns, .. OtherColumns];

    /// <summary>Whether nothing in the file tells the time.</summary>
    public bool IsRowNumber => Kind == TimeKind.RowNumber && OtherColumns.Length == 0;

    /// <summary>Its form, as summary.json names it.</summary>
    public string Form =>
        Kind == TimeKind.Unix && Unit is { PerSecond: > 1 } ? $"unix_{Unit.Name}" : Wording.Word(Kind);

    /// <summary>The clock of a record that starts at this time.</summary>
    public Clock ClockFrom(double first, bool hasOffsets, DataOptions options)
    {
        if (!IsStamped)
        {
            return Kind == TimeKind.TimeOfDay ? Clock.Numeric with { Unit = options.UnitSeconds } : Clock.Numeric;
        }

        bool isInstant = hasOffsets || Kind == TimeKind.Unix;
        TimeZoneInfo? zone = options.Zone ?? (isInstant ? TimeZoneInfo.Utc : null);
        return new(IsStamped: true, first, options.UnitSeconds * Clock.Second, zone);
    }

    /// <summary>
    /// What the user should be told of how numbers that look like Unix times were read; null if nothing.
    /// </summary>
    public string? UnixNote(DataOptions options)
    {
        if (Unit is null || options.TimeFormat is not null || Unit.IsModelTimeOf(options))
        {
            return null;
        }

        return Kind == TimeKind.Unix
            ? $"The times were read as {Unit.Name} since 1970. "
                + "If they are plain numbers, set data.time_format = \"number\"."
            : $"The times look like {Unit.Name} since 1970, "
                + "but were taken as plain numbers in the model's unit of time. "
                + $"If they are such, set data.time_format = \"{Unit.Format}\".";
    }

    /// <summary>The form of a column of numbers, which look like Unix times in this unit, or like none.</summary>
    public static TimeColumn OfNumbers(int column, UnixUnit? looksLike, DataOptions options)
    {
        bool isUnix = options.RecognisesUnixTimes && looksLike?.IsModelTimeOf(options) == false;
        return new(isUnix ? TimeKind.Unix : TimeKind.Number, [column]) { Unit = looksLike };
    }

    /// <summary>The form that <c>time_format</c> names; null if it names none.</summary>
    public static TimeColumn? Named(string? format, int[] columns) =>
        format switch
        {
            null => null,
            "number" => new(TimeKind.Number, columns),
            "excel" => new(TimeKind.Excel, columns),
            "row" => new(TimeKind.RowNumber, []),
            _ when UnixUnit.Named(format) is { } unit => new(TimeKind.Unix, columns) { Unit = unit },
            _ => new(TimeKind.Pattern, columns, format),
        };

    public string TextOf(CellRows row) => string.Join(' ', Columns.Select(column => row[column].ToString()));

    /// <summary>For stamps and times of day.</summary>
    public bool TryParse(CellRows row, out StampText stamp)
    {
        if (!TryParseColumns(row, out stamp))
        {
            return false;
        }

        foreach (TimePart part in Parts)
        {
            stamp.Advance(part.Read(row));
        }

        if (double.IsNaN(stamp.TimeOfDay))
        {
            return false;
        }

        if (
            HasUnpaddedMilliseconds
            && TimeParts.FractionOf(row[Columns[Math.Min(1, Columns.Length - 1)]], out _) is { Length: 1 or 2 } digits
        )
        {
            double count = double.Parse(digits, CultureInfo.InvariantCulture);
            stamp.Advance(count * ((Clock.Second / 1000) - (Clock.Second / Math.Pow(10, digits.Length))));
        }

        return true;
    }

    private bool TryParseColumns(CellRows row, out StampText stamp)
    {
        if (CountsDaysOfYear)
        {
            bool hasYear = StampText.TryParse($"{row[Columns[0]]}-1-1", out stamp);
            bool hasDay = NumberText.TryParse(row[Columns[1]], '.', out double dayOfYear);
            stamp.Advance((dayOfYear - 1) * Clock.Day);
            return hasYear && hasDay;
        }

        if (IsDateInParts)
        {
            string day = Columns.Length > 2 ? row[Columns[2]].ToString() : "1";
            string year = row[Columns[0]].ToString();
            year =
                year.Length <= 2 && int.TryParse(year, out int twoDigits)
                    ? Wording.Exact(StampText.FullYear(twoDigits))
                    : year;
            return StampText.TryParse($"{year}-{row[Columns[1]]}-{day}", out stamp);
        }

        if (Kind == TimeKind.Pattern)
        {
            stamp = default;
            bool isRead = DateTime.TryParseExact(
                TextOf(row),
                Pattern,
                CultureInfo.InvariantCulture,
                DateTimeStyles.AllowWhiteSpaces | DateTimeStyles.AdjustToUniversal,
                out DateTime read
            );
            return isRead && StampText.TryParse(read.ToString("O", CultureInfo.InvariantCulture), out stamp);
        }

        return StampText.TryParse(row[Columns[0]], out stamp)
            && stamp.HasDate == (Kind == TimeKind.Stamp)
            && Columns.Length switch
            {
                1 => true,
                2 => stamp.TryAddClock(row[Columns[1]]),
                _ => stamp.TryAddClock(string.Concat(row[Columns[1]], " ", row[Columns[2]])),
            };
    }
}
