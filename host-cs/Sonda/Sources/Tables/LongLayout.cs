namespace Sonda;

/// <summary>
/// A table whose rows say in text what they are about: a tag with its value, or a unit with its values.
/// </summary>
internal sealed class LongLayout
{
    /// <summary>Stands for a column that the table does not have.</summary>
    private const int Absent = -1;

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

    /// <param name="keys">The columns whose texts name a row's signals.</param>
    /// <param name="values">The columns of readings.</param>
    /// <param name="qualities">For each of those, the column that vouches for it, if one does.</param>
    public LongLayout(int[] keys, int[] values, QualityColumn?[] qualities)
    {
        Keys = keys;
        Values = values;
        Qualities = qualities;
    }

    public int[] Keys { get; }

    public int[] Values { get; }

    public QualityColumn?[] Qualities { get; }

    /// <summary>The column with each value's unit, if there is one.</summary>
    public int? Units { get; init; }

    /// <summary>The first key, as are the value and the quality.</summary>
    public int Tag => Keys[0];

    public int Value => Values[0];

    public QualityColumn? Quality => Qualities[0];

    /// <summary>The texts of a row's keys, joined by spaces.</summary>
    public ReadOnlySpan<char> SeriesOf(CellRows row) =>
        Keys.Length == 1
            ? row[Tag]
            : string.Join(' ', Keys.Where(key => !row[key].IsEmpty).Select(key => row[key].ToString()));

    /// <summary>The layout that the job or the header names, or that shared times show; otherwise null.</summary>
    public static LongLayout? Detect(
        string file,
        TableShape shape,
        TimeColumn time,
        DataOptions options,
        IReadOnlyCollection<string> wanted
    )
    {
        int[] others = [.. Enumerable.Range(0, shape.Names.Length).Except(time.AllColumns)];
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

        bool IsNoCircumstance(int column) => ColumnRoles.Of(shape.Names[column]) != TextRole.Circumstance;
        bool hasTime = time.Columns.Length > 0;
        bool isAsked = options.Layout == Layout.Long || options.Tag is not null || options.Value is not null;
        bool isNamed = namedTag != Absent && namedValue != Absent;
        bool isShown =
            texts.Length == 1
            && numbers.Length == 1
            && hasTime
            && IsNoCircumstance(tag)
            && TagsShareTimes(shape, time, tag);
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

        quality =
            quality == Absent
                ? others
                    .Except([tag, value])
                    .FirstOrDefault(column => QualityColumn.Vouches(shape, column, options), Absent)
                : quality;
        return new([tag], [value], [quality == Absent ? null : new QualityColumn(shape, quality, options.Good)]);
    }

    /// <summary>WinCC's $RT_OFF$ and $RT_COUNT$ rows, and the like, are no data.</summary>
    public bool IsMarker(CellRows row) => SeriesOf(row) is [] or ['$', 'R', 'T', '_', .., '$'];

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
        return sharedRows > Stacking.TellingShare * shape.Rows.Count;
    }
}
