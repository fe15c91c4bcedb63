using System.Runtime.InteropServices;

namespace Sonda;

/// <summary>
/// Gathers scans into the frames of a journal, and reads them back. A frame is little-endian doubles. A journal's first
/// frame has the signals' names.
/// </summary>
internal sealed class ScanFrames(string[] signals)
{
    private const string Section = "frame";

    /// <summary>Room for some rows.</summary>
    private const int UsualNumbers = 256;

    private readonly int[] _slots = [.. Enumerable.Range(0, signals.Length)];
    private readonly Core.Archive _pending = NewFrame();

    /// <summary>In bytes.</summary>
    public long PendingLength => (long)_pending.Sections[Section].Count * sizeof(double);

    public void Add(Scan scan) => StoredScans.Persist(scan, _slots, _pending);

    public void Clear()
    {
        _pending.Open(Section);

        // One burst must not leave its room behind for good.
        List<double> numbers = _pending.Sections[Section];
        numbers.Capacity = Math.Min(numbers.Capacity, UsualNumbers);
    }

    /// <summary>The frame of the scans that have been added since <see cref="Clear"/>.</summary>
    public byte[] Pending() => BytesOf(_pending);

    public byte[] Names()
    {
        Core.Archive names = NewFrame();
        StoredScans.PersistNames(signals, names);
        return BytesOf(names);
    }

    public List<Scan> Read(IEnumerable<byte[]> frames)
    {
        List<Scan> scans = [];
        int[]? slots = null;
        foreach (byte[] bytes in frames)
        {
            List<double> numbers = [.. MemoryMarshal.Cast<byte, double>(bytes)];
            var frame = new Core.Archive(new() { [Section] = numbers }, isRestoring: true);
            frame.Open(Section);
            slots ??= StoredScans.PersistNames(signals, frame);
            while (!frame.IsAtEnd)
            {
                scans.Add(new() { Place = StoredScans.Place });
                StoredScans.Persist(scans[^1], slots, frame);
            }
        }

        return scans;
    }

    private static Core.Archive NewFrame()
    {
        var frame = Core.Archive.Saving();
        frame.Open(Section);
        return frame;
    }

    private static byte[] BytesOf(Core.Archive frame) =>
        MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(frame.Sections[Section])).ToArray();
}
