namespace Sonda.Server;

/// <summary>
/// Left alone, the runtime lets old checkpoints and snapshots pile up until the heap has doubled. This asks for a
/// collection in the background well before that. An application that hosts the service decides such things itself.
/// </summary>
internal static class GarbageWatch
{
    /// <summary>In bytes. It bounds how often a collection has to go through all the jobs.</summary>
    private const long LeastGrowth = 32 << 20;

    private const double GrowthShare = 0.1;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(500);

    public static ITimer Start(TimeProvider time)
    {
        System.Runtime.GCSettings.LatencyMode = System.Runtime.GCLatencyMode.SustainedLowLatency;
        return time.CreateTimer(_ => Look(), state: null, Interval, Interval);
    }

    private static void Look()
    {
        GCMemoryInfo background = GC.GetGCMemoryInfo(GCKind.Background);
        GCMemoryInfo blocking = GC.GetGCMemoryInfo(GCKind.FullBlocking);
        long alive = (background.Index > blocking.Index ? background : blocking).PromotedBytes;
        GCMemoryInfo latest = GC.GetGCMemoryInfo();
        long inUse = latest.HeapSizeBytes - latest.FragmentedBytes;
        if (inUse - alive > Math.Max(LeastGrowth, GrowthShare * alive))
        {
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: false);
        }
    }
}
