namespace Sonda;

/// <summary>
/// Says, by the wall clock, when a feed or one of its signals falls silent, and when it is heard again.
/// </summary>
/// <param name="feed">Has the signals, and takes the events.</param>
/// <param name="limit">In seconds, the silence of the whole feed that the job allows; null to learn it.</param>
internal sealed class SilenceWatch(FeedRun feed, double? limit)
{
    /// <summary>What has never been heard has no rhythm to go by.</summary>
    private const double FirstLimitSeconds = 60;

    private readonly Rhythm _whole = new();
    private readonly Rhythm[] _signals = [.. feed.Signals.Select(_ => new Rhythm())];

    /// <summary>When the feed began, or was heard again. A signal is not blamed for the feed's own silence.</summary>
    private double _liveSince;

    public bool IsFeedSilent => _whole.IsSilent;

    public IEnumerable<string> SilentSignals => feed.Signals.Where((_, signal) => _signals[signal].IsSilent);

    public void Hear(Scan scan, Moment now)
    {
        double seconds = now.Elapsed.TotalSeconds;
        double stampSeconds = scan.Time / feed.Second;
        if (_whole.IsSilent || !_whole.HasBeenHeard)
        {
            _liveSince = seconds;
        }

        if (_whole.Hear(seconds, stampSeconds) is { } silence)
        {
            feed.Report(new(EventKind.Resumed, "", $"The feed is heard again, after {Show(silence)}."));
        }

        foreach (Sample sample in scan.Samples)
        {
            if (sample.Quality == Quality.Good && _signals[sample.Signal].Hear(seconds, stampSeconds) is { } gap)
            {
                string name = feed.Signals[sample.Signal];
                feed.Report(
                    new(EventKind.Resumed, name, $"{Wording.Quote(name)} has a value again, after {Show(gap)}.")
                );
            }
        }
    }

    public void Check(Moment now)
    {
        double silence = now.Elapsed.TotalSeconds - _whole.LastHeard;
        if (!_whole.IsSilent && silence > (limit ?? _whole.Limit ?? FirstLimitSeconds))
        {
            _whole.IsSilent = true;
            feed.Report(
                new(
                    EventKind.Silent,
                    "",
                    $"Nothing for this job has come for {Show(silence)}, so the estimate is out of date."
                )
            );
        }

        for (int signal = 0; signal < _signals.Length; signal++)
        {
            CheckSignal(signal);
        }
    }

    private static string Show(double seconds) => Clock.ShowSeconds(Math.Round(seconds));

    /// <summary>Without a rhythm, only an input that has never come is missed: a laboratory may take days.</summary>
    private void CheckSignal(int signal)
    {
        Rhythm rhythm = _signals[signal];
        bool isInput = !feed.IsMeasured[signal];
        double? allowed =
            isInput && !rhythm.HasBeenHeard ? Math.Max(FirstLimitSeconds, _whole.Limit ?? 0) : rhythm.Limit;
        double silence = _whole.LastHeard - Math.Max(rhythm.LastHeard, _liveSince);
        if (!rhythm.IsSilent && silence > allowed && silence > (limit ?? 0))
        {
            rhythm.IsSilent = true;
            string name = feed.Signals[signal];
            string effect = isInput ? "Any value that it had before is held." : "The estimate does without it.";
            string message =
                $"{Wording.Quote(name)} has had no usable value for {Show(silence)}, while the feed goes on. {effect}";
            feed.Report(new(EventKind.Silent, name, message));
        }
    }

    /// <summary>How often something is heard, in seconds.</summary>
    private sealed class Rhythm
    {
        /// <summary>Silence is this many times the longest recent pause.</summary>
        private const double PausesInLimit = 5;

        /// <summary>A shorter silence is a busy network's, and nothing to act on.</summary>
        private const double ShortestLimit = 10;

        /// <summary>
        /// What is left of a long pause after each message, so that it is forgotten in a few hundred.
        /// </summary>
        private const double Memory = 0.98;

        private double? _longestPause;
        private double _lastStamp = double.NaN;

        public double LastHeard { get; private set; }

        public bool HasBeenHeard => !double.IsNaN(_lastStamp);

        public bool IsSilent { get; set; }

        /// <summary>Null until it has been heard twice.</summary>
        public double? Limit => _longestPause is { } pause ? Math.Max(ShortestLimit, PausesInLimit * pause) : null;

        /// <returns>The length of the silence that this ends; null if there was none.</returns>
        public double? Hear(double now, double stamp)
        {
            double waited = now - LastHeard;
            if (stamp > _lastStamp)
            {
                // A backlog comes at once, so its stamps show the rhythm. One outage or wrong stamp teaches little.
                double pause = Math.Min(Math.Max(waited, stamp - _lastStamp), Limit ?? double.PositiveInfinity);
                _longestPause = Math.Max(pause, Memory * (_longestPause ?? 0));
            }

            double? silence = IsSilent ? waited : null;
            LastHeard = now;
            _lastStamp = stamp;
            IsSilent = false;
            return silence;
        }
    }
}
