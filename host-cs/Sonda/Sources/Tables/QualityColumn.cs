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

    public const string WordsAdvice = "List the texts that mean good with data.good, such as [\"Authorised\"].";

    /// <summary>WinCC counts 128, good without cascade, as good too.</summary>
    private const int WinCcGood = 0x80;

    /// <summary>A column with more distinct codes than this is a measurement.</summary>
    private const int MostOpcCodes = 8;

    private static readonly string OpcGoodText = Wording.Exact(QualityText.OpcGood);

    private readonly string[]? _good;
    private readonly Func<long, bool>? _isGoodCode;
    private readonly bool _isTrueBad;

    public QualityColumn(TableShape shape, int column, string[]? good)
    {
        Column = column;
        _good = good;
        _isTrueBad = IsQuestionable(shape, column);
        (Dialect, _isGoodCode) = DialectOf(shape, column);
    }

    public int Column { get; }

    public string? Dialect { get; }

    /// <summary>
    /// What stands before the word for quality in a name's <see cref="ColumnNames.Key"/>; null if it has none.
    /// </summary>
    public static string? StemOf(string key)
    {
        string? word = UsualNames
            .Where(name => key.EndsWith(name, StringComparison.Ordinal))
            .MaxBy(name => name.Length);
        return word is null ? null : key[..^word.Length];
    }

    /// <summary>
    /// The quality of each column of a wide table, or null. data.quality names one for all. Otherwise its cells must
    /// show that it is one, since a column called Quality may be a product's, and one called Status a pump's.
    /// </summary>
    public static QualityColumn?[] OfWideTable(TableShape shape, DataOptions options)
    {
        string[] keys = [.. shape.Names.Select(ColumnNames.Key)];
        int[] all = [.. Enumerable.Range(0, keys.Length)];
        int[] found = options.Quality is { } given
            ? [shape.Find(given, "data.quality")]
            : Array.FindAll(all, column => StemOf(keys[column]) is not null && ShowsQualities(shape, column, options));
        var qualities = new QualityColumn?[keys.Length];
        foreach (int column in found)
        {
            var quality = new QualityColumn(shape, column, options.Good);
            string stem = options.Quality is null ? StemOf(keys[column]) ?? "" : "";
            int named = stem.Length > 0 ? Array.FindIndex(keys, key => key == stem || key == stem + "value") : -1;
            bool isForAll = found.Length == 1 && stem.Length == 0;
            int[] owners = isForAll ? all : [named >= 0 ? named : column - 1];
            foreach (int owner in owners.Where(owner => owner >= 0).Except(found))
            {
                qualities[owner] = quality;
            }
        }

        return qualities;
    }

    /// <summary>
    /// Whether a long table's column under a less usual name, such as DataQuality, shows that it is one.
    /// </summary>
    public static bool Vouches(TableShape shape, int column, DataOptions options) =>
        IsConfidence(shape, column)
        || IsQuestionable(shape, column)
        || (StemOf(ColumnNames.Key(shape.Names[column])) is not null && ShowsQualities(shape, column, options));

    public bool IsGood(CellRows row) =>
        Judge(row[Column])
        ?? throw row.Refusal(
            QualityText.Code(row[Column]) is null
                ? $"The quality is {Wording.Quote(row[Column])}, which may be good or bad. {WordsAdvice}"
                : $"The quality is {Wording.Quote(row[Column])}, and the headers do not say whose export this is. "
                    + QualityText.UnknownCodeAdvice
        );

    /// <summary>Whether a quality is good; null if its meaning is not known.</summary>
    public bool? Judge(ReadOnlySpan<char> quality)
    {
        if (_good is not null)
        {
            return QualityText.IsListed(quality, _good);
        }

        if (_isGoodCode is not null && QualityText.Code(quality) is { } code)
        {
            return _isGoodCode(code);
        }

        return quality.IsEmpty ? true : QualityText.InWords(quality) ?? QualityText.AsFlag(quality) ^ _isTrueBad;
    }

    /// <summary>PI flags a value that is in doubt.</summary>
    private static bool IsQuestionable(TableShape shape, int column) =>
        ColumnNames.Key(shape.Names[column]) is "questionable" or "isquestionable"
        && shape.Rows.TrueForAll(row => row[column] is "" or "0" or "1" || QualityText.AsFlag(row[column]) is not null);

    /// <summary>Honeywell's PHD gives a good value 100, a bad one 0, and none at all -1.</summary>
    private static bool IsConfidence(TableShape shape, int column) =>
        ColumnNames.Key(shape.Names[column]) == "confidence"
        && shape.Rows.TrueForAll(row => row[column] is "100" or "0" or "-1");

    private static (string? Name, Func<long, bool>? IsGoodCode) DialectOf(TableShape shape, int column)
    {
        string[] keys = [.. shape.Names.Select(ColumnNames.Key)];
        bool Has(params string[] all) => all.All(keys.Contains);

        string key = keys[column];
        if (key == "validity")
        {
            return ("WinCC", code => code == 1);
        }

        if (IsConfidence(shape, column))
        {
            return ("PHD", code => code > 0);
        }

        if (IsQuestionable(shape, column))
        {
            return ("PI", code => code == 0);
        }

        if (Has("realvalue") || Has("varname"))
        {
            return ("WinCC", code => (code & WinCcGood) != 0);
        }

        if (
            key is "opcquality" or "itemquality"
            || Has("itemid")
            || shape.Rows.Exists(row => row[column] == OpcGoodText)
        )
        {
            return ("OPC", QualityText.IsOpcGood);
        }

        if (key == "quality" && (Has("tagname", "datetime") || Has("qualitydetail") || Has("vvalue")))
        {
            return ("Wonderware", code => code == 0);
        }

        bool isIp21 = key.StartsWith("ip", StringComparison.Ordinal) || Has("iptrendvalue") || Has("name", "ts");
        return isIp21 ? ("IP.21", code => code == 0) : (null, null);
    }

    private static bool ShowsQualities(TableShape shape, int column, DataOptions options)
    {
        string[] cells = [.. shape.Rows.Select(row => row[column]).Where(cell => cell.Length > 0).Distinct()];
        bool isNamedQuality = ColumnNames.Key(shape.Names[column]).Contains("quality", StringComparison.Ordinal);
        bool areWords = cells.Length > 0 && cells.All(cell => QualityText.InWords(cell) is not null);
        bool hasListed = options.Good is { } good && cells.Any(cell => QualityText.IsListed(cell, good));
        bool hasGoodWord = isNamedQuality && cells.Any(cell => QualityText.InWords(cell) == true);
        bool areOpcCodes =
            cells.Contains(OpcGoodText)
            && cells.Length <= MostOpcCodes
            && cells.All(cell => byte.TryParse(cell, out _));
        return areWords || hasListed || hasGoodWord || areOpcCodes;
    }
}
