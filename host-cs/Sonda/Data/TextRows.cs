namespace Sonda;

/// <summary>
/// Splits delimited text. A quote counts only at the start of a cell, so the inch mark in <c>6" valve</c> is text.
/// It reads no further than the row that it gives, so it can follow a live feed.
/// </summary>
internal sealed class TextRows(string name, TextReader reader, char delimiter, bool cellsSpanLines = true)
    : CellRows(name, new char[cellsSpanLines ? FirstCapacity : FirstCapacityInFeed])
{
    /// <summary>In characters. It bounds the memory that a file without line ends can take.</summary>
    public const int LongestLine = 1 << 20;

    /// <summary>A quote that is still open after this many lines is a stray one, and no remark.</summary>
    private const int MostLinesInCell = 100;

    /// <summary>In characters: many rows to each read.</summary>
    private const int FirstCapacity = 1 << 16;

    /// <summary>A service has several of these for each job, and one for each request.</summary>
    private const int FirstCapacityInFeed = 1 << 9;

    /// <summary>Where the text that has not been given as rows starts and ends in the buffer.</summary>
    private int _start;
    private int _end;

    private long _linesRead;

    /// <summary>The last line ended in a return, so a line feed that comes next belongs to it.</summary>
    private bool _afterReturn;

    /// <summary>A line was refused for its length, and the rest of it is still to be passed over.</summary>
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
        if (line.Length > Text.Length)
        {
            Text = new char[line.Length];
        }

        line.CopyTo(Text);
        Split(0, line.Length);
    }

    public override void Dispose() => reader.Dispose();

    /// <summary>Where the quote that opens here is closed; -1 if it is not. Two quotes together are text.</summary>
    private static int ClosingQuote(ReadOnlySpan<char> line, int opening)
    {
        for (int at = opening + 1; at < line.Length; at++)
        {
            if (line[at] != '"')
            {
                continue;
            }

            if (at + 1 == line.Length || line[at + 1] != '"')
            {
                return at;
            }

            at++;
        }

        return -1;
    }

    /// <summary>Makes each doubled quote single, in place, and gives the cell's new end.</summary>
    private static int Unescape(char[] text, int start, int end)
    {
        int written = start;
        for (int at = start; at < end; at += text[at] == '"' ? 2 : 1)
        {
            text[written++] = text[at];
        }

        return written;
    }

    /// <summary>Where the next row's text is in the buffer; null at the end.</summary>
    private (int Start, int End)? ReadLine()
    {
        Line = _linesRead + 1;
        if (!MoveToLineStart())
        {
            return null;
        }

        int length = RowLength();
        int start = _start;
        int end = start + length;
        IsUnterminated = end == _end;
        _afterReturn = !IsUnterminated && Text[end] == '\r';
        _start = IsUnterminated ? end : end + 1;
        if (_inLongLine)
        {
            _inLongLine = false;
            return (start, start);
        }

        return (start, end);
    }

    /// <summary>Passes the second half of a CR LF. False at the end of the text.</summary>
    private bool MoveToLineStart()
    {
        if (!TryBuffer(1))
        {
            return false;
        }

        if (_afterReturn && Text[_start] == '\n')
        {
            _start++;
        }

        _afterReturn = false;
        return TryBuffer(1);
    }

    /// <summary>The length of one line, and of those that follow while a quote is open.</summary>
    private int RowLength()
    {
        int length = LineEnd(0);
        _linesRead++;
        for (int extraLines = 0; cellsSpanLines && IsQuoteOpen(Text.AsSpan(_start, length)); extraLines++)
        {
            if (extraLines == MostLinesInCell || !TryBuffer(length + 2))
            {
                throw Refusal("A cell opens a quote that is never closed. Close it, or remove it.");
            }

            int lineBreak = Text.AsSpan(_start + length).StartsWith("\r\n") ? 2 : 1;
            length = LineEnd(length + lineBreak);
            _linesRead++;
        }

        return length;
    }

    /// <summary>Where the line ends, counted from the row's start.</summary>
    private int LineEnd(int from)
    {
        while (true)
        {
            int found = Text.AsSpan((_start + from).._end).IndexOfAny('\n', '\r');
            from = found >= 0 ? from + found : _end - _start;
            if (_inLongLine)
            {
                _start += from;
                from = 0;
            }
            else if (from > LongestLine)
            {
                // A live feed carries on after this: the rest of the line then reads as a blank one.
                _start += from;
                _inLongLine = true;
                throw Refusal("The line is over a million characters long. Is this a table of text?");
            }

            if (found >= 0 || !TryBuffer(from + 1))
            {
                return from;
            }
        }
    }

    /// <summary>
    /// Reads until the buffer holds this many characters from the row's start. False if the text ends first.
    /// </summary>
    private bool TryBuffer(int count)
    {
        while (_end - _start < count)
        {
            MakeRoomForText();
            int read = reader.Read(Text, _end, Text.Length - _end);
            if (read == 0)
            {
                return false;
            }

            _end += read;
        }

        return true;
    }

    /// <summary>Moves the unread text to the front, of a larger buffer if it fills over half of this one.</summary>
    private void MakeRoomForText()
    {
        int unread = _end - _start;
        char[] buffer = unread > Text.Length / 2 ? new char[2 * Text.Length] : Text;
        Array.Copy(Text, _start, buffer, 0, unread);
        Text = buffer;
        _start = 0;
        _end = unread;
    }

    private bool IsSeparator(char c) => c == Delimiter || (Delimiter == ' ' && c == '\t');

    private bool IsPadding(char c) => c == ' ' || (Delimiter == ' ' && IsBlank(c));

    private bool IsQuoteOpen(ReadOnlySpan<char> line)
    {
        int quote = line.IndexOf('"');
        while (quote >= 0)
        {
            ReadOnlySpan<char> before = Delimiter == ' ' ? line[..quote] : line[..quote].TrimEnd(' ');
            bool opensCell = before.IsEmpty || IsSeparator(before[^1]);
            int passed = opensCell ? ClosingQuote(line, quote) : quote;
            if (passed < 0)
            {
                return true;
            }

            int next = line[(passed + 1)..].IndexOf('"');
            quote = next < 0 ? -1 : passed + 1 + next;
        }

        return false;
    }

    private void Split(int start, int end)
    {
        StartRow(start);
        char[] text = Text;
        int swallowed = 0;
        for (int at = start; at <= end; at++)
        {
            while (at < end && IsPadding(text[at]))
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

            if (closing < 0)
            {
                AddCell(cell, at);
            }
            else
            {
                swallowed += AddQuotedCell(cell, closing, at);
            }
        }

        // Two stray quotes on different lines make one cell of whole rows, with all their delimiters.
        if (swallowed > 0 && swallowed >= Count - 1 && Delimiter != ' ')
        {
            throw Refusal(
                $"A quote opens here and closes on line {_linesRead}, so the rows between would be lost. "
                    + "Close it, or remove it."
            );
        }
    }

    /// <summary>
    /// Adds a cell that opens with a quote. In a row of several lines, gives the delimiters that it hides.
    /// </summary>
    private int AddQuotedCell(int opening, int closing, int end)
    {
        bool spansLines = _linesRead > Line;
        if (!Text.AsSpan((closing + 1)..end).IsWhiteSpace())
        {
            // Text follows the closing quote, so the quotes are text too, and cannot rightly join lines.
            AddCell(opening, end);
            return spansLines ? MostColumns : 0;
        }

        int hidden = spansLines ? Text.AsSpan(opening..closing).Count(Delimiter) : 0;
        AddCell(opening + 1, Unescape(Text, opening + 1, closing));
        return hidden;
    }
}
