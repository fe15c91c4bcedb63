using System.Buffers;
using System.Text;
using System.Text.Unicode;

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
    /// A byte-order mark decides; then the zero bytes of UTF-16; then whether the whole file is valid UTF-8.
    /// </summary>
    public static Encoding DetectEncoding(Stream stream, Encoding? given = null)
    {
        byte[] buffer = new byte[1 << 16];
        stream.Position = 0;
        int length = stream.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        int ZerosAt(int parity) =>
            Enumerable.Range(0, Math.Min(length, 2000) / 2).Count(i => buffer[(2 * i) + parity] == 0);
        int quarter = Math.Min(length, 2000) / 4;
        Encoding? marked = buffer.AsSpan(0, length) switch
        {
            [0xEF, 0xBB, 0xBF, ..] => Encoding.UTF8,
            [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
            [0xFF, 0xFE, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] => Encoding.BigEndianUnicode,
            _ when given is not null => given,
            var start when !start.Contains((byte)0) => null,
            _ when ZerosAt(1) > quarter && ZerosAt(0) < quarter => Encoding.Unicode,
            _ when ZerosAt(0) > quarter && ZerosAt(1) < quarter => Encoding.BigEndianUnicode,
            _ => null,
        };
        Encoding found = marked ?? (IsUtf8(stream, buffer, length) ? Encoding.UTF8 : Legacy);
        stream.Position = 0;
        return found;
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
        using var reader = new StreamReader(content, DetectEncoding(content), detectEncodingFromByteOrderMarks: false);
        return reader.ReadToEnd();
    }

    private static bool IsUtf8(Stream stream, byte[] buffer, int length)
    {
        char[] decoded = new char[buffer.Length];
        while (
            Utf8.ToUtf16(
                buffer.AsSpan(0, length),
                decoded,
                out int used,
                out _,
                replaceInvalidSequences: false,
                isFinalBlock: false
            ) != OperationStatus.InvalidData
        )
        {
            int carried = length - used;
            buffer.AsSpan(used, carried).CopyTo(buffer);
            int read = stream.Read(buffer, carried, buffer.Length - carried);
            if (read == 0)
            {
                return carried == 0;
            }

            length = carried + read;
        }

        return false;
    }
}
