namespace Sonda;

/// <summary>
/// The first pass over a plant file. It checks every row, and settles what only the whole file can: the order of dates,
/// the decimal marks, the tags, and which way time runs.
/// </summary>
internal sealed class Survey
{
    private readonly DataOptions _options;
    private readonly bool _isSpaced;
    private readonly Dictionary<string, int> _tags = [];
    private readonly TimeSurvey _times;
    private readonly SkippedRows _skipped;
    private int? _batch;

    /// <param name="source">The rows.</param>
    /// <param name="shape">Where the table is among them.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="wanted">Names that will be asked for.</param>
    public Survey(TableSource source, TableShape shape, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        _options = options;
        _isSpaced = source is { Delimiter: ' ' } and not OwnClockTable;
        Shape = shape;
        Time = new TimeColumnSearch(source.Name, Shape, options, wanted).Find();
        Long = LongLayout.Detect(source.Name, Shape, Time, options, wanted);
        QualityColumn?[] qualities = QualityColumn.OfWideTable(Shape, options);
        Stacking = new(Shape, Time, Long, qualities, options, wanted, Time.Columns.Length > 0 ? TimedRows(source) : []);
        Long = Stacking.Layout;
        Batches = BatchColumn.Of(Shape, options) is [var column, ..] ? new(column) : null;
        Signals = Long is null ? ColumnSignals(qualities) : [];
        _times = new TimeSurvey(source.Name, Shape, Time, options);
        _skipped = new SkippedRows(Shape, Time, Long) { DoubtsTimeFormat = options.TimeFormat is not null };

        InspectRows(source);
        if (Rows == 0)
        {
            string cause = $"{source.Name}: The file has no rows of data. {_skipped.UntaggedNote}".TrimEnd();
            throw _skipped.FaultIfDataFollows ?? new InputException(cause);
        }

        List<Signal> withMarks = _times.NumericTime is { } numericTime ? [.. Signals, numericTime] : Signals;
        Marks = new DecimalMarks(source.Name, withMarks, source.Delimiter, options.Decimal, _times.DatesHaveDots);
        Clock = _times.Choose(Marks);
        if (
            options is { Batch: { } batch, Sort: not true }
            && Batches is null
            && Long is null
            && Clock.Turns is not null
            && !Time.IsStamped
        )
        {
            // The likely cause is a misspelt name, which this refuses.
            Shape.Find(batch, "data.batch");
        }

        _times.CheckOrder(Clock, isLongLayout: Long is not null);
        if (Clock.Turns is not null && Batches is null)
        {
            RecountSteps(source);
        }
    }

    public TableShape Shape { get; }

    public TimeColumn Time { get; }

    /// <summary>Null for a wide table.</summary>
    public LongLayout? Long { get; }

    public Stacking Stacking { get; }

    /// <summary>Where the next table in the file starts; null if none does.</summary>
    public long? NextLine { get; private set; }

    /// <summary>Null if the file has no column of batches.</summary>
    public BatchColumn? Batches { get; }

    public List<Signal> Signals { get; }

    public DecimalMarks Marks { get; }

    public ClockTally Clock { get; }

    public long Rows { get; private set; }

    /// <summary>Rows below the first that are not data: comments, repeated headers, markers and trailers.</summary>
    public long OtherRows => _skipped.Count;

    public long FirstOtherLine => _skipped.FirstLine;

    /// <summary>Rows that end before a named column.</summary>
    public long ShortRows { get; private set; }

    public bool HasOffsets => _times.HasOffsets;

    /// <summary>The order of the dates' fields; null if the times are not dates.</summary>
    public DateOrder? Dates
    {
        get
        {
            if (_times.NeedsOrder)
            {
                return Clock.Reading.Order;
            }

            return Time.Kind == TimeKind.Stamp ? DateOrder.Ymd : null;
        }
    }

    /// <summary>Notes on the rows that were left out although they hold numbers.</summary>
    public IEnumerable<string> LostRows()
    {
        // The user chose data.first_line, and so what lies above it.
        string? firstRow = _options.FirstLine is null ? _skipped.FirstRowNote() : null;
        return new[] { firstRow, _skipped.UntaggedNote }.OfType<string>();
    }

    /// <summary>Whether this is a row of data; if so, its stamp. Both passes ask it.</summary>
    public bool IsData(CellRows row, out StampText stamp)
    {
        stamp = default;
        if (row.Line < Shape.FirstLine || row.Filled == 0 || Long?.IsMarker(row) == true)
        {
            return false;
        }

        if (row.IsUnterminated && IsCutShort(row))
        {
            return false;
        }

        if (Time.Kind == TimeKind.RowNumber)
        {
            return IsDataWithoutTime(row);
        }

        if (Time.IsNumeric)
        {
            return NumberText.IsNumber(NumberText.Classify(row[Time.Columns[0]]));
        }

        return Time.TryParse(row, out stamp);
    }

    /// <summary>
    /// The number of a long row's series. Each has one of <see cref="Signals"/> for each column of values.
    /// </summary>
    public int TagOf(CellRows row, LongLayout layout)
    {
        ReadOnlySpan<char> series = layout.SeriesOf(row);
        if (_tags.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(series, out int known))
        {
            return known;
        }

        if (Signals.Count >= CellRows.MostColumns)
        {
            throw row.Refusal(
                $"The file has over {Wording.Count(CellRows.MostColumns, "tag")}. "
                    + "Export fewer, or name the columns that tell instruments apart with data.stacked_by."
            );
        }

        string tag = ColumnNames.Unguard(series.ToString());
        foreach ((int column, QualityColumn? quality) in layout.Values.Zip(layout.Qualities))
        {
            string name = layout.Values.Length == 1 ? tag : $"{tag} {Shape.Names[column]}";
            Signals.Add(new Signal(name, column, quality) { UnitColumn = layout.Units });
        }

        _tags[series.ToString()] = _tags.Count;
        return _tags.Count - 1;
    }

    private static bool HasAnyValue(CellRows row)
    {
        for (int column = 0; column < row.Filled; column++)
        {
            CellKind kind = NumberText.Classify(row[column]);
            if (NumberText.IsNumber(kind) || kind == CellKind.Status)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>The signals of a wide table: every column but the time's.</summary>
    private List<Signal> ColumnSignals(QualityColumn?[] qualities)
    {
        IEnumerable<int> columns = Enumerable.Range(0, qualities.Length).Except(Time.AllColumns);
        return
        [
            .. columns.Select(column => new Signal(Shape.Names[column], column, qualities[column])
            {
                UnitColumn = UnitsAfter(column),
            }),
        ];
    }

    /// <summary>The next column, if it gives the unit of each value in this one.</summary>
    private int? UnitsAfter(int column)
    {
        int next = column + 1;
        bool isNamed = next < Shape.Names.Length && ColumnRoles.MayBeUnits(Shape.Names[next]);
        bool hasUnits =
            isNamed
            && Shape.Kinds[next] == ColumnKind.Text
            && 2 * Shape.Rows.Count(row => ColumnNames.IsUnit(row[next])) > Shape.Rows.Count;
        return hasUnits ? next : null;
    }

    /// <summary>A last line with no end and too few cells was being written when the file was copied.</summary>
    private bool IsCutShort(CellRows row) =>
        row.Count < Shape.Names.Length
        && row.Line > Shape.FirstLine
        && Shape.Rows.TrueForAll(sample => sample.Line == row.Line || sample.Cells.Length > row.Count);

    /// <summary>Without a time column, the first column of numbers tells data from text.</summary>
    private bool IsDataWithoutTime(CellRows row)
    {
        ReadOnlySpan<char> cell = row[Array.IndexOf(Shape.Kinds, ColumnKind.Number)];
        bool isText = NumberText.Classify(cell) is CellKind.Words or CellKind.Malformed;
        bool isPreamble = Shape.IsLabView && !Time.IsRowNumber && !row[0].IsEmpty;
        return (!isText || _options.IsListedMissing(cell)) && HasAnyValue(row) && !isPreamble;
    }

    /// <summary>Goes through the rows that are not blank, up to the table's end. It gives one object for all.</summary>
    private IEnumerable<(CellRows Row, bool IsData, StampText Stamp, bool IsSetApart)> TableRows(TableSource source)
    {
        using CellRows rows = source.Rows();
        var end = new TableEnd(Shape);
        bool mayHaveSections = source is { Format: null } and not OwnClockTable && !Shape.IsLabView;
        while (rows.Read())
        {
            if (rows.Line < Shape.FirstLine || rows.Filled == 0)
            {
                continue;
            }

            bool isData = IsData(rows, out StampText stamp);
            if (mayHaveSections && end.IsPassed(rows, isData))
            {
                NextLine = Math.Max(end.NextLine, Shape.FirstLine + 1);
                yield break;
            }

            yield return (rows, isData, stamp, end.IsAfterBlank);
        }
    }

    /// <summary>The rows of data with their times, by the first reading under which the sample has them.</summary>
    private IEnumerable<(CellRows Row, double Time)> TimedRows(TableSource source)
    {
        bool Fits(DateOrder order) =>
            Shape.Rows.TrueForAll(row =>
                !StampText.TryParse(row[Time.Columns[0]], out StampText stamp)
                || !stamp.HasDate
                || !double.IsNaN(stamp.Microseconds(order))
            );
        DateOrder order = _options.Dates ?? Enum.GetValues<DateOrder>().FirstOrDefault(Fits);
        char mark = Shape.Rows.Exists(row => row[Time.Columns[0]].Contains(',')) ? ',' : '.';
        var reading = new TimeReading(Time, order, mark, zone: null);
        return TableRows(source)
            .Where(each => each.IsData)
            .Select(each => (each.Row, reading.Read(each.Row, each.Stamp, 0)));
    }

    private void InspectRows(TableSource source)
    {
        foreach ((CellRows row, bool isData, StampText stamp, bool isSetApart) in TableRows(source))
        {
            if (isData)
            {
                InspectData(row, stamp);
            }
            else
            {
                _skipped.Add(row, isSetApart);
            }
        }
    }

    /// <summary>The gaps that count are those that are left after sorting.</summary>
    private void RecountSteps(TableSource source)
    {
        TimeReading reading = Clock.Reading.Again();
        List<(int Series, double Time)> times = [];
        foreach ((CellRows row, _, StampText stamp, _) in TableRows(source).Where(each => each.IsData))
        {
            int series = Long is null ? 0 : TagOf(row, Long);
            times.Add((series, reading.Read(row, stamp, series)));
        }

        Clock.Recount(times);
    }

    private void InspectData(CellRows row, in StampText stamp)
    {
        if (_skipped.FaultIfDataFollows is { } fault)
        {
            throw fault;
        }

        CheckWidth(row);
        Rows++;
        _skipped.DoubtsTimeFormat = false;
        _batch = Batches?.Read(row, _batch);
        int series = _batch ?? 0;
        if (Long is null)
        {
            foreach (Signal signal in Signals)
            {
                CountCell(signal, row);
            }
        }
        else
        {
            series = TagOf(row, Long);
            for (int i = 0; i < Long.Values.Length; i++)
            {
                CountCell(Signals[(series * Long.Values.Length) + i], row);
            }
        }

        _times.Add(row, stamp, series);
    }

    private void CountCell(Signal signal, CellRows row)
    {
        ReadOnlySpan<char> cell = row[signal.Column];
        bool isMissing = signal.Quality?.IsGood(row) == false || _options.IsListedMissing(cell);
        signal.Add(isMissing ? CellKind.Status : NumberText.Classify(cell), row);
    }

    private void CheckWidth(CellRows row)
    {
        int width = Shape.Names.Length;
        bool isShort = row.Count < width;

        // White space does not show which cell is missing.
        if (row.Filled > width || (isShort && _isSpaced))
        {
            throw row.Refusal(
                $"The row has {row.Count} cells, but the table has {width} columns, so its values cannot be placed. "
                    + "Correct the row. A cell that holds the delimiter needs quotes."
            );
        }

        if (isShort && Shape.IsNamed[row.Count])
        {
            ShortRows++;
        }
    }
}
