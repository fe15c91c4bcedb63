using System.Globalization;
using System.Text;

namespace Sonda;

/// <summary>Writes UTF-8 CSV with decimal points and round-trip precision. What is not finite is an empty cell.</summary>
internal sealed class CsvWriter(Stream stream)
{
    private const int LongestNumber = 48;

    private static readonly System.Buffers.SearchValues<char> Separators = System.Buffers.SearchValues.Create(
        ",;\"\t\r\n"
    );

    private readonly byte[] _buffer = new byte[1 << 16];
    private int _length;
    private bool _inRow;

    /// <summary>A cell of text, with an apostrophe in front if a spreadsheet would take it for a formula.</summary>
    public static byte[] Encode(string text)
    {
        string safe = LooksLikeFormula(text) ? "'" + text : text;
        return Encoding.UTF8.GetBytes(
            safe.AsSpan().ContainsAny(Separators) ? $"\"{safe.Replace("\"", "\"\"")}\"" : safe
        );
    }

    public static bool LooksLikeFormula(ReadOnlySpan<char> text) =>
        text.TrimStart(' ') is ['=' or '+' or '-' or '@' or '\t' or '\r', ..];

    public void Number(double value)
    {
        Span<byte> room = StartCell();
        if (double.IsFinite(value))
        {
            (value + 0.0).TryFormat(room, out int written, default, CultureInfo.InvariantCulture);
            _length += written;
        }
    }

    public void Time(Clock clock, double time)
    {
        Span<byte> room = StartCell();
        _length += clock.Format(time, room);
    }

    public void Text(string text) => Encoded(Encode(text));

    public void Encoded(ReadOnlySpan<byte> cell)
    {
        if (cell.TryCopyTo(StartCell()[..^1]))
        {
            _length += cell.Length;
        }
        else
        {
            Flush();
            stream.Write(cell);
        }
    }

    public void Header(IEnumerable<string> names)
    {
        foreach (string name in names)
        {
            Text(name);
        }

        EndRow();
    }

    public void EndRow()
    {
        _buffer[_length++] = (byte)'\n';
        _inRow = false;
    }

    public void Flush()
    {
        stream.Write(_buffer, 0, _length);
        _length = 0;
        stream.Flush();
    }

    private Span<byte> StartCell()
    {
        if (_length + LongestNumber > _buffer.Length)
        {
            Flush();
        }

        if (_inRow)
        {
            _buffer[_length++] = (byte)',';
        }

        _inRow = true;
        return _buffer.AsSpan(_length);
    }
}
