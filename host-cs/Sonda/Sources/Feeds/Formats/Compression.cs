namespace Sonda;

/// <summary>Expands the messages that OPC Publisher and Sparkplug nodes may compress.</summary>
internal static class Compression
{
    /// <summary>Several times a birth with 50,000 metrics. It bounds the memory that one message can take.</summary>
    public const int LargestMessage = 16 << 20;

    /// <summary>From gzip or zlib. Null if the bytes are neither, are cut short, or expand too far.</summary>
    public static byte[]? Expand(byte[] compressed)
    {
        var source = new MemoryStream(compressed);
        using Stream reader = WholeStream.IsGzip(compressed) ? WholeStream.OfGzip(source) : WholeStream.OfZlib(source);
        using var expanded = new MemoryStream();
        Span<byte> piece = stackalloc byte[4096];
        try
        {
            for (
                int count = reader.Read(piece);
                count > 0 && expanded.Length <= LargestMessage;
                count = reader.Read(piece)
            )
            {
                expanded.Write(piece[..count]);
            }
        }
        catch (Exception e) when (e is InvalidDataException or IOException)
        {
            return null;
        }

        return expanded.Length <= LargestMessage ? expanded.ToArray() : null;
    }
}
