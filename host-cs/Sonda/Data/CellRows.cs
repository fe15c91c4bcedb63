namespace Sonda;

/// <summary>The rows of a table as text cells, trimmed. The cells are valid until the next row is read.</summary>
internal abstract class CellRows(string name, char[] text) : IDisposable
{
    /// <summary>More than a spreadsheet holds (16,384). It bounds the memory that a damaged file can take.</summary>
    public const int MostColumns = 20_000;

    /// <summary>Where each cell starts and ends in <see cref="Text"/>, two numbers to a cell.</summary>
    private int[] _edges = new int[64];
    private int _lineStart;

    /// <summary>The file, as messages name it.</summary>
    public string Name { get; } = name;

    /// <summary>The line on which the row starts, from 1.</summary>
    public long Line { get; protected set; }

    /// <summary>The cells that the row has, empty ones included.</summary>
    public int Count { get; private set; }

    /// <summary>The cells up to the last that is not empty.</summary>
    public int Filled { get; private set; }

    /// <summary>Whether the file ended in the middle of this row's line.</summary>
    public bool IsUnterminated { get; protected set; }

    protected char[] Text { get; set; } = text;

    /// <summary>Empty beyond the end of the row.</summary>
    public ReadOnlySpan<char> this[int column] =>
        (uint)column < (uint)Count
            ? Text.AsSpan(_edges[2 * column], _edges[(2 * column) + 1] - _edges[2 * column])
            : default;

    public abstract bool Read();

    public abstract void Dispose();

    public string[] Cells()
    {
        string[] cells = new string[Count];
        for (int i = 0; i < Count; i++)
        {
            cells[i] = this[i].ToString();
        }

        return cells;
    }

    /// <summary>How far into its line each cell starts.</summary>
    public int[] Starts() => [.. Enumerable.Range(0, Count).Select(cell => _edges[2 * cell] - _lineStart)];

    /// <summary>The same for rows that are the same.</summary>
    public int Hash() =>
        Count == 0 ? 0 : string.GetHashCode(Text.AsSpan(_edges[0], _edges[(2 * Count) - 1] - _edges[0]));

    public InputException Refusal(string message) => new($"{Name}:{Line}: {message}");

    protected void StartRow(int lineStart = 0)
    {
        _lineStart = lineStart;
        Count = 0;
        Filled = 0;
    }

    protected void AddCell(int start, int end)
    {
        while (start < end && IsBlank(Text[start]))
        {
            start++;
        }

        while (start < end && IsBlank(Text[end - 1]))
        {
            end--;
        }

        if (2 * Count == _edges.Length)
        {
            MakeRoomForCells();
        }

        _edges[2 * Count] = start;
        _edges[(2 * Count) + 1] = end;
        Count++;
        if (start < end)
        {
            Filled = Count;
        }
    }

    // Control characters cover the padding and the end-of-file mark of old loggers; U+FEFF, files that were joined.
    protected static bool IsBlank(char c) =>
        c <= ' ' || (c >= '\u00A0' && (char.IsWhiteSpace(c) || c is '\uFEFF' or '\u200B'));

    private void MakeRoomForCells()
    {
        if (Count >= MostColumns)
        {
            throw Refusal(
                $"The row has over {Wording.Count(MostColumns, "column")}. Export fewer tags, or check data.delimiter."
            );
        }

        int cells = Math.Min(2 * Count, MostColumns);
        Array.Resize(ref _edges, 2 * cells);
    }
}

/// <summary>One text as a row, so that it is read as a file's cell would be.</summary>
internal sealed class SingleCell : CellRows
{
    public SingleCell(string cell)
        : base("", cell.ToCharArray()) => AddCell(0, cell.Length);

    public override bool Read() => false;

    public override void Dispose() { }
}
