using System.Text;

namespace Sonda;

/// <summary>A plant file as a table that can be read from the top any number of times.</summary>
internal sealed class TableSource : IDisposable
{
    /// <summary>Enough rows to get well past any preamble.</summary>
    private const int SampleRows = 400;

    /// <summary>The sample of a very wide table ends at this many cells, once it has the fewest rows.</summary>
    private const int SampleCells = 100_000;
    private const int FewestSampleRows = 20;

    /// <summary>Likewise for the lines that show the delimiter, which are split once for each candidate.</summary>
    private const int DelimiterCharacters = 1 << 16;
    private const int FewestDelimiterLines = 12;

    /// <summary>Large enough that reading costs little beside parsing.</summary>
    private const int BufferLength = 1 << 16;

    /// <summary>The bytes that tell a workbook or an archive from text.</summary>
    private const int SignatureLength = 4;

    /// <summary>A sheet is a table, and not notes, if it has over a third as many numbers as the fullest.</summary>
    private const int FullestSheetRatio = 3;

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

            byte[] signature = Signature();
            if (SheetRows.IsWorkbook(signature))
            {
                (_sheet, Sheet) = ChooseSheet(options.Sheet);
            }
            else if (IsGzip(signature))
            {
                throw new InputException($"{path}: The file is compressed. Unpack it first.");
            }
            else
            {
                Encoding = _stream.Length == 0 ? Encoding.UTF8 : InputFile.DetectEncoding(_stream, options.Encoding);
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

    /// <summary>The first rows that are not blank. They reach well past the line that is given.</summary>
    public List<SampleRow> Sample(long firstLine) => Sample(_sheet, firstLine);

    public void Dispose() => _stream.Dispose();

    private static bool IsGzip(byte[] signature) => signature is [0x1F, 0x8B, ..];

    private static bool IsSampleFull(int rows, int cells) =>
        rows >= SampleRows || (cells >= SampleCells && rows >= FewestSampleRows);

    private static bool ShowDelimiter(int lines, int characters) =>
        lines >= SampleRows || (characters >= DelimiterCharacters && lines >= FewestDelimiterLines);

    private byte[] Signature()
    {
        byte[] start = new byte[SignatureLength];
        _stream.Position = 0;
        int length = _stream.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        return start[..length];
    }

    private CellRows Rows(int sheet)
    {
        _stream.Position = 0;
        return Encoding is null ? new SheetRows(Name, _stream, sheet) : new TextRows(Name, Reader(), Delimiter ?? ',');
    }

    private StreamReader Reader() =>
        new(_stream, Encoding, detectEncodingFromByteOrderMarks: false, BufferLength, leaveOpen: true);

    private List<SampleRow> Sample(int sheet, long firstLine)
    {
        using CellRows rows = Rows(sheet);
        List<SampleRow> sample = [];
        int countedRows = 0;
        int countedCells = 0;
        while (!IsSampleFull(countedRows, countedCells) && rows.Read())
        {
            if (rows.Filled == 0)
            {
                continue;
            }

            sample.Add(new(rows.Line, rows.Cells()));
            if (rows.Line >= firstLine)
            {
                countedRows++;
                countedCells += rows.Count;
            }
        }

        return sample;
    }

    private List<string> FirstLines()
    {
        _stream.Position = 0;
        using var rows = new TextRows(Name, Reader(), Delimiters.None, cellsSpanLines: false);
        List<string> lines = [];
        int characters = 0;
        while (!ShowDelimiter(lines.Count, characters) && rows.ReadRaw() is { } line)
        {
            // Old loggers pad a line with NUL, but no text has one inside it.
            if (line.Trim('\0').Contains('\0'))
            {
                throw rows.Refusal(
                    "This is not text, xlsx or xls. If it is text, name its encoding with data.encoding."
                );
            }

            lines.Add(line);
            characters += line.Length;
        }

        return lines;
    }

    /// <summary>The sheet that is named, or else the only one with a table of numbers.</summary>
    private (int Index, string Name) ChooseSheet(string? wanted)
    {
        _stream.Position = 0;
        List<string> names = SheetRows.SheetNames(Name, _stream);
        int index = wanted is null ? SheetWithTable(names) : SheetNamed(wanted, names);
        return (index, names[index]);
    }

    private int SheetNamed(string wanted, List<string> names) =>
        ColumnNames.Find(names, wanted, _ =>
            new($"{Name}: The workbook has no sheet {Wording.Quote(wanted)}. {Wording.Suggest(wanted, names)}")
        );

    private int SheetWithTable(List<string> names)
    {
        if (names.Count == 1)
        {
            return 0;
        }

        IEnumerable<int> sheets = Enumerable.Range(0, names.Count);
        int[] numbers = [.. sheets.Select(sheet => Sample(sheet, firstLine: 0).Sum(row => row.Numbers))];
        int[] tables = [.. sheets.Where(sheet => FullestSheetRatio * numbers[sheet] > numbers.Max())];
        if (tables.Length > 1)
        {
            string listed = Wording.List(tables.Select(sheet => Wording.Quote(names[sheet])));
            throw new InputException($"{Name}: The sheets {listed} all hold tables. Choose one with data.sheet.");
        }

        return tables.FirstOrDefault();
    }
}
