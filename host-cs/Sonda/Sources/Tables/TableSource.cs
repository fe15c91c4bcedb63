using System.Text;

namespace Sonda;

/// <summary>A plant file as a table that can be read from the top any number of times.</summary>
internal sealed class TableSource : IDisposable
{
    private const int SampleRows = 400;
    private const int SampleCells = 100_000;

    private readonly Stream _stream;
    private readonly int _sheet;

    public TableSource(string path, DataOptions options)
    {
        Name = path;
        _stream = InputFile.Open(path);
        try
        {
            if (!_stream.CanSeek)
            {
                using Stream pipe = _stream;
                _stream = InputFile.Scratch();
                pipe.CopyTo(_stream);
            }

            Span<byte> start = stackalloc byte[4];
            _stream.Position = 0;
            start = start[.._stream.ReadAtLeast(start, start.Length, throwOnEndOfStream: false)];
            if (SheetRows.IsWorkbook(start))
            {
                (_sheet, Sheet) = ChooseSheet(options.Sheet);
            }
            else
            {
                Encoding =
                    start is [0x1F, 0x8B, ..]
                        ? throw new InputException($"{path}: The file is compressed. Unpack it first.")
                    : _stream.Length == 0 ? Encoding.UTF8
                    : InputFile.DetectEncoding(_stream, options.Encoding);
                Delimiter = options.Delimiter ?? Delimiters.Detect(FirstLines());
            }
        }
        catch
        {
            _stream.Dispose();
            throw;
        }
    }

    public string Name { get; }

    /// <summary>Null for a workbook, as is the delimiter.</summary>
    public Encoding? Encoding { get; }

    public char? Delimiter { get; }

    public string? Sheet { get; }

    /// <summary>One pass at a time.</summary>
    public CellRows Rows() => Rows(_sheet);

    /// <summary>The first rows that are not blank.</summary>
    public List<SampleRow> Sample(long firstLine) => Sample(_sheet, firstLine);

    public void Dispose() => _stream.Dispose();

    private CellRows Rows(int sheet)
    {
        _stream.Position = 0;
        return Encoding is null ? new SheetRows(Name, _stream, sheet) : new TextRows(Name, Reader(), Delimiter ?? ',');
    }

    private StreamReader Reader() =>
        new(_stream, Encoding, detectEncodingFromByteOrderMarks: false, 1 << 16, leaveOpen: true);

    private List<SampleRow> Sample(int sheet, long firstLine)
    {
        using CellRows rows = Rows(sheet);
        List<SampleRow> sample = [];
        for (int count = 0, cells = 0; count < SampleRows && (cells < SampleCells || count < 20) && rows.Read(); )
        {
            if (rows.Filled > 0)
            {
                sample.Add(new(rows.Line, rows.Cells()));
                (count, cells) = rows.Line < firstLine ? (0, 0) : (count + 1, cells + rows.Count);
            }
        }

        return sample;
    }

    private List<string> FirstLines()
    {
        _stream.Position = 0;
        using var rows = new TextRows(Name, Reader(), Delimiters.None, cellsSpanLines: false);
        List<string> lines = [];
        for (
            int characters = 0;
            lines.Count < SampleRows && (characters < 1 << 16 || lines.Count < 12) && rows.ReadRaw() is { } line;
            characters += line.Length
        )
        {
            lines.Add(
                line.Trim('\0').Contains('\0')
                    ? throw rows.Refusal(
                        "This is not text, xlsx or xls. If it is text, name its encoding with data.encoding."
                    )
                    : line
            );
        }

        return lines;
    }

    /// <summary>The sheet that is named, or else the only one with a table of numbers.</summary>
    private (int Index, string Name) ChooseSheet(string? wanted)
    {
        _stream.Position = 0;
        List<string> names = SheetRows.SheetNames(Name, _stream);
        if (wanted is not null)
        {
            int index = ColumnNames.Find(names, wanted, _ =>
                new($"{Name}: The workbook has no sheet {Wording.Quote(wanted)}. {Wording.Suggest(wanted, names)}")
            );
            return (index, names[index]);
        }

        int[] sizes =
            names.Count == 1
                ? [1]
                :
                [
                    .. names.Select(
                        (_, sheet) =>
                            Sample(sheet, 0)
                                .Sum(row => row.Cells.Count(cell => NumberText.IsNumber(NumberText.Classify(cell))))
                    ),
                ];
        int[] tables = [.. Enumerable.Range(0, names.Count).Where(sheet => 3 * sizes[sheet] > sizes.Max())];
        return tables.Length <= 1
            ? (tables.FirstOrDefault(), names[tables.FirstOrDefault()])
            : throw new InputException(
                $"{Name}: The sheets {Wording.List(tables.Select(sheet => Wording.Quote(names[sheet])))} all hold tables. Choose one with data.sheet."
            );
    }
}
