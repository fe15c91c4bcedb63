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
    UnixMilliseconds,
    Pattern,
}

/// <summary>Which cells of a row give its time, and in what form.</summary>
internal sealed record TimeColumn(TimeKind Kind, int[] Columns, string? Pattern = null)
{
    public bool IsStamped => Kind is not (TimeKind.RowNumber or TimeKind.Number or TimeKind.TimeOfDay);

    public bool IsNumeric => Kind is TimeKind.Number or TimeKind.Excel or TimeKind.Unix or TimeKind.UnixMilliseconds;

    public static TimeColumn Detect(string file, TableShape shape, DataOptions options)
    {
        int[] given = [.. options.Time.Select(name => shape.Find(name, "data.time"))];
        if (options.TimeFormat == "row")
        {
            return new(TimeKind.RowNumber, []);
        }

        int main = given.Length > 0 ? given[0] : Likeliest(file, shape, options.TimeFormat is not null);
        if (main < 0)
        {
            return options.TimeFormat is null
                ? new(TimeKind.RowNumber, [])
                : throw new InputException(
                    $"{file}: data.time_format is given, but no column looks like the time. Name it with data.time."
                );
        }

        if (Named(options.TimeFormat, given.Length > 0 ? given : [main]) is { } named)
        {
            return named;
        }

        bool isPacked = shape.Rows.TrueForAll(row =>
            row[main].Length is 8 or 12 or 14 && StampText.TryParse(row[main], out _)
        );
        if (shape.Kinds[main] == ColumnKind.Number && !isPacked)
        {
            return LooksLikeSerials(shape, main) ? Serials(shape, main)
                : SerialDays(shape, main) is { } days ? Serials(shape, days)
                : new(TimeKind.Number, [main]);
        }

        return given.Length > 1 ? new(TimeKind.Stamp, given) : WithPartner(shape, main);
    }

    /// <summary>The form that <c>time_format</c> names; null if it names none.</summary>
    public static TimeColumn? Named(string? format, int[] columns) =>
        format switch
        {
            null => null,
            "number" => new(TimeKind.Number, columns),
            "excel" => new(TimeKind.Excel, columns),
            "unix" => new(TimeKind.Unix, columns),
            "unix_ms" => new(TimeKind.UnixMilliseconds, columns),
            "row" => new(TimeKind.RowNumber, []),
            _ => new(TimeKind.Pattern, columns, format),
        };

    public string TextOf(CellRows row) => string.Join(' ', Columns.Select(column => row[column].ToString()));

    /// <summary>For stamps and times of day.</summary>
    public bool TryParse(CellRows row, out StampText stamp)
    {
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

    private static bool Mostly(TableShape shape, Func<SampleRow, bool> holds) =>
        2 * shape.Rows.Count(holds) > shape.Rows.Count;

    private static bool HasDates(TableShape shape, int column) =>
        shape.Kinds[column] == ColumnKind.Stamp
        && Mostly(shape, row => StampText.TryParse(row[column], out StampText stamp) && stamp.HasDate);

    private static int Likeliest(string file, TableShape shape, bool formatIsGiven)
    {
        int[] all = [.. Enumerable.Range(0, shape.Names.Length)];
        int[] dated = [.. all.Where(column => HasDates(shape, column))];
        if (
            dated is [var a, var b, ..]
            && b == a + 2
            && shape.Kinds[a + 1] == ColumnKind.Number
            && shape.Kinds.ElementAtOrDefault(b + 1) == ColumnKind.Number
            && shape.Rows.Find(row => row[a] != row[b]) is { } differing
        )
        {
            throw new InputException(
                $"{file}:{differing.Line}: Each signal seems to have a time column of its own, and they differ. "
                    + "Export them on one clock or in a long layout, or name the column to trust with data.time."
            );
        }

        int[] named =
        [
            .. all.Where(column =>
                shape.Kinds[column] != ColumnKind.Empty && ColumnNames.NamesTime(shape.Names[column])
            ),
        ];
        return dated
            .Concat(named.Where(column => shape.Kinds[column] != ColumnKind.Number || IsSteady(shape, column)))
            .Concat(
                all.Take(1)
                    .Where(column =>
                        shape.Kinds[column] == ColumnKind.Stamp
                        || formatIsGiven
                        || LooksLikeSerials(shape, column)
                        || IsEvenT(shape, column)
                    )
            )
            .DefaultIfEmpty(-1)
            .First();
    }

    private static double[] Steps(TableShape shape, int column, out double[] values)
    {
        values =
        [
            .. shape
                .Rows.Select(row =>
                    NumberText.TryParse(row[column].Replace(',', '.'), '.', out double value) ? value : double.NaN
                )
                .Where(double.IsFinite),
        ];
        return [.. values.Zip(values.Skip(1), (earlier, later) => later - earlier).Where(step => step != 0)];
    }

    /// <summary>A column named like the time is the time unless it wanders, as a measurement would.</summary>
    private static bool IsSteady(TableShape shape, int column)
    {
        double[] steps = Steps(shape, column, out _);
        return shape.Names[column].Length > 2
            || Math.Min(steps.Count(step => step > 0), steps.Count(step => step < 0)) <= Math.Max(1, steps.Length / 10);
    }

    /// <summary>T is a temperature, unless it climbs in equal steps.</summary>
    private static bool IsEvenT(TableShape shape, int column) =>
        shape.Names[column] == "T"
        && Steps(shape, column, out _) is [> 0 and var first, _, _, ..] steps
        && steps.All(step => Math.Abs(step - first) < 1e-6 * first);

    /// <summary>Days since 1900 from 1982 to 2091, under a name like a date's or in steps such as 1/1440.</summary>
    private static bool LooksLikeSerials(TableShape shape, int column)
    {
        double[] steps = Steps(shape, column, out double[] values);
        string name = shape.Names[column];
        static bool IsNear(double value, double within) => Math.Abs(value - Math.Round(value)) <= within;
        return shape.Kinds[column] == ColumnKind.Number
            && values.Length > 0
            && values.All(value => value is >= 30_000 and <= 70_000)
            && (
                ColumnNames.NamesDate(name)
                || (
                    (!shape.IsNamed[column] || (ColumnNames.NamesTime(name) && name.All(char.IsLetter)))
                    && steps.Length > 0
                    && steps.All(step => Math.Sign(step) == Math.Sign(steps[0]))
                    && !steps.All(step => IsNear(step * 1000, 1e-6))
                    && 2
                        * steps.Count(step =>
                            Math.Abs(step) < 1
                            && IsNear(step * 86400, Math.Min(0.9, 1e-2 * Math.Abs(step * 86400)))
                            && (shape.IsNamed[column] || IsNear(step * 86400, 0.01))
                        )
                        > steps.Length
                )
            );
    }

    /// <summary>The column of serial days to the left of a column of times of day, if there is one.</summary>
    private static int? SerialDays(TableShape shape, int clock) =>
        clock > 0 && LooksLikeSerials(shape, clock - 1) && Serials(shape, clock - 1).Columns.Length == 2
            ? clock - 1
            : null;

    /// <summary>Whole days take their time of day from the next column, as a clock or as a fraction.</summary>
    private static TimeColumn Serials(TableShape shape, int days)
    {
        Steps(shape, days, out double[] values);
        Steps(shape, days + 1, out double[] fractions);
        bool isFraction =
            ColumnNames.NamesTime(shape.Names.ElementAtOrDefault(days + 1) ?? "")
            && fractions.Length > 0
            && fractions.All(part => part is >= 0 and <= 1);
        bool isClock = Mostly(shape, row => StampText.TryParse(row[days + 1], out StampText stamp) && !stamp.HasDate);
        return new(TimeKind.Excel, values.All(double.IsInteger) && (isFraction || isClock) ? [days, days + 1] : [days]);
    }

    /// <summary>Joins a column of dates with a column of times of day, whichever of the two was found.</summary>
    private static TimeColumn WithPartner(TableShape shape, int main)
    {
        IEnumerable<int> near = Enumerable
            .Range(0, shape.Names.Length)
            .Where(column => column != main)
            .OrderBy(column => Math.Abs(column - main - 0.4));
        bool IsDay(int column) =>
            shape.Rows.Count > 0
            && Mostly(shape, row => StampText.TryParse(row[column], out StampText stamp) && stamp.HasDate)
            && !shape.Rows.Exists(row => StampText.TryParse(row[column], out StampText stamp) && stamp.TimeOfDay > 0);
        bool Joins(int date, int clock) =>
            shape.Kinds[clock] != ColumnKind.Number
            && Mostly(shape, row =>
                StampText.TryParse(row[date], out StampText stamp) && stamp.TryAddClock(row[clock])
            );

        int[]? pair = IsDay(main)
            ? near.Where(clock => Joins(main, clock)).Select(clock => new[] { main, clock }).FirstOrDefault()
            : null;
        pair ??= near.Where(date => shape.Kinds[date] == ColumnKind.Stamp && IsDay(date) && Joins(date, main))
            .Select(date => new[] { date, main })
            .FirstOrDefault();
        if (pair is null)
        {
            bool isClock = Mostly(shape, row => StampText.TryParse(row[main], out StampText stamp) && !stamp.HasDate);
            return isClock && SerialDays(shape, main) is { } days
                ? Serials(shape, days)
                : new(isClock ? TimeKind.TimeOfDay : TimeKind.Stamp, [main]);
        }

        bool hasHalves = Mostly(shape, row => row[pair[1] + 1].ToUpperInvariant() is "AM" or "PM");
        return new(TimeKind.Stamp, hasHalves ? [.. pair, pair[1] + 1] : pair);
    }
}
