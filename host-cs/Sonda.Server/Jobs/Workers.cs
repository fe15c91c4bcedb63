namespace Sonda.Server;

/// <summary>
/// The threads on which jobs work. There is one for each core, and another is started whenever all have been busy with
/// one piece for a moment. So slow jobs cannot hold up the rest, as they would in the runtime's own pool.
/// </summary>
internal sealed class Workers : IDisposable
{
    /// <summary>Beyond this the machine is overloaded, and more threads would not help.</summary>
    private const int MostThreads = 256;

    /// <summary>Many times a usual row, and a small part of the time in which one should be answered.</summary>
    private static readonly TimeSpan LongestStall = TimeSpan.FromMilliseconds(10);

    private static readonly TimeSpan LongestRest = TimeSpan.FromSeconds(10);

    /// <summary>Also the monitor for every field.</summary>
    private readonly Queue<Action> _waiting = [];
    private readonly Timer _watch;
    private int _threads;
    private int _resting;
    private bool _isWatching;
    private bool _hasTakenAny;

    public Workers() => _watch = new(_ => AddThreadIfStalled());

    public Task<T> Run<T>(Func<T> work)
    {
        var done = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        Add(() =>
        {
            try
            {
                done.SetResult(work());
            }
            catch (Exception failure)
            {
                done.SetException(failure);
            }
        });
        return done.Task;
    }

    public Task Run(Action work) =>
        Run(() =>
        {
            work();
            return true;
        });

    public void Dispose() => _watch.Dispose();

    private void Add(Action piece)
    {
        lock (_waiting)
        {
            _waiting.Enqueue(piece);
            Monitor.Pulse(_waiting);
            if (_waiting.Count <= _resting)
            {
                return;
            }

            if (_threads < Environment.ProcessorCount)
            {
                StartThread();
            }

            if (!_isWatching)
            {
                WatchAgain();
            }
        }
    }

    private void WatchAgain()
    {
        _isWatching = true;
        _hasTakenAny = false;
        _watch.Change(LongestStall, Timeout.InfiniteTimeSpan);
    }

    private void AddThreadIfStalled()
    {
        lock (_waiting)
        {
            _isWatching = false;
            if (_waiting.Count == 0)
            {
                return;
            }

            if (!_hasTakenAny && _resting == 0 && _threads < MostThreads)
            {
                StartThread();
            }

            WatchAgain();
        }
    }

    private void StartThread()
    {
        _threads++;
        new Thread(Work) { Name = "Sonda job", IsBackground = true }.UnsafeStart();
    }

    private void Work()
    {
        while (Next() is { } piece)
        {
            piece();
        }
    }

    /// <summary>Null if nothing has come for long, and this thread should end.</summary>
    private Action? Next()
    {
        lock (_waiting)
        {
            bool wasWoken = true;
            while (_waiting.Count == 0 && wasWoken)
            {
                _resting++;
                wasWoken = Monitor.Wait(_waiting, LongestRest);
                _resting--;
            }

            _hasTakenAny |= _waiting.TryDequeue(out Action? piece);
            _threads -= piece is null ? 1 : 0;
            return piece;
        }
    }
}
