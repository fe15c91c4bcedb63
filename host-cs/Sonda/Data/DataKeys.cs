namespace Sonda;

/// <summary>Reads a job's <c>[data]</c>.</summary>
internal static class DataKeys
{
    private static readonly Dictionary<string, char> NamedDelimiters = new()
    {
        ["comma"] = ',',
        ["semicolon"] = ';',
        ["tab"] = '\t',
        ["\\t"] = '\t',
        ["space"] = ' ',
        ["whitespace"] = ' ',
        ["none"] = Delimiters.None,
    };

    private static readonly Dictionary<string, char> Marks = new()
    {
        ["."] = '.',
        [","] = ',',
        ["point"] = '.',
        ["comma"] = ',',
    };

    private static readonly string[] NamedTimeFormats =
    [
        "number",
        "excel",
        "unix",
        "unix_ms",
        "unix_us",
        "unix_ns",
        "row",
    ];

    private static readonly JobKey[] OfCleaning =
    [
        new("min", Shape.Number, "The lowest plausible value, in the file's units."),
        new("max", Shape.Number, "The highest plausible value, in the file's units."),
        new(
            "outside",
            Shape.WordOf<Outside>(),
            "What becomes of a value outside that range. By default it is missing."
        ),
        new("frozen", Shape.Whole, "After this many equal values in a row, further ones are missing."),
    ];

    public static readonly JobKey[] All =
    [
        new(
            "file",
            Shape.OneOrList(Shape.Text),
            "The plant file, or a list of them to merge by time, relative to the job."
        ),
        new("time", Shape.OneOrList(Shape.Text), "The time column; or up to three, such as a date and a time of day."),
        new("reported", Shape.Text, "The column that says when its row became known, as for a laboratory result."),
        new("batch", Shape.Text, "The column that names each row's batch."),
        new("valid", Shape.NumberOrText, "A condition on the inputs, such as flow > 5. Other rows are skipped."),
        new(
            "missing",
            Shape.OneOrList(Shape.NumberOrText),
            "Numbers and texts that stand for a missing value, such as -9999."
        ),
        new("dates", Shape.WordOf<DateOrder>(), "The order of day, month and year."),
        new("time_zone", Shape.Text, "That of stamps without an offset, such as Europe/Berlin or +01:00."),
        new("resample", Shape.NumberOrText, "Puts the rows on a grid with this interval, such as 1 min."),
        new("lateness", Shape.NumberOrText, "In live operation, how old a row may be and still count, such as 4 h."),
        new("silence", Shape.NumberOrText, "How long a live feed may be silent before that is reported."),
        new(
            "time_format",
            new Shape.Either(new Shape.Word(NamedTimeFormats), Shape.Text),
            "A kind of number, or a .NET pattern such as dd.MM.yyyy HH:mm."
        ),
        new(
            "delimiter",
            new Shape.Either(new Shape.Word(NamedDelimiters.Keys), Shape.Text),
            "What separates the cells: a name, or the character."
        ),
        new("decimal", new Shape.Word(Marks.Keys), "The decimal mark."),
        new("encoding", Shape.Text, "Such as utf-8 or windows-1251."),
        new("header", new Shape.Plain("integer", "boolean"), "The header's line, or 0 if there is none."),
        new("first_line", Shape.Whole, "The line on which the data begins."),
        new("names", Shape.OneOrList(Shape.Text), "A name for every column, in place of the header."),
        new("sheet", Shape.Text, "The workbook's sheet."),
        new("table", Shape.Whole, "Which of a file's tables to read, from 1."),
        new("unpack_mb", Shape.Whole, "The megabytes to which an archive or a workbook may unpack."),
        new(
            "stacked_by",
            Shape.OneOrList(Shape.Text),
            "The columns of text that say what a row is about, such as a unit."
        ),
        new(
            "layout",
            Shape.WordOf<Layout>(),
            "wide has a column for each signal; long has a tag and a value in each row."
        ),
        new("tag", Shape.Text, "In a long layout, the column with the tag's name."),
        new("value", Shape.Text, "In a long layout, the column with the value."),
        new("quality", Shape.Text, "The column with the values' quality."),
        new("good", Shape.OneOrList(Shape.NumberOrText), "The quality codes that mean good."),
        new("repeats", Shape.WordOf<Repeats>(), "What to do with several values for one time."),
        new("sort", Shape.Flag, "Whether to sort rows that are out of order."),
        new("resample_by", Shape.WordOf<Summarise>(), "How an interval's values become one. By default their mean."),
        new("fill", Shape.NumberOrText, "With resample, how long a signal's last value fills empty intervals."),
        new("clean", new Shape.Entries(new Shape.Table(OfCleaning)), "Rules for cleaning, by column."),
    ];

    /// <summary>For commands that have no job.</summary>
    public static DataOptions FromSettings(IEnumerable<string> settings) => Read(TableOf(settings), unitSeconds: 1);

    public static Setting TableOf(IEnumerable<string> settings)
    {
        ArgumentNullException.ThrowIfNull(settings);
        var root = new Setting("", "--set", null);
        foreach (string assignment in settings)
        {
            Toml.Apply(root, assignment);
        }

        return root.Entries.Values.FirstOrDefault(table => table.Key != "data") is { } other
            ? throw other.Refusal(
                "There is no job here, so only the keys of [data] apply, such as data.missing=[-200]."
            )
            : root.Table("data");
    }

    public static DataOptions Read(Setting data, double unitSeconds)
    {
        data.Only(All);
        List<Setting> missing = data["missing"]?.List() ?? [];
        return new DataOptions
        {
            UnitSeconds = unitSeconds,
            Time = data["time"] is { } time ? TimeColumns(time) : [],
            TimeFormat = data["time_format"] is { } format ? TimeFormat(format) : null,
            Reported = data["reported"]?.Text(),
            Batch = data["batch"]?.Text(),
            Dates = data["dates"]?.Choice<DateOrder>(),
            Zone = data["time_zone"] is { } zone ? TimeZones.Read(zone) : null,
            MissingNumbers = [.. missing.Select(item => item.Value).OfType<double>()],
            MissingTexts = [.. missing.Where(item => item.Value is not double).Select(item => item.Text().Trim())],
            Delimiter = data["delimiter"] is { } delimiter ? Delimiter(delimiter) : null,
            Decimal = data["decimal"]?.Choice(Marks),
            Encoding = data["encoding"] is { } encoding ? Encoding(encoding) : null,
            Header = data["header"] is { Value: false } ? 0 : data["header"]?.Whole(0),
            FirstLine = data["first_line"]?.Whole(1),
            Names = data["names"]?.List().Select(name => name.Text()).ToArray(),
            Table = data["table"]?.Whole(1),
            UnpackMegabytes = data["unpack_mb"]?.Whole(1),
            StackedBy = data["stacked_by"]?.List().Select(name => name.Text()).ToArray(),
            Sheet = data["sheet"]?.Text(),
            Layout = data["layout"]?.Choice<Layout>(),
            Tag = data["tag"]?.Text(),
            Value = data["value"]?.Text(),
            Quality = data["quality"]?.Text(),
            Good = data["good"]?.List().Select(QualityCode).ToArray(),
            Repeats = data["repeats"]?.Choice<Repeats>(),
            Sort = data["sort"]?.Flag(),
            Resample = data["resample"] is { } resample ? Interval(resample, unitSeconds) : null,
            ResampleBy = data["resample_by"]?.Choice<Summarise>() ?? default,
            Silence = data["silence"]?.Duration(unitSeconds),
            Fill = data["fill"]?.Duration(unitSeconds) ?? 0,
            Clean = [.. data.Table("clean").Entries.Select(pair => Rule(pair.Key, pair.Value))],
        };
    }

    private static string TimeFormat(Setting format)
    {
        return NamedTimeFormats.Contains(format.Text()) || format.Text().Contains("yy", StringComparison.Ordinal)
            ? format.Text()
            : throw format.Wrong(
                $"one of {string.Join(", ", NamedTimeFormats)}, "
                    + "or a .NET pattern with a year, such as \"dd.MM.yyyy HH:mm\""
            );
    }

    /// <summary>A date, a time of day, and AM or PM may each have a column.</summary>
    private static string[] TimeColumns(Setting time) =>
        time.List() is { Count: >= 1 and <= 3 } names
            ? [.. names.Select(name => name.Text())]
            : throw time.Wrong("one to three columns");

    private static char Delimiter(Setting delimiter) =>
        delimiter.Text() is [not '"' and var character] ? character : delimiter.Choice(NamedDelimiters);

    private static System.Text.Encoding Encoding(Setting encoding) =>
        InputFile.EncodingNamed(encoding.Text())
        ?? throw encoding.Wrong("an encoding, such as \"utf-8\" or \"windows-1251\"");

    private static string QualityCode(Setting item) => item.Value is double code ? Wording.Exact(code) : item.Text();

    private static double Interval(Setting interval, double unitSeconds) =>
        interval.Duration(unitSeconds) is > 0 and var length ? length : throw interval.Wrong("longer than 0");

    private static CleaningRule Rule(string column, Setting rule)
    {
        rule.Only(OfCleaning);
        double min = rule["min"]?.Number() ?? double.NegativeInfinity;
        double max = rule["max"]?.Number() ?? double.PositiveInfinity;
        if (min > max)
        {
            throw rule.Refusal($"The min of {rule.Key} is above its max.");
        }

        Outside outside = rule["outside"]?.Choice<Outside>() ?? default;
        return new(column, rule.Place, min, max, outside, Frozen: rule["frozen"]?.Whole(2));
    }
}
