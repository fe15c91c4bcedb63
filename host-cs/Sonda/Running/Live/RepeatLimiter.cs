namespace Sonda;

/// <summary>
/// Keeps a fault of the feed that repeats from drowning the plant's events. After the first few of a kind, it sums up
/// the rest, at longer and longer intervals.
/// </summary>
/// <param name="sink">Takes what is let through.</param>
/// <param name="elapsed">Reads the run's stopwatch.</param>
internal sealed class RepeatLimiter(ILiveSink sink, Func<TimeSpan> elapsed) : ILiveSink
{
    /// <summary>Enough to show the pattern of a fault.</summary>
    private const int ShownInFull = 10;

    private static readonly TimeSpan FirstPeriod = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestPeriod = TimeSpan.FromHours(1);

    private readonly Dictionary<(EventKind Kind, string Name), Episode> _episodes = [];

    /// <summary>Told of every event, whether or not it is let through.</summary>
    public Action<PlantEvent>? Witness { get; set; }

    public void Publish(Estimate estimate, Clock clock) => sink.Publish(estimate, clock);

    public void Publish(PlantEvent happened, Clock clock)
    {
        Witness?.Invoke(happened);
        if (
            happened.Kind
            is EventKind.Malformed
                or EventKind.Late
                or EventKind.Failure
                or EventKind.Clock
                or EventKind.Lost
        )
        {
            Limit(happened, clock);
        }
        else
        {
            sink.Publish(happened, clock);
        }
    }

    /// <summary>Sums up the periods that have ended. An episode ends with a period that held nothing back.</summary>
    public void Review()
    {
        foreach (((EventKind, string) key, Episode episode) in _episodes)
        {
            if (elapsed() >= episode.PeriodEnd && !SumUp(episode))
            {
                _episodes.Remove(key);
            }
        }
    }

    public void Finish()
    {
        foreach (Episode episode in _episodes.Values)
        {
            SumUp(episode);
        }
    }

    private void Limit(PlantEvent happened, Clock clock)
    {
        if (!_episodes.TryGetValue((happened.Kind, happened.Name), out Episode? episode))
        {
            episode = new() { Period = FirstPeriod, PeriodEnd = elapsed() + FirstPeriod };
            _episodes[(happened.Kind, happened.Name)] = episode;
        }

        if (episode.Shown < ShownInFull)
        {
            episode.Shown++;
            sink.Publish(happened, clock);
        }
        else
        {
            episode.HeldBack++;
            episode.Latest = (happened, clock);
        }
    }

    /// <returns>Whether anything had been held back.</returns>
    private bool SumUp(Episode episode)
    {
        if (episode.Latest is not var (latest, clock))
        {
            return false;
        }

        string message = $"{Wording.Count(episode.HeldBack, "more event")} of this kind. The latest: {latest.Message}";
        sink.Publish(new PlantEvent(latest.Time, latest.Kind, latest.Name, message), clock);
        episode.HeldBack = 0;
        episode.Latest = null;
        episode.Period = 2 * episode.Period < LongestPeriod ? 2 * episode.Period : LongestPeriod;
        episode.PeriodEnd = elapsed() + episode.Period;
        return true;
    }

    private sealed class Episode
    {
        public int Shown { get; set; }

        public long HeldBack { get; set; }

        public (PlantEvent Event, Clock Clock)? Latest { get; set; }

        public TimeSpan Period { get; set; }

        public TimeSpan PeriodEnd { get; set; }
    }
}
