using System.Collections.Concurrent;

namespace Sonda.Server;

/// <summary>
/// What a job has given out since the service started. Its own turn writes it, and any thread may read.
/// </summary>
internal sealed class JobTally
{
    private long _estimates;
    private long _lastEstimateAt;

    /// <summary>Revised ones count too.</summary>
    public long Estimates => Interlocked.Read(ref _estimates);

    /// <summary>By the wall clock; null before the first.</summary>
    public DateTimeOffset? LastEstimateAt =>
        Estimates == 0 ? null : DateTimeOffset.FromUnixTimeMilliseconds(Interlocked.Read(ref _lastEstimateAt));

    public ConcurrentDictionary<EventKind, long> Events { get; } = new(concurrencyLevel: 1, capacity: 0);

    public void AddEstimate(DateTimeOffset now)
    {
        Interlocked.Exchange(ref _lastEstimateAt, now.ToUnixTimeMilliseconds());
        Interlocked.Increment(ref _estimates);
    }

    public void AddEvent(EventKind kind) => Events.AddOrUpdate(kind, 1, (_, count) => count + 1);
}
