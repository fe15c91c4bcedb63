using System.Text;

namespace Sonda;

/// <summary>A live feed of CSV under a header, or of JSON Lines; its first line tells which.</summary>
internal sealed class LineFeed(Stream input, FeedReader reader) : IDisposable
{
    private const string Name = "stdin";
    private const int LongestPreamble = 100;

    private readonly TextRows _lines = new(
        Name,
        new StreamReader(input, reader.Options.Encoding ?? Encoding.UTF8, leaveOpen: true),
        Delimiters.None,
        cellsSpanLines: false
    );
    private TextRows? _cells;
    private SampleRow? _header;
    private int[] _places = [];
    private QualityColumn?[] _qualities = [];
    private TimeColumn? _time;
    private bool _isJson;

    private string Place => $"{Name}:{_lines.Line}";

    public IEnumerable<Arrival> Arrivals()
    {
        while (true)
        {
            (string? line, Arrival? refused) = NextLine();
            if (line is null && refused is null)
            {
                break;
            }

            if ((refused ?? (string.IsNullOrWhiteSpace(line) ? null : Read(line.TrimStart('\uFEFF')))) is { } arrival)
            {
                yield return arrival;
            }
        }

        if (_header is null && !_isJson && _lines.Line > 1)
        {
            throw NoHeader();
        }
    }

    public void Dispose()
    {
        _lines.Dispose();
        _cells?.Dispose();
    }

    private InputException NoHeader() =>
        new(
            $"{Name}: The input has no header that names {Wording.List(reader.Columns.Select(name => Wording.Quote(name)))}. Send one first, or send JSON Lines."
        );

    private (string? Line, Arrival? Refused) NextLine()
    {
        try
        {
            return (_lines.ReadRaw(), null);
        }
        catch (InputException)
        {
            return (null, Arrival.Malformed(Place, "The line is over a million characters long."));
        }
    }

    private Arrival? Read(string line)
    {
        _isJson |= _header is null && line.TrimStart().StartsWith('{');
        if (_isJson)
        {
            return reader.ReadJson(Place, line);
        }

        if (_header is null || _cells is null)
        {
            FindHeader(line);
            return null;
        }

        if (line.AsSpan().Count(_cells.Delimiter) >= CellRows.MostColumns)
        {
            return Arrival.Malformed(Place, "The row has far too many cells.");
        }

        _cells.Take(line);
        if (_cells.Filled == 0 || _cells[0] is ['#', ..])
        {
            return null;
        }

        // A logger that restarts writes its header again, perhaps with other columns.
        Arrival arrival = ReadRow(line, _header, _cells);
        if (arrival.Fault is not null && new SampleRow(1, _cells.Cells()).IsHeaderLike(_header))
        {
            FindHeader(line);
            return null;
        }

        bool isUnitRow =
            _time is null
            && _cells.Cells().Any(ColumnNames.IsUnit)
            && !_cells.Cells().Any(cell => NumberText.IsNumber(NumberText.Classify(cell)));
        return isUnitRow ? null : arrival;
    }

    private Arrival ReadRow(string line, SampleRow header, TextRows cells)
    {
        // A line that ends early was cut, perhaps in the middle of a number.
        if (cells.Filled > header.Cells.Length || cells.Count < header.Filled)
        {
            return Arrival.Malformed(
                Place,
                $"The row has {Wording.Count(cells.Count, "cell")}, but the header has {header.Filled}."
            );
        }

        if ((_time ??= FindTime(header, cells)) is not { } time)
        {
            return Arrival.Malformed(Place, $"{Wording.Quote(line)} has no time.");
        }

        bool[] isBad;
        try
        {
            isBad = Array.ConvertAll(_places, place => _qualities.ElementAtOrDefault(place)?.IsGood(cells) == false);
        }
        catch (InputException)
        {
            return Arrival.Malformed(Place, "Its quality is not a known one. List the good ones with data.good.");
        }

        return reader.Read(Place, cells, time, i => isBad[i] ? "" : cells[_places[i]].ToString(), cells.Delimiter);
    }

    /// <summary>The header is the first line that names one of the job's columns, under the delimiter that names most.</summary>
    private void FindHeader(string line)
    {
        string[] wanted = [.. reader.Columns, .. reader.Options.Time];
        int Named(TextRows cells) => wanted.Count(name => ColumnNames.Matches(cells.Cells(), name).Length > 0);
        TextRows[] splits =
        [
            .. (reader.Options.Delimiter?.ToString() ?? ",;\t| ").Select(delimiter => new TextRows(
                Name,
                TextReader.Null,
                delimiter,
                cellsSpanLines: false
            )),
        ];
        Array.ForEach(splits, cells => cells.Take(line));
        bool mayBeTitle = _lines.Line < reader.Options.Header;
        if (
            splits.MaxBy(Named) is { } best
            && (_header is not null || Named(best) >= (mayBeTitle ? wanted.Length : Math.Min(1, wanted.Length)))
        )
        {
            (_cells, _header, _time) = (best, new SampleRow(1, [.. best.Cells().Select(ColumnNames.Unguard)]), null);
            foreach (CleaningRule rule in reader.Options.Clean)
            {
                ColumnNames.Find(_header.Cells, rule.Column, cause =>
                    new($"{rule.Place}: data.clean names a column, but the header {cause}")
                );
            }

            _places =
            [
                .. reader.Columns.Select(name =>
                    ColumnNames.Find(_header.Cells, name, cause =>
                        new(
                            $"{Place}: The header {cause}{(line.Contains('\uFFFD') ? " It is not UTF-8: name its code page with data.encoding." : "")}"
                        )
                    )
                ),
            ];
        }
        else if (_lines.Line > LongestPreamble)
        {
            throw NoHeader();
        }
    }

    /// <summary>Null until a row shows the form of its time.</summary>
    private TimeColumn? FindTime(SampleRow header, TextRows row)
    {
        string[] cells = row.Cells();
        if (!cells.Any(cell => NumberText.IsNumber(NumberText.Classify(cell)) || StampText.TryParse(cell, out _)))
        {
            return null;
        }

        var shape = new TableShape(
            Name,
            [header, new(2, cells)],
            isSpaced: false,
            reader.Options with
            {
                Header = 1,
                FirstLine = 2,
            },
            []
        );
        TimeColumn time = TimeColumn.Detect(Name, shape, reader.Options);
        _qualities = QualityColumn.OfWideTable(shape, reader.Options);
        return time.Kind == TimeKind.RowNumber && reader.Options.TimeFormat is null
                ? throw new InputException(
                    $"{Place}: No column is the time. Name it with data.time, or set data.time_format = \"row\"."
                )
            : time.IsNumeric || time.Kind == TimeKind.RowNumber || time.TryParse(row, out _) ? time
            : null;
    }
}
