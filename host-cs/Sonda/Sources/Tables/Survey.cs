namespace Sonda;

/// <summary>
/// The first pass over a plant file. It checks every row, and settles what only the whole file can: the order of dates,
/// the decimal marks, the tags, and which way time runs.
/// </summary>
internal sealed class Survey
{
    private readonly TableSource _source;
    private readonly DataOptions _options;
    private readonly Dictionary<string, int> _tags = [];
    private readonly Signal? _numericTime;
    private readonly ClockTally[] _readings;
    private InputException? _ifDataFollows;
    private bool _needsOrder;
    private bool _hasPlainStamps;
    private int _lastHash;

    public Survey(TableSource source, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        (_source, _options) = (source, options);
        string[] hints = [.. wanted, .. options.Time];
        Shape = new TableShape(
            source.Name,
            source.Sample(options.FirstLine ?? options.Header ?? 0),
            source.Delimiter == ' ',
            options,
            hints
        );
        Time = TimeColumn.Detect(source.Name, Shape, options);
        Long = LongLayout.Detect(source.Name, Shape, Time, options, wanted);
        Signals = Long is not null
            ? []
            :
            [
                .. QualityColumn
                    .OfWideTable(Shape, options)
                    .Index()
                    .ExceptBy(Time.Columns, pair => pair.Index)
                    .Select(pair => new Signal(Shape.Names[pair.Index], pair.Index, pair.Item)),
            ];
        _numericTime = Time.IsNumeric ? new Signal(Shape.Names[Time.Columns[0]], Time.Columns[0]) : null;
        DateOrder[] orders =
            Time.Kind == TimeKind.Stamp && options.Dates is null
                ? Enum.GetValues<DateOrder>()
                : [options.Dates ?? DateOrder.Dmy];
        _readings =
        [
            .. from order in orders
            from mark in Time.IsNumeric ? ".," : "."
            select new ClockTally(new TimeReading(Time, order, mark, options.Zone)),
        ];

        using (CellRows rows = source.Rows())
        {
            while (rows.Read())
            {
                Inspect(rows);
            }
        }

        bool datesHaveDots =
            Time.Kind == TimeKind.Stamp
            && _needsOrder
            && Shape.Rows.Exists(row => row[Time.Columns[0]] is [_, '.', ..] or [_, _, '.', ..]);
        Marks = new DecimalMarks(
            source.Name,
            _numericTime is null ? Signals : [.. Signals, _numericTime],
            source.Delimiter,
            options.Decimal,
            datesHaveDots
        );
        Clock =
            Rows > 0
                ? ChooseReading()
                : throw _ifDataFollows ?? new InputException($"{source.Name}: The file has no rows of data.");
        CheckOrder();
    }

    public TableShape Shape { get; }

    public TimeColumn Time { get; }

    public LongLayout? Long { get; }

    public List<Signal> Signals { get; }

    public DecimalMarks Marks { get; }

    public ClockTally Clock { get; }

    public long Rows { get; private set; }

    /// <summary>The last line of data. What a logger adds after the survey is not read.</summary>
    public long LastLine { get; private set; }

    /// <summary>Rows below the first that are not data: comments, repeated headers, markers and trailers.</summary>
    public long OtherRows { get; private set; }

    public long FirstOtherLine { get; private set; }

    public long ShortRows { get; private set; }

    public bool HasOffsets { get; private set; }

    /// <summary>The order of the dates' fields, if the text left it open.</summary>
    public DateOrder? Dates =>
        _needsOrder ? Clock.Reading.Order
        : Time.Kind == TimeKind.Stamp ? DateOrder.Ymd
        : null;

    /// <summary>Whether this is a row of data; if so, its stamp. Both passes ask it.</summary>
    public bool IsData(CellRows row, out StampText stamp)
    {
        stamp = default;
        if (
            row.Line < Shape.FirstLine
            || row.Filled == 0
            || Long?.IsMarker(row) == true
            || (row.IsUnterminated && row.Count < Shape.Names.Length && IsCutShort(row))
        )
        {
            return false;
        }

        return Time.Kind switch
        {
            TimeKind.RowNumber => Array.IndexOf(Shape.Kinds, ColumnKind.Number) is var first
                && (
                    NumberText.Classify(row[first]) is not (CellKind.Words or CellKind.Malformed)
                    || _options.IsListedMissing(row[first])
                )
                && HasAnyValue(row),
            _ when Time.IsNumeric => NumberText.IsNumber(NumberText.Classify(row[Time.Columns[0]])),
            _ => Time.TryParse(row, out stamp),
        };
    }

    /// <summary>The index in <see cref="Signals"/> of a long row's tag.</summary>
    public int TagOf(CellRows row, LongLayout layout)
    {
        if (_tags.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(row[layout.Tag], out int index))
        {
            return index;
        }

        string tag =
            Signals.Count < CellRows.MostColumns
                ? row[layout.Tag].ToString()
                : throw row.Refusal(
                    $"The file has over {Wording.Count(CellRows.MostColumns, "tag")}. Export fewer, or check data.tag."
                );
        Signals.Add(new Signal(ColumnNames.Unguard(tag), layout.Value, layout.Quality));
        return _tags[tag] = Signals.Count - 1;
    }

    private static bool Any(CellRows row, Func<CellKind, bool> holds)
    {
        for (int i = 0; i < row.Filled; i++)
        {
            if (holds(NumberText.Classify(row[i])))
            {
                return true;
            }
        }

        return false;
    }

    private static bool HasAnyValue(CellRows row) =>
        Any(row, kind => NumberText.IsNumber(kind) || kind == CellKind.Status);

    /// <summary>A last line with no end and too few cells was being written when the file was copied.</summary>
    private bool IsCutShort(CellRows row) =>
        row.Line > Shape.FirstLine
        && Shape.Rows.TrueForAll(sample => sample.Line == row.Line || sample.Cells.Length > row.Count);

    private void Inspect(CellRows row)
    {
        if (!IsData(row, out StampText stamp))
        {
            NoteOther(row);
            return;
        }

        if (_ifDataFollows is not null)
        {
            throw _ifDataFollows;
        }

        CheckWidth(row);
        (Rows, LastLine) = (Rows + 1, row.Line);
        int series = Long is null ? 0 : TagOf(row, Long);
        if (Long is null)
        {
            foreach (Signal signal in Signals)
            {
                Count(signal, row);
            }
        }
        else
        {
            Count(Signals[series], row);
        }

        _numericTime?.Add(NumberText.Classify(row[_numericTime.Column]), row);
        NoteTime(row, stamp, series);
    }

    private void Count(Signal signal, CellRows row)
    {
        ReadOnlySpan<char> cell = row[signal.Column];
        signal.Add(
            signal.Quality?.IsGood(row) == false || _options.IsListedMissing(cell)
                ? CellKind.Status
                : NumberText.Classify(cell),
            row
        );
    }

    private void NoteTime(CellRows row, in StampText stamp, int series)
    {
        if (stamp.HasDate)
        {
            (HasOffsets, _hasPlainStamps, _needsOrder) = (
                HasOffsets || stamp.HasOffset,
                _hasPlainStamps || !stamp.HasOffset,
                _needsOrder || stamp.NeedsOrder
            );
            if (HasOffsets && _hasPlainStamps && _options.Zone is null)
            {
                throw row.Refusal(
                    "Some stamps have an offset from UTC and some have none. Name the zone of those without with data.time_zone."
                );
            }
        }

        int hash = Time.IsStamped ? row.Hash() : 0;
        foreach (ClockTally tally in _readings)
        {
            if (tally.Failure is null)
            {
                tally.Add(row, Time, stamp, series, hash != _lastHash);
            }
        }

        _lastHash = hash;
    }

    /// <summary>A row with numbers but no time is a trailer at the end of the file, and a fault anywhere else.</summary>
    private void NoteOther(CellRows row)
    {
        if (row.Line < Shape.FirstLine || row.Filled == 0)
        {
            return;
        }

        (OtherRows, FirstOtherLine) = (OtherRows + 1, OtherRows == 0 ? row.Line : FirstOtherLine);
        var other = new SampleRow(row.Line, row.Cells());
        if (Long?.IsMarker(row) == true || Shape.Above.Exists(other.Repeats))
        {
            return;
        }

        if (!Any(row, NumberText.IsNumber))
        {
            _ifDataFollows ??=
                Shape.Above.Find(above => above.Line == Shape.HeaderLine) is { } header && other.IsHeaderLike(header)
                    ? row.Refusal(
                        $"This header differs from that on line {header.Line}, so the rows below it belong to another table. Save each table as a file of its own."
                    )
                    : null;
            return;
        }

        if (row[0] is ['#', not ('N' or 'V' or '#'), ..])
        {
            return;
        }

        string text =
            Time.Columns.Length > 0 ? Time.TextOf(row) : row[Array.IndexOf(Shape.Kinds, ColumnKind.Number)].ToString();
        InputException fault = row.Refusal(
            Time.Columns.Length == 0 ? $"{Wording.Quote(text)} is not a number. Correct it, or list it in data.missing."
            : string.IsNullOrWhiteSpace(text) ? "The row has values but no time. Give it one, or remove it."
            : $"The time {Wording.Quote(text)} cannot be read. Correct it, or describe the form with data.time_format."
        );
        bool isMeantAsData =
            text is [>= '0' and <= '9', ..]
            && row.Count >= Shape.Names.Length
            && row.Filled > 1
            && !text.Contains("row", StringComparison.OrdinalIgnoreCase);
        _ifDataFollows ??= isMeantAsData ? throw fault : fault;
    }

    private void CheckWidth(CellRows row)
    {
        int width = Shape.Names.Length;
        if (row.Filled > width || (row.Count < width && _source.Delimiter == ' '))
        {
            throw row.Refusal(
                $"The row has {row.Count} cells, but the table has {width} columns, so its values cannot be placed. Correct the row, or check data.delimiter."
            );
        }

        ShortRows += row.Count < width && Shape.IsNamed[row.Count] ? 1 : 0;
    }

    private ClockTally ChooseReading()
    {
        ClockTally[] possible =
        [
            .. _readings.Where(tally =>
                tally.Failure is null && (_numericTime is null || tally.Reading.Mark == Marks.Of(_numericTime))
            ),
        ];
        if (possible.Length == 0 && _readings.Max(tally => tally.Failure) is var (line, text))
        {
            string cure = _options.Zone is not null
                ? "Check data.dates, and that the clocks of data.time_zone did not skip it."
                : "Correct it, or check data.dates and data.time_format.";
            throw new InputException(
                $"{_source.Name}:{line}: The time {Wording.Quote(text)} does not fit the way that the rest of the column reads. {cure}"
            );
        }

        // Of the readings that run one way, those that run nearly as evenly as the best. A two-digit year comes last by custom.
        long fewest = possible.Min(tally => tally.Reversals);
        possible = [.. possible.Where(tally => tally.Reversals == fewest)];
        double evenest = possible.Min(tally => tally.Unevenness);
        possible = [.. possible.Where(tally => tally.Unevenness <= 1.5 * evenest).DistinctBy(tally => tally.Signature)];
        return possible is [var only] ? only
            : possible is [var usual, { Reading.Order: DateOrder.Ymd }] ? usual
            : throw new InputException(
                $"{_source.Name}:{Shape.FirstLine}: The dates, such as {Wording.Quote(Shape.Rows[^1][Time.Columns[0]])}, can be read day first or month first, "
                    + "and the clock runs as evenly either way. Set data.dates to \"dmy\" or \"mdy\"."
            );
    }

    private void CheckOrder()
    {
        if (Clock.RepeatsHour is { } repeat && _options.Zone is null)
        {
            throw new InputException(
                $"{_source.Name}:{repeat}: The clock goes back an hour, as it does when daylight saving ends. "
                    + "Name the zone with data.time_zone, such as \"Europe/Berlin\", or \"UTC\" if the clock does not change."
            );
        }

        // Stamps place a row wherever it stands. A number that turns round may be a clock that restarted.
        if (Clock.Turns is { } turn && !(_options.Sort ?? (Time.IsStamped || Long is not null)))
        {
            throw new InputException(
                $"{_source.Name}:{turn}: Time goes backwards here. Correct it, or set data.sort = true to put the rows in order."
            );
        }
    }
}
