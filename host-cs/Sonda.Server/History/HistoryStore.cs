using System.Collections.Concurrent;
using Microsoft.Data.Sqlite;
using Sonda.Reports;

namespace Sonda.Server;

/// <summary>
/// The history could not be written. Nothing of that commit is on the disk, and nothing else is lost.
/// </summary>
internal sealed class StorageException(string message, Exception cause) : IOException(message, cause);

/// <summary>
/// The service's one SQLite file. A single thread writes it, and puts all the commits that are waiting into one
/// transaction, so that a thousand jobs share each wait for the disk.
/// </summary>
internal sealed class HistoryStore : IDisposable
{
    public const string FileName = "sonda.db";

    /// <summary>The file's user_version. schema-N.sql leads from the version before to N.</summary>
    public const int Version = 1;

    /// <summary>The file's application_id: "Snda" in ASCII.</summary>
    private const int ApplicationId = 0x536E6461;

    private const int SqliteFull = 13;

    /// <summary>In kilobytes. It holds the last pages of some thousands of jobs.</summary>
    private const int WriterCache = 32 << 10;

    private static readonly TimeSpan GatheringTime = TimeSpan.FromMilliseconds(4);

    private readonly LockFile _lock;
    private readonly Database _database;
    private readonly WriteAheadLog _log;
    private readonly HistoryWriter _writer;
    private readonly BlockingCollection<Commit> _waiting = [];
    private readonly ConcurrentBag<Database> _readers = [];
    private readonly Thread _thread;
    private long _lastRun;

    public HistoryStore(string folder, TimeProvider time)
    {
        Path = System.IO.Path.GetFullPath(System.IO.Path.Combine(folder, FileName));
        _lock = LockFile.Acquire(Path, holder: "service");
        try
        {
            _database = new(Path);
            int version = CheckVersion();
            _log = new(Path, _database);
            Prepare(version);
        }
        catch (Exception failure)
        {
            _database?.Dispose();
            _lock.Dispose();
            if (failure is SqliteException)
            {
                throw new IOException($"{Path}: The history cannot be opened, and is untouched. {failure.Message}");
            }

            throw;
        }

        _writer = new(_database, time);
        _thread = new(WriteAll) { Name = "Sonda history", IsBackground = true };
        _thread.Start();
    }

    public string Path { get; }

    public long NewRun() => Interlocked.Increment(ref _lastRun);

    /// <summary>Ends once all the changes would survive a kill or a power cut.</summary>
    /// <exception cref="StorageException">None of them was made. They may be committed again.</exception>
    public Task CommitAsync(IReadOnlyList<Action<HistoryWriter>> changes)
    {
        var commit = new Commit(changes, new(TaskCreationOptions.RunContinuationsAsynchronously));
        _waiting.Add(commit);
        return commit.Done.Task;
    }

    /// <summary>From any thread. The work sees one moment of the history, and should be short.</summary>
    public T Read<T>(Func<HistoryReader, T> work)
    {
        Database database = _readers.TryTake(out Database? idle) ? idle : new(Path);
        database.Execute("BEGIN");
        try
        {
            return work(new(database));
        }
        finally
        {
            database.Execute("ROLLBACK");
            if (_readers.Count < Environment.ProcessorCount)
            {
                _readers.Add(database);
            }
            else
            {
                database.Dispose();
            }
        }
    }

    public void Dispose()
    {
        _waiting.CompleteAdding();
        _thread.Join();
        _log.Dispose();
        while (_readers.TryTake(out Database? reader))
        {
            reader.Dispose();
        }

        _database.Dispose();
        _lock.Dispose();
        _waiting.Dispose();
    }

    private int CheckVersion()
    {
        int version = (int)(_database.QueryNumber("PRAGMA user_version") ?? 0);
        bool isEmpty = _database.QueryNumber("SELECT count(*) FROM sqlite_schema") == 0;
        if (!isEmpty && _database.QueryNumber("PRAGMA application_id") != ApplicationId)
        {
            throw new InputException($"{Path}: This is not Sonda's history. It is untouched; choose another --state.");
        }

        if (version > Version)
        {
            throw new InputException(
                $"{Path}: The history has version {version}, and this Sonda reads up to {Version}. Use a later Sonda."
            );
        }

        return version;
    }

    private void Prepare(int version)
    {
        _database.Execute("PRAGMA synchronous = FULL");
        _database.Execute($"PRAGMA cache_size = -{WriterCache}");
        for (int next = version + 1; next <= Version; next++)
        {
            string migration = Assets.Read(typeof(HistoryStore).Assembly, $"schema-{next}.sql");
            string marks = $"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {next};";
            _database.InTransaction(() => _database.Execute(migration + marks));
        }

        _lastRun = (long)(_database.QueryNumber("SELECT max(id) FROM runs") ?? 0);
    }

    private void WriteAll()
    {
        foreach (Commit first in _waiting.GetConsumingEnumerable())
        {
            List<Commit> group = [first];
            while (_waiting.TryTake(out Commit? next))
            {
                group.Add(next);
            }

            Write(group);
            _log.Tend();

            // A sender that is alone is never kept waiting. Among many, fewer and larger commits spare the disk.
            if (group.Count > 1)
            {
                Thread.Sleep(GatheringTime);
            }
        }
    }

    private void Write(List<Commit> group)
    {
        try
        {
            _database.InTransaction(() =>
            {
                foreach (Action<HistoryWriter> change in group.SelectMany(commit => commit.Changes))
                {
                    change(_writer);
                }
            });
            group.ForEach(commit => commit.Done.SetResult());
        }
        catch (Exception) when (group.Count > 1)
        {
            // One job's failure must not be the others'.
            group.ForEach(commit => Write([commit]));
        }
        catch (Exception failure)
        {
            bool isFull = failure is SqliteException { SqliteErrorCode: SqliteFull };
            string cause = isFull ? "The disk is full." : $"The history cannot be written. {failure.Message}";
            group[0].Done.SetException(new StorageException(cause, failure));
        }
    }

    private sealed record Commit(IReadOnlyList<Action<HistoryWriter>> Changes, TaskCompletionSource Done);
}
