using System.IO.Compression;

namespace Sonda;

/// <summary>
/// Inflates gzip or zlib, and fails if it was cut short. .NET takes the end of its input for the end of the data, so
/// the input is given a tail: a whole stream stops by itself there, and one that was cut asks for more.
/// </summary>
internal sealed class WholeStream : Stream
{
    /// <summary>It starts no further gzip, and is not the last byte of any length under 4 GB.</summary>
    private const byte Tail = 0xFF;

    private readonly Stream _packed;
    private bool _hasGivenTail;

    private WholeStream(Stream packed) => _packed = packed;

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    public static bool IsGzip(ReadOnlySpan<byte> start) => start is [0x1F, 0x8B, ..];

    /// <summary>Reading it throws <see cref="InvalidDataException"/> for a cut, or a wrong checksum.</summary>
    public static Stream OfGzip(Stream packed) => new GZipStream(new WholeStream(packed), CompressionMode.Decompress);

    /// <inheritdoc cref="OfGzip"/>
    public static Stream OfZlib(Stream packed) => new ZLibStream(new WholeStream(packed), CompressionMode.Decompress);

    public override int Read(byte[] buffer, int offset, int count)
    {
        if (_hasGivenTail)
        {
            throw new InvalidDataException("It ends before its data does.");
        }

        int read = _packed.Read(buffer, offset, count);
        if (read > 0 || count == 0)
        {
            return read;
        }

        _hasGivenTail = true;
        buffer[offset] = Tail;
        return 1;
    }

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            _packed.Dispose();
        }

        base.Dispose(disposing);
    }
}
