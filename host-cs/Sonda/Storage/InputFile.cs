using System.Buffers;
using System.Text;

namespace Sonda;

/// <summary>Opens users' files, and finds their text encoding.</summary>
internal static class InputFile
{
    static InputFile() => Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);

    /// <summary>The guess for text that is not Unicode.</summary>
    public static Encoding Legacy => Encoding.GetEncoding(1252);

    /// <summary>Shares the file, which a logger or a spreadsheet may hold open.</summary>
    public static FileStream Open(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        try
        {
            return new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 4096
            );
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause =
                Directory.Exists(path) ? "This is a folder. Name a file."
                : File.Exists(path) ? e.Message
                : "There is no such file.";
            throw new InputException($"{path}: {cause}", e);
        }
    }

    /// <summary>A file for scratch data, which is gone once it is closed.</summary>
    public static FileStream Scratch() =>
        new(
            Path.GetTempFileName(),
            FileMode.Create,
            FileAccess.ReadWrite,
            FileShare.None,
            1 << 16,
            FileOptions.DeleteOnClose
        );

    public static Encoding? EncodingNamed(string name)
    {
        try
        {
            string bare = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
            return int.TryParse(bare, out int page)
                ? Encoding.GetEncoding(page)
                : Encoding.GetEncoding(
                    name == "utf8" ? "utf-8"
                    : name == "latin-1" ? "latin1"
                    : name
                );
        }
        catch (Exception e) when (e is ArgumentException or NotSupportedException)
        {
            return null;
        }
    }

    /// <summary>
    /// A byte-order mark decides; then the zero bytes of UTF-16; then whether the file is mostly UTF-8.
    /// </summary>
    /// <param name="stream">Is left at its start.</param>
    /// <param name="given">The user's choice, which only a mark overrules.</param>
    /// <param name="hasStrayBytes">Whether it was taken for UTF-8 in spite of some bytes.</param>
    public static Encoding DetectEncoding(Stream stream, Encoding? given, out bool hasStrayBytes)
    {
        byte[] buffer = new byte[1 << 16];
        stream.Position = 0;
        int length = stream.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        Encoding? known = MarkedEncoding(buffer.AsSpan(0, length)) ?? given ?? Utf16Of(buffer.AsSpan(0, length));
        (long valid, long invalid) = known is null ? CountUtf8(stream, buffer, length) : default;
        stream.Position = 0;

        // In a code page, hardly any two letters are a valid sequence by chance.
        hasStrayBytes = invalid > 0 && valid >= 2 * invalid;
        return known ?? (invalid == 0 || hasStrayBytes ? Encoding.UTF8 : Legacy);
    }

    /// <summary>The whole of a small text file.</summary>
    public static string ReadText(string path, int limit)
    {
        using FileStream file = Open(path);
        byte[] bytes = new byte[file.CanSeek && file.Length > 0 ? Math.Min(file.Length, limit) + 1 : limit + 1];
        int length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
        if (length > limit)
        {
            throw new InputException($"{path}: The file is over {limit >> 20} MB, which no job needs. Is it the data?");
        }

        using var content = new MemoryStream(bytes, 0, length);
        using var reader = new StreamReader(
            content,
            DetectEncoding(content, given: null, out _),
            detectEncodingFromByteOrderMarks: false
        );
        return reader.ReadToEnd();
    }

    private static Encoding? MarkedEncoding(ReadOnlySpan<byte> start) =>
        start switch
        {
            [0xEF, 0xBB, 0xBF, ..] => Encoding.UTF8,
            [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
            [0xFF, 0xFE, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] => Encoding.BigEndianUnicode,
            _ => null,
        };

    /// <summary>In UTF-16, most characters of a table have a zero byte, always on the same side.</summary>
    private static Encoding? Utf16Of(ReadOnlySpan<byte> start)
    {
        const int BytesToLookAt = 2000;
        int pairs = Math.Min(start.Length, BytesToLookAt) / 2;
        int[] zeros = new int[2];
        for (int i = 0; i < 2 * pairs; i++)
        {
            zeros[i % 2] += start[i] == 0 ? 1 : 0;
        }

        if (zeros.Max() <= pairs / 2 || zeros.Min() >= pairs / 2)
        {
            return null;
        }

        return zeros[1] > zeros[0] ? Encoding.Unicode : Encoding.BigEndianUnicode;
    }

    /// <summary>The characters beyond ASCII that are valid UTF-8, and the sequences that are not.</summary>
    private static (long Valid, long Invalid) CountUtf8(Stream stream, byte[] buffer, int length)
    {
        (long valid, long invalid) = (0, 0);
        while (true)
        {
            ReadOnlySpan<byte> rest = buffer.AsSpan(0, length);
            OperationStatus status = OperationStatus.Done;
            while (
                status != OperationStatus.NeedMoreData && rest.IndexOfAnyExceptInRange<byte>(0, 0x7F) is >= 0 and var at
            )
            {
                status = Rune.DecodeFromUtf8(rest[at..], out _, out int used);
                valid += status == OperationStatus.Done ? 1 : 0;
                invalid += status == OperationStatus.InvalidData ? 1 : 0;
                rest = rest[(status == OperationStatus.NeedMoreData ? at : at + used)..];
            }

            int carried = status == OperationStatus.NeedMoreData ? rest.Length : 0;
            rest[..carried].CopyTo(buffer);
            length = carried + stream.Read(buffer, carried, buffer.Length - carried);
            if (length == carried)
            {
                return (valid, invalid + Math.Sign(carried));
            }
        }
    }
}
