using Microsoft.Extensions.Logging;

namespace Sonda.Server;

/// <summary>
/// One version of a job at work. Its estimates and events go to the recorder, the broker and the log. Use it from one
/// thread at a time.
/// </summary>
internal sealed class RunningJob : ILiveSink, IDisposable
{
    private readonly string _name;
    private readonly Services _services;
    private readonly JobTally _tally;
    private readonly CancellationTokenSource _stop = new();
    private readonly BrokerOutput? _broker;
    private readonly RunKeeper _keeper;
    private readonly Concerns _concerns;
    private readonly List<Action> _unacknowledged = [];

    /// <summary>
    /// It starts afresh, unless <see cref="Restore"/> follows. It touches nothing before it is started.
    /// </summary>
    /// <exception cref="InputException">A setting is wrong.</exception>
    public RunningJob(string name, JobDefinition job, long run, Services services, JobTally tally)
    {
        _name = name;
        _services = services;
        _tally = tally;
        Link = job.Broker is null
            ? null
            : new(job.Broker.ServedAs(name), services.History.Path, services.Logger, services.Time);
        _broker = Link is null ? null : new(job, Link, _stop.Token);
        Recorder = new(run, job.Model);
        Live = new(job, this, Link, services.Time);
        _keeper = new(name, Live, Recorder);
        _concerns = new(Live);
    }

    public JobDefinition Job => Live.Job;

    public LiveFeed Live { get; }

    public Recorder Recorder { get; }

    public BrokerLink? Link { get; }

    public RecentBodies RecentBodies { get; } = new();

    /// <summary>Cancelled when it is disposed.</summary>
    public CancellationToken Stopped => _stop.Token;

    /// <inheritdoc cref="RunKeeper.Restore"/>
    public void Restore(StoredRun stored)
    {
        _keeper.Restore(stored);
        _services.History.Read(history => history.GraveEvents(stored.Id)).ForEach(_concerns.Note);
    }

    /// <summary>The state, in a form in which other settings apply only to the rows that may still change.</summary>
    public StoredRun StateForEdit()
    {
        Live.Feed.Run.Estimator.LateRows?.SnapshotSettledRows();
        return _keeper.Snapshot();
    }

    public void Start()
    {
        Live.Resume(countsOn: true);
        Live.Feed.Corrections = Recorder;
        _keeper.Follow();

        // A row that was answered before a stop may have been left open by the journal.
        if (Live.Feed.HasStarted)
        {
            Live.Feed.Close();
        }

        if (!double.IsNaN(Live.Feed.Run.Estimate.Time))
        {
            _broker?.Recall(Live.Feed.Run.Estimate, Live.Feed.Clock);
        }

        _broker?.Open();
    }

    public void Publish(Estimate estimate, Clock clock)
    {
        Recorder.Publish(estimate, clock);
        _broker?.Publish(estimate, clock);
        _concerns.NoteRow();
        _tally.AddEstimate(_services.Time.GetUtcNow());
    }

    public void Publish(PlantEvent happened, Clock clock)
    {
        StoredEvent stored = StoredEvent.Of(happened, clock);
        Recorder.Publish(happened, clock);
        _broker?.Publish(happened, clock);
        _concerns.Note(stored);
        _tally.AddEvent(happened.Kind);
        LogLevel level = ResultLog.LevelOf(happened.Kind);
        string kind = Wording.Word(happened.Kind);
        ServiceLog.Event(_services.Logger, level, _name, stored.Stamp ?? "", kind, happened.Name, happened.Message);
    }

    /// <summary>Takes what has come from the broker. A message is acknowledged once it has been committed.</summary>
    public void Take(IEnumerable<(Delivery? Delivery, FeedNotice Notice)> arrivals)
    {
        foreach ((Delivery? delivery, FeedNotice notice) in arrivals)
        {
            if (delivery is null)
            {
                Live.Feed.Report(notice);
                continue;
            }

            Live.Take(Live.Decoder.Decode(delivery));
            if (delivery.Acknowledge is { } acknowledge)
            {
                _unacknowledged.Add(acknowledge);
            }
        }

        Live.Idle();
        _broker?.Flush();
    }

    /// <summary>Completes the recorder's changes for a commit.</summary>
    /// <param name="isWhole">Whether to leave no journal.</param>
    /// <returns>How the job will stand once they are committed.</returns>
    public Standing Seal(bool isWhole)
    {
        _broker?.ShowValues();
        _keeper.Secure(isWhole);
        Recorder.Summarise();
        return Standing.Of(Live, Recorder.Layout, _concerns.All(Link?.Trouble));
    }

    public void NoteCommitted()
    {
        Recorder.Changes.Clear();

        // A long request must not leave its list behind for good.
        Recorder.Changes.Capacity = 0;
        _unacknowledged.ForEach(acknowledge => acknowledge());
        _unacknowledged.Clear();
    }

    public void Dispose()
    {
        _stop.Cancel();
        _broker?.Dispose();
        Link?.Dispose();
    }
}
