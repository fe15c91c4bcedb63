namespace Sonda;

/// <summary>An open file that several readers may be in at once, each at its own place.</summary>
internal sealed class SharedFile(FileStream file) : IDisposable
{
    public long Length => file.Length;

    /// <summary>A pipe is copied first, since it can be read only once.</summary>
    public static SharedFile Open(string path)
    {
        FileStream file = InputFile.Open(path);
        if (file.CanSeek)
        {
            return new(file);
        }

        using (file)
        {
            return Scratch(file.CopyTo);
        }
    }

    /// <summary>A file that is gone once it is closed.</summary>
    public static SharedFile Scratch(Action<Stream> fill)
    {
        FileStream scratch = InputFile.Scratch();
        try
        {
            fill(scratch);
            scratch.Flush();
            return new(scratch);
        }
        catch
        {
            scratch.Dispose();
            throw;
        }
    }

    /// <summary>Reads from the start. It holds nothing that needs closing.</summary>
    public Stream Reader() => new View(file.SafeFileHandle);

    public byte[] Start(int length)
    {
        byte[] start = new byte[length];
        return start[..Reader().ReadAtLeast(start, length, throwOnEndOfStream: false)];
    }

    public void Dispose() => file.Dispose();

    private sealed class View(Microsoft.Win32.SafeHandles.SafeFileHandle handle) : Stream
    {
        public override bool CanRead => true;

        public override bool CanSeek => true;

        public override bool CanWrite => false;

        public override long Length => RandomAccess.GetLength(handle);

        public override long Position { get; set; }

        public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

        public override int Read(Span<byte> buffer)
        {
            int count = RandomAccess.Read(handle, buffer, Position);
            Position += count;
            return count;
        }

        public override long Seek(long offset, SeekOrigin origin)
        {
            long position =
                offset
                + origin switch
                {
                    SeekOrigin.Begin => 0,
                    SeekOrigin.Current => Position,
                    _ => Length,
                };
            return Position = position >= 0 ? position : throw new IOException("The file is too short.");
        }

        public override void Flush() { }

        public override void SetLength(long value) => throw new NotSupportedException();

        public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();
    }
}
