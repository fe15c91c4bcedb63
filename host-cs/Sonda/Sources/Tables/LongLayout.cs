namespace Sonda;

/// <summary>A table with one value to a row: its tag, value and quality columns.</summary>
internal sealed class LongLayout
{
    private static readonly string[] TagNames =
    [
        "varname",
        "tagname",
        "tag",
        "tagid",
        "itemid",
        "item",
        "valuename",
        "valueid",
        "pointname",
        "point",
        "name",
        "signal",
        "variable",
        "sensor",
        "channel",
        "parameter",
    ];

    private static readonly string[] ValueNames =
    [
        "varvalue",
        "value",
        "realvalue",
        "iptrendvalue",
        "ipinputvalue",
        "ipvalue",
        "itemvalue",
        "tagvalue",
        "val",
        "reading",
    ];

    private LongLayout(int tag, int value, QualityColumn? quality) => (Tag, Value, Quality) = (tag, value, quality);

    public int Tag { get; }

    public int Value { get; }

    public QualityColumn? Quality { get; }

    /// <summary>Null for a wide table.</summary>
    public static LongLayout? Detect(
        string file,
        TableShape shape,
        TimeColumn time,
        DataOptions options,
        IReadOnlyCollection<string> wanted
    )
    {
        int[] others = [.. Enumerable.Range(0, shape.Names.Length).Except(time.Columns)];
        int Column(string? given, string key, string[] usual) =>
            given is not null
                ? shape.Find(given, key)
                : usual
                    .SelectMany(name => others.Where(column => ColumnNames.Key(shape.Names[column]) == name))
                    .DefaultIfEmpty(-1)
                    .First();

        (int tag, int value, int quality) = (
            Column(options.Tag, "data.tag", TagNames),
            Column(options.Value, "data.value", ValueNames),
            Column(options.Quality, "data.quality", QualityColumn.UsualNames)
        );
        bool isAsked = options.Layout == Layout.Long || options.Tag is not null || options.Value is not null;
        int[] texts = [.. others.Where(column => shape.Kinds[column] == ColumnKind.Text && column != quality)];
        int[] numbers =
        [
            .. others.Where(column => shape.Kinds[column] == ColumnKind.Number && column != quality && column != tag),
        ];
        bool isNamed = tag >= 0 && value >= 0;
        (tag, value) = (tag >= 0 ? tag : texts.FirstOrDefault(-1), value >= 0 ? value : numbers.FirstOrDefault(-1));

        // Under unknown headers, a long table shows itself by giving one time to several names.
        bool isShown =
            tag >= 0
            && value >= 0
            && texts.Length == 1
            && numbers.Length == 1
            && time.Columns.Length > 0
            && 3
                * shape
                    .Rows.GroupBy(row => string.Concat(time.Columns.Select(column => row[column])))
                    .Where(rows => rows.DistinctBy(row => row[tag]).Count() > 1)
                    .Sum(rows => rows.Count())
                > shape.Rows.Count;
        bool isWantedWide =
            value >= 0 && wanted.Any(name => ColumnNames.Matches([shape.Names[value]], name).Length > 0);
        if (options.Layout == Layout.Wide || !(isAsked || ((isNamed || isShown) && !isWantedWide)))
        {
            return null;
        }

        return tag >= 0 && value >= 0 && time.Columns.Length > 0
            ? new(tag, value, quality < 0 ? null : new(shape, quality, options.Good))
            : throw new InputException(
                $"{file}: A long layout needs columns for the tag, the time and the value. Name them with data.tag, data.time and data.value."
            );
    }

    /// <summary>WinCC's $RT_OFF$ and $RT_COUNT$ rows, and the like, are no data.</summary>
    public bool IsMarker(CellRows row) => row[Tag] is [] or ['$', 'R', 'T', '_', .., '$'];
}
