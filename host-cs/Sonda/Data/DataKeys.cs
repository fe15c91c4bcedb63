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
        data.Only(
            "file",
            "time",
            "reported",
            "batch",
            "valid",
            "missing",
            "dates",
            "time_zone",
            "resample",
            "lateness",
            "silence",
            "time_format",
            "delimiter",
            "decimal",
            "encoding",
            "header",
            "first_line",
            "names",
            "sheet",
            "table",
            "unpack_mb",
            "stacked_by",
            "layout",
            "tag",
            "value",
            "quality",
            "good",
            "repeats",
            "sort",
            "resample_by",
            "fill",
            "clean"
        );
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
        string[] named = ["number", "excel", "unix", "unix_ms", "unix_us", "unix_ns", "row"];
        return named.Contains(format.Text()) || format.Text().Contains("yy", StringComparison.Ordinal)
            ? format.Text()
            : throw format.Wrong(
                $"one of {string.Join(", ", named)}, or a .NET pattern with a year, such as \"dd.MM.yyyy HH:mm\""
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
        rule.Only("min", "max", "outside", "frozen");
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
