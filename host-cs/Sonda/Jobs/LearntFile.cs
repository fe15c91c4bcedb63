using System.Security.Cryptography;
using System.Text;

namespace Sonda;

/// <summary>
/// A learnt model as its file has it: a signature, the format number, the names, the model's numbers as little-endian
/// doubles, and a SHA-256 of all that.
/// </summary>
/// <param name="Model">The numbers.</param>
/// <param name="Tags">The inputs that it takes, in its order.</param>
/// <param name="Outputs">Each sensor's name, and its name in equations.</param>
/// <param name="IsStamped">Whether its times are the seconds between stamps, or else a file's own numbers.</param>
internal sealed record LearntFile(
    Core.LearntModel Model,
    string[] Tags,
    (string Sensor, string Identifier)[] Outputs,
    bool IsStamped
)
{
    private const int Format = 1;

    /// <summary>So many digits of the checksum tell the models of one folder apart.</summary>
    private const int DigitsInName = 8;

    private byte[]? _content;

    private static ReadOnlySpan<byte> Signature => "SONDA LEARNT MODEL\n"u8;

    public byte[] Content => _content ??= Encode();

    /// <summary>Tells this model from any other, in a checkpoint.</summary>
    public string Identity => Convert.ToHexStringLower(Content.AsSpan(^SHA256.HashSizeInBytes));

    /// <summary>Another model gets another name, so a job that is kept aside still finds its own.</summary>
    public string Name => $"learnt-{Identity[..DigitsInName]}.bin";

    public static LearntFile Read(string path)
    {
        byte[] content = ReadIntact(path);
        using var reader = new BinaryReader(new MemoryStream(content[Signature.Length..]), Encoding.UTF8);
        try
        {
            int format = reader.ReadInt32();
            if (format != Format)
            {
                throw new InputException(
                    $"{path}: The model has format {format}, and this Sonda reads format {Format}. Use a later Sonda."
                );
            }

            bool isStamped = reader.ReadBoolean();
            string[] tags = [.. ReadList(reader, reader.ReadString)];
            (string, string)[] outputs = [.. ReadList(reader, () => (reader.ReadString(), reader.ReadString()))];
            Core.LearntModel model = Core.LearntArchive.read(ReadList(reader, reader.ReadDouble));
            return new(model, tags, outputs, isStamped) { _content = content };
        }
        catch (Exception e) when (e is EndOfStreamException or Core.ProblemException)
        {
            throw Damaged(path);
        }
    }

    /// <summary>The model, with a job's own inputs, outputs and <c>valid</c>.</summary>
    /// <param name="own">Has those.</param>
    /// <param name="units">Gives a sensor's unit.</param>
    public Model ToModel(ModelBuilder own, Func<string, string> units)
    {
        Core.LearntOutput[] outputs =
        [
            .. Outputs.Select(output => new Core.LearntOutput(output.Sensor, output.Identifier, units(output.Sensor))),
        ];
        return new(InputException.Guard(() => Core.LearntSpec.compile(own.Spec(), Model, Tags, outputs, Identity)));
    }

    private static InputException Damaged(string path) =>
        new($"{path}: This is not a learnt model, or it is damaged. Run 'sonda learn' again.");

    private static byte[] ReadIntact(string path)
    {
        using FileStream file = InputFile.Open(path);
        byte[] start = new byte[Signature.Length];
        file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        if (!Signature.SequenceEqual(start))
        {
            throw Damaged(path);
        }

        using var whole = new MemoryStream();
        whole.Write(start);
        file.CopyTo(whole);
        byte[] content = whole.ToArray();
        int checkedLength = Math.Max(0, content.Length - SHA256.HashSizeInBytes);
        byte[] checksum = SHA256.HashData(content.AsSpan(0, checkedLength));
        return content.AsSpan(checkedLength).SequenceEqual(checksum) ? content : throw Damaged(path);
    }

    private static List<T> ReadList<T>(BinaryReader reader, Func<T> read)
    {
        List<T> items = [];
        for (int remaining = reader.ReadInt32(); remaining > 0; remaining--)
        {
            items.Add(read());
        }

        return items;
    }

    private byte[] Encode()
    {
        using var content = new MemoryStream();
        using var writer = new BinaryWriter(content, Encoding.UTF8);
        writer.Write(Signature);
        writer.Write(Format);
        writer.Write(IsStamped);
        writer.Write(Tags.Length);
        Array.ForEach(Tags, writer.Write);
        writer.Write(Outputs.Length);
        foreach ((string sensor, string identifier) in Outputs)
        {
            writer.Write(sensor);
            writer.Write(identifier);
        }

        List<double> numbers = Core.LearntArchive.write(Model);
        writer.Write(numbers.Count);
        numbers.ForEach(writer.Write);
        writer.Write(SHA256.HashData(content.ToArray()));
        return content.ToArray();
    }
}
