using System.Collections.Concurrent;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Sonda.Server;

/// <summary>
/// All the jobs of a folder. It follows the folder, gives the jobs their ticks, and lets old history go.
/// </summary>
internal sealed class Site(ServeOptions options, ILogger logger) : IHostedService, IDisposable
{
    private static readonly TimeSpan TickInterval = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan FolderInterval = TimeSpan.FromMilliseconds(400);
    private static readonly TimeSpan ExpiryInterval = TimeSpan.FromMinutes(10);

    /// <summary>The service starts to listen after this, even if some jobs are still loading.</summary>
    private static readonly TimeSpan LongestStart = TimeSpan.FromSeconds(10);

    private readonly ConcurrentDictionary<string, ServedJob> _jobs = new(StringComparer.Ordinal);

    /// <summary>Jobs that have been removed, and are writing their last checkpoint.</summary>
    private readonly Dictionary<string, Task> _ending = [];
    private readonly CancellationTokenSource _stop = new();
    private readonly JobFolder _folder = new(options.Folder);
    private Services? _services;
    private Task _loops = Task.CompletedTask;

    public Services Services => _services ?? throw new InvalidOperationException("The site has not started.");

    /// <summary>Why the folder cannot be read; null if it can.</summary>
    public string? FolderError { get; private set; }

    /// <summary>In order of name.</summary>
    public ServedJob[] Jobs => [.. _jobs.Values.OrderBy(job => job.Name, StringComparer.OrdinalIgnoreCase)];

    /// <summary>A name is only ever looked up here. It never becomes part of a path.</summary>
    public ServedJob? Find(string name) => _jobs.GetValueOrDefault(name);

    public async Task StartAsync(CancellationToken cancellationToken)
    {
        _services = new(
            new(options.StateDirectory ?? options.Folder, options.TimeProvider),
            new(),
            logger,
            options.TimeProvider
        );
        Task loading = FollowFolder();
        string jobs = Wording.Count(_jobs.Count, "job");
        ServiceLog.Serving(logger, jobs, _folder.Path, Services.History.Path);
        _loops = Task.WhenAll(
            Repeat(TickInterval, Tick),
            Repeat(FolderInterval, () => Task.FromResult(FollowFolder())),
            Repeat(ExpiryInterval, ExpireAsync)
        );
        await Task.WhenAny(loading, Task.Delay(LongestStart, cancellationToken));
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        await _stop.CancelAsync();
        await _loops.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        // All that was acknowledged is on the disk already. The checkpoints only make the next start quicker.
        Task ending = Task.WhenAll([.. _ending.Values, .. _jobs.Values.Select(job => job.EndAsync())]);
        await ending.WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>Deletes the history that is older than the options keep, in commits that are each short.</summary>
    public async Task ExpireAsync()
    {
        DateTimeOffset now = options.TimeProvider.GetUtcNow();
        DateTimeOffset cutoff =
            options.KeepHistory < now - DateTimeOffset.UnixEpoch ? now - options.KeepHistory : default;
        foreach (long run in Services.History.Read(history => history.AllRuns()))
        {
            bool hasMore = true;
            while (hasMore && !_stop.IsCancellationRequested)
            {
                await Services.History.CommitAsync([
                    writer => hasMore = writer.Expire(run, cutoff),
                    writer => writer.DropIfSpent(run),
                ]);
            }
        }
    }

    public void Dispose()
    {
        if (Interlocked.Exchange(ref _services, null) is { } services)
        {
            _stop.Cancel();
            services.History.Dispose();
            services.Workers.Dispose();
        }
    }

    private Task Tick()
    {
        foreach ((_, ServedJob job) in _jobs)
        {
            job.Tick();
        }

        return Task.CompletedTask;
    }

    private async Task Repeat(TimeSpan interval, Func<Task> work)
    {
        using var timer = new PeriodicTimer(interval, options.TimeProvider);
        while (await timer.WaitForNextTickAsync(_stop.Token))
        {
            try
            {
                await work();
            }
            catch (Exception failure)
            {
                ServiceLog.SiteInTrouble(logger, failure.Message);
            }
        }
    }

    /// <returns>Ends once the changes that it found have taken effect.</returns>
    private Task FollowFolder()
    {
        try
        {
            Task[] changes = [.. _folder.Changes().Select(change => Apply(change.Name, change.Path, change.File))];
            FolderError = null;
            return Task.WhenAll(changes);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or InputException)
        {
            string error = $"The jobs' folder cannot be read, so they run on as they are. {e.Message}";
            if (error != FolderError)
            {
                ServiceLog.SiteInTrouble(logger, error);
            }

            FolderError = error;
            return Task.CompletedTask;
        }
    }

    private Task Apply(string name, string path, JobFile? file)
    {
        if (file is not null)
        {
            ServedJob job = _jobs.GetOrAdd(name, _ => new(name, path, Services));
            return job.ApplyAsync(file, after: _ending.Remove(name, out Task? ending) ? ending : Task.CompletedTask);
        }

        if (_jobs.TryRemove(name, out ServedJob? removed))
        {
            ServiceLog.JobChanged(logger, name, "Removed. Its history and its state are kept.");
            _ending[name] = removed.EndAsync();
        }

        return Task.CompletedTask;
    }
}
