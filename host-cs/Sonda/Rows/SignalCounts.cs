namespace Sonda;

/// <summary>Why one signal's values are missing or changed.</summary>
internal sealed class SignalCounts(string name)
{
    private readonly long[] _byQuality = new long[Enum.GetValues<Quality>().Length];
    private readonly long[] _byCleaning = new long[Enum.GetValues<Cleaning>().Length];

    public string Name => name;

    /// <summary>Those that are left to use.</summary>
    public long Values => _byCleaning[(int)Cleaning.Kept] + Clamped + Censored;

    public long Empty => _byQuality[(int)Quality.Empty];

    public long StatusText => _byQuality[(int)Quality.StatusText];

    public long BadQuality => _byQuality[(int)Quality.Bad];

    public long Sentinels { get; private set; }

    public SentinelWatch Unlisted { get; } = new();

    public long Overloads { get; private set; }

    public long OutOfRange => _byCleaning[(int)Cleaning.OutOfRange];

    public long Clamped => _byCleaning[(int)Cleaning.Clamped];

    public long Censored => _byCleaning[(int)Cleaning.Censored];

    public long Frozen => _byCleaning[(int)Cleaning.Frozen];

    public void Add(Quality quality) => _byQuality[(int)quality]++;

    public void AddSentinel() => Sentinels++;

    public void AddOverload() => Overloads++;

    /// <summary>A row that is cleaned again still counts once.</summary>
    public void Replace(Cleaning before, Cleaning now)
    {
        _byCleaning[(int)before]--;
        _byCleaning[(int)now]++;
    }
}
