namespace Sonda;

/// <summary>A column that says whether values can be trusted, and what its exporter means by good.</summary>
internal sealed class QualityColumn
{
    public static readonly string[] UsualNames =
    [
        "validity",
        "opcquality",
        "quality",
        "itemquality",
        "qualitycode",
        "iptrendqstatus",
        "iptrendqlevel",
        "ipinputquality",
        "status",
        "statuscode",
    ];

    private readonly string[]? _good;
    private readonly Func<double, bool>? _isGoodCode;

    public QualityColumn(TableShape shape, int column, string[]? good)
    {
        (Column, _good) = (column, good);
        string[] keys = [.. shape.Names.Select(ColumnNames.Key)];
        bool Has(params string[] all) => all.All(keys.Contains);

        // In OPC the top two bits of the low byte say good; WinCC also uses 128, good without cascade.
        (Dialect, _isGoodCode) = keys[column] switch
        {
            "validity" => ("WinCC", code => code == 1),
            _ when Has("realvalue") || Has("varname") => ("WinCC", code => ((long)code & 0x80) != 0),
            var name
                when name is "opcquality" or "itemquality"
                    || Has("itemid")
                    || shape.Rows.Exists(row => row[column] == "192") => ("OPC", code => ((long)code & 0xC0) == 0xC0),
            "quality" when Has("tagname", "datetime") || Has("qualitydetail") || Has("vvalue") => ("Wonderware", code =>
                code == 0
            ),
            var name when name.StartsWith("ip", StringComparison.Ordinal) || Has("iptrendvalue") || Has("name", "ts") =>
                ("IP.21", code => code == 0),
            _ => ((string?)null, (Func<double, bool>?)null),
        };
    }

    public int Column { get; }

    public string? Dialect { get; }

    /// <summary>
    /// The quality of each column of a wide table, or null. data.quality names one for all. Otherwise its cells must show
    /// that it is one, since a column called Quality may be a product's, and one called Status a pump's.
    /// </summary>
    public static QualityColumn?[] OfWideTable(TableShape shape, DataOptions options)
    {
        string[] keys = [.. shape.Names.Select(ColumnNames.Key)];
        string? StemOf(int column) =>
            UsualNames.Where(name => keys[column].EndsWith(name, StringComparison.Ordinal)).MaxBy(name => name.Length)
                is { } word
                ? keys[column][..^word.Length]
                : null;
        bool Shows(int column) =>
            shape.Rows.Select(row => row[column]).Where(cell => cell.Length > 0).Distinct().ToArray() is [_, ..] cells
            && (
                cells.All(cell => SaysGood(cell) || SaysBad(cell))
                || cells.Any(cell => options.Good?.Contains(cell, StringComparer.OrdinalIgnoreCase) == true)
                || (keys[column].Contains("quality", StringComparison.Ordinal) && cells.Any(cell => SaysGood(cell)))
                || (cells.Contains("192") && cells.Length <= 8 && cells.All(cell => byte.TryParse(cell, out _)))
            );

        int[] found = options.Quality is { } given
            ? [shape.Find(given, "data.quality")]
            : [.. Enumerable.Range(0, keys.Length).Where(column => StemOf(column) is not null && Shows(column))];
        var qualities = new QualityColumn?[keys.Length];
        foreach (int column in found)
        {
            var quality = new QualityColumn(shape, column, options.Good);
            string stem = options.Quality is null ? StemOf(column) ?? "" : "";
            int owner = stem.Length > 0 ? Array.FindIndex(keys, key => key == stem || key == stem + "value") : -1;
            IEnumerable<int> owners =
                owner >= 0 ? [owner]
                : found.Length == 1 && stem.Length == 0 ? Enumerable.Range(0, keys.Length)
                : column > 0 ? [column - 1]
                : [];
            foreach (int other in owners.Except(found))
            {
                qualities[other] = quality;
            }
        }

        return qualities;
    }

    public bool IsGood(CellRows row)
    {
        ReadOnlySpan<char> quality = row[Column];
        if (_good is not null)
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

        if (quality.IsEmpty || SaysGood(quality))
        {
            return true;
        }

        if (_isGoodCode is not null && TryCode(quality, out double code))
        {
            return _isGoodCode(code);
        }

        return SaysBad(quality)
            ? false
            : throw row.Refusal(
                $"The quality is {Wording.Quote(quality)}, and the headers do not say whose export this is. "
                    + "0 is good in Wonderware and IP.21, but bad in WinCC and OPC. List the good ones with data.good, such as [0] or [192]."
            );
    }

    private static bool SaysGood(ReadOnlySpan<char> quality) =>
        quality.StartsWith("good", StringComparison.OrdinalIgnoreCase)
        || quality.Equals("ok", StringComparison.OrdinalIgnoreCase);

    private static bool SaysBad(ReadOnlySpan<char> quality) =>
        NumberText.Classify(quality) == CellKind.Status
        || quality.StartsWith("susp", StringComparison.OrdinalIgnoreCase)
        || quality.StartsWith("uncertain", StringComparison.OrdinalIgnoreCase)
        || quality.StartsWith("quest", StringComparison.OrdinalIgnoreCase)
        || quality.StartsWith("doubt", StringComparison.OrdinalIgnoreCase);

    private static bool TryCode(ReadOnlySpan<char> text, out double code)
    {
        bool isHex =
            text is ['0', 'x' or 'X', ..]
            && long.TryParse(text[2..], System.Globalization.NumberStyles.HexNumber, null, out _);
        code = isHex ? Convert.ToInt64(text.ToString(), 16) : 0;
        return isHex || NumberText.TryParse(text, '.', out code);
    }
}
