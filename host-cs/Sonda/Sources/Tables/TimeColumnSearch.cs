namespace Sonda;

/// <summary>Finds a table's time among its columns, from its first rows.</summary>
internal sealed class TimeColumnSearch(
    string file,
    TableShape shape,
    DataOptions options,
    IReadOnlyCollection<string> wanted
)
{
    /// <summary>The years 1982 and 2091, as Excel's serial dates.</summary>
    private const double EarliestSerial = 30_000;
    private const double LatestSerial = 70_000;

    /// <summary>A name such as t or ts may be a measurement's.</summary>
    private const int LongestDoubtfulName = 2;

    /// <summary>The time comes first, or after the number of the row.</summary>
    private const int LeadingColumns = 2;

    /// <summary>A time may step against its run in one row of this many.</summary>
    private const int RowsPerStray = 10;

    /// <summary>Steps that differ by a smaller share are equal but for rounding.</summary>
    private const double Rounding = 1e-6;

    /// <summary>Of two columns equally far from a date, the one to its right is the likelier time of day.</summary>
    private const double RightwardLean = 0.4;

    private static readonly string[] SecondaryStems =
    [
        "receiv",
        "report",
        "analys",
        "analyz",
        "approv",
        "enter",
        "export",
    ];

    /// <summary>An hour and a minute.</summary>
    private static readonly double[] PartUnits = [Clock.Hour, TimePart.Minute];

    /// <summary>The columns that may be the time: all but those of data.reported and data.batch.</summary>
    private readonly int[] _columns =
    [
        .. Enumerable
            .Range(0, shape.Names.Length)
            .Except(ReportedColumn.Of(shape.Names, options))
            .Except(BatchColumn.Of(shape, options)),
    ];

    /// <summary>The time of a table, as the job names it or as the cells show it.</summary>
    public TimeColumn Find()
    {
        int[] given = [.. options.Time.Select(name => shape.Find(name, "data.time"))];
        var parts = new TimeParts(shape, options, wanted);
        if (options.TimeFormat is null && given.Length != 1 && !_columns.Any(HasDates))
        {
            if ((LabView.EvenClock(shape) ?? parts.DateInColumns()) is { } special)
            {
                return special;
            }
        }

        // After a date, a column of plain numbers is its hour or its minute.
        bool isDated =
            options.TimeFormat is null && given is [var first, _, ..] && (HasDates(first) || IsPackedDate(first));
        int[] stamps = isDated
            ? [.. given.Where(column => column == given[0] || shape.Kinds[column] != ColumnKind.Number)]
            : given;
        TimeColumn time = parts.WithParts(Find(stamps));
        int[] unused = [.. given.Except(time.AllColumns)];
        return isDated && unused.Length > 0
            ? time with
            {
                Parts = [.. unused.Zip(PartUnits, (column, unit) => new TimePart(column, unit))],
                OtherColumns = unused,
            }
            : WithCopies(time);
    }

    /// <summary>Some exporters write the one clock again, under the same name, before each signal.</summary>
    private TimeColumn WithCopies(TimeColumn time)
    {
        bool IsCopy(int column) =>
            time.Columns.Any(own =>
                shape.Names[column] == shape.Names[own] && shape.Rows.TrueForAll(row => row[column] == row[own])
            );
        return time with { OtherColumns = [.. time.OtherColumns, .. _columns.Except(time.AllColumns).Where(IsCopy)] };
    }

    private bool HasDates(int column) => shape.Kinds[column] == ColumnKind.Stamp && Mostly(column, HasDate);

    private TimeColumn Find(int[] given)
    {
        if (options.TimeFormat == "row")
        {
            return new(TimeKind.RowNumber, []);
        }

        int main = given.Length > 0 ? given[0] : Likeliest();
        if (main < 0 && options.TimeFormat is not null)
        {
            throw new InputException(
                $"{file}: data.time_format is given, but no column looks like the time. Name it with data.time."
            );
        }

        if (main < 0)
        {
            return new(TimeKind.RowNumber, []);
        }

        if (TimeColumn.Named(options.TimeFormat, given.Length > 0 ? given : [main]) is { } named)
        {
            return named;
        }

        if (shape.Kinds[main] == ColumnKind.Number && !HasPackedStamps(main))
        {
            return OfNumbers(main);
        }

        return given.Length > 1 ? new(TimeKind.Stamp, given) : WithPartner(main);
    }

    private static bool HasDate(string cell) => StampText.TryParse(cell, out StampText stamp) && stamp.HasDate;

    private static bool IsClockAlone(string cell) => StampText.TryParse(cell, out StampText stamp) && !stamp.HasDate;

    private static bool IsNearWhole(double value, double within) => Math.Abs(value - Math.Round(value)) <= within;

    private bool Mostly(int column, Func<string, bool> holds) => Mostly(row => holds(row[column]));

    private bool Mostly(Func<SampleRow, bool> holds) => 2 * shape.Rows.Count(holds) > shape.Rows.Count;

    /// <summary>20260105, with or without 10, 1000 or 100000 after it.</summary>
    private bool HasPackedStamps(int column) =>
        shape.Rows.TrueForAll(row =>
            row[column].Length is 8 or 10 or 12 or 14 && StampText.TryParse(row[column], out _)
        );

    /// <returns>-1 if no column is like a time.</returns>
    private int Likeliest()
    {
        // A spreadsheet shows an elapsed time as a date of 1899 or 1900.
        bool IsElapsed(int column) =>
            Mostly(column, cell =>
                cell.Contains("1899", StringComparison.Ordinal) || cell.Contains("1900", StringComparison.Ordinal)
            );
        bool IsConstant(int column) =>
            shape.Rows.Count > 1 && shape.Rows.TrueForAll(row => row[column] == shape.Rows[0][column]);
        int[] dated =
        [
            .. _columns
                .Where(HasDates)
                .OrderBy(IsElapsed)
                .ThenBy(IsSecondary)
                .ThenBy(column => IsConstant(column) && shape.Rows.Count > 2),
        ];
        RefuseOwnClocks(Array.FindAll(dated, column => !IsElapsed(column) && !IsConstant(column)));
        IEnumerable<int> named = _columns.Where(IsNamedTime);
        IEnumerable<int> leading = _columns.Take(1).Where(IsLikeUnnamedTime);
        return dated
            .Concat(named)
            .Concat(leading)
            .Concat(_columns.Where(IsPackedDate))
            .Concat(_columns.Take(LeadingColumns).Where(IsRisingTime))
            .FirstOrDefault(-1);
    }

    /// <summary>
    /// Numbers that rise in every row, under a name such as Batch Time (h), or with no name and the size of Unix times.
    /// A model with a step may have been fitted to the rows' numbers, and keeps them.
    /// </summary>
    private bool IsRisingTime(int column)
    {
        string name = shape.Names[column];
        bool isOpen = wanted.Count == 0 || options.RecognisesUnixTimes;
        bool isWanted = wanted.Any(signal => ColumnNames.Matches([name], signal).Length > 0);
        if (!isOpen || isWanted || shape.Kinds[column] != ColumnKind.Number)
        {
            return false;
        }

        bool looksSo = shape.IsNamed[column]
            ? ColumnNames.NamesTimeOfRun(name)
            : Values(column).All(value => UnixUnit.Of(value) is not null);
        double[] steps = Steps(column);
        return looksSo && steps.Length > 1 && steps.Length == shape.Rows.Count - 1 && steps.All(step => step > 0);
    }

    /// <summary>
    /// When a result was received or reported, or the range of InfluxDB's query, is not when it was measured.
    /// </summary>
    private bool IsSecondary(int column)
    {
        string name = shape.Names[column];
        return name is "_start" or "_stop"
            || SecondaryStems.Any(stem => name.Contains(stem, StringComparison.OrdinalIgnoreCase));
    }

    private void RefuseOwnClocks(int[] dated)
    {
        if (dated is not [var first, var second, ..] || second != first + 2)
        {
            return;
        }

        bool haveValues =
            shape.Kinds[first + 1] == ColumnKind.Number
            && shape.Kinds.ElementAtOrDefault(second + 1) == ColumnKind.Number;
        if (haveValues && shape.Rows.Find(row => row[first] != row[second]) is { } differing)
        {
            throw new InputException(
                $"{file}:{differing.Line}: "
                    + $"{Wording.Quote(shape.Names[first])} and {Wording.Quote(shape.Names[second])} "
                    + "both have times, and they differ. Name the one to go by with data.time."
            );
        }
    }

    /// <summary>A column named like the time is the time unless it wanders, as a measurement would.</summary>
    private bool IsNamedTime(int column)
    {
        if (shape.Kinds[column] == ColumnKind.Empty || !ColumnNames.NamesTime(shape.Names[column]))
        {
            return false;
        }

        if (shape.Kinds[column] != ColumnKind.Number || shape.Names[column].Length > LongestDoubtfulName)
        {
            return true;
        }

        double[] steps = Steps(column);
        int strays = Math.Min(steps.Count(step => step > 0), steps.Count(step => step < 0));
        return strays <= Math.Max(1, steps.Length / RowsPerStray);
    }

    private bool IsPackedDate(int column)
    {
        string name = shape.Names[column];
        bool isNamedSo = ColumnNames.NamesDate(name) || name.StartsWith("YYYYMMDD", StringComparison.OrdinalIgnoreCase);
        return isNamedSo && shape.Kinds[column] == ColumnKind.Number && HasPackedStamps(column);
    }

    private bool IsLikeUnnamedTime(int column) =>
        shape.Kinds[column] == ColumnKind.Stamp
        || options.TimeFormat is not null
        || LooksLikeSerials(column)
        || IsEvenT(column);

    /// <summary>T is a temperature, unless it climbs in equal steps.</summary>
    private bool IsEvenT(int column) =>
        shape.Names[column] == "T"
        && Steps(column) is [> 0 and var first, _, _, ..] steps
        && steps.All(step => Math.Abs(step - first) < Rounding * first);

    private double[] Values(int column) =>
        [.. shape.Rows.Select(row => TimePart.NumberIn(row[column])).Where(double.IsFinite)];

    /// <summary>Those that are not 0.</summary>
    private double[] Steps(int column)
    {
        double[] values = Values(column);
        return [.. values.Zip(values.Skip(1), (earlier, later) => later - earlier).Where(step => step != 0)];
    }

    private TimeColumn OfNumbers(int column)
    {
        if ((LooksLikeSerials(column) ? column : SerialDaysBefore(column)) is { } days)
        {
            return Serials(days);
        }

        UnixUnit?[] units = [.. Values(column).Select(UnixUnit.Of).Distinct()];
        return TimeColumn.OfNumbers(column, units is [var only] ? only : null, options);
    }

    /// <summary>Days since 1900, under a name like a date's or in steps such as 1/1440.</summary>
    private bool LooksLikeSerials(int column)
    {
        double[] values = Values(column);
        bool isInRange = values.Length > 0 && values.All(value => value is >= EarliestSerial and <= LatestSerial);
        if (shape.Kinds[column] != ColumnKind.Number || !isInRange)
        {
            return false;
        }

        string name = shape.Names[column];
        bool namesNoUnit = !shape.IsNamed[column] || (ColumnNames.NamesTime(name) && name.All(char.IsLetter));
        return ColumnNames.NamesDate(name) || (namesNoUnit && StepsInSecondsOfDay(column));
    }

    /// <summary>
    /// Whether it runs one way, mostly by whole seconds if it counts days, and not by round decimals.
    /// </summary>
    private bool StepsInSecondsOfDay(int column)
    {
        // Printed digits leave a step a hundredth off, and never a whole second. Without a name, it must be exact.
        const double Slack = 0.01;
        const double MostSlackSeconds = 0.9;
        bool IsWholeSeconds(double step)
        {
            double seconds = step * TimeSpan.SecondsPerDay;
            bool isNear = IsNearWhole(seconds, Math.Min(MostSlackSeconds, Slack * Math.Abs(seconds)));
            return Math.Abs(step) < 1 && isNear && (shape.IsNamed[column] || IsNearWhole(seconds, Slack));
        }

        double[] steps = Steps(column);
        bool runsOneWay = steps.Length > 0 && steps.All(step => Math.Sign(step) == Math.Sign(steps[0]));
        bool areThousandths = steps.All(step => IsNearWhole(step * 1000, Rounding));
        return runsOneWay && !areThousandths && 2 * steps.Count(IsWholeSeconds) > steps.Length;
    }

    /// <summary>The column of serial days to the left of a column of times of day, if there is one.</summary>
    private int? SerialDaysBefore(int clock)
    {
        int days = clock - 1;
        return days >= 0 && LooksLikeSerials(days) && Serials(days).Columns.Length == 2 ? days : null;
    }

    /// <summary>Whole days take their time of day from the next column, as a clock or as a fraction.</summary>
    private TimeColumn Serials(int days)
    {
        int next = days + 1;
        double[] fractions = Values(next);
        bool isFraction =
            ColumnNames.NamesTime(shape.Names.ElementAtOrDefault(next) ?? "")
            && fractions.Length > 0
            && fractions.All(fraction => fraction is >= 0 and <= 1);
        bool hasTimeOfDay = Values(days).All(double.IsInteger) && (isFraction || Mostly(next, IsClockAlone));
        return new(TimeKind.Excel, hasTimeOfDay ? [days, next] : [days]);
    }

    /// <summary>Joins a column of dates with a column of times of day, whichever of the two was found.</summary>
    private TimeColumn WithPartner(int main)
    {
        if (DateAndClock(main) is var (date, clock))
        {
            bool hasHalves = Mostly(clock + 1, cell => cell.ToUpperInvariant() is "AM" or "PM");
            return new(TimeKind.Stamp, hasHalves ? [date, clock, clock + 1] : [date, clock]);
        }

        if (!Mostly(main, IsClockAlone))
        {
            return new(TimeKind.Stamp, [main]);
        }

        return SerialDaysBefore(main) is { } days ? Serials(days) : new(TimeKind.TimeOfDay, [main]);
    }

    private (int Date, int Clock)? DateAndClock(int main)
    {
        int[] nearestFirst = [.. _columns.Except([main]).OrderBy(column => Math.Abs(column - main - RightwardLean))];
        int clock = HasDatesAlone(main) ? nearestFirst.FirstOrDefault(column => Joins(main, column), -1) : -1;
        if (clock >= 0)
        {
            return (main, clock);
        }

        bool IsDateOfMain(int column) =>
            shape.Kinds[column] == ColumnKind.Stamp && HasDatesAlone(column) && Joins(column, main);
        int date = nearestFirst.FirstOrDefault(IsDateOfMain, -1);
        return date >= 0 ? (date, main) : null;
    }

    private bool HasDatesAlone(int column) =>
        Mostly(column, HasDate)
        && !shape.Rows.Exists(row => StampText.TryParse(row[column], out StampText stamp) && stamp.TimeOfDay > 0);

    private bool Joins(int date, int clock) =>
        shape.Kinds[clock] != ColumnKind.Number
        && Mostly(row => StampText.TryParse(row[date], out StampText stamp) && stamp.TryAddClock(row[clock]));
}
