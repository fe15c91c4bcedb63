namespace Sonda;

/// <summary>A table with one value to a row: its tag, value and quality columns.</summary>
internal sealed class LongLayout
{
    /// <summary>Stands for a column that the table does not have.</summary>
    private const int Absent = -1;

    /// <summary>Tags that are logged at their own moments share few times, so a third of the rows is enough.</summary>
    private const int RowsPerSharedRow = 3;

    /// <summary>What exporters call the columns, the most telling names first.</summary>
    public static readonly string[] TagNames =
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

    public static readonly string[] ValueNames =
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

    private LongLayout(int tag, int value, QualityColumn? quality)
    {
        Tag = tag;
        Value = value;
        Quality = quality;
    }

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
        others = [.. others.Except(BatchColumn.Of(shape, options))];
        int Column(string? given, string key, string[] usualNames) =>
            given is null ? FirstNamed(shape, others, usualNames) : shape.Find(given, key);

        int namedTag = Column(options.Tag, "data.tag", TagNames);
        int namedValue = Column(options.Value, "data.value", ValueNames);
        int quality = Column(options.Quality, "data.quality", QualityColumn.UsualNames);
        if (options.Layout == Layout.Wide)
        {
            return null;
        }

        int[] OfKind(ColumnKind kind) => [.. others.Where(column => shape.Kinds[column] == kind && column != quality)];

        int[] texts = OfKind(ColumnKind.Text);
        int[] numbers = [.. OfKind(ColumnKind.Number).Where(column => column != namedTag)];
        int tag = namedTag == Absent ? texts.FirstOrDefault(Absent) : namedTag;
        int value = namedValue == Absent ? numbers.FirstOrDefault(Absent) : namedValue;

        bool hasTime = time.Columns.Length > 0;
        bool isAsked = options.Layout == Layout.Long || options.Tag is not null || options.Value is not null;
        bool isNamed = namedTag != Absent && namedValue != Absent;
        bool isShown = texts.Length == 1 && numbers.Length == 1 && hasTime && TagsShareTimes(shape, time, tag);
        bool isDetected = (isNamed || isShown) && !IsWanted(shape.Names[value], wanted);
        if (!isAsked && !isDetected)
        {
            return null;
        }

        if (tag == Absent || value == Absent || !hasTime)
        {
            throw new InputException(
                $"{file}: A long layout needs columns for the tag, the time and the value. "
                    + "Name them with data.tag, data.time and data.value."
            );
        }

        return new(tag, value, quality == Absent ? null : new QualityColumn(shape, quality, options.Good));
    }

    /// <summary>WinCC's $RT_OFF$ and $RT_COUNT$ rows, and the like, are no data.</summary>
    public bool IsMarker(CellRows row) => row[Tag] is [] or ['$', 'R', 'T', '_', .., '$'];

    private static int FirstNamed(TableShape shape, int[] columns, string[] names) =>
        names
            .SelectMany(name => columns.Where(column => ColumnNames.Key(shape.Names[column]) == name))
            .FirstOrDefault(Absent);

    /// <summary>A job that asks for the column of values by its name takes the table as wide.</summary>
    private static bool IsWanted(string column, IReadOnlyCollection<string> wanted) =>
        wanted.Any(name => ColumnNames.Matches([column], name).Length > 0);

    /// <summary>Under unknown headers, a long table shows itself by giving one time to several tags.</summary>
    private static bool TagsShareTimes(TableShape shape, TimeColumn time, int tag)
    {
        string TimeOf(SampleRow row) => string.Concat(time.Columns.Select(column => row[column]));

        int sharedRows = shape
            .Rows.GroupBy(TimeOf)
            .Where(rows => rows.DistinctBy(row => row[tag]).Count() > 1)
            .Sum(rows => rows.Count());
        return RowsPerSharedRow * sharedRows > shape.Rows.Count;
    }
}
