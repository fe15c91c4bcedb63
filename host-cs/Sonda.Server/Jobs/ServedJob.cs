using System.Net;

namespace Sonda.Server;

/// <summary>
/// One job of the folder, through all of its edits. Requests, the broker, the clock and edits take turns at it. A turn
/// works on a worker's thread, and ends only once what it changed has been committed.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "Its semaphore has no handle.")]
internal sealed class ServedJob
{
    /// <summary>More than this many waiting requests mean that the job cannot keep up.</summary>
    public const int MostWaiting = 256;

    /// <summary>How often a job that gets nothing looks at the wall clock, and tries a full disk again.</summary>
    private static readonly TimeSpan IdleInterval = TimeSpan.FromSeconds(1.5);

    /// <summary>Just over the time for which a row waits for the rest of its tags.</summary>
    private static readonly TimeSpan PauseAfterTags = TimeSpan.FromMilliseconds(110);

    /// <summary>A job that cannot be loaded is tried this often, since a file that it names may have arrived.</summary>
    private static readonly TimeSpan LoadInterval = TimeSpan.FromSeconds(10);

    private readonly Services _services;
    private readonly JobLoader _loader;
    private readonly SemaphoreSlim _turn = new(1, 1);
    private RunningJob? _running;
    private Standing? _sealed;
    private JobFile _file = new(null, null);
    private bool _hasEnded;
    private int _waiting;

    /// <summary>As timestamps of the wall clock.</summary>
    private long _lastTurn;
    private long _lastLoad;
    private TimeSpan _idleAfter = IdleInterval;

    public ServedJob(string name, string path, Services services)
    {
        Name = name;
        _services = services;
        _loader = new(name, path, services, Tally);
    }

    public string Name { get; }

    public JobTally Tally { get; } = new();

    /// <summary>Null until it has run.</summary>
    public Standing? Standing { get; private set; }

    public bool IsRunning => _running is not null;

    /// <summary>Why the job's file is not what runs; null if it is.</summary>
    public string? Error { get; private set; }

    /// <summary>Why its last commit failed; null if it did not.</summary>
    public string? StorageError { get; private set; }

    /// <summary>Runs the file's job in place of the present one. If it is wrong, the present one runs on.</summary>
    /// <param name="file">As it is now.</param>
    /// <param name="after">The end of an earlier job of this name, whose last checkpoint this one needs.</param>
    public Task ApplyAsync(JobFile file, Task after) =>
        InBackground(async () =>
        {
            await after;
            _file = file;
            await LoadAsync();
        });

    /// <summary>Does a piece of work again and again until it says that it is done, and commits after each.</summary>
    /// <exception cref="RefusalException">The job cannot take it.</exception>
    /// <exception cref="StorageException">The latest piece is not on the disk yet.</exception>
    public async Task WorkAsync(Func<RunningJob, bool> piece)
    {
        await EnterAsync();
        try
        {
            RunningJob running = _running ?? throw NotRunning();
            await CommitAsync(running);
            bool isDone = false;
            while (!isDone)
            {
                await StepAsync(running, () => isDone = piece(running));
            }
        }
        finally
        {
            Leave(IdleInterval);
        }
    }

    /// <summary>Call often. It gives the job a turn if it has had none for a while.</summary>
    public void Tick()
    {
        if (_turn.CurrentCount > 0 && _services.Time.GetElapsedTime(_lastTurn) >= _idleAfter)
        {
            _ = InBackground(IdleAsync);
        }
    }

    /// <summary>Stops for good, with a checkpoint.</summary>
    public Task EndAsync() =>
        InBackground(async () =>
        {
            _hasEnded = true;
            if (_running is not { } running)
            {
                return;
            }

            try
            {
                await StepAsync(running, running.Live.Limiter.Finish, isWhole: true);
            }
            finally
            {
                _running = null;
                await _services.Workers.Run(running.Dispose);
            }
        });

    public RefusalException NotRunning() =>
        new(HttpStatusCode.ServiceUnavailable, $"The job is not running. {Error ?? "Try again in a moment."}");

    private async Task EnterAsync()
    {
        try
        {
            if (Interlocked.Increment(ref _waiting) > MostWaiting)
            {
                throw new RefusalException(
                    HttpStatusCode.TooManyRequests,
                    $"{MostWaiting} requests are already waiting for this job. Send more rows in each."
                );
            }

            await _turn.WaitAsync();
        }
        finally
        {
            Interlocked.Decrement(ref _waiting);
        }
    }

    private void Leave(TimeSpan idleAfter)
    {
        _lastTurn = _services.Time.GetTimestamp();
        _idleAfter = idleAfter;
        _turn.Release();
    }

    /// <summary>
    /// A turn for which nobody waits. Its failures are in <see cref="Error"/> or <see cref="StorageError"/>.
    /// </summary>
    private async Task InBackground(Func<Task> turn, TimeSpan? idleAfter = null)
    {
        await _turn.WaitAsync();
        await (_hasEnded ? Task.CompletedTask : turn()).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Leave(idleAfter ?? IdleInterval);
    }

    private async Task IdleAsync()
    {
        if (Error is not null && _services.Time.GetElapsedTime(_lastLoad) >= LoadInterval)
        {
            await LoadAsync();
        }
        else if (_running is { } running)
        {
            await CommitAsync(running);
            await StepAsync(running, running.Live.Idle);
        }
    }

    private async Task StepAsync(RunningJob running, Action work, bool isWhole = false)
    {
        try
        {
            _sealed = await _services.Workers.Run(() =>
            {
                work();
                return running.Seal(isWhole);
            });
        }
        catch (Exception failure) when (failure is not RefusalException)
        {
            // Its state may be half changed. It goes on from its last commit, as after a kill.
            _running = null;
            Report($"It failed, and will be started again. {Describe(failure)}");
            await _services.Workers.Run(running.Dispose);
            throw NotRunning();
        }

        await CommitAsync(running);
    }

    /// <summary>
    /// Changes that fail stay with the recorder. The job takes nothing more until they have gone through.
    /// </summary>
    private async Task CommitAsync(RunningJob running)
    {
        try
        {
            if (running.Recorder.Changes.Count > 0)
            {
                await _services.History.CommitAsync(running.Recorder.Changes);
            }
        }
        catch (StorageException failure)
        {
            if (StorageError != failure.Message)
            {
                ServiceLog.JobInTrouble(_services.Logger, Name, $"{failure.Message} No rows are taken meanwhile.");
            }

            StorageError = failure.Message;
            throw;
        }

        if (StorageError is not null)
        {
            ServiceLog.JobChanged(_services.Logger, Name, "The history can be written again.");
        }

        StorageError = null;
        Standing = _sealed;
        running.NoteCommitted();
    }

    private static string Describe(Exception failure) =>
        failure is InputException or IOException or UnauthorizedAccessException or OutOfMemoryException
            ? failure.Message
            : $"This is a fault in Sonda, not in your input: {failure.GetType().Name}: {failure.Message}";

    private void Report(string? error)
    {
        if (error is not null && error != Error)
        {
            ServiceLog.JobInTrouble(_services.Logger, Name, error);
        }

        Error = error;
    }

    private async Task LoadAsync()
    {
        _lastLoad = _services.Time.GetTimestamp();
        RunningJob? before = _running;
        (RunningJob? next, string? whyAfresh) = await _services.Workers.Run(Choose);
        if (next is null || next == before)
        {
            return;
        }

        _running = next;
        void Start()
        {
            before?.Dispose();
            next.Start();
            _ = ListenAsync(next);
            if (whyAfresh is not null)
            {
                next.Live.Feed.Report(new(EventKind.Notice, "", $"The estimate starts afresh. {whyAfresh}"));
            }
        }

        ServiceLog.JobChanged(_services.Logger, Name, before is null ? "Started." : "The edit has taken effect.");
        try
        {
            await StepAsync(next, Start);
        }
        catch (StorageException)
        {
            // It stands where the history does, which can still be read.
            Standing = _sealed;
        }
    }

    /// <summary>The file's job if it is sound; otherwise the one that ran last, if there is one.</summary>
    private (RunningJob? Job, string? WhyAfresh) Choose()
    {
        RunningJob? last = _running;
        try
        {
            StoredRun? stored = last is null ? _services.History.Read(history => history.LatestRun(Name)) : null;

            // A journal must be taken again under the settings that it was first taken under.
            last ??= stored is null || stored.JobFile == _file.Text ? null : _loader.Recall(stored);
            string text = _file.Text ?? throw new InputException(_file.Fault ?? "");
            (RunningJob Job, string? WhyAfresh) next =
                last?.Job.Text == text ? (last, null) : _loader.Load(text, () => last?.StateForEdit() ?? stored);
            Report(null);
            HandOver(last, next.Job);
            return next;
        }
        catch (Exception failure)
        {
            Report(Describe(failure) + (last is null ? "" : " The job runs on as it was before."));
            return (last, null);
        }
    }

    private void HandOver(RunningJob? last, RunningJob next)
    {
        if (last is null || last == next)
        {
            return;
        }

        next.Recorder.Changes.InsertRange(0, last.Recorder.Changes);
        if (last != _running)
        {
            last.Dispose();
        }
    }

    /// <summary>Takes the broker's messages, for as long as this version of the job runs.</summary>
    private async Task ListenAsync(RunningJob running)
    {
        if (running.Link is not { } link)
        {
            return;
        }

        CancellationToken stopped = running.Stopped;
        var arrivals = new BrokerArrivals(stopped);
        async Task TakeArrivals()
        {
            if (running == _running)
            {
                await CommitAsync(running);
                await StepAsync(running, () => running.Take(arrivals.Take()));
            }
        }

        _ = link.Listen(arrivals.Add, arrivals.Add, stopped);
        while (await arrivals.WaitAsync())
        {
            await InBackground(TakeArrivals, PauseAfterTags);
            if (StorageError is not null || running != _running)
            {
                await Task.Delay(IdleInterval, _services.Time, stopped);
            }
        }
    }
}
