using System.IO.Compression;
using System.IO.Hashing;

namespace Sonda;

/// <summary>
/// Opens a plant file by what its first bytes say it is, and gives the sources of tables that it holds.
/// </summary>
internal sealed class Container : IDisposable
{
    private const int SignatureLength = 4;

    /// <summary>Each file of an archive is open while the record is.</summary>
    private const int MostEntries = 500;

    /// <summary>A gzip in a zip is usual enough. More layers are not.</summary>
    private const int DeepestArchive = 2;

    private const int PieceLength = 1 << 16;

    private readonly List<SharedFile> _files = [];
    private readonly DataOptions _options;
    private readonly IReadOnlyCollection<string> _wanted;
    private readonly UnpackLimit _limit;

    /// <param name="path">Text, a workbook, Parquet, zip or gzip.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="wanted">Names that will be asked for.</param>
    public Container(string path, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        _options = options;
        _wanted = wanted;
        _files.Add(SharedFile.Open(path));
        _limit = new(path, _files[0].Length, options);
        try
        {
            Add(path, _files[0], depth: 0);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public List<TableSource> Sources { get; } = [];

    /// <summary>Why files of an archive could not be opened.</summary>
    public List<InputException> Unreadable { get; } = [];

    public void Dispose()
    {
        Sources.OfType<IDisposable>().ToList().ForEach(source => source.Dispose());
        _files.ForEach(file => file.Dispose());
    }

    /// <summary>Not a folder, nor what macOS adds to an archive.</summary>
    private static bool IsUsersFile(ZipArchiveEntry entry) =>
        entry.Length > 0
        && !entry.Name.StartsWith('.')
        && !entry.FullName.StartsWith("__MACOSX", StringComparison.Ordinal);

    private static T Unpacking<T>(string name, Func<T> unpack)
    {
        try
        {
            return unpack();
        }
        catch (Exception e) when (e is InvalidDataException or NotSupportedException)
        {
            // .NET's own words blame the method of compression for any damage.
            throw new InputException(
                $"{name}: The archive or workbook is damaged or cut short, or is not packed by Deflate. "
                    + "Fetch it again, or unpack it first.",
                e
            );
        }
    }

    /// <returns>The CRC-32 of what was copied.</returns>
    private static uint Copy(Stream packed, Stream target, UnpackLimit? limit)
    {
        using (packed)
        {
            var checksum = new Crc32();
            byte[] piece = new byte[PieceLength];
            for (int count = packed.Read(piece); count > 0; count = packed.Read(piece))
            {
                limit?.Add(count);
                checksum.Append(piece.AsSpan(0, count));
                target.Write(piece, 0, count);
            }

            return checksum.GetCurrentHashAsUInt32();
        }
    }

    /// <summary>.NET does not compare an entry with its checksum.</summary>
    private static void CopyChecked(ZipArchiveEntry entry, Stream target)
    {
        if (Copy(entry.Open(), target, limit: null) != entry.Crc32)
        {
            throw new InvalidDataException($"The checksum of {entry.FullName} is wrong.");
        }
    }

    private static void CheckParts(string name, ZipArchiveEntry[] entries) => Unpacking(name, () =>
        {
            Array.ForEach(entries, entry => CopyChecked(entry, Stream.Null));
            return entries;
        });

    private void Add(string name, SharedFile file, int depth)
    {
        switch (file.Start(SignatureLength))
        {
            case [0x50, 0x4B, 3, 4]:
                AddZip(name, file, depth);
                break;
            case var start when WholeStream.IsGzip(start):
                Add(
                    name,
                    Unpack(name, depth, scratch => Copy(WholeStream.OfGzip(file.Reader()), scratch, _limit)),
                    depth + 1
                );
                break;
            case [0xD0, 0xCF, 0x11, 0xE0]:
                AddBinaryWorkbook(name, file);
                break;
            case [0x50, 0x41, 0x52, 0x31] when ParquetTable.EndsAsOne(file):
                Sources.Add(new ParquetTable(name, file, _limit));
                break;
            case [0x50, 0x41, 0x52, 0x31] when ParquetTable.IsNamed(name):
                throw new InputException($"{name}: The Parquet file is cut short. Fetch it again.");
            default:
                Sources.Add(TextTable.Open(name, file, _options, _wanted));
                break;
        }
    }

    private void AddBinaryWorkbook(string name, SharedFile file)
    {
        List<string> sheets = SheetRows.SheetNames(name, file.Reader());
        Sources.Add(
            WorkbookTable.Choose(name, sheets, sheet => new SheetRows(name, file.Reader(), sheet), _options.Sheet)
        );
    }

    private void AddZip(string name, SharedFile file, int depth)
    {
        using var archive = Unpacking(name, () => new ZipArchive(file.Reader()));
        ZipArchiveEntry[] entries = Unpacking(name, () => archive.Entries.ToArray());

        // .NET reads no more of an entry than its stated length.
        Array.ForEach(entries, entry => _limit.Add(entry.Length));
        bool Has(string part) =>
            Array.Exists(entries, entry => entry.Name.Equals(part, StringComparison.OrdinalIgnoreCase));
        if (Has("workbook.bin"))
        {
            CheckParts(name, entries);
            AddBinaryWorkbook(name, file);
        }
        else if (Has("[Content_Types].xml"))
        {
            CheckParts(name, entries);
            XlsxBook book = SheetRows.Guard(name, () => new XlsxBook(name, file, archive));
            Sources.Add(
                WorkbookTable.Choose(name, book.SheetNames, sheet => new XlsxRows(book, sheet), _options.Sheet)
            );
        }
        else if (Has("mimetype") && Has("content.xml"))
        {
            throw new InputException($"{name}: This is an OpenDocument file. Save it as xlsx or CSV.");
        }
        else
        {
            AddEntries(name, Array.FindAll(entries, IsUsersFile), depth);
        }
    }

    private void AddEntries(string name, ZipArchiveEntry[] entries, int depth)
    {
        if (entries.Length is 0 or > MostEntries || Array.Exists(entries, entry => entry.IsEncrypted))
        {
            string cause = entries.Length switch
            {
                0 => "The archive has no files.",
                > MostEntries => $"The archive has over {MostEntries} files. Unpack it, and name those that you need.",
                _ => "The archive has a password. Unpack it first.",
            };
            throw new InputException($"{name}: {cause}");
        }

        foreach (ZipArchiveEntry entry in entries.OrderBy(entry => entry.FullName, StringComparer.Ordinal))
        {
            string entryName = $"{name}/{entry.FullName}";
            SharedFile unpacked = Unpack(entryName, depth, scratch => CopyChecked(entry, scratch));
            try
            {
                Add(entryName, unpacked, depth + 1);
            }
            catch (InputException refusal) when (entries.Length > 1)
            {
                Unreadable.Add(refusal);
            }
        }
    }

    private SharedFile Unpack(string name, int depth, Action<Stream> copy)
    {
        if (depth >= DeepestArchive)
        {
            throw new InputException($"{name}: The archive holds archives within archives. Unpack it first.");
        }

        _files.Add(Unpacking(name, () => SharedFile.Scratch(copy)));
        return _files[^1];
    }
}
