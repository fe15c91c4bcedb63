namespace Sonda;

/// <summary>The column that data.batch names. It numbers the batches' names as they appear.</summary>
internal sealed class BatchColumn(int column)
{
    /// <summary>A column with more names than this is a counter of rows.</summary>
    private const int MostNames = 100_000;

    private readonly Dictionary<string, int> _numbers = [];
    private readonly List<string> _names = [];

    public IReadOnlyList<string> Names => _names;

    /// <summary>The position of the column; none if the job or the table has no such column.</summary>
    public static int[] Of(TableShape shape, DataOptions options) =>
        options.Batch is { } name ? ColumnNames.Matches(shape.Names, name) : [];

    /// <summary>The number of a row's batch. An empty cell goes on with the batch of the row above.</summary>
    /// <param name="row">A row of data.</param>
    /// <param name="above">Null for the first.</param>
    public int Read(CellRows row, int? above)
    {
        ReadOnlySpan<char> name = row[column];
        if (name.IsEmpty && above is { } same)
        {
            return same;
        }

        if (_numbers.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out int known))
        {
            return known;
        }

        if (_names.Count == MostNames)
        {
            throw row.Refusal($"The column of data.batch has over {MostNames} names. Check that it is the right one.");
        }

        _numbers[name.ToString()] = _names.Count;
        _names.Add(ColumnNames.Unguard(name.ToString()));
        return _names.Count - 1;
    }
}
