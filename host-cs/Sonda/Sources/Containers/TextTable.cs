using System.Text;

namespace Sonda;

/// <summary>Delimited text.</summary>
internal sealed class TextTable : TableSource
{
    /// <summary>
    /// The lines that show the delimiter are split once for each candidate, so a wide table gives few.
    /// </summary>
    private const int DelimiterCharacters = 1 << 16;
    private const int FewestDelimiterLines = 12;

    /// <summary>Large enough that reading costs little beside parsing.</summary>
    private const int BufferLength = 1 << 16;

    private readonly SharedFile _file;

    private TextTable(string name, SharedFile file, Encoding encoding, char delimiter)
        : base(name)
    {
        _file = file;
        Encoding = encoding;
        Delimiter = delimiter;
    }

    /// <summary>A table, or else the messages of a feed.</summary>
    public static TableSource Open(
        string name,
        SharedFile file,
        DataOptions options,
        IReadOnlyCollection<string> wanted
    )
    {
        bool hasStrayBytes = false;
        Encoding encoding =
            file.Length == 0
                ? Encoding.UTF8
                : InputFile.DetectEncoding(file.Reader(), options.Encoding, out hasStrayBytes);
        List<string> lines = FirstLines(name, file, encoding);
        TableSource source =
            options.Delimiter is null && MessageTable.FormatOf(lines) is { } format
                ? new MessageTable(name, file, encoding, format, options, wanted)
                : new TextTable(
                    name,
                    file,
                    encoding,
                    options.Delimiter ?? Delimiters.Detect(lines.FindAll(HasContent))
                );
        if (hasStrayBytes)
        {
            source.Notes.Add(
                "The file is UTF-8 but for a few bytes, which were read as \uFFFD. If names look wrong, "
                    + "set data.encoding."
            );
        }

        return source;
    }

    public override CellRows Rows() => new TextRows(Name, Reader(_file, Encoding), Delimiter ?? ',');

    /// <summary>Not so for a row of delimiters alone, of which a cleared log may have thousands.</summary>
    private static bool HasContent(string line) => line.Any(char.IsLetterOrDigit);

    private static StreamReader Reader(SharedFile file, Encoding? encoding) =>
        new(file.Reader(), encoding, detectEncodingFromByteOrderMarks: false, BufferLength);

    private static List<string> FirstLines(string name, SharedFile file, Encoding encoding)
    {
        using var rows = new TextRows(name, Reader(file, encoding), Delimiters.None, cellsSpanLines: false);
        List<string> lines = [];
        int characters = 0;
        bool AreEnough() =>
            lines.Count >= SampleRows || (characters >= DelimiterCharacters && lines.Count >= FewestDelimiterLines);
        while (!AreEnough() && rows.ReadRaw() is { } line)
        {
            // Old loggers pad a line with NUL, but no text has one inside it.
            if (line.Trim('\0').Contains('\0'))
            {
                throw rows.Refusal(
                    "This is not text, a workbook, an archive or Parquet. If it is text, "
                        + "name its encoding with data.encoding."
                );
            }

            if (HasContent(line) || line.AsSpan().Trim() is "{" or "[" or "[{")
            {
                lines.Add(line);
                characters += line.Length;
            }
        }

        return lines;
    }
}
