namespace Sonda;

/// <summary>Reads the lines of a table, wide or long, under the latest header.</summary>
internal sealed class CsvFeed(DataOptions options, string[] signals, FeedCells cells, FeedTimes times)
{
    private const string Candidates = ",;\t| ";

    /// <summary>A feed that has had no header by this line has none.</summary>
    private const int LongestPreamble = 100;

    /// <summary>More than the senders that a job has.</summary>
    private const int MostKnownHeaders = 8;

    private readonly TextRows[] _splitters =
    [
        .. (options.Delimiter?.ToString() ?? Candidates).Select(delimiter => new TextRows(
            LineReader.Name,
            TextReader.Null,
            delimiter,
            cellsSpanLines: false
        )),
    ];

    private CsvColumns? _columns;
    private bool _mayBePartial;

    /// <summary>Headers under which rows have been read without a fault. Settling one costs many rows' time.</summary>
    private readonly Dictionary<string, CsvColumns> _known = [];
    private string _header = "";

    public bool HasHeader => _columns is not null;

    public InputException NoHeader(string source) =>
        new(
            $"{source}: The input has no header that names "
                + $"{Wording.List(signals.Select(name => Wording.Quote(name)))}. "
                + "Send one first, or send JSON."
        );

    /// <summary>The next lines are one of several senders', so their header need not name every signal.</summary>
    public void StartPart()
    {
        _columns = null;
        _mayBePartial = true;
    }

    public void Read(string line, Place place, Decoded into)
    {
        if (_splitters.Any(splitter => line.AsSpan().Count(splitter.Delimiter) >= CellRows.MostColumns))
        {
            into.Refuse(place, "The row has far too many cells.");
            return;
        }

        if (_columns is null)
        {
            SeekHeader(line, place);
            return;
        }

        TextRows row = _columns.Splitter;
        row.Take(line);
        if (row.Filled == 0 || IsComment(row[0]) || ReadRow(_columns, place, into) is not { } fault)
        {
            return;
        }

        _known.Remove(_header);

        // A logger that restarts writes its header again, perhaps with other columns.
        if (new SampleRow(1, row.Cells()).IsHeaderLike(_columns.Header))
        {
            SeekHeader(line, place);
        }
        else if (_columns.Time is not null || !IsUnitRow(row.Cells()))
        {
            into.Refuse(place, fault);
        }
    }

    /// <summary>A spreadsheet's #N/A is a cell, and no comment.</summary>
    private bool IsComment(ReadOnlySpan<char> first)
    {
        bool isErrorValue = first is ['#', >= 'A' and <= 'Z', ..] && NumberText.Classify(first) == CellKind.Status;
        return first.StartsWith('#') && !((isErrorValue || first is ['#', '#', ..]) && _columns?.FitsWidth == true);
    }

    private static bool IsUnitRow(string[] row) =>
        row.Any(ColumnNames.IsUnit) && !row.Any(cell => NumberText.IsNumber(NumberText.Classify(cell)));

    /// <summary>The header is the first line that names one of the job's columns, or a long table's.</summary>
    private void SeekHeader(string line, Place place)
    {
        if (_known.TryGetValue(line, out CsvColumns? known))
        {
            Use(line, known);
            return;
        }

        string[] wanted = [.. signals, .. options.Time];
        int NamesIn(TextRows splitter)
        {
            splitter.Take(line);
            string[] names = splitter.Cells();
            int named = wanted.Count(ColumnNames.Among(names));
            return CsvColumns.NamesTagAndValue(names, options) ? Math.Max(named, wanted.Length) : named;
        }

        (TextRows best, int count) = _splitters
            .Select(splitter => (splitter, NamesIn(splitter)))
            .MaxBy(pair => pair.Item2);
        bool mayBeTitle = place.Line < options.Header;
        if (_columns is not null || count >= (mayBeTitle ? wanted.Length : Math.Min(1, wanted.Length)))
        {
            Use(line, new(best, options, signals, place, _mayBePartial));
        }
        else if (place.Line > LongestPreamble)
        {
            throw NoHeader(place.Source);
        }
    }

    private void Use(string header, CsvColumns columns)
    {
        _header = header;
        _columns = columns;
        cells.PrefersCommas = columns.Splitter.Delimiter == ';';
        if (_mayBePartial && _known.Count < MostKnownHeaders)
        {
            _known[header] = columns;
        }
    }

    /// <returns>Why the row cannot be read; null if it was.</returns>
    private string? ReadRow(CsvColumns columns, Place place, Decoded into)
    {
        TextRows row = columns.Splitter;
        if (!columns.FitsWidth)
        {
            return $"The row has {Wording.Count(row.Count, "cell")}, but the header has {columns.Header.Filled}.";
        }

        columns.LearnFromRow(place);
        if (columns.Time is not { } form)
        {
            return $"{Wording.Quote(string.Join(row.Delimiter, row.Cells()))} has no time.";
        }

        times.Expect(form);
        if (times.Read(row, form, place, options.Decimal) is not { } time)
        {
            return $"The time {Wording.Quote(form.TextOf(row))} cannot be read.";
        }

        var scan = new Scan
        {
            Time = time.Value,
            Place = place,
            IsWholeRow = !columns.IsLong,
        };
        string? fault = ReadReported(columns, scan, time) ?? ReadSamples(columns, scan);
        if (fault is null && (scan.Samples.Count > 0 || (scan.IsWholeRow && (!_mayBePartial || signals.Length == 0))))
        {
            into.Scans.Add(scan);
            into.Clock = time.Clock;
        }

        return fault;
    }

    private string? ReadReported(CsvColumns columns, Scan scan, FeedTime time)
    {
        if (columns.Reported is not { } column || columns.Splitter[column].IsEmpty)
        {
            return null;
        }

        var field = new Field(columns.Splitter[column].ToString());
        scan.Reported = times.ReadReported(field, time, scan.Place, columns.Time) ?? double.NaN;
        return double.IsNaN(scan.Reported) ? FeedTimes.ReportedFault(field) : null;
    }

    private string? ReadSamples(CsvColumns columns, Scan scan)
    {
        TextRows row = columns.Splitter;
        foreach ((int signal, int column, QualityColumn? quality) in columns.SignalsOfRow())
        {
            bool? isGood = quality is null ? true : quality.Judge(row[quality.Column]);
            if (isGood is null && quality is not null)
            {
                return $"Its quality is {Wording.Quote(row[quality.Column])}. {QualityText.UnknownCodeAdvice}";
            }

            var field = new Field(row[column].ToString());
            Sample? sample = isGood == false ? new(signal, double.NaN, Quality.Bad) : cells.Read(signal, field);
            if (sample is null)
            {
                return cells.FaultOf(signal, field);
            }

            scan.Samples.Add(sample.Value);
        }

        return null;
    }
}
