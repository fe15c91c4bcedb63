using System.Buffers;
using System.Runtime.InteropServices;

namespace Sonda;

/// <summary>
/// For one estimator of many. About half of a state's numbers are zero, and it keeps only the others, in pages that it
/// borrows. Before each 64 numbers stands a word whose bits say which of them are kept.
/// </summary>
internal sealed class PackedSnapshot : Snapshot
{
    private const int WordBits = 64;

    /// <summary>In words. Little of the last page is wasted, and a pool holds enough of them for a snapshot.</summary>
    private const int PageLength = 1024;

    /// <summary>Room to unpack the longest section. Allocating that each time would cost more than it saves.</summary>
    [ThreadStatic]
    private static List<double>? s_room;

    private readonly List<ulong[]> _pages = [];
    private (string Name, int Length)[] _sections = [];
    private int _position;

    public override long Numbers => _sections.Sum(section => (long)section.Length);

    private string? Longest => _sections.Length == 0 ? null : _sections.MaxBy(section => section.Length).Name;

    public override void Take(Core.Monitor monitor)
    {
        var archive = Core.Archive.Saving();
        List<double> room = s_room ??= [];
        room.Clear();
        if (Longest is { } longest)
        {
            archive.Sections[longest] = room;
        }

        monitor.Persist(archive);
        Release();
        _sections = [.. archive.Sections.Select(section => (section.Key, section.Value.Count))];
        foreach (List<double> section in archive.Sections.Values)
        {
            Pack(MemoryMarshal.Cast<double, ulong>(CollectionsMarshal.AsSpan(section)));
        }
    }

    public override void RestoreTo(Core.Monitor monitor)
    {
        var archive = Core.Archive.Saving();
        Unpack(archive, room: s_room ??= []);
        monitor.Persist(archive.Restoring());
    }

    public override void CopyTo(Core.Archive archive) => Unpack(archive, room: []);

    public override void Release()
    {
        _pages.ForEach(page => ArrayPool<ulong>.Shared.Return(page));
        _pages.Clear();
        _position = 0;
    }

    private ref ulong NextWord()
    {
        (int page, int offset) = Math.DivRem(_position, PageLength);
        _position++;
        if (page == _pages.Count)
        {
            _pages.Add(ArrayPool<ulong>.Shared.Rent(PageLength));
        }

        return ref _pages[page][offset];
    }

    private void Pack(ReadOnlySpan<ulong> numbers)
    {
        for (int start = 0; start < numbers.Length; start += WordBits)
        {
            ref ulong kept = ref NextWord();
            kept = 0;
            for (int bit = 0; bit < Math.Min(WordBits, numbers.Length - start); bit++)
            {
                if (numbers[start + bit] != 0)
                {
                    kept |= 1UL << bit;
                    NextWord() = numbers[start + bit];
                }
            }
        }
    }

    private void Unpack(Core.Archive archive, List<double> room)
    {
        string? longest = Longest;
        _position = 0;
        foreach ((string name, int length) in _sections)
        {
            List<double> section = name == longest ? room : [];
            CollectionsMarshal.SetCount(section, length);
            Span<ulong> numbers = MemoryMarshal.Cast<double, ulong>(CollectionsMarshal.AsSpan(section));
            ulong kept = 0;
            for (int i = 0; i < length; i++)
            {
                kept = i % WordBits == 0 ? NextWord() : kept >> 1;
                numbers[i] = (kept & 1) == 0 ? 0 : NextWord();
            }

            archive.Sections[name] = section;
        }
    }
}
