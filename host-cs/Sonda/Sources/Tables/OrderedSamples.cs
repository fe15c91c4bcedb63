using System.Runtime.InteropServices;

namespace Sonda;

/// <summary>
/// Puts samples in order of time, through a scratch file. Reversing a newest-first file takes no memory; sorting takes
/// 16 bytes a row.
/// </summary>
internal sealed class OrderedSamples : Samples
{
    private readonly FileStream _scratch = InputFile.Scratch();
    private readonly List<(double Time, long Position)>? _order;
    private readonly int _recordLength;
    private readonly int _perBlock;
    private readonly double[] _block;
    private readonly long _count;
    private long _loaded = -1;
    private long _next;

    public OrderedSamples(Samples source, bool isNewestFirst)
        : base(source.Values.Length)
    {
        _recordLength = Values.Length + 2;
        _perBlock = Math.Max(1, 256 / _recordLength);
        _block = new double[_perBlock * _recordLength];
        _order = isNewestFirst ? null : [];
        using (source)
        {
            for (; source.Read(); _count++)
            {
                _scratch.Write(MemoryMarshal.AsBytes((ReadOnlySpan<double>)[source.Time, source.Line]));
                _scratch.Write(MemoryMarshal.AsBytes(source.Values.AsSpan()));
                _order?.Add((source.Time, _count));
            }
        }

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
        if (position / _perBlock != _loaded)
        {
            _loaded = position / _perBlock;
            RandomAccess.Read(
                _scratch.SafeFileHandle,
                MemoryMarshal.AsBytes(_block.AsSpan()),
                _loaded * _block.Length * sizeof(double)
            );
        }

        ReadOnlySpan<double> record = _block.AsSpan((int)(position % _perBlock) * _recordLength, _recordLength);
        (Time, Line) = (record[0], (long)record[1]);
        record[2..].CopyTo(Values);
        return true;
    }

    public override void Dispose() => _scratch.Dispose();
}
