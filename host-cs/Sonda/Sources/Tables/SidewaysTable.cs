namespace Sonda;

/// <summary>
/// A table with a row for each signal and a column for each time, as a laboratory's report may be. It is read as a row
/// for each value.
/// </summary>
internal sealed class SidewaysTable : TableSource
{
    private readonly TableSource _source;
    private readonly SampleRow _header;

    private SidewaysTable(TableSource source, SampleRow header)
        : base(source.Name)
    {
        _source = source;
        _header = header;
        Encoding = source.Encoding;
        Delimiter = source.Delimiter == ' ' ? null : source.Delimiter;
        Sheet = source.Sheet;
        Format = "a column for each time";
    }

    /// <summary>Null unless the table is of this kind.</summary>
    public static SidewaysTable? Find(TableSource source, TableShape shape, DataOptions options)
    {
        bool isOpen =
            options is
            { Time: [], Layout: null, Tag: null, Value: null, StackedBy: null, TimeFormat: null, Names: null };
        bool hasNamesInFront = shape.Kinds is [ColumnKind.Text, ..] && !shape.Kinds.Contains(ColumnKind.Stamp);
        return isOpen && hasNamesInFront && shape.Header is { } header && HasTimes(header) ? new(source, header) : null;
    }

    public override CellRows Rows() => new ListedRows(Name, TagRows());

    public override DataOptions Adapt(DataOptions options) => AsTagRows(options, "time");

    /// <summary>Eight digits may be a tag's number.</summary>
    private static bool IsDate(string cell) =>
        ColumnKinds.Of(cell) == ColumnKind.Stamp && StampText.TryParse(cell, out StampText stamp) && stamp.HasDate;

    private static bool HasTimes(SampleRow row) => 2 * row.Cells.Count(IsDate) > row.NonEmptyCells;

    /// <summary>A further row of times holds for the rows below it.</summary>
    private IEnumerable<(long Line, string[] Cells)> TagRows()
    {
        using CellRows rows = _source.Rows();
        int[] DatedColumns(SampleRow row) =>
            [.. Enumerable.Range(1, row.Filled - 1).Where(column => IsDate(row[column]))];
        SampleRow times = _header;
        int[] columns = DatedColumns(times);
        while (rows.Read())
        {
            var row = new SampleRow(rows.Line, rows.Cells());
            if (row.Line <= _header.Line)
            {
                continue;
            }

            if (HasTimes(row))
            {
                (times, columns) = (row, DatedColumns(row));
                continue;
            }

            foreach (int column in columns.Where(column => row[column].Length > 0))
            {
                yield return (row.Line, [row[0], times[column], row[column], "Good"]);
            }
        }
    }
}
