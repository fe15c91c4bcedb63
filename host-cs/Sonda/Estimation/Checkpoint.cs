using System.Security.Cryptography;
using System.Text;

namespace Sonda;

/// <summary>
/// The checkpoint file: a signature, the format number, the model's names and fingerprint, the archive's sections as
/// little-endian doubles, and a SHA-256 of all that.
/// </summary>
internal static class Checkpoint
{
    private const int Format = 1;

    private static ReadOnlySpan<byte> Signature => "SONDA CHECKPOINT\n"u8;

    public static void Write(string path, Model model, Action<Core.Archive> persist)
    {
        var archive = Core.Archive.Saving();
        persist(archive);
        using var content = new MemoryStream();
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

        writer.Write(SHA256.HashData(content.ToArray()));
        PendingFile.Write(path, content.WriteTo, durable: true);
    }

    public static void Read(string path, Model model, Action<Core.Archive> persist)
    {
        InputException Refusal(string cause, Exception? inner = null) =>
            new($"{path}: {cause} The file is untouched. To start afresh, move it away or name another.", inner);

        using FileStream file = InputFile.Open(path);
        using var reader = new BinaryReader(file, Encoding.UTF8);
        if (!reader.ReadBytes(Signature.Length).AsSpan().SequenceEqual(Signature) || file.Length > int.MaxValue)
        {
            throw Refusal("This is not a Sonda checkpoint, or it is damaged.");
        }

        file.Position = 0;
        byte[] content = reader.ReadBytes((int)Math.Max(0, file.Length - SHA256.HashSizeInBytes));
        if (!SHA256.HashData(content).AsSpan().SequenceEqual(reader.ReadBytes(SHA256.HashSizeInBytes)))
        {
            throw Refusal("The checkpoint is damaged: its checksum does not match.");
        }

        file.Position = Signature.Length;
        if (reader.ReadInt32() is var format and not Format)
        {
            throw Refusal(
                $"The checkpoint has format {format}, and this Sonda reads format {Format}. Use a later Sonda."
            );
        }

        string names = reader.ReadString();
        if (names != Names(model) || reader.ReadString() != Fingerprint(model))
        {
            string difference = names == Names(model) ? "the same names but other equations" : names;
            throw Refusal($"The checkpoint comes from another model, with {difference}.");
        }

        try
        {
            Dictionary<string, List<double>> sections = [];
            for (int remaining = reader.ReadInt32(); remaining > 0; remaining--)
            {
                sections[reader.ReadString()] =
                [
                    .. Enumerable.Range(0, reader.ReadInt32()).Select(_ => reader.ReadDouble()),
                ];
            }

            persist(new Core.Archive(sections, isRestoring: true));
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException or EndOfStreamException)
        {
            throw Refusal($"The checkpoint cannot be restored: {e.Message}", e);
        }
    }

    private static string Names(Model model) =>
        $"states [{string.Join(", ", model.States)}], parameters [{string.Join(", ", model.Parameters)}], "
        + $"inputs [{string.Join(", ", model.Inputs)}] and sensors [{string.Join(", ", model.Sensors)}]";

    private static string Fingerprint(Model model) => Core.Fingerprint.ofSpec(model.Compiled.Spec);
}
