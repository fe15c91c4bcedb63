namespace Sonda.Server;

/// <summary>How a job stood at its last commit. It never changes, so any thread may read it.</summary>
/// <param name="Job">The version that was running.</param>
/// <param name="Latest">Null before the first row.</param>
/// <param name="Clock">Writes that row's time.</param>
/// <param name="Concerns">What needed attention.</param>
internal sealed record Standing(JobDefinition Job, StoredRow? Latest, Clock Clock, Concern[] Concerns)
{
    public bool Has(ConcernKind kind, string name) =>
        Array.Exists(Concerns, concern => concern.Kind == kind && concern.Name == name);

    public static Standing Of(LiveFeed live, Layout layout, Concern[] concerns)
    {
        Estimate estimate = live.Feed.Run.Estimate;
        bool hasRow = !double.IsNaN(estimate.Time);
        StoredRow? latest = hasRow ? new(estimate.Time, layout, estimate.Status, layout.NumbersOf(estimate)) : null;

        // The feed's own clock has a list of batches, which goes on changing.
        Clock clock = StoredClock.Of(live.Feed.Clock, estimate.Time).ToClock(live.Job.Data);
        return new(live.Job, latest, clock, concerns);
    }
}
