using System.Buffers;
using System.Globalization;
using System.Text;

namespace Sonda;

/// <summary>Writes UTF-8 CSV with decimal points and round-trip precision. What is not finite is left empty.</summary>
internal sealed class CsvWriter(Stream stream)
{
    /// <summary>Room for any number or stamp, with the comma before it and a line feed after it.</summary>
    private const int LongestNumber = 48;

    /// <summary>Large enough that writing to a file takes few system calls.</summary>
    private const int BufferSize = 1 << 16;

    private static readonly SearchValues<char> Separators = SearchValues.Create(",;\"\t\r\n");

    private readonly byte[] _buffer = new byte[BufferSize];
    private int _length;
    private bool _inRow;

    /// <summary>A cell of text, with an apostrophe in front if a spreadsheet would take it for a formula.</summary>
    public static byte[] Encode(string text)
    {
        string safe = Spreadsheets.LooksLikeFormula(text) ? "'" + text : text;
        bool needsQuotes = safe.AsSpan().ContainsAny(Separators);
        return Encoding.UTF8.GetBytes(needsQuotes ? $"\"{safe.Replace("\"", "\"\"")}\"" : safe);
    }

    public void Number(double value)
    {
        Span<byte> room = StartCell();
        if (double.IsFinite(value))
        {
            // Adding 0 turns -0 into 0.
            (value + 0.0).TryFormat(room, out int written, default, CultureInfo.InvariantCulture);
            _length += written;
        }
        else if (Censored.SideOf(value) != 0)
        {
            _length += Encoding.UTF8.GetBytes(Censored.Show(value), room);
        }
    }

    public void Numbers(ReadOnlySpan<double> values)
    {
        foreach (double value in values)
        {
            Number(value);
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
        // The last byte is kept for a line feed.
        Span<byte> room = StartCell()[..^1];
        if (cell.TryCopyTo(room))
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
        Append('\n');
        _inRow = false;
    }

    public void Flush()
    {
        stream.Write(_buffer, 0, _length);
        _length = 0;
        stream.Flush();
    }

    private void Append(char mark)
    {
        _buffer[_length] = (byte)mark;
        _length++;
    }

    private Span<byte> StartCell()
    {
        if (_length + LongestNumber > _buffer.Length)
        {
            Flush();
        }

        if (_inRow)
        {
            Append(',');
        }

        _inRow = true;
        return _buffer.AsSpan(_length);
    }
}
