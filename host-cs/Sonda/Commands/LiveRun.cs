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
    private readonly CancellationTokenSource _giveUp = new();
    private readonly Inbox _inbox = new();
    private readonly BrokerLink? _link;
    private readonly LiveOutput _output;
    private readonly LiveFeed _live;
    private readonly CheckpointFile? _checkpoint;
    private readonly List<Action> _unacknowledged = [];
    private LockFile? _lock;

    public LiveRun(JobDefinition job, StreamOptions options)
    {
        Check(job, options);
        _job = job;
        _options = options;
        _link = job.Broker is null
            ? null
            : new(job.Broker, options.StateFile, options.Logger ?? NullLogger.Instance, options.TimeProvider);
        _output = new(job, options, _link, _giveUp.Token);
        _live = new(job, _output, _link, options.TimeProvider);
        _checkpoint = options.StateFile is null ? null : new(options.StateFile, _live);
    }

    private FeedRun Feed => _live.Feed;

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
                _live.Decoder.ThrowIfNothingWasRead();
            }
        }
        catch (OperationCanceledException) when (_giveUp.IsCancellationRequested)
        {
            // An estimate is still unpublished, and no checkpoint may pass it.
        }

        if (_live.Sensor.PassedOver > 0 && _options.Logger is { } logger)
        {
            string rows = Wording.Count(_live.Sensor.PassedOver, "row");
            LogPassedOver(logger, rows);
        }

        return new(_output.Rows, _live.Sensor.PassedOver, Feed.Run.Estimate.Snapshot(), Feed.Clock.Start);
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
            { StateFile: "" } => "The name of the checkpoint is empty.",
            { EventsFile: "" } => "The name of the events file is empty.",
            { StateFile: not null, ResumeFrom: not null } =>
                "StateFile and ResumeFrom both give a checkpoint. Leave one out.",
            { Input: null } when job.Broker is null => $"{job.Path}: The job names no broker, so it needs an Input.",
            _ => null,
        };
        if (mistake is not null)
        {
            throw new InputException(mistake);
        }

        if (job.Broker is not null)
        {
            // Only a service has another way in.
            job.Root.Table("mqtt").Required("topics", "[\"plant/unit1/#\"]");
        }

        Array.ForEach([job.Path, .. job.DataFiles], source => Overwrites.Protect(source, options.EventsFile));
        Overwrites.Protect(
            options.EventsFile,
            options.StateFile,
            options.StateFile is null ? null : options.StateFile + ".journal"
        );
    }

    [LoggerMessage(LogLevel.Information, "Passed over {Rows} that had been taken before.")]
    private static partial void LogPassedOver(ILogger logger, string rows);

    private void Open()
    {
        _lock = _options.StateFile is null ? null : LockFile.Acquire(_options.StateFile);
        _checkpoint?.Open();
        if (_options.ResumeFrom is { } saved)
        {
            _live.Restore(saved);
        }

        _live.Resume(countsOn: false);
        _output.Open();
        if (_link is not null)
        {
            _inbox.ListenTo(_link);
        }
        else if (_options.Input is { } input)
        {
            _inbox.ReadFrom(LineReader.Read(input, _job.Data.Encoding, _options.TimeProvider));
        }
    }

    /// <returns>Why the feed cannot be read any further; null if it ended, or the run was stopped.</returns>
    private InputException? Pump(IProgress<long>? progress, CancellationToken cancellation)
    {
        TimeSpan lastSaved = _live.Elapsed;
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

            if (_live.Elapsed - lastSaved >= _options.CheckpointEvery)
            {
                _live.Limiter.Review();
                Commit(isWhole: _job.Options.Lateness == 0);
                lastSaved = _live.Elapsed;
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
            decoded = _live.Decoder.Decode(delivery);
        }
        catch (InputException refusal)
        {
            return refusal;
        }

        _live.Take(decoded);
        if (delivery.Acknowledge is { } acknowledge)
        {
            _unacknowledged.Add(acknowledge);
        }

        return null;
    }

    /// <summary>A pause in the feed is the time to look at the wall clock, and to answer the broker.</summary>
    private void Idle()
    {
        _live.Idle();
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
            _live.Sensor.Finish(_live.Now);
            _live.Decoder.NameMisspeltSignals().ForEach(Feed.Report);
        }

        _live.Limiter.Finish();
        Commit(isWhole: true);
        _options.SaveTo?.Write(_live.Save());
        if (hasInputEnded)
        {
            _live.Sensor.AnswerUnconfirmed();
            _live.Limiter.Finish();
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
