using System.Security.Cryptography;

namespace Sonda;

/// <summary>
/// The scans that a live run has taken since its checkpoint, in a file beside it. Adding to this costs what is new,
/// while a checkpoint costs all the rows within the lateness. The file starts with that checkpoint's checksum. Frames
/// follow: a length, little-endian doubles and a checksum. The first frame has the signals' names.
/// </summary>
internal sealed class ScanJournal(string path, string[] signals)
{
    private const int FrameChecksumLength = 8;

    private readonly ScanFrames _frames = new(signals);
    private byte[] _checkpointChecksum = [];
    private long _written;

    /// <summary>Whether scans have been added since the last write.</summary>
    public bool HasPending => _frames.PendingLength > 0;

    /// <summary>In bytes, once those are written.</summary>
    public long Length => _written + _frames.PendingLength;

    public void Add(Scan scan) => _frames.Add(scan);

    /// <summary>Starts again, after a checkpoint that holds all so far.</summary>
    public void Restart(byte[] checkpoint)
    {
        Patience.WhileHeld(() => File.Delete(path));
        _checkpointChecksum = checkpoint[^Checkpoint.ChecksumLength..];
        _written = 0;
        _frames.Clear();
    }

    /// <summary>Returns once the scans that were added are on the disk.</summary>
    public void Write()
    {
        byte[] frame = Encode(_frames.Pending());
        if (_written == 0)
        {
            frame = [.. _checkpointChecksum, .. Encode(_frames.Names()), .. frame];
            PendingFile.Write(path, stream => stream.Write(frame), durable: true);
        }
        else
        {
            using FileStream file = Patience.WhileHeld(() =>
                new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read, bufferSize: 0)
            );
            file.Write(frame);
            file.Flush(flushToDisk: true);
        }

        _written += frame.Length;
        _frames.Clear();
    }

    /// <summary>The scans that follow this checkpoint. A journal of an earlier one has none.</summary>
    public List<Scan> Read(byte[] checkpoint)
    {
        byte[] content = File.Exists(path) ? File.ReadAllBytes(path) : [];
        if (!content.AsSpan().StartsWith(checkpoint.AsSpan(^Checkpoint.ChecksumLength)))
        {
            return [];
        }

        return _frames.Read(Frames(content));
    }

    private static byte[] ChecksumOf(ReadOnlySpan<byte> body) => SHA256.HashData(body)[..FrameChecksumLength];

    private static byte[] Encode(byte[] body) => [.. BitConverter.GetBytes(body.Length), .. body, .. ChecksumOf(body)];

    /// <summary>A crash may cut the last frame short. Nothing in it had been acknowledged.</summary>
    private IEnumerable<byte[]> Frames(byte[] content)
    {
        int start = Checkpoint.ChecksumLength + sizeof(int);
        while (start <= content.Length)
        {
            int length = BitConverter.ToInt32(content, start - sizeof(int));
            long end = (long)start + length + FrameChecksumLength;
            if (length <= 0 || end > content.Length)
            {
                yield break;
            }

            byte[] body = content[start..(start + length)];
            if (content.AsSpan(start + length).StartsWith(ChecksumOf(body)))
            {
                yield return body;
            }
            else if (end < content.Length)
            {
                throw new InputException(
                    $"{path}: The checkpoint's journal is damaged. The files are untouched. "
                        + "To go on from the checkpoint alone, move the journal away."
                );
            }

            start = (int)end + sizeof(int);
        }
    }
}
