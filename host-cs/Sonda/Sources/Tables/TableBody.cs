namespace Sonda;

/// <summary>What a table's rows of data look like, and so which of a file's first rows are data.</summary>
internal sealed class TableBody
{
    /// <summary>Headers and unit rows are as wide as the data, so a run's first quarter is not typical.</summary>
    private const int PartsOfRun = 4;

    /// <summary>How far above a row of data the next may be, so that two stray lines can lie between.</summary>
    private const int FarthestRowAbove = 3;

    private readonly SampleRow _typicalRow;

    /// <param name="valued">The sample's rows that hold a number or a stamp; at least one.</param>
    /// <param name="isSpaced">Whether white space separates the cells, so that a row cannot have an empty one.</param>
    public TableBody(List<SampleRow> valued, bool isSpaced)
    {
        List<SampleRow> run = LongestRun(valued);

        // Nor is a header of dates above numbers, however short the run.
        bool startsWithDates =
            run is [{ Numbers: 0 } first, { Numbers: > 0 } second, ..]
            && !second.Cells.Any(IsStamp)
            && first.Cells.Count(IsStamp) > 1;
        List<SampleRow> typical = run[Math.Max(run.Count / PartsOfRun, startsWithDates ? 1 : 0)..];
        _typicalRow = typical[0];
        IsSpaced = isSpaced;
        Width = _typicalRow.Cells.Length;
        Kinds = [.. Enumerable.Range(0, Width).Select(column => ColumnKinds.Commonest(typical, column))];
    }

    public bool IsSpaced { get; }

    public int Width { get; }

    public ColumnKind[] Kinds { get; }

    /// <summary>A row is data if its stamp, or else its first value, is of its column's kind.</summary>
    public bool IsData(SampleRow row)
    {
        int cells = row.Cells.Length;
        bool isComment = row[0].StartsWith('#') && ColumnKinds.Of(row[0]) != ColumnKind.Empty;
        if (isComment || (IsSpaced && cells != Width))
        {
            return false;
        }

        int stampColumn = Array.IndexOf(Kinds, ColumnKind.Stamp);
        if (stampColumn >= 0)
        {
            bool isLoneCell = cells <= 1 && Width != 1;
            return !isLoneCell && ColumnKinds.Of(row[stampColumn]) == ColumnKind.Stamp;
        }

        ColumnKind firstValue = Enumerable
            .Range(0, Width)
            .Where(column => Kinds[column].IsValue())
            .Select(column => ColumnKinds.Of(row[column]))
            .FirstOrDefault(kind => kind != ColumnKind.Empty, ColumnKind.Empty);
        if (firstValue == ColumnKind.Empty)
        {
            return cells == Width && row.Cells.All(IsEmptyOrStatusWord);
        }

        return firstValue == ColumnKind.Number && 2 * cells > Width;
    }

    /// <summary>Goes up from a typical row. A stray line does not stop it, if a full row lies above that.</summary>
    public SampleRow FirstRow(List<SampleRow> rows)
    {
        int first = rows.IndexOf(_typicalRow);
        while (first + 1 < rows.Count && !IsData(rows[first]))
        {
            first++;
        }

        for (int above = first - 1; above >= 0 && first - above <= FarthestRowAbove; above--)
        {
            SampleRow row = rows[above];
            bool isAdjacent = above == first - 1;
            bool isFull = row.Cells.Length == Width && 2 * row.NonEmptyCells > Width;
            if (IsData(row) && (isAdjacent || isFull))
            {
                first = above;
            }
        }

        return rows[first];
    }

    private static bool IsStamp(string cell) => ColumnKinds.Of(cell) == ColumnKind.Stamp;

    private static bool IsEmptyOrStatusWord(string cell) =>
        cell.Length == 0 || (cell.Any(char.IsLetter) && ColumnKinds.Of(cell) == ColumnKind.Empty);

    /// <summary>
    /// The run of rows of one width that has the most rows and numbers. Preambles and trailers are shorter, or ragged.
    /// </summary>
    private static List<SampleRow> LongestRun(List<SampleRow> rows)
    {
        Range best = default;
        int bestWeight = 0;
        int start = 0;
        while (start < rows.Count)
        {
            int end = start;
            int weight = 0;
            while (end < rows.Count && rows[end].Cells.Length == rows[start].Cells.Length)
            {
                weight += 1 + rows[end].Numbers;
                end++;
            }

            if (weight > bestWeight)
            {
                best = start..end;
                bestWeight = weight;
            }

            start = end;
        }

        return rows[best];
    }
}
