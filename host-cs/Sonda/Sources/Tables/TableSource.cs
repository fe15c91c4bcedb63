using System.Text;

namespace Sonda;

/// <summary>
/// Cells in rows, which can be read from the top any number of times, and by several readers at once.
/// </summary>
/// <param name="name">As messages name it.</param>
internal abstract class TableSource(string name)
{
    /// <summary>Enough rows to get well past any preamble.</summary>
    public const int SampleRows = 400;

    /// <summary>The sample of a very wide table ends at this many cells, once it has the fewest rows.</summary>
    private const int SampleCells = 100_000;
    private const int FewestSampleRows = 20;

    public string Name => name;

    /// <summary>Null unless it is text, as is the delimiter.</summary>
    public Encoding? Encoding { get; protected init; }

    public char? Delimiter { get; protected init; }

    public string? Sheet { get; protected init; }

    /// <summary>What it is, if that is neither delimited text nor a workbook.</summary>
    public string? Format { get; protected init; }

    /// <summary>Whether its rows are a feed's tags, of which those that the job does not use make no rows.</summary>
    public bool IsFeed { get; protected init; }

    /// <summary>What the user should know of how it was opened.</summary>
    public List<string> Notes { get; } = [];

    public static bool IsSampleFull(List<SampleRow> rows) =>
        IsSampleFull(rows.Count, rows.Sum(row => row.Cells.Length));

    public abstract CellRows Rows();

    /// <summary>A source that lays out its own rows says here how to read them.</summary>
    public virtual DataOptions Adapt(DataOptions options) => options;

    /// <summary>The first rows that are not blank.</summary>
    /// <param name="fromLine">No earlier one is given.</param>
    /// <param name="pastLine">They reach well past this one.</param>
    public List<SampleRow> Sample(long fromLine, long pastLine)
    {
        using CellRows rows = Rows();
        List<SampleRow> sample = [];
        int countedRows = 0;
        int countedCells = 0;
        while (!IsSampleFull(countedRows, countedCells) && rows.Read())
        {
            if (rows.Filled == 0 || rows.Line < fromLine)
            {
                continue;
            }

            sample.Add(new(rows.Line, rows.Cells()) { Starts = Delimiter == ' ' ? rows.Starts() : [] });
            if (rows.Line >= pastLine)
            {
                countedRows++;
                countedCells += rows.Count;
            }
        }

        return sample;
    }

    /// <summary>How to read rows of a tag, a time, a value and a quality, which have no header.</summary>
    protected static DataOptions AsTagRows(DataOptions options, string timeName, params string[] more) =>
        options with
        {
            Names = ["tag", timeName, "value", "quality", .. more],
            Header = 0,
            FirstLine = null,
            Layout = Layout.Long,
            StackedBy = null,
            Tag = "tag",
            Time = [timeName],
            Value = "value",
            Quality = "quality",
            Good = ["Good"],
        };

    private static bool IsSampleFull(int rows, int cells) =>
        rows >= SampleRows || (cells >= SampleCells && rows >= FewestSampleRows);
}
