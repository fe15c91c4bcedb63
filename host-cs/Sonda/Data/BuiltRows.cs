using System.Globalization;

namespace Sonda;

/// <summary>
/// Rows that are not text in their source. Numbers and dates come as the text that reads back the same.
/// </summary>
internal abstract class BuiltRows(string name) : CellRows(name, new char[FirstCapacity])
{
    /// <summary>Room for a usual row's text. It grows as needed.</summary>
    private const int FirstCapacity = 1024;

    private int _length;

    /// <summary>An exponent keeps 1.234 from being taken for a thousands group.</summary>
    public static string TextOf<T>(T number)
        where T : IFormattable
    {
        string text = number.ToString(null, CultureInfo.InvariantCulture);
        return NumberText.Classify(text) == CellKind.PointOrGroup ? text + "e0" : text;
    }

    /// <summary>A length of time as hours, minutes and seconds.</summary>
    public static string TextOfLength(TimeSpan length) =>
        string.Create(CultureInfo.InvariantCulture, $"{(int)length.TotalHours}:{length:mm\\:ss\\.FFFFFF}").TrimEnd('.');

    /// <summary>
    /// A spreadsheet's time without a date falls on day 0: the end of 1899, or the first day of 1904.
    /// </summary>
    public static string TextOfSheetDate(DateTime stamp)
    {
        bool isTimeOfDay = stamp is { Year: 1 or 1899 } or { Year: 1904, DayOfYear: 1 };
        return stamp.ToString(isTimeOfDay ? "HH:mm:ss.fff" : "yyyy-MM-ddTHH:mm:ss.fff", CultureInfo.InvariantCulture);
    }

    protected void Begin(long line)
    {
        Line = line;
        _length = 0;
        StartRow();
    }

    protected void Add(ReadOnlySpan<char> cell)
    {
        if (_length + cell.Length > Text.Length)
        {
            MakeRoom(cell.Length);
        }

        cell.CopyTo(Text.AsSpan(_length));
        AddCell(_length, _length + cell.Length);
        _length += cell.Length;
    }

    private void MakeRoom(int more)
    {
        if (_length + more > TextRows.LongestLine)
        {
            throw Refusal("The row has over a million characters.");
        }

        char[] longer = new char[2 * (_length + more)];
        Text.CopyTo(longer, 0);
        Text = longer;
    }
}

/// <summary>Gives a sequence of lines and their cells as rows.</summary>
internal sealed class ListedRows(string name, IEnumerable<(long Line, string[] Cells)> rows) : BuiltRows(name)
{
    private readonly IEnumerator<(long Line, string[] Cells)> _rows = rows.GetEnumerator();

    public override bool Read()
    {
        if (!_rows.MoveNext())
        {
            return false;
        }

        Begin(_rows.Current.Line);
        foreach (string cell in _rows.Current.Cells)
        {
            Add(cell);
        }

        return true;
    }

    public override void Dispose() => _rows.Dispose();
}
