using Microsoft.Data.Sqlite;

namespace Sonda.Server;

/// <summary>
/// Copies SQLite's write-ahead log into the history file, mostly on another thread. Left to itself, SQLite does that
/// within a commit, and so often that each job's last pages are copied again for every row.
/// </summary>
internal sealed class WriteAheadLog : IDisposable
{
    /// <summary>32 MB: a few seconds of a thousand jobs.</summary>
    private const int PagesBetweenCopies = 8000;

    private const int PageSize = 4096;

    /// <summary>SQLITE_DBSTATUS_CACHE_WRITE: the pages that a connection has written.</summary>
    private const int PagesWritten = 9;

    private readonly string _path;
    private readonly Database _writer;
    private Task? _copying;

    public WriteAheadLog(string path, Database writer)
    {
        _path = path;
        _writer = writer;
        writer.Execute("PRAGMA journal_mode = WAL");

        // SQLite steps in only if the other thread falls behind. The log shrinks again after that.
        writer.Execute($"PRAGMA wal_autocheckpoint = {4 * PagesBetweenCopies}");
        writer.Execute($"PRAGMA journal_size_limit = {2 * PagesBetweenCopies * PageSize}");
    }

    /// <summary>Call on the writer's thread, between its transactions.</summary>
    public void Tend()
    {
        if (_copying is { IsCompleted: true })
        {
            // The log starts again only if nothing is written while its end is copied.
            Copy(_writer);
            _writer.Status(PagesWritten, resets: true);
            _copying = null;
        }
        else if (_copying is null && _writer.Status(PagesWritten, resets: false) >= PagesBetweenCopies)
        {
            _copying = Task.Factory.StartNew(CopyMost, default, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        }
    }

    public void Dispose() => Task.WaitAny(_copying ?? Task.CompletedTask);

    private static void Copy(Database database)
    {
        try
        {
            database.Execute("PRAGMA wal_checkpoint(PASSIVE)");
        }
        catch (SqliteException)
        {
            // The log still has it all. If the disk is full, the next commit says so.
        }
    }

    private void CopyMost()
    {
        using var database = new Database(_path);

        // The second pass takes what came during the first, which leaves the writer little.
        Copy(database);
        Copy(database);
    }
}
