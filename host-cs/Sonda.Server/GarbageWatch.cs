namespace Sonda.Server;

/// <summary>
/// Left alone, the runtime lets old checkpoints and snapshots pile up until the heap has doubled. This asks for a
/// collection in the background well before that. An application that hosts the service decides such things itself.
/// </summary>
internal sealed class GarbageWatch
{
    /// <summary>In bytes. It bounds how often a collection has to go through all the jobs.</summary>
    private const long LeastGrowth = 32 << 20;

    /// <summary>Each collection also stops all threads for a moment, which should be rare.</summary>
    private const double GrowthShare = 0.2;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(500);

    /// <summary>The number of the latest full collection when another was asked for.</summary>
    private long _askedAfter = -1;

    public static ITimer Start(TimeProvider time)
    {
        System.Runtime.GCSettings.LatencyMode = System.Runtime.GCLatencyMode.SustainedLowLatency;
        var watch = new GarbageWatch();
        return time.CreateTimer(_ => watch.Look(), state: null, Interval, Interval);
    }

    private void Look()
    {
        GCMemoryInfo background = GC.GetGCMemoryInfo(GCKind.Background);
        GCMemoryInfo blocking = GC.GetGCMemoryInfo(GCKind.FullBlocking);
        GCMemoryInfo full = background.Index > blocking.Index ? background : blocking;
        long alive = full.PromotedBytes;
        GCMemoryInfo latest = GC.GetGCMemoryInfo();
        long inUse = latest.HeapSizeBytes - latest.FragmentedBytes;
        bool hasGrown = latest.Index > full.Index && inUse - alive > Math.Max(LeastGrowth, GrowthShare * alive);

        // A second request while the first is under way would stop all threads.
        if (hasGrown && Interlocked.Exchange(ref _askedAfter, full.Index) != full.Index)
        {
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: false);
        }
    }
}
