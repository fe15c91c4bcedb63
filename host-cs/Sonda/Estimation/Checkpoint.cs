using System.Security.Cryptography;
using System.Text;

namespace Sonda;

/// <summary>
/// The checkpoint's format: a signature, the format number, the model's names and fingerprint, the archive's sections
/// as little-endian doubles, and a SHA-256 of all that.
/// </summary>
internal static class Checkpoint
{
    public const int ChecksumLength = SHA256.HashSizeInBytes;

    private const int Format = 1;

    private static ReadOnlySpan<byte> Signature => "SONDA CHECKPOINT\n"u8;

    public static byte[] Encode(Model model, Action<Core.Archive> persist)
    {
        var archive = Core.Archive.Saving();
        persist(archive);

        // Room for the names too, so that a large checkpoint is not copied as it grows.
        const int RoomForNames = 8 << 10;
        int numberCount = archive.Sections.Values.Sum(numbers => numbers.Count);
        using var content = new MemoryStream((sizeof(double) * numberCount) + RoomForNames);
        using var writer = new BinaryWriter(content, Encoding.UTF8);
        writer.Write(Signature);
        writer.Write(Format);
        writer.Write(Names(model));
        writer.Write(Fingerprint(model));
        writer.Write(archive.Sections.Count);
        foreach ((string name, List<double> numbers) in archive.Sections)
        {
            writer.Write(name);
            writer.Write(numbers.Count);
            numbers.ForEach(writer.Write);
        }

        writer.Write(SHA256.HashData(content.GetBuffer().AsSpan(0, (int)content.Length)));
        return content.ToArray();
    }

    /// <returns>The bytes that were written.</returns>
    public static byte[] Write(string path, Model model, Action<Core.Archive> persist)
    {
        byte[] content = Encode(model, persist);
        PendingFile.Write(path, stream => stream.Write(content), durable: true);
        return content;
    }

    /// <returns>The bytes that were read.</returns>
    public static byte[] Read(string path, Model model, Action<Core.Archive> persist)
    {
        using FileStream file = InputFile.Open(path);
        try
        {
            return Read(file, model, persist);
        }
        catch (InputException e)
        {
            throw new InputException(
                $"{path}: {e.Message} The file is untouched. To start afresh, move it away or name another.",
                e.InnerException
            );
        }
    }

    /// <returns>The bytes that were read.</returns>
    public static byte[] Read(Stream stream, Model model, Action<Core.Archive> persist)
    {
        byte[] content = ReadIntact(stream);
        using var reader = new BinaryReader(new MemoryStream(content[Signature.Length..]), Encoding.UTF8);
        try
        {
            CheckHeader(reader, model);
            persist(new Core.Archive(ReadSections(reader), isRestoring: true));
            return content;
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException or EndOfStreamException)
        {
            throw new InputException($"The checkpoint cannot be restored: {e.Message}", e);
        }
    }

    private static byte[] ReadIntact(Stream stream)
    {
        byte[] start = new byte[Signature.Length];
        stream.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        if (!Signature.SequenceEqual(start))
        {
            throw new InputException("This is not a Sonda checkpoint, or it is damaged.");
        }

        using var whole = new MemoryStream();
        whole.Write(start);
        stream.CopyTo(whole);
        byte[] content = whole.ToArray();
        int checkedLength = Math.Max(0, content.Length - ChecksumLength);
        byte[] checksum = SHA256.HashData(content.AsSpan(0, checkedLength));
        if (!content.AsSpan(checkedLength).SequenceEqual(checksum))
        {
            throw new InputException("The checkpoint is damaged: its checksum does not match.");
        }

        return content;
    }

    private static void CheckHeader(BinaryReader reader, Model model)
    {
        int format = reader.ReadInt32();
        if (format != Format)
        {
            throw new InputException(
                $"The checkpoint has format {format}, and this Sonda reads format {Format}. Use a later Sonda."
            );
        }

        string names = reader.ReadString();
        string fingerprint = reader.ReadString();
        if (names != Names(model) || fingerprint != Fingerprint(model))
        {
            string difference = names == Names(model) ? "the same names but other equations" : names;
            throw new InputException($"The checkpoint comes from another model, with {difference}.");
        }
    }

    private static Dictionary<string, List<double>> ReadSections(BinaryReader reader)
    {
        Dictionary<string, List<double>> sections = [];
        for (int remaining = reader.ReadInt32(); remaining > 0; remaining--)
        {
            string name = reader.ReadString();
            int count = reader.ReadInt32();
            sections[name] = [.. Enumerable.Range(0, count).Select(_ => reader.ReadDouble())];
        }

        return sections;
    }

    private static string Names(Model model) =>
        $"states [{string.Join(", ", model.States)}], parameters [{string.Join(", ", model.Parameters)}], "
        + $"inputs [{string.Join(", ", model.Inputs)}] and sensors [{string.Join(", ", model.Sensors)}]";

    private static string Fingerprint(Model model) => Core.Fingerprint.ofModel(model.Compiled);
}
