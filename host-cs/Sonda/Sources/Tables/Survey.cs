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

    public Survey(TableSource source, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        _options = options;
        _isSpaced = source.Delimiter == ' ';
        List<SampleRow> sample = source.Sample(options.FirstLine ?? options.Header ?? 0);
        Shape = new TableShape(source.Name, sample, _isSpaced, options, [.. wanted, .. options.Time]);
        Time = TimeColumn.Detect(source.Name, Shape, options);
        Long = LongLayout.Detect(source.Name, Shape, Time, options, wanted);
        Batches = BatchColumn.Of(Shape, options) is [var column, ..] ? new(column) : null;
        Signals = Long is null ? ColumnSignals() : [];
        _times = new TimeSurvey(source.Name, Shape, Time, options);
        _skipped = new SkippedRows(Shape, Time, Long);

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
    }

    public TableShape Shape { get; }

    public TimeColumn Time { get; }

    /// <summary>Null for a wide table.</summary>
    public LongLayout? Long { get; }

    /// <summary>Null if the file has no column of batches.</summary>
    public BatchColumn? Batches { get; }

    public List<Signal> Signals { get; }

    public DecimalMarks Marks { get; }

    public ClockTally Clock { get; }

    public long Rows { get; private set; }

    /// <summary>The last line of data. What a logger adds after the survey is not read.</summary>
    public long LastLine { get; private set; }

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

    /// <summary>The index in <see cref="Signals"/> of a long row's tag.</summary>
    public int TagOf(CellRows row, LongLayout layout)
    {
        if (_tags.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(row[layout.Tag], out int known))
        {
            return known;
        }

        if (Signals.Count >= CellRows.MostColumns)
        {
            throw row.Refusal(
                $"The file has over {Wording.Count(CellRows.MostColumns, "tag")}. Export fewer, or check data.tag."
            );
        }

        string tag = row[layout.Tag].ToString();
        int index = Signals.Count;
        Signals.Add(new Signal(ColumnNames.Unguard(tag), layout.Value, layout.Quality));
        _tags[tag] = index;
        return index;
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
    private List<Signal> ColumnSignals()
    {
        QualityColumn?[] qualities = QualityColumn.OfWideTable(Shape, _options);
        IEnumerable<int> columns = Enumerable.Range(0, qualities.Length).Except(Time.Columns);
        return [.. columns.Select(column => new Signal(Shape.Names[column], column, qualities[column]))];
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
        return (!isText || _options.IsListedMissing(cell)) && HasAnyValue(row);
    }

    private void InspectRows(TableSource source)
    {
        using CellRows rows = source.Rows();
        while (rows.Read())
        {
            if (IsData(rows, out StampText stamp))
            {
                InspectData(rows, stamp);
            }
            else
            {
                _skipped.Add(rows);
            }
        }
    }

    private void InspectData(CellRows row, in StampText stamp)
    {
        if (_skipped.FaultIfDataFollows is { } fault)
        {
            throw fault;
        }

        CheckWidth(row);
        Rows++;
        LastLine = row.Line;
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
            CountCell(Signals[series], row);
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
                    + "Correct the row, or check data.delimiter."
            );
        }

        if (isShort && Shape.IsNamed[row.Count])
        {
            ShortRows++;
        }
    }
}
