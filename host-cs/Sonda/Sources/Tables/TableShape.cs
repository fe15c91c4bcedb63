using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>One of the first rows of a file.</summary>
internal sealed record SampleRow(long Line, string[] Cells)
{
    public int Filled { get; } = Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    public string this[int column] => column < Cells.Length ? Cells[column] : "";

    public bool Repeats(SampleRow other) =>
        Cells.Take(Filled).SequenceEqual(other.Cells.Take(other.Filled), StringComparer.OrdinalIgnoreCase);

    /// <summary>Whether a row of text starts with a time's name or shares two names with the header, as a remark would not.</summary>
    public bool IsHeaderLike(SampleRow header) =>
        (
            Filled > 1
            && Cells[0].Length > 0
            && (ColumnNames.NamesTime(Cells[0]) || Cells[0] == header[0])
            && !Cells.Any(cell => StampText.TryParse(cell, out _))
        )
        || Cells.Where(cell => cell.Length > 0).Intersect(header.Cells, StringComparer.OrdinalIgnoreCase).Count() > 1;
}

internal enum ColumnKind
{
    Empty,
    Text,
    Number,
    Stamp,
}

/// <summary>Where a table's names and data are, found from its first rows.</summary>
internal sealed partial class TableShape
{
    private readonly string _file;
    private readonly bool _isSpaced;
    private readonly int _width;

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
        (_file, _isSpaced) = (file, isSpaced);
        List<SampleRow> body = sample.FindAll(row =>
            row.Line > (options.Header ?? 0) && row.Line >= (options.FirstLine ?? 0)
        );
        List<SampleRow> valued = body.FindAll(row =>
            row.Cells.Any(cell => KindOf(cell) >= ColumnKind.Number) && !row[0].StartsWith('#')
        );
        if (valued.Count == 0)
        {
            throw new InputException(
                $"{file}: {(sample.Count == 0 ? "The file is empty." : "The file has no rows of data: no cell reads as a number or a time. If it has some, set data.delimiter or data.encoding.")}"
            );
        }

        // The data is the longest run of rows of one width; preambles and trailers are shorter, or ragged.
        List<SampleRow> typical = LongestRun(valued);
        typical = typical[(typical.Count / 4)..];
        _width = typical[0].Cells.Length;
        Kinds = [.. Enumerable.Range(0, _width).Select(column => Commonest(typical, column))];
        SampleRow first = options.FirstLine is null ? FirstData(body, typical[0]) : body[0];
        FirstLine = first.Line;
        Rows = body.FindAll(row => row.Line >= FirstLine && IsData(row));

        Above = sample.FindAll(row => row.Line < FirstLine);
        SampleRow? header = options.Header is { } line
            ? Above.Find(row => row.Line == line)
                ?? (
                    line == 0
                        ? null
                        : throw new InputException($"{file}:{line}: data.header names this line, but it is blank.")
                )
            : FindHeader(Above, wanted);
        HeaderLine = header?.Line;
        string[] names = header is null ? [] : NamesIn(header);
        int columns = Math.Max(
            names.Length,
            header is null ? _width : Math.Min(_width, Math.Max(header.Cells.Length, names.Length))
        );
        Names =
        [
            .. Enumerable
                .Range(0, columns)
                .Select(i => i < names.Length && names[i].Length > 0 ? ColumnNames.Unguard(names[i]) : $"c{i + 1}"),
        ];
        IsNamed = [.. Enumerable.Range(0, columns).Select(i => i < names.Length && names[i].Length > 0)];
        Kinds = [.. Kinds.Concat(Enumerable.Repeat(ColumnKind.Empty, columns)).Take(columns)];
    }

    public string[] Names { get; }

    public bool[] IsNamed { get; }

    public ColumnKind[] Kinds { get; }

    public long? HeaderLine { get; }

    public long FirstLine { get; }

    /// <summary>Title, preamble and unit rows.</summary>
    public int LinesAbove => Above.Count - (HeaderLine is null ? 0 : 1);

    /// <summary>Those rows, and the header.</summary>
    public List<SampleRow> Above { get; }

    /// <summary>The rows of data in the sample.</summary>
    public List<SampleRow> Rows { get; }

    public int Find(string name, string key) =>
        ColumnNames.Find(Names, name, cause => new($"{_file}: {key} names a column, but the file {cause}"));

    private static ColumnKind KindOf(string cell) =>
        NumberText.Classify(cell) switch
        {
            CellKind.Empty or CellKind.Status => ColumnKind.Empty,
            var kind when NumberText.IsNumber(kind) => ColumnKind.Number,
            _ => StampText.TryParse(cell, out _) ? ColumnKind.Stamp
            : NumberText.UnitOf(cell) is [_, ..] unit && ColumnNames.IsUnit(unit.ToString()) ? ColumnKind.Number
            : ColumnKind.Text,
        };

    private static ColumnKind Commonest(List<SampleRow> rows, int column)
    {
        int[] counts = new int[4];
        rows.ForEach(row => counts[(int)KindOf(row[column])]++);
        counts[(int)ColumnKind.Empty] = 0;
        return counts.Max() == 0 ? ColumnKind.Empty : (ColumnKind)Array.LastIndexOf(counts, counts.Max());
    }

    private static List<SampleRow> LongestRun(List<SampleRow> rows)
    {
        (int bestStart, int bestLength, int bestCells) = (0, 0, 0);
        for (int start = 0, end = 0; start < rows.Count; start = end)
        {
            int cells = 0;
            for (; end < rows.Count && rows[end].Cells.Length == rows[start].Cells.Length; end++)
            {
                cells += rows[end].Cells.Count(cell => NumberText.IsNumber(NumberText.Classify(cell))) + 1;
            }

            (bestStart, bestLength, bestCells) =
                cells > bestCells ? (start, end - start, cells) : (bestStart, bestLength, bestCells);
        }

        return rows.GetRange(bestStart, bestLength);
    }

    /// <summary>A row is data if its first typed cell, and most others, are of their column's kind.</summary>
    private bool IsData(SampleRow row)
    {
        int[] typed =
        [
            .. Enumerable
                .Range(0, Kinds.Length)
                .Where(i => Kinds[i] >= ColumnKind.Number && KindOf(row[i]) != ColumnKind.Empty),
        ];
        int stamp = Array.IndexOf(Kinds, ColumnKind.Stamp);
        if ((_isSpaced && row.Cells.Length != _width) || row[0].StartsWith('#') && KindOf(row[0]) != ColumnKind.Empty)
        {
            return false;
        }

        return stamp >= 0 ? KindOf(row[stamp]) == ColumnKind.Stamp && (row.Cells.Length > 1 || _width == 1)
            : typed.Length == 0
                ? row.Cells.Length == _width
                    && row.Cells.All(cell => cell.Any(char.IsLetter) || cell.Length == 0)
                    && row.Cells.All(cell => KindOf(cell) == ColumnKind.Empty)
            : KindOf(row[typed[0]]) == ColumnKind.Number && 2 * row.Cells.Length > _width;
    }

    /// <summary>Goes up from a typical row. A stray line does not stop it, if data lies above that and no header between.</summary>
    private SampleRow FirstData(List<SampleRow> body, SampleRow typical)
    {
        int first = body.IndexOf(typical);
        while (first + 1 < body.Count && !IsData(body[first]))
        {
            first++;
        }

        for (int at = first - 1; at >= 0 && first - at <= 3; at--)
        {
            bool isFull = body[at].Cells.Length == _width && 2 * body[at].Cells.Count(cell => cell.Length > 0) > _width;
            first = IsData(body[at]) && (at == first - 1 || isFull) ? at : first;
        }

        return body[first];
    }

    private SampleRow? FindHeader(List<SampleRow> above, IReadOnlyCollection<string> wanted)
    {
        int used = Math.Max(
            1,
            Rows.Count == 0 ? _width : Rows.GroupBy(row => row.Filled).MaxBy(group => group.Count())?.Key ?? _width
        );
        bool Spans(SampleRow row) =>
            _isSpaced
                ? NamesIn(row).Length == _width
                : row.Filled >= Math.Min(used, 2)
                    && 2 * row.Cells.Count(cell => cell.Length > 0) >= used
                    && row.Cells.Length >= used - 1;

        // Unit rows may be mostly empty, so the search passes over a few rows that do not span the table.
        List<SampleRow> candidates = [.. above.TakeLast(_isSpaced ? 3 : 12).Where(Spans)];
        int Score(SampleRow row)
        {
            string[] names = [.. NamesIn(row).Where(name => name.Length > 0)];
            int numbers = names.Count(name => KindOf(name) >= ColumnKind.Number);
            return (100 * wanted.Count(name => ColumnNames.Matches(names, name).Length > 0))
                + (names.Take(3).Any(ColumnNames.NamesTime) && numbers == 0 ? 30 : 0)
                + (names.Length >= used ? 4 : 0)
                - (10 * names.Count(ColumnNames.IsUnit) / names.Length)
                - (12 * numbers / names.Length)
                - (names.Distinct().Count() < names.Length ? 3 : 0)
                - (names[0].EndsWith(':') ? 8 : 0);
        }

        // Among equals, names come before descriptions; but two cells may be a preamble's key and value.
        SampleRow? header = (used > 2 ? candidates : Enumerable.Reverse(candidates)).MaxBy(Score);
        SampleRow? nearest = header
            ?? above.LastOrDefault(row => !_isSpaced && row.Line == FirstLine - 1 && row.Filled > 1);
        if (nearest is not null && NamesIn(nearest).Length < used && nearest.Cells.Length < used)
        {
            throw new InputException(
                $"{_file}:{nearest.Line}: The header has {nearest.Cells.Length} names, but the rows have {used} cells. "
                    + "If commas are both the delimiter and the decimal mark, export it again; otherwise set data.header."
            );
        }

        return header;
    }

    private string[] NamesIn(SampleRow header)
    {
        string[] names = header.Cells[..header.Filled];
        if (
            names.Length > 0
            && (names[0].StartsWith("# ", StringComparison.Ordinal) || (_isSpaced && names[0] is ['#', _, ..]))
        )
        {
            names = [names[0][1..].Trim(), .. names[1..]];
        }

        if (!_isSpaced)
        {
            // R writes no name over its row labels.
            return
                header.Cells.Length == _width - 1
                && Kinds[0] == ColumnKind.Stamp
                && !names.Any(ColumnNames.NamesTime)
                && !names.Any(ColumnNames.NamesDate)
                ? ["", .. names]
                : names;
        }

        names = names.Length > _width && (names[0] is "#" or "%" || names[0].EndsWith(':')) ? names[1..] : names;
        names =
            names.Length > _width
                ? [.. NameWithUnit().Matches(string.Join(' ', names)).Select(match => match.Value)]
                : names;

        // One name may stand over a date, a time and AM or PM.
        int spare = _width - names.Length;
        bool coversStamp =
            spare is 1 or 2 && Kinds is [ColumnKind.Stamp, ColumnKind.Stamp or ColumnKind.Text, ..] && names.Length > 1;
        return coversStamp ? [names[0], .. Enumerable.Repeat("", spare), .. names[1..]] : names;
    }

    [GeneratedRegex(@"\S+( [(\[][^)\]]*[)\]])?")]
    private static partial Regex NameWithUnit();
}
