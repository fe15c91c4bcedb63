using System.Text;

namespace Sonda;

/// <summary>
/// Joins the lines of indented JSON into messages, and lets other lines pass. An array that spans lines gives each
/// element by itself, so it may be endless. A message that was cut short does not take the next one with it.
/// </summary>
internal sealed class JsonJoiner
{
    private readonly StringBuilder _open = new();
    private long _firstLine;
    private int _indent;
    private int _depth;
    private bool _isInArray;

    /// <summary>The whole messages so far, each with its first line.</summary>
    public Queue<(string Text, long Line)> Messages { get; } = [];

    /// <param name="line">Null at the end of the input.</param>
    /// <param name="number">The line's.</param>
    public void Add(string? line, long number)
    {
        if (line is null)
        {
            Close();
            return;
        }

        ReadOnlySpan<char> content = line.AsSpan().Trim();
        int indent = line.Length - line.AsSpan().TrimStart().Length;
        if (_open.Length > 0 && content.StartsWith('{') && indent <= _indent)
        {
            Close();
        }

        if (_open.Length > 0)
        {
            Continue(content);
        }
        else if (content is ['{' or '[', ..] || _isInArray)
        {
            _firstLine = number;
            _indent = indent;
            Begin(content);
        }
        else if (!content.IsEmpty)
        {
            Messages.Enqueue((line, number));
        }
    }

    /// <summary>The brackets and braces that the text opens, less those that it closes, outside its strings.</summary>
    private static int DepthChange(ReadOnlySpan<char> text)
    {
        int change = 0;
        bool isInString = false;
        for (int at = 0; at < text.Length; at++)
        {
            if (text[at] == '"')
            {
                isInString = !isInString;
            }
            else if (isInString)
            {
                at += text[at] == '\\' ? 1 : 0;
            }
            else
            {
                change += text[at] is '{' or '[' ? 1 : 0;
                change -= text[at] is '}' or ']' ? 1 : 0;
            }
        }

        return change;
    }

    private void Begin(ReadOnlySpan<char> content)
    {
        bool opensArray =
            content.StartsWith('[') && content[1..].TrimStart() is [] or ['{', ..] && DepthChange(content) > 0;
        _isInArray |= opensArray;
        content = opensArray ? content[1..] : content;
        content = _isInArray ? content.TrimStart(", ") : content;
        _depth = 0;
        Continue(content);

        // A program that indents breaks its lines only after these. Any other line was cut.
        if (content is not [.., '{' or '[' or ',' or ':'])
        {
            Close();
        }
    }

    private void Continue(ReadOnlySpan<char> content)
    {
        _depth += DepthChange(content);
        if (_isInArray && _depth < 0 && content.EndsWith(']'))
        {
            _isInArray = false;
            content = content[..^1].TrimEnd();
        }

        _open.Append(_isInArray && _depth == 0 ? content.TrimEnd(',') : content);
        if (_depth <= 0 || _open.Length > TextRows.LongestLine)
        {
            Close();
        }
    }

    private void Close()
    {
        if (_open.Length > 0)
        {
            Messages.Enqueue((_open.ToString(), _firstLine));
            _open.Clear();
        }
    }
}
