namespace Sonda;

/// <summary>
/// Remembers a feed's scans by their hashes, to tell a replay from a clock that was set back. It has all the recent
/// ones, and landmarks spread evenly over the rest.
/// </summary>
internal sealed class SeenScans
{
    /// <summary>As many as a broker may send again after a crash.</summary>
    private const int FewestRecent = 1024;

    private const int MostLandmarks = 256;

    /// <summary>Of FNV-1a (Fowler, Noll and Vo), here over words of 64 bits.</summary>
    private const ulong HashOffset = 14695981039346656037,
        HashPrime = 1099511628211;

    /// <summary>Leaves the 52 bits that a checkpoint's double holds exactly.</summary>
    private const int UnusedHashBits = 12;

    private readonly Queue<(double Time, long Hash)> _recent = new(FewestRecent + 1);
    private readonly List<(double Time, long Hash)> _landmarks = [];
    private readonly HashSet<long> _hashes = new(FewestRecent + 1 + MostLandmarks);
    private long _expired;
    private long _landmarkSpacing = 1;

    /// <summary>Every scan later than this is remembered.</summary>
    public double CompleteAfter { get; set; } = double.NegativeInfinity;

    /// <summary>No scan was earlier than this; negative infinity if that is not known.</summary>
    public double FirstTime { get; set; } = double.NegativeInfinity;

    public bool Contains(Scan scan) => _hashes.Contains(HashOf(scan));

    /// <summary>Whether a replay of this stretch of time would have met a scan that is remembered.</summary>
    public bool WouldRecognise(double from, double to) =>
        to > CompleteAfter
        || to < FirstTime
        || _landmarks.Exists(landmark => landmark.Time > from && landmark.Time < to);

    /// <param name="scan">The one to remember.</param>
    /// <param name="settledTime">All scans later than this stay remembered.</param>
    public void Add(Scan scan, double settledTime)
    {
        long hash = HashOf(scan);
        if (_hashes.Add(hash))
        {
            _recent.Enqueue((scan.Time, hash));
        }

        // A stamp that lay far ahead must not keep the rest from leaving.
        while (
            _recent.Count > FewestRecent
            && _recent.Peek().Time is var oldest
            && (oldest <= settledTime || oldest > scan.Time)
        )
        {
            CompleteAfter = oldest <= settledTime ? Math.Max(CompleteAfter, oldest) : CompleteAfter;
            Expire(_recent.Dequeue());
        }
    }

    public void Persist(Core.Archive archive)
    {
        if (!archive.Open("scans seen"))
        {
            return;
        }

        CompleteAfter = archive.Number(CompleteAfter);
        FirstTime = archive.Number(FirstTime);
        _expired = archive.Row(_expired);
        _landmarkSpacing = archive.Row(_landmarkSpacing);
        (double Time, long Hash)[] landmarks = Persist([.. _landmarks], archive);
        (double Time, long Hash)[] recent = Persist([.. _recent], archive);
        if (archive.IsRestoring)
        {
            _landmarks.Clear();
            _landmarks.AddRange(landmarks);
            _recent.Clear();
            Array.ForEach(recent, _recent.Enqueue);
            _hashes.Clear();
            _hashes.UnionWith(landmarks.Concat(recent).Select(seen => seen.Hash));
        }
    }

    private static (double Time, long Hash)[] Persist((double Time, long Hash)[] seen, Core.Archive archive)
    {
        Array.Resize(ref seen, archive.Count(seen.Length));
        for (int i = 0; i < seen.Length; i++)
        {
            seen[i] = (archive.Number(seen[i].Time), archive.Row(seen[i].Hash));
        }

        return seen;
    }

    private static long HashOf(Scan scan)
    {
        ulong hash = Mix(HashOffset, BitConverter.DoubleToUInt64Bits(scan.Time));
        foreach (Sample sample in scan.Samples)
        {
            hash = Mix(hash, (ulong)sample.Signal);
            hash = Mix(
                hash,
                sample.Quality == Quality.Good ? BitConverter.DoubleToUInt64Bits(sample.Value) : ulong.MaxValue
            );
        }

        return (long)(hash >> UnusedHashBits);
    }

    // Round numbers differ only in their high bits, which a product alone would never carry down.
    private static ulong Mix(ulong hash, ulong word)
    {
        ulong product = (hash ^ word ^ (word >> 32)) * HashPrime;
        return (product ^ (product >> 29)) * HashPrime;
    }

    private void Expire((double Time, long Hash) seen)
    {
        bool isLandmark = _expired % _landmarkSpacing == 0;
        _expired++;
        if (!isLandmark)
        {
            _hashes.Remove(seen.Hash);
            return;
        }

        _landmarks.Add(seen);
        if (_landmarks.Count == MostLandmarks)
        {
            for (int i = MostLandmarks - 1; i > 0; i -= 2)
            {
                _hashes.Remove(_landmarks[i].Hash);
                _landmarks.RemoveAt(i);
            }

            _landmarkSpacing *= 2;
        }
    }
}
