namespace Sonda;

/// <summary>Passes on only whole lines, in writes that a kill cannot cut. A line's start waits for its end.</summary>
internal sealed class WholeLines(Stream target) : Stream
{
    /// <summary>PIPE_BUF on Linux: a pipe takes a write up to this long whole or not at all.</summary>
    private const int LongestAtomicWrite = 4096;

    private readonly List<byte> _waiting = [];

    public override bool CanRead => false;

    public override bool CanSeek => false;

    public override bool CanWrite => true;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        _waiting.AddRange(buffer);
        ReadOnlySpan<byte> rest = System.Runtime.InteropServices.CollectionsMarshal.AsSpan(_waiting);
        for (int length = NextWrite(rest); length > 0; length = NextWrite(rest))
        {
            target.Write(rest[..length]);
            rest = rest[length..];
        }

        _waiting.RemoveRange(0, _waiting.Count - rest.Length);
    }

    public override void Flush() => target.Flush();

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    /// <summary>As many whole lines as fit in one write, or else one longer line; 0 if no line is whole.</summary>
    private static int NextWrite(ReadOnlySpan<byte> text)
    {
        int fitting = text[..Math.Min(text.Length, LongestAtomicWrite)].LastIndexOf((byte)'\n') + 1;
        return fitting > 0 ? fitting : text.IndexOf((byte)'\n') + 1;
    }
}
