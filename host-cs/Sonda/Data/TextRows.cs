namespace Sonda;

/// <summary>
/// Splits delimited text. A quote counts only at the start of a cell, so the inch mark in <c>6" valve</c> is text.
/// It reads no further than the row that it gives, so it can follow a live feed.
/// </summary>
internal sealed class TextRows(string name, TextReader reader, char delimiter, bool cellsSpanLines = true)
    : CellRows(name, new char[1 << 16])
{
    public const int LongestLine = 1 << 20;

    private const int MostLinesInCell = 100;

    private int _start;
    private int _length;
    private long _lines;
    private bool _afterReturn;
    private bool _inLongLine;

    /// <summary>A space stands for any run of white space.</summary>
    public char Delimiter { get; } = delimiter;

    public override bool Read()
    {
        if (ReadLine() is not (var start, var end))
        {
            return false;
        }

        Split(start, end);
        return true;
    }

    /// <summary>The next line as it is; null at the end.</summary>
    public string? ReadRaw() => ReadLine() is var (start, end) ? new string(Text, start, end - start) : null;

    /// <summary>Makes a line that was read earlier the present row. The reader must have no text of its own.</summary>
    public void Take(string line)
    {
        Text = line.Length > Text.Length ? new char[line.Length] : Text;
        line.CopyTo(Text);
        Split(0, line.Length);
    }

    public override void Dispose() => reader.Dispose();

    private (int Start, int End)? ReadLine()
    {
        Line = _lines + 1;
        if ((_afterReturn || _start == _length) && !Have(1))
        {
            return null;
        }

        _start += _afterReturn && Text[_start] == '\n' ? 1 : 0;
        _afterReturn = false;
        if (!Have(1))
        {
            return null;
        }

        int length = LineEnd(0);
        _lines++;
        for (int extra = 0; cellsSpanLines && IsQuoteOpen(Text.AsSpan(_start, length)); extra++)
        {
            length =
                extra < MostLinesInCell && Have(length + 2)
                    ? LineEnd(length + (Text[_start + length] == '\r' && Text[_start + length + 1] == '\n' ? 2 : 1))
                    : throw Refusal("A cell opens a quote that is never closed. Close it, or remove it.");
            _lines++;
        }

        int start = _start;
        IsUnterminated = start + length == _length;
        _afterReturn = !IsUnterminated && Text[start + length] == '\r';
        _start += length + (IsUnterminated ? 0 : 1);
        (bool isRest, _inLongLine) = (_inLongLine, false);
        return (start, isRest ? start : start + length);
    }

    /// <summary>Where the line ends, counted from the row's start.</summary>
    private int LineEnd(int from)
    {
        while (true)
        {
            int found = Text.AsSpan(_start + from, _length - _start - from).IndexOfAny('\n', '\r');
            from = found >= 0 ? from + found : _length - _start;
            if (from > LongestLine && !_inLongLine)
            {
                // A live feed carries on after this: the rest of the line then reads as a blank one.
                (_start, _inLongLine) = (_start + from, true);
                throw Refusal("The line is over a million characters long. Is this a table of text?");
            }

            (_start, from) = _inLongLine ? (_start + from, 0) : (_start, from);
            if (found >= 0 || !Have(from + 1))
            {
                return from;
            }
        }
    }

    private bool Have(int count)
    {
        while (_length - _start < count)
        {
            char[] text = _length - _start > Text.Length / 2 ? new char[2 * Text.Length] : Text;
            Array.Copy(Text, _start, text, 0, _length - _start);
            (Text, _length, _start) = (text, _length - _start, 0);
            int read = reader.Read(text, _length, text.Length - _length);
            if (read == 0)
            {
                return false;
            }

            _length += read;
        }

        return true;
    }

    private bool IsSeparator(char c) => c == Delimiter || (Delimiter == ' ' && c == '\t');

    private bool IsQuoteOpen(ReadOnlySpan<char> line)
    {
        for (int at = line.IndexOf('"'); at >= 0; )
        {
            ReadOnlySpan<char> before = Delimiter == ' ' ? line[..at] : line[..at].TrimEnd(' ');
            int end = before.IsEmpty || IsSeparator(before[^1]) ? ClosingQuote(line, at) : at;
            if (end < 0)
            {
                return true;
            }

            at = line[(end + 1)..].IndexOf('"') is var next and >= 0 ? end + 1 + next : -1;
        }

        return false;
    }

    private static int ClosingQuote(ReadOnlySpan<char> line, int opening)
    {
        for (int at = opening + 1; at < line.Length; at++)
        {
            if (line[at] == '"' && (++at == line.Length || line[at] != '"'))
            {
                return at - 1;
            }
        }

        return -1;
    }

    private void Split(int start, int end)
    {
        StartRow();
        char[] text = Text;
        int swallowed = 0;
        for (int at = start; at <= end; at++)
        {
            while (at < end && (text[at] == ' ' || (Delimiter == ' ' && IsBlank(text[at]))))
            {
                at++;
            }

            if (at == end && Delimiter == ' ')
            {
                break;
            }

            int cell = at;
            int closing = at < end && text[at] == '"' ? ClosingQuote(text.AsSpan(0, end), at) : -1;
            at = Math.Max(at, closing);
            while (at < end && !IsSeparator(text[at]))
            {
                at++;
            }

            if (closing >= 0 && text.AsSpan((closing + 1)..at).IsWhiteSpace())
            {
                swallowed += _lines > Line ? text.AsSpan(cell..closing).Count(Delimiter) : 0;
                AddCell(cell + 1, Unescape(text, cell + 1, closing));
            }
            else
            {
                swallowed += closing >= 0 && _lines > Line ? MostColumns : 0;
                AddCell(cell, at);
            }
        }

        if (swallowed > 0 && swallowed >= Count - 1 && Delimiter != ' ')
        {
            throw Refusal(
                $"A quote opens here and closes on line {_lines}, so the rows between would be lost. Close it, or remove it."
            );
        }
    }

    private static int Unescape(char[] text, int start, int end)
    {
        int written = start;
        for (int at = start; at < end; at += text[at] == '"' ? 2 : 1)
        {
            text[written++] = text[at];
        }

        return written;
    }
}
