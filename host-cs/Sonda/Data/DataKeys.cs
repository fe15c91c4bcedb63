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
            "sheet",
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
            Time = data["time"]?.List() is { } time
                ? time.Count is >= 1 and <= 3
                    ? [.. time.Select(name => name.Text())]
                    : throw data.Nearest("time").Wrong("one to three columns")
                : [],
            TimeFormat = data["time_format"] is { } format ? TimeFormat(format) : null,
            Reported = data["reported"]?.Text(),
            Dates = data["dates"]?.Choice<DateOrder>(),
            Zone = data["time_zone"] is { } zone ? Zone(zone) : null,
            MissingNumbers = [.. missing.Select(item => item.Value).OfType<double>()],
            MissingTexts = [.. missing.Where(item => item.Value is not double).Select(item => item.Text().Trim())],
            Delimiter = data["delimiter"] is { } delimiter
                ? delimiter.Text() is [not '"' and var one]
                    ? one
                    : delimiter.Choice(NamedDelimiters)
                : null,
            Decimal = data["decimal"]?.Choice(Marks),
            Encoding = data["encoding"] is { } encoding
                ? InputFile.EncodingNamed(encoding.Text())
                    ?? throw encoding.Wrong("an encoding, such as \"utf-8\" or \"windows-1251\"")
                : null,
            Header = data["header"] is { Value: false } ? 0 : data["header"]?.Whole(0),
            FirstLine = data["first_line"]?.Whole(1),
            Sheet = data["sheet"]?.Text(),
            Layout = data["layout"]?.Choice<Layout>(),
            Tag = data["tag"]?.Text(),
            Value = data["value"]?.Text(),
            Quality = data["quality"]?.Text(),
            Good = data["good"]
                ?.List()
                .Select(item => item.Value is double code ? Wording.Exact(code) : item.Text())
                .ToArray(),
            Repeats = data["repeats"]?.Choice<Repeats>(),
            Sort = data["sort"]?.Flag(),
            Resample = data["resample"] is { } resample
                ? resample.Duration(unitSeconds) is > 0 and var interval
                    ? interval
                    : throw resample.Wrong("longer than 0")
                : null,
            ResampleBy = data["resample_by"]?.Choice<Summarise>() ?? default,
            Silence = data["silence"]?.Duration(unitSeconds),
            Fill = data["fill"]?.Duration(unitSeconds) ?? 0,
            Clean = [.. data.Table("clean").Entries.Select(pair => Rule(pair.Key, pair.Value))],
        };
    }

    private static string TimeFormat(Setting format)
    {
        string[] named = ["number", "excel", "unix", "unix_ms", "row"];
        return named.Contains(format.Text()) || format.Text().Contains("yy", StringComparison.Ordinal)
            ? format.Text()
            : throw format.Wrong(
                $"one of {string.Join(", ", named)}, or a .NET pattern with a year, such as \"dd.MM.yyyy HH:mm\""
            );
    }

    private static TimeZoneInfo Zone(Setting zone)
    {
        string name = zone.Text();
        if (name is "UTC" or "utc" or "Z")
        {
            return TimeZoneInfo.Utc;
        }

        if (
            name is ['+' or '-', _, _, ':', _, _]
            && TimeSpan.TryParse(name.TrimStart('+'), null, out TimeSpan offset)
            && Math.Abs(offset.TotalHours) <= 14
        )
        {
            return TimeZoneInfo.CreateCustomTimeZone(name, offset, name, name);
        }

        return TimeZoneInfo.TryFindSystemTimeZoneById(name, out TimeZoneInfo? found)
            ? found
            : throw zone.Refusal(
                $"There is no time zone {Wording.Quote(name)}. Give a name such as \"Europe/Berlin\", or an offset such as \"+01:00\". "
                    + (
                        Wording.Suggest(name, TimeZoneInfo.GetSystemTimeZones().Select(known => known.Id))
                            is ['D', ..] near
                            ? near
                            : ""
                    )
            );
    }

    private static CleaningRule Rule(string column, Setting rule)
    {
        rule.Only("min", "max", "outside", "frozen");
        (double min, double max) = (
            rule["min"]?.Number() ?? double.NegativeInfinity,
            rule["max"]?.Number() ?? double.PositiveInfinity
        );
        return min <= max
            ? new(column, rule.Place, min, max, rule["outside"]?.Choice<Outside>() ?? default, rule["frozen"]?.Whole(2))
            : throw rule.Refusal($"The min of {rule.Key} is above its max.");
    }
}
