namespace Sonda.Server;

/// <summary>The changes that a commit can make. Making one twice does no harm, but for an event of the feed.</summary>
internal sealed class HistoryWriter(Database database, TimeProvider time)
{
    /// <summary>Stands for no fault, since SQLite takes two nulls in a unique index to differ.</summary>
    public const int NoFault = -1;

    /// <summary>Deleting so many takes some milliseconds, which is all that the jobs should wait.</summary>
    private const int MostExpiredAtOnce = 2000;

    public Database Database => database;

    private long Now => time.GetUtcNow().ToUnixTimeSeconds();

    public void PutCheckpoint(long run, string job, string jobFile, byte[] checkpoint)
    {
        database.Execute("INSERT OR REPLACE INTO runs VALUES (?1, ?2, ?3, ?4)", run, job, jobFile, checkpoint);
        database.Execute("DELETE FROM journal WHERE run = ?1", run);
    }

    public void AddFrame(long run, long number, byte[] frame) =>
        database.Execute("INSERT OR REPLACE INTO journal VALUES (?1, ?2, ?3)", run, number, frame);

    public void AddLayout(Layout layout) =>
        database.Execute("INSERT OR IGNORE INTO layouts VALUES (?1, ?2)", layout.Id, layout.Names);

    public void PutClock(long run, double start, StoredClock clock)
    {
        if (new HistoryReader(database).ClockAt(run, start) != clock)
        {
            database.Execute(
                "INSERT OR REPLACE INTO clocks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
                [run, start, clock.IsStamped, clock.HasZone, clock.Origin, clock.Unit, clock.Batch, clock.Shift]
            );
        }
    }

    public void PutRow(long run, StoredRow row) =>
        database.Execute(
            "INSERT OR REPLACE INTO estimates VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            [run, row.Time, row.Layout.Id, (int)row.Status, Now, Database.Blob(row.Numbers)]
        );

    /// <summary>Puts a reading in the latest row that is not after its time, for the charts.</summary>
    public void PutReading(long run, string sensor, double readAt, double reading)
    {
        const string Before = "SELECT max(time) FROM estimates WHERE run = ?1 AND time <= ?2";
        if (database.QueryNumber(Before, run, readAt) is not { } rowTime)
        {
            return;
        }

        StoredRow row = new HistoryReader(database).Rows(run, rowTime, rowTime, most: 1).Single();
        if (Array.IndexOf(row.Layout.Sensors, sensor) is >= 0 and var position)
        {
            row.Numbers[row.Layout.Columns.Length + position] = reading;
            PutRow(run, row);
            new Summaries(database, run).ForgetFrom(rowTime);
        }
    }

    public void PutEvent(long run, StoredEvent happened) =>
        database.Execute(
            """
            INSERT INTO events VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, FALSE, ?13)
            ON CONFLICT DO UPDATE SET message = ?6, since_position = ?11, is_withdrawn = FALSE
            """,
            [
                run,
                happened.Time,
                (int)happened.Kind,
                happened.Name,
                (int?)happened.Fault ?? NoFault,
                happened.Message,
                happened.Stamp,
                happened.Batch,
                happened.OwnTime,
                happened.Position,
                happened.SincePosition,
                happened.IsOfRow,
                Now,
            ]
        );

    /// <inheritdoc cref="ICorrections.Withdraw"/>
    public void Withdraw(long run, double from)
    {
        database.Execute("DELETE FROM estimates WHERE run = ?1 AND time >= ?2", run, from);
        database.Execute("DELETE FROM clocks WHERE run = ?1 AND start >= ?2", run, from);
        database.Execute(
            "UPDATE events SET is_withdrawn = TRUE WHERE run = ?1 AND time >= ?2 AND is_of_row",
            run,
            from
        );
        new Summaries(database, run).ForgetFrom(from);
    }

    public void Summarise(long run) => new Summaries(database, run).Extend();

    /// <summary>Deletes some of a run's oldest rows that were stored before a time, and its events from then.</summary>
    /// <returns>Whether more may be left.</returns>
    public bool Expire(long run, DateTimeOffset storedBefore)
    {
        long cutoff = storedBefore.ToUnixTimeSeconds();
        const string Oldest = "SELECT time, stored FROM estimates WHERE run = ?1 ORDER BY time LIMIT ?2";
        bool HasExpired((double Time, long Stored) row) => row.Stored < cutoff;
        List<(double Time, long Stored)> Take(int count) =>
            database.Query(Oldest, row => (row.GetDouble(0), row.GetInt64(1)), run, count);

        (double Time, long Stored)[] expired = Take(1).Exists(HasExpired)
            ? [.. Take(MostExpiredAtOnce).TakeWhile(HasExpired)]
            : [];
        if (expired is [.., var (last, _)])
        {
            database.Execute("DELETE FROM estimates WHERE run = ?1 AND time <= ?2", run, last);
            database.Execute(
                """
                DELETE FROM clocks WHERE run = ?1
                AND start < (SELECT max(start) FROM clocks WHERE run = ?1 AND start <= ?2)
                """,
                run,
                last
            );
            new Summaries(database, run).ForgetUpTo(last);
        }

        // The events of rows that remain need not be looked at.
        double firstLeft = Take(1) is [var (first, _)] ? first : double.PositiveInfinity;
        database.Execute("DELETE FROM events WHERE run = ?1 AND time <= ?2 AND stored < ?3", run, firstLeft, cutoff);
        database.Execute("DELETE FROM events WHERE run = ?1 AND time IS NULL AND stored < ?2", run, cutoff);
        return expired.Length == MostExpiredAtOnce;
    }

    /// <summary>Deletes a run that a later one has replaced, once nothing of its history is left.</summary>
    public void DropIfSpent(long run)
    {
        int dropped = database.Execute(
            """
            DELETE FROM runs WHERE id = ?1
            AND EXISTS (SELECT 1 FROM runs AS later WHERE later.job = runs.job AND later.id > ?1)
            AND NOT EXISTS (SELECT 1 FROM estimates WHERE run = ?1)
            AND NOT EXISTS (SELECT 1 FROM events WHERE run = ?1)
            """,
            run
        );
        if (dropped > 0)
        {
            database.Execute("DELETE FROM journal WHERE run = ?1", run);
            database.Execute("DELETE FROM clocks WHERE run = ?1", run);
        }
    }
}
