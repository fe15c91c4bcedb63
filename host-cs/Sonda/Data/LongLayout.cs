namespace Sonda;

/// <summary>A table with one value to a row: its tag, value and quality columns, and what its exporter means by good.</summary>
internal sealed class LongLayout
{
    private static readonly string[] TagNames =
        ["varname", "tagname", "tag", "tagid", "itemid", "item", "valuename", "valueid", "pointname", "point", "name", "signal", "variable", "sensor", "channel", "parameter"];

    private static readonly string[] ValueNames = ["varvalue", "value", "realvalue", "iptrendvalue", "ipinputvalue", "ipvalue", "itemvalue", "tagvalue", "val", "reading"];

    private static readonly string[] QualityNames =
        ["validity", "opcquality", "quality", "itemquality", "qualitycode", "iptrendqstatus", "iptrendqlevel", "ipinputquality", "status", "statuscode"];

    private readonly string[]? _good;
    private readonly Func<double, bool>? _isGoodCode;

    private LongLayout(TableShape shape, int tag, int value, int quality, string[]? good)
    {
        (Tag, Value, Quality, _good) = (tag, value, quality, good);
        string[] keys = [.. shape.Names.Select(ColumnNames.Key)];
        bool Has(params string[] all) => all.All(keys.Contains);

        // In OPC the top two bits of the low byte say good; WinCC also uses 128, good without cascade.
        (Dialect, _isGoodCode) = keys.ElementAtOrDefault(quality) switch
        {
            null => (null, null),
            "validity" => ("WinCC", code => code == 1),
            _ when Has("realvalue") || Has("varname") => ("WinCC", code => ((long)code & 0x80) != 0),
            var name when name is "opcquality" or "itemquality" || Has("itemid") || shape.Rows.Exists(row => row[quality] == "192") => ("OPC", code => ((long)code & 0xC0) == 0xC0),
            "quality" when Has("tagname", "datetime") || Has("qualitydetail") || Has("vvalue") => ("Wonderware", code => code == 0),
            var name when name.StartsWith("ip", StringComparison.Ordinal) || Has("iptrendvalue") || Has("name", "ts") => ("IP.21", code => code == 0),
            _ => ((string?)null, (Func<double, bool>?)null),
        };
    }

    public int Tag { get; }

    public int Value { get; }

    /// <summary>-1 if there is none.</summary>
    public int Quality { get; }

    public string? Dialect { get; }

    /// <summary>Null for a wide table.</summary>
    public static LongLayout? Detect(string file, TableShape shape, TimeColumn time, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        int[] others = [.. Enumerable.Range(0, shape.Names.Length).Except(time.Columns)];
        int Column(string? given, string key, string[] usual) => given is not null
            ? shape.Find(given, key)
            : usual.SelectMany(name => others.Where(column => ColumnNames.Key(shape.Names[column]) == name)).DefaultIfEmpty(-1).First();

        (int tag, int value, int quality) = (Column(options.Tag, "data.tag", TagNames), Column(options.Value, "data.value", ValueNames), Column(options.Quality, "data.quality", QualityNames));
        bool isAsked = options.Layout == Layout.Long || options.Tag is not null || options.Value is not null;
        int[] texts = [.. others.Where(column => shape.Kinds[column] == ColumnKind.Text && column != quality)];
        int[] numbers = [.. others.Where(column => shape.Kinds[column] == ColumnKind.Number && column != quality && column != tag)];
        bool isNamed = tag >= 0 && value >= 0;
        (tag, value) = (tag >= 0 ? tag : texts.FirstOrDefault(-1), value >= 0 ? value : numbers.FirstOrDefault(-1));

        // Under unknown headers, a long table shows itself by giving one time to several names.
        bool isShown = tag >= 0 && value >= 0 && texts.Length == 1 && numbers.Length == 1 && time.Columns.Length > 0
            && 3 * shape.Rows.GroupBy(row => string.Concat(time.Columns.Select(column => row[column]))).Where(rows => rows.DistinctBy(row => row[tag]).Count() > 1).Sum(rows => rows.Count()) > shape.Rows.Count;
        bool isWantedWide = value >= 0 && wanted.Any(name => ColumnNames.Matches([shape.Names[value]], name).Length > 0);
        if (options.Layout == Layout.Wide || !(isAsked || ((isNamed || isShown) && !isWantedWide)))
        {
            return null;
        }

        return tag >= 0 && value >= 0 && time.Columns.Length > 0
            ? new(shape, tag, value, quality, options.Good)
            : throw new InputException($"{file}: A long layout needs columns for the tag, the time and the value. Name them with data.tag, data.time and data.value.");
    }

    /// <summary>WinCC's $RT_OFF$ and $RT_COUNT$ rows, and the like, are no data.</summary>
    public bool IsMarker(CellRows row) => row[Tag] is [] or ['$', 'R', 'T', '_', .., '$'];

    public bool IsGood(CellRows row)
    {
        ReadOnlySpan<char> quality = row[Quality];
        if (_good is not null && Quality >= 0)
        {
            foreach (string good in _good)
            {
                if (quality.Equals(good, StringComparison.OrdinalIgnoreCase))
                {
                    return true;
                }
            }

            return false;
        }

        if (quality.IsEmpty || quality.StartsWith("good", StringComparison.OrdinalIgnoreCase) || quality.Equals("ok", StringComparison.OrdinalIgnoreCase))
        {
            return true;
        }

        if (_isGoodCode is not null && TryCode(quality, out double code))
        {
            return _isGoodCode(code);
        }

        return NumberText.Classify(quality) == CellKind.Status || quality.StartsWith("susp", StringComparison.OrdinalIgnoreCase) || quality.StartsWith("uncertain", StringComparison.OrdinalIgnoreCase)
            || quality.StartsWith("quest", StringComparison.OrdinalIgnoreCase) || quality.StartsWith("doubt", StringComparison.OrdinalIgnoreCase)
            ? false
            : throw row.Refusal($"The quality is {Wording.Quote(quality)}, and the headers do not say whose export this is. "
                + "0 is good in Wonderware and IP.21, but bad in WinCC and OPC. List the good ones with data.good, such as [0] or [192].");
    }

    private static bool TryCode(ReadOnlySpan<char> text, out double code)
    {
        bool isHex = text is ['0', 'x' or 'X', ..] && long.TryParse(text[2..], System.Globalization.NumberStyles.HexNumber, null, out _);
        code = isHex ? Convert.ToInt64(text.ToString(), 16) : 0;
        return isHex || NumberText.TryParse(text, '.', out code);
    }
}
