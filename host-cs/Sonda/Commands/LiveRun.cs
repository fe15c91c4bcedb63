using System.Runtime.ExceptionServices;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Sonda;

/// <summary>
/// The loop of <c>sonda stream</c>. A row's estimate is published first, then checkpointed, then acknowledged. So a
/// crash can repeat a row's output, but never lose it.
/// </summary>
internal sealed partial class LiveRun : IDisposable
{
    /// <summary>A broker sends only so many messages before it hears back.</summary>
    private const int MostUnacknowledged = 1000;

    /// <summary>How often an idle run looks at the wall clock.</summary>
    private static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(25);

    /// <summary>How long a run that is stopped waits for a broker to take its last estimates.</summary>
    private static readonly TimeSpan LastWaitForBroker = TimeSpan.FromSeconds(3);

    private readonly JobDefinition _job;
    private readonly StreamOptions _options;
    private readonly long _started;
    private readonly CancellationTokenSource _giveUp = new();
    private readonly Inbox _inbox = new();
    private readonly BrokerLink? _link;
    private readonly LiveOutput _output;
    private readonly RepeatLimiter _limiter;
    private readonly LiveSensor _sensor;
    private readonly FeedDecoder _decoder;
    private readonly SilenceWatch _silence;
    private readonly CheckpointFile? _checkpoint;
    private readonly List<Action> _unacknowledged = [];
    private LockFile? _lock;
    private bool _isShownSilent;

    public LiveRun(JobDefinition job, StreamOptions options)
    {
        Check(job, options);
        _job = job;
        _options = options;
        _started = options.Time.GetTimestamp();
        _link = job.Broker is null
            ? null
            : new(job.Broker, options.State, options.Logger ?? NullLogger.Instance, options.Time);
        _output = new(job, options, _link, _giveUp.Token);
        _limiter = new(_output, () => Elapsed);
        _sensor = new(job, _limiter);
        _decoder = new(job.Data, Feed.Signals, Feed.IsMeasured, job.Broker);
        _silence = new(Feed, job.Data.Silence * job.Data.UnitSeconds);
        _checkpoint = options.State is null ? null : new(options.State, _sensor, Persist, Revision);
    }

    private FeedRun Feed => _sensor.Feed;

    private TimeSpan Elapsed => _options.Time.GetElapsedTime(_started);

    private Moment Now => new(Elapsed, _options.Time.GetUtcNow());

    public StreamResult Run(IProgress<long>? progress, CancellationToken cancellation)
    {
        Open();
        using CancellationTokenRegistration onStop = cancellation.Register(() =>
            _giveUp.CancelAfter(LastWaitForBroker)
        );
        try
        {
            InputException? refusal = Pump(progress, cancellation);
            Finish(hasInputEnded: !cancellation.IsCancellationRequested);
            progress?.Report(_output.Rows);
            if (refusal is not null)
            {
                ExceptionDispatchInfo.Throw(refusal);
            }

            if (!cancellation.IsCancellationRequested)
            {
                _inbox.ThrowIfFailed();
                _decoder.ThrowIfNothingWasRead();
            }
        }
        catch (OperationCanceledException) when (_giveUp.IsCancellationRequested)
        {
            // An estimate is still unpublished, and no checkpoint may pass it.
        }

        if (_sensor.PassedOver > 0 && _options.Logger is { } logger)
        {
            string rows = Wording.Count(_sensor.PassedOver, "row");
            LogPassedOver(logger, rows);
        }

        return new(_output.Rows, _sensor.PassedOver, Feed.Run.Estimate.Snapshot(), Feed.Clock.Start);
    }

    public void Dispose()
    {
        _inbox.Stop();
        _link?.Dispose();
        _output.Dispose();
        _lock?.Dispose();
        _giveUp.Dispose();
    }

    private static void Check(JobDefinition job, StreamOptions options)
    {
        string? mistake = options switch
        {
            { State: "" } => "The name of the checkpoint is empty.",
            { Events: "" } => "The name of the events file is empty.",
            { State: not null, ResumeFrom: not null } => "State and ResumeFrom both give a checkpoint. Leave one out.",
            { Input: null } when job.Broker is null => $"{job.Path}: The job names no broker, so it needs an Input.",
            _ => null,
        };
        if (mistake is not null)
        {
            throw new InputException(mistake);
        }

        Array.ForEach([job.Path, .. job.DataFiles], source => Overwrites.Protect(source, options.Events));
        Overwrites.Protect(options.Events, options.State, options.State is null ? null : options.State + ".journal");
    }

    [LoggerMessage(LogLevel.Information, "Passed over {Rows} that had been taken before.")]
    private static partial void LogPassedOver(ILogger logger, string rows);

    private long Revision() => _sensor.Revision + _decoder.Revision + (_link?.Revision ?? 0);

    private void Persist(Core.Archive archive)
    {
        _sensor.Persist(archive);
        _decoder.Persist(archive);
        _link?.Persist(archive);
    }

    private void Open()
    {
        _lock = _options.State is null ? null : LockFile.Acquire(_options.State);
        _checkpoint?.Open();
        if (_options.ResumeFrom is { } saved)
        {
            Checkpoint.Read(saved, _job.Model, Persist);
        }

        if (Feed.HasStarted)
        {
            _decoder.Resume(Feed.Clock, Feed.Present, double.IsNaN(Feed.Pace.Usual) ? 0 : Feed.Pace.Usual);
        }

        _output.Open();
        if (_link is not null)
        {
            _inbox.ListenTo(_link);
        }
        else if (_options.Input is { } input)
        {
            _inbox.ReadFrom(LineReader.Read(input, _job.Data.Encoding, _options.Time));
        }
    }

    /// <returns>Why the feed cannot be read any further; null if it ended, or the run was stopped.</returns>
    private InputException? Pump(IProgress<long>? progress, CancellationToken cancellation)
    {
        TimeSpan lastSaved = Elapsed;
        while (!cancellation.IsCancellationRequested && !_inbox.HasEnded)
        {
            if (!_inbox.TryTake(TimeSpan.Zero, out Delivery? delivery, out FeedNotice? notice))
            {
                Idle();
                progress?.Report(_output.Rows);
                _inbox.TryTake(Tick, out delivery, out notice);
            }

            if (notice is not null)
            {
                Feed.Report(notice.Value);
            }

            if (delivery is not null && Take(delivery) is { } refusal)
            {
                return refusal;
            }

            if (Elapsed - lastSaved >= _options.CheckpointEvery)
            {
                _limiter.Review();
                Commit(isWhole: _job.Options.Lateness == 0);
                lastSaved = Elapsed;
            }
            else if (_unacknowledged.Count >= MostUnacknowledged)
            {
                Commit(isWhole: false);
            }
        }

        return null;
    }

    private InputException? Take(Delivery delivery)
    {
        Decoded decoded;
        try
        {
            decoded = _decoder.Decode(delivery);
        }
        catch (InputException refusal)
        {
            return refusal;
        }

        decoded.Notices.ForEach(Feed.Report);
        decoded.Replies.ForEach(reply => _link?.Reply(reply.Topic, reply.Payload));
        Moment now = Now;
        foreach (Scan scan in decoded.Scans)
        {
            bool mayBeOld = decoded.MayBeOld || (!Feed.HasStarted && decoded.IsLeftOver(scan));
            _sensor.Take(scan, decoded.Clock ?? Clock.Numeric, mayBeOld, now);
            _silence.Hear(scan, now);
        }

        if (delivery.Acknowledge is { } acknowledge)
        {
            _unacknowledged.Add(acknowledge);
        }

        return null;
    }

    /// <summary>A pause in the feed is the time to look at the wall clock, and to answer the broker.</summary>
    private void Idle()
    {
        Moment now = Now;
        _sensor.Idle(now);
        _silence.Check(now);
        _limiter.Review();
        if (_silence.IsFeedSilent != _isShownSilent)
        {
            _isShownSilent = _silence.IsFeedSilent;
            _link?.ShowStatus(_isShownSilent ? "silent" : "online");
        }

        _output.Flush();
        if (_unacknowledged.Count > 0)
        {
            Commit(isWhole: false);
        }
    }

    private void Finish(bool hasInputEnded)
    {
        if (hasInputEnded)
        {
            _sensor.Finish(Now);
            _decoder.NameMisspeltSignals().ForEach(Feed.Report);
        }

        _limiter.Finish();
        Commit(isWhole: true);
        _options.SaveTo?.Write(Checkpoint.Encode(_job.Model, Persist));
        if (hasInputEnded)
        {
            _sensor.AnswerUnconfirmed();
            _limiter.Finish();
            _output.Secure();
        }
    }

    /// <param name="isWhole">Whether all goes into the checkpoint itself, and none into its journal.</param>
    private void Commit(bool isWhole)
    {
        _output.Secure();
        if (isWhole)
        {
            _checkpoint?.Consolidate();
        }
        else
        {
            _checkpoint?.Secure();
        }

        _unacknowledged.ForEach(acknowledge => acknowledge());
        _unacknowledged.Clear();
    }
}
