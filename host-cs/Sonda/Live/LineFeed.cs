using System.Text;

namespace Sonda;

/// <summary>A live feed of CSV under a header, or of JSON Lines; its first line tells which.</summary>
internal sealed class LineFeed(Stream input, FeedReader reader) : IDisposable
{
    private const string Name = "stdin";
    private const int LongestPreamble = 100;

    private readonly TextRows _lines = new(Name, new StreamReader(input, reader.Options.Encoding ?? Encoding.UTF8, leaveOpen: true), Delimiters.None, cellsSpanLines: false);
    private TextRows? _cells;
    private SampleRow? _header;
    private int[] _places = [];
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

    private InputException NoHeader() => new($"{Name}: The input has no header that names {Wording.List(reader.Columns.Select(name => Wording.Quote(name)))}. Send one first, or send JSON Lines.");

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
        if (_cells.Filled == 0 || _cells[0] is ['#', ..] || (_cells[0].SequenceEqual(_header[0]) && _cells[1].SequenceEqual(_header[1])))
        {
            return null;
        }

        // A line that ends early was cut, perhaps in the middle of a number.
        return _cells.Filled > _header.Cells.Length || _cells.Count < _header.Filled
            ? Arrival.Malformed(Place, $"The row has {Wording.Count(_cells.Count, "cell")}, but the header has {_header.Filled}.")
            : (_time ??= FindTime(_header, _cells)) is { } time
            ? reader.Read(Place, _cells, time, i => _cells[_places[i]].ToString(), _cells.Delimiter)
            : Arrival.Malformed(Place, $"{Wording.Quote(line)} has no time.");
    }

    /// <summary>The header is the first line that names one of the job's columns, under the delimiter that names most.</summary>
    private void FindHeader(string line)
    {
        string[] wanted = [.. reader.Columns, .. reader.Options.Time];
        int Named(TextRows cells) => wanted.Count(name => ColumnNames.Matches(cells.Cells(), name).Length > 0);
        TextRows[] splits = [.. (reader.Options.Delimiter?.ToString() ?? ",;\t| ").Select(delimiter => new TextRows(Name, TextReader.Null, delimiter, cellsSpanLines: false))];
        Array.ForEach(splits, cells => cells.Take(line));
        if (splits.MaxBy(Named) is { } best && (Named(best) > 0 || wanted.Length == 0))
        {
            (_cells, _header) = (best, new SampleRow(1, [.. best.Cells().Select(ColumnNames.Unguard)]));
            _places = [.. reader.Columns.Select(name => ColumnNames.Find(_header.Cells, name, cause => new($"{Place}: The header {cause}")))];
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

        var shape = new TableShape(Name, [header, new(2, cells)], isSpaced: false, reader.Options with { Header = 1, FirstLine = 2 }, []);
        TimeColumn time = TimeColumn.Detect(Name, shape, reader.Options);
        return time.Kind == TimeKind.RowNumber && reader.Options.TimeFormat is null
            ? throw new InputException($"{Place}: No column is the time. Name it with data.time, or set data.time_format = \"row\".")
            : time.IsNumeric || time.Kind == TimeKind.RowNumber || time.TryParse(row, out _) ? time : null;
    }
}
