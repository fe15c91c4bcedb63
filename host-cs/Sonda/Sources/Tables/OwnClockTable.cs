namespace Sonda;

/// <summary>
/// A table in which each signal has a time column of its own, as a historian's compressed data does. It is read as a
/// row for each value.
/// </summary>
internal sealed class OwnClockTable : TableSource
{
    /// <summary>Spreadsheets show a length of time as a date up to this year.</summary>
    private static readonly double EndOfElapsedDates = Clock.Microseconds(new DateTime(1901, 1, 1));

    private readonly TableSource _source;
    private readonly TableShape _shape;
    private readonly List<ClockGroup> _groups;
    private readonly QualityColumn?[] _qualities;
    private readonly Dictionary<int, string> _tags;

    private OwnClockTable(TableSource source, TableShape shape, List<ClockGroup> groups, DataOptions options)
        : base(source.Name)
    {
        _source = source;
        _shape = shape;
        _groups = groups;
        _qualities = QualityColumn.OfWideTable(shape, options);
        int[] qualityColumns = [.. _qualities.OfType<QualityColumn>().Select(quality => quality.Column)];
        groups.ForEach(group => group.Values.RemoveAll(qualityColumns.Contains));
        (int Column, string Name)[] named =
        [
            .. groups.SelectMany(group => group.Values.Select(column => (column, NameOf(group, column)))),
        ];
        _tags = named
            .Select(pair => pair.Column)
            .Zip(ColumnNames.Distinct(named.Select(pair => pair.Name)))
            .ToDictionary();
        Encoding = source.Encoding;
        Delimiter = source.Delimiter;
        Sheet = source.Sheet;
        Notes.Add(
            "Each signal was read with the time column before it. To read all with one, name that with data.time."
        );
    }

    /// <summary>
    /// Where the next table in the file starts, once this one has been read to its end; null if none does.
    /// </summary>
    public long? NextLine { get; private set; }

    /// <summary>Null unless the table is of this kind.</summary>
    public static OwnClockTable? Find(TableSource source, TableShape shape, DataOptions options)
    {
        if (options is not { Time: [], Layout: null, Tag: null, Value: null, StackedBy: null, TimeFormat: not "row" })
        {
            return null;
        }

        int[] reported = ReportedColumn.Of(shape.Names, options);
        List<ClockGroup> groups = Groups(shape, column => HasDates(shape, column) && !reported.Contains(column));
        groups = groups.Count > 0 ? groups : Groups(shape, column => IsRepeatedTime(shape, column));
        bool areAlike =
            groups.DistinctBy(group => group.Values.Count).Count() == 1
            || groups.DistinctBy(group => shape.Names[group.Time[0]]).Count() == 1;
        if (groups.Count < 2 || !areAlike || groups.Exists(group => group.Values.Count == 0) || groups[0].Time[0] > 1)
        {
            return null;
        }

        // Clocks that agree throughout a short file are one clock.
        bool Differs(SampleRow row) =>
            groups.DistinctBy(group => string.Join(' ', group.Time.Select(column => row[column]))).Count() > 1;
        bool mayDiffer =
            shape.Rows.Exists(Differs) || IsSampleFull([.. shape.Above, .. shape.Rows]) || shape.HasRowsBelowData;
        return mayDiffer ? new(source, shape, groups, options) : null;
    }

    public override CellRows Rows() => new ListedRows(Name, TagRows());

    public override DataOptions Adapt(DataOptions options)
    {
        // Its name tells serial dates from other numbers.
        string name = _shape.Names[_groups[0].Time[0]];
        return AsTagRows(options, ColumnNames.NamesTime(name) ? name : "time");
    }

    private static bool HasDates(TableShape shape, int column)
    {
        bool IsDate(string cell) =>
            StampText.TryParse(cell, out StampText stamp)
            && stamp.HasDate
            && !(stamp.Microseconds(DateOrder.Dmy) < EndOfElapsedDates);
        string[] cells = [.. shape.Rows.Select(row => row[column]).Where(cell => cell.Length > 0)];
        bool isConstant =
            cells.Length > 2
            && cells.Distinct().Count() == 1
            && shape.Kinds.ElementAtOrDefault(column + 1) != ColumnKind.Stamp;
        return shape.Kinds[column] == ColumnKind.Stamp && 2 * cells.Count(IsDate) > cells.Length && !isConstant;
    }

    private static bool IsRepeatedTime(TableShape shape, int column) =>
        shape.Kinds[column].IsValue()
        && ColumnNames.NamesTime(shape.Names[column])
        && shape.Names.Count(name => name == shape.Names[column]) > 1;

    private static List<ClockGroup> Groups(TableShape shape, Func<int, bool> isTime)
    {
        List<ClockGroup> groups = [];
        for (int column = 0; column < shape.Names.Length; column++)
        {
            if (isTime(column))
            {
                groups.Add(new([column], []));
            }
            else if (groups is [.., { Time.Count: 1, Values: [] } dated] && shape.Kinds[column] == ColumnKind.Stamp)
            {
                dated.Time.Add(column);
            }
            else if (
                groups.Count > 0
                && shape.Kinds[column] != ColumnKind.Stamp
                && (shape.Kinds[column] != ColumnKind.Empty || HasStatuses(shape, column))
            )
            {
                groups[^1].Values.Add(column);
            }
        }

        return groups;
    }

    private static bool HasStatuses(TableShape shape, int column) => shape.Rows.Exists(row => row[column].Length > 0);

    /// <summary>A column that is only called Value goes by what stands over its time, or in a row above.</summary>
    private string NameOf(ClockGroup group, int column)
    {
        bool Says(string name) =>
            name.Length > 0
            && !ColumnRoles.IsGenericValue(name)
            && !ColumnNames.NamesTime(name)
            && !ColumnNames.IsUnit(name)
            && ColumnKinds.Of(name) == ColumnKind.Text;
        if (_shape.IsNamed[column] && !ColumnRoles.IsGenericValue(_shape.Names[column]))
        {
            return _shape.Names[column];
        }

        IEnumerable<SampleRow> rows = _shape
            .Above.Where(row => row.Line <= (_shape.HeaderLine ?? long.MaxValue))
            .Reverse();
        string? name = rows.SelectMany(row => new[] { row[column], row[group.Time[0]] }).FirstOrDefault(Says);
        return name ?? _shape.Names[column];
    }

    private IEnumerable<(long Line, string[] Cells)> TagRows()
    {
        using CellRows rows = _source.Rows();
        var end = new TableEnd(_shape);
        long firstLine =
            (_shape.Above.FindLast(row => !HasTime(column => row[column]))?.Line ?? _shape.FirstLine - 1) + 1;
        while (rows.Read())
        {
            if (rows.Line < firstLine || rows.Filled == 0)
            {
                continue;
            }

            if (end.IsPassed(rows, HasTime(column => rows[column].ToString())))
            {
                NextLine = end.NextLine;
                yield break;
            }

            foreach (ClockGroup group in _groups)
            {
                string time = string.Join(' ', group.Time.Select(column => rows[column].ToString())).Trim();
                foreach (int column in group.Values.Where(column => time.Length > 0 || !rows[column].IsEmpty))
                {
                    string quality = _qualities[column]?.IsGood(rows) == false ? "Bad" : "Good";
                    yield return (rows.Line, [_tags[column], time, rows[column].ToString(), quality]);
                }
            }
        }
    }

    private bool HasTime(Func<int, string> cellOf) =>
        _groups.Exists(group => ColumnKinds.Of(cellOf(group.Time[0])) == _shape.Kinds[group.Time[0]]);

    /// <summary>The columns of one clock, and those that follow it up to the next.</summary>
    private sealed record ClockGroup(List<int> Time, List<int> Values);
}
