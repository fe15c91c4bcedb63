namespace Sonda;

/// <summary>Where a table's names and data are, found from its first rows.</summary>
internal sealed class TableShape
{
    /// <param name="file">The name for messages.</param>
    /// <param name="sample">The first rows that are not blank.</param>
    /// <param name="isSpaced">Whether white space separates the cells, so that a row cannot have an empty one.</param>
    /// <param name="options">The user's overrides.</param>
    /// <param name="wanted">Names that the caller will ask for, which tell the header from the rows around it.</param>
    public TableShape(
        string file,
        List<SampleRow> sample,
        bool isSpaced,
        DataOptions options,
        IReadOnlyCollection<string> wanted
    )
    {
        File = file;
        if (sample.Count == 0)
        {
            throw new InputException($"{file}: The file is empty.");
        }

        long? endOfPreamble = LabView.EndOfHeader(sample);
        IsLabView = endOfPreamble is not null;
        long earliestLine = Math.Max((options.Header ?? endOfPreamble ?? 0) + 1, options.FirstLine ?? 0);
        List<SampleRow> candidates = sample.FindAll(row => row.Line >= earliestLine);
        var body = new TableBody(RowsWithValues(candidates, options), isSpaced);
        FirstLine = options.FirstLine is null ? body.FirstRow(candidates).Line : candidates[0].Line;
        Rows = candidates.FindAll(row => row.Line >= FirstLine && body.IsData(row));
        Above = sample.FindAll(row => row.Line < FirstLine);

        HasRowsBelowData = Rows.Count < candidates.Count(row => row.Line >= FirstLine);

        var search = new HeaderSearch(file, body, Rows, areNamesGiven: options.Names is not null);
        List<SampleRow> headers = Above.FindAll(row => row.Line > (endOfPreamble ?? 0));
        Header = options.Header is { } line ? GivenHeader(line) : search.Find(headers, FirstLine, wanted);
        HasRivalHeader = search.HasRival;
        string[] names = options.Names ?? [];
        if (options.Names is null && Header is not null)
        {
            var around = new HeaderRows(body, headers, Header);
            names = around.Complete(search.NamesIn(Header), [.. wanted, .. options.NamedColumns]);
            JoinedLine = around.JoinedLine;
        }

        int cellsUnderHeader = Math.Min(
            body.Width,
            options.Names is null ? Header?.Cells.Length ?? body.Width : body.Width
        );
        IEnumerable<int> columns = Enumerable.Range(0, Math.Max(names.Length, cellsUnderHeader));
        IsNamed = [.. columns.Select(column => column < names.Length && names[column].Length > 0)];
        Names = [.. columns.Select(column => IsNamed[column] ? ColumnNames.Unguard(names[column]) : $"c{column + 1}")];
        Kinds = [.. columns.Select(column => column < body.Width ? body.Kinds[column] : ColumnKind.Empty)];
    }

    /// <summary>As messages name it.</summary>
    public string File { get; }

    public bool IsLabView { get; }

    /// <summary>Whether another row could have been taken for the header.</summary>
    public bool HasRivalHeader { get; }

    /// <summary>Whether some of the sample's rows below the first of data are not data.</summary>
    public bool HasRowsBelowData { get; }

    /// <summary>A column without a name is called c1, c2 and so on, by its place.</summary>
    public string[] Names { get; }

    public bool[] IsNamed { get; }

    public ColumnKind[] Kinds { get; }

    public SampleRow? Header { get; }

    public long? HeaderLine => Header?.Line;

    /// <inheritdoc cref="HeaderRows.JoinedLine"/>
    public long? JoinedLine { get; }

    public long FirstLine { get; }

    /// <summary>Title, preamble and unit rows.</summary>
    public int LinesAbove => Above.Count - (Header is null ? 0 : 1) - (JoinedLine is null ? 0 : 1);

    /// <summary>Those rows, and the header.</summary>
    public List<SampleRow> Above { get; }

    /// <summary>The rows of data in the sample.</summary>
    public List<SampleRow> Rows { get; }

    /// <summary>The column that a key of [data] names.</summary>
    public int Find(string name, string key) =>
        ColumnNames.Find(Names, name, cause => new($"{File}: {key} names a column, but the file {cause}"));

    private static bool HasValues(SampleRow row)
    {
        bool isComment = row[0].StartsWith('#') && !Spreadsheets.IsError(row[0]);
        return !isComment && row.Cells.Any(cell => ColumnKinds.Of(cell).IsValue());
    }

    private List<SampleRow> RowsWithValues(List<SampleRow> rows, DataOptions options)
    {
        List<SampleRow> valued = rows.FindAll(HasValues);
        if (valued.Count == 0)
        {
            string cure = options switch
            {
                { FirstLine: not null } => " Check data.first_line.",
                { Header: > 1 } => " Check data.header.",
                { Encoding: not null } => " Check data.encoding.",
                _ => rows.Count > 1 ? " If it has some, set data.delimiter." : "",
            };
            throw new InputException(
                $"{File}: The file has no rows of data: no cell reads as a number or a time.{cure}"
            );
        }

        return valued;
    }

    /// <summary>Line 0 says that there is no header.</summary>
    private SampleRow? GivenHeader(long line)
    {
        SampleRow? header = Above.Find(row => row.Line == line);
        if (header is null && line != 0)
        {
            throw new InputException($"{File}:{line}: data.header names this line, but it is blank.");
        }

        return header;
    }
}
