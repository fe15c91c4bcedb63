namespace Sonda;

/// <summary>
/// How much a workbook or an archive may unpack to. It bounds the time, memory and disk that a small file can take.
/// </summary>
internal sealed class UnpackLimit
{
    private const long Megabyte = 1_000_000;

    /// <summary>Plant data packs to a fifth or a fiftieth, and only endless repeats to a thousandth.</summary>
    private const long MostRatio = 200;
    private const long SmallestLimit = 100 * Megabyte;
    private const long LargestLimit = 4000 * Megabyte;

    private readonly string _name;
    private readonly long _limit;
    private long _unpacked;

    /// <param name="name">The file's.</param>
    /// <param name="length">Its bytes as it is.</param>
    /// <param name="options">May give another limit.</param>
    public UnpackLimit(string name, long length, DataOptions options)
    {
        _name = name;
        _limit = options.UnpackMegabytes * Megabyte ?? Math.Clamp(MostRatio * length, SmallestLimit, LargestLimit);
    }

    /// <summary>Counts bytes, and refuses once there are too many.</summary>
    public void Add(long bytes)
    {
        Check(_unpacked + Math.Clamp(bytes, 0, _limit + 1));
        _unpacked += bytes;
    }

    /// <summary>Refuses a part that alone is too large.</summary>
    public void Check(double bytes)
    {
        if (bytes > _limit)
        {
            throw new InputException(
                $"{_name}: It unpacks to over {_limit / Megabyte} MB, the limit for a file of its size. "
                    + "If you trust it, raise that with data.unpack_mb."
            );
        }
    }
}
