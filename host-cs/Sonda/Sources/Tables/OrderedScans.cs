using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Sonda;

/// <summary>
/// Puts a file's scans in order of time, through a scratch file. Reversing a newest-first file takes no memory;
/// sorting takes 16 bytes a row.
/// </summary>
internal sealed class OrderedScans : ScanReader
{
    /// <summary>A page. More would be wasted on a shuffled file.</summary>
    private const int BlockLength = 4096;

    private static readonly int HeadLength = Unsafe.SizeOf<Head>();

    private readonly FileStream _scratch = InputFile.Scratch();

    /// <summary>Null if the file is only reversed.</summary>
    private readonly List<(int Batch, double Time, int Position)>? _order;
    private readonly int _recordLength;
    private readonly int _recordsInBlock;
    private readonly byte[] _block;
    private long _count;
    private long _loadedBlock = -1;
    private long _next;

    /// <param name="source">Is read to its end, and closed.</param>
    /// <param name="mostSamples">The most that one scan has.</param>
    /// <param name="isNewestFirst">Whether reversing is enough.</param>
    public OrderedScans(ScanReader source, int mostSamples, bool isNewestFirst)
    {
        _recordLength = HeadLength + (mostSamples * Unsafe.SizeOf<Sample>());
        _recordsInBlock = Math.Max(1, BlockLength / _recordLength);
        _block = new byte[_recordsInBlock * _recordLength];
        _order = isNewestFirst ? null : [];
        using (source)
        {
            while (source.Read())
            {
                Store(source.Current);
            }
        }

        Current = source.Current;
        _scratch.Flush();
        _order?.Sort();
    }

    public override bool Read()
    {
        if (_next == _count)
        {
            return false;
        }

        long position = _order is null ? _count - 1 - _next : _order[(int)_next].Position;
        _next++;
        ReadOnlySpan<byte> record = Load(position);
        Head head = MemoryMarshal.Read<Head>(record);
        Current.Time = head.Time;
        Current.Batch = head.Batch;
        Current.Reported = head.Reported;
        Current.Place = Current.Place with { Line = head.Line };
        Current.Samples.Clear();
        Current.Samples.AddRange(MemoryMarshal.Cast<byte, Sample>(record[HeadLength..])[..head.Samples]);
        return true;
    }

    public override void Dispose() => _scratch.Dispose();

    private void Store(Scan scan)
    {
        Span<byte> record = _block.AsSpan(0, _recordLength);
        MemoryMarshal.Write(
            record,
            new Head(scan.Time, scan.Reported, scan.Place.Line, scan.Samples.Count, scan.Batch)
        );
        scan.Samples.CopyTo(MemoryMarshal.Cast<byte, Sample>(record[HeadLength..]));
        _scratch.Write(record);
        _order?.Add((scan.Batch, scan.Time, (int)_count));
        _count++;
    }

    private ReadOnlySpan<byte> Load(long position)
    {
        (long block, long record) = Math.DivRem(position, _recordsInBlock);
        if (block != _loadedBlock)
        {
            RandomAccess.Read(_scratch.SafeFileHandle, _block, block * _block.Length);
            _loadedBlock = block;
        }

        return _block.AsSpan((int)record * _recordLength, _recordLength);
    }

    private readonly record struct Head(double Time, double Reported, long Line, int Samples, int Batch);
}
