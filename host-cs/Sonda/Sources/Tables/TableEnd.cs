namespace Sonda;

/// <summary>Finds where a table ends and another starts: at a row of new names that has values below it.</summary>
/// <param name="header">The table's own; null if it has none.</param>
/// <param name="above">The rows above its data, which a logger writes again when it restarts.</param>
internal sealed class TableEnd(SampleRow? header, List<SampleRow> above)
{
    /// <summary>
    /// Under a header that names the time, this many rows make a table. Under other words, or none, it takes more, with
    /// dates.
    /// </summary>
    private const int FewestRows = 2;
    private const int FewestRowsUnnamed = 3;
    private const int FewestRowsAlone = 5;

    /// <summary>The time is among the first columns, and its name among the rows just above the data.</summary>
    private const int LeadingColumns = 3;
    private const int FarthestHeader = 4;

    private long _lastLine;
    private long _lastDataLine;
    private bool _isAfterBlank;
    private SampleRow? _newNames;

    public TableEnd(TableShape shape)
        : this(shape.Header, shape.Above) { }

    /// <summary>The first line after the table's data.</summary>
    public long NextLine => _lastDataLine + 1;

    /// <summary>Whether a blank line has come since the last row of data.</summary>
    public bool IsAfterBlank => _isAfterBlank;

    /// <summary>
    /// A sample without what lies below its first table, which could otherwise outweigh that.
    /// </summary>
    /// <param name="sample">A file's first rows.</param>
    /// <param name="nextLine">Where another table starts, if the sample shows one.</param>
    public static List<SampleRow> FirstTableOf(List<SampleRow> sample, out long? nextLine)
    {
        nextLine = null;
        if (StartOfData(sample) is not var (start, column, names))
        {
            return sample;
        }

        var end = new TableEnd(names, sample[..start]);
        ColumnKind kind = ColumnKinds.Of(sample[start][column]);
        foreach (SampleRow row in sample[start..])
        {
            if (end.IsPassed(row, ColumnKinds.Of(row[column]) == kind))
            {
                nextLine = end.NextLine;
                break;
            }
        }

        // Rows with a faulty or no time stay, unless a blank line sets them apart.
        int last = sample.FindLastIndex(row => row.Line < end.NextLine);
        while (nextLine is null && last + 1 < sample.Count && sample[last + 1].Line == sample[last].Line + 1)
        {
            last++;
        }

        return sample[..(last + 1)];
    }

    /// <summary>Call for each row that is not blank, from the first of data.</summary>
    /// <returns>Whether the row belongs to the next table.</returns>
    public bool IsPassed(CellRows row, bool isData)
    {
        if (isData && _newNames is null)
        {
            AddData(row.Line);
            return false;
        }

        return IsPassed(new SampleRow(row.Line, row.Cells()), isData);
    }

    private static bool IsDated(string cell) => StampText.TryParse(cell, out StampText stamp) && stamp.HasDate;

    private static int Values(SampleRow row) => row.Cells.Count(cell => ColumnKinds.Of(cell).IsValue());

    private static (int Start, int Column, SampleRow? Names)? StartOfData(List<SampleRow> sample)
    {
        for (int start = 0; start < sample.Count; start++)
        {
            for (int column = 0; column < LeadingColumns; column++)
            {
                bool Runs(int rows, Func<string, bool> isTime) =>
                    sample.Skip(start).Take(rows).Count(row => isTime(row[column]) && Values(row) > 1) == rows;
                bool NamesTime(SampleRow row) =>
                    ColumnNames.NamesTime(row[column])
                    && Values(row) == 0
                    && row.Cells.Count(ColumnNames.NamesTime) < Math.Max(2, row.NonEmptyCells - 1);

                if (!Runs(FewestRows, cell => ColumnKinds.Of(cell).IsValue()))
                {
                    continue;
                }

                List<SampleRow> justAbove = sample[Math.Max(0, start - FarthestHeader)..start];
                SampleRow? names = justAbove.Find(NamesTime);
                SampleRow? words = justAbove.FindLast(row => row.Filled > 1 && Values(row) == 0);
                if (names is not null || Runs(words is null ? FewestRowsAlone : FewestRowsUnnamed, IsDated))
                {
                    return (start, column, names ?? words);
                }
            }
        }

        return null;
    }

    private bool IsPassed(SampleRow row, bool isData)
    {
        _isAfterBlank |= row.Line > _lastLine + 1 && _lastLine > 0;
        _lastLine = row.Line;
        bool isComment = row[0] is ['#', ..] && !Spreadsheets.IsError(row[0]);
        if (!isData && (isComment || Values(row) == 0))
        {
            bool mayBeNames =
                row.Filled > 1 && !isComment && !above.Exists(row.Repeats) && (_isAfterBlank || IsLikeHeader(row));
            _newNames = mayBeNames && (_newNames is null || !IsLikeHeader(_newNames)) ? row : _newNames;
            return false;
        }

        if (_newNames is not null && (IsLikeHeader(_newNames) || _newNames.NonEmptyCells == row.Filled))
        {
            return true;
        }

        _newNames = null;
        if (isData)
        {
            AddData(row.Line);
        }

        return false;
    }

    private bool IsLikeHeader(SampleRow row) => header is not null && row.IsHeaderLike(header);

    private void AddData(long line)
    {
        _lastLine = line;
        _lastDataLine = line;
        _isAfterBlank = false;
    }
}
