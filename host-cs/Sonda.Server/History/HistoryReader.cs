using Microsoft.Data.Sqlite;

namespace Sonda.Server;

/// <summary>The questions that are put to the history.</summary>
internal sealed class HistoryReader(Database database)
{
    private const string ClockColumns = "is_stamped, has_zone, origin, unit, batch, shift";

    private const string SelectEvents = """
        SELECT time, kind, name, fault, message, id, stamp, batch, own_time, position, since_position, is_withdrawn
        FROM events
        """;

    private const string RunsOfJob = "SELECT id FROM runs WHERE job = ?1";

    public List<long> AllRuns() => database.Query("SELECT id FROM runs", row => row.GetInt64(0));

    public List<long> Runs(string job) => database.Query($"{RunsOfJob} ORDER BY id", row => row.GetInt64(0), job);

    public StoredRun? LatestRun(string job)
    {
        const string Latest = "SELECT id, job_file, checkpoint FROM runs WHERE job = ?1 ORDER BY id DESC LIMIT 1";
        const string Frames = "SELECT frame FROM journal WHERE run = ?1 ORDER BY number";
        StoredRun RunOf(SqliteDataReader row) =>
            new(
                row.GetInt64(0),
                row.GetString(1),
                row.GetFieldValue<byte[]>(2),
                database.Query(Frames, frame => frame.GetFieldValue<byte[]>(0), row.GetInt64(0))
            );
        return database.Query(Latest, RunOf, job).SingleOrDefault();
    }

    public StoredClock? ClockAt(long run, double time) =>
        database
            .Query(
                $"SELECT {ClockColumns} FROM clocks WHERE run = ?1 AND start <= ?2 ORDER BY start DESC LIMIT 1",
                ClockOf,
                [run, time]
            )
            .SingleOrDefault();

    /// <summary>All of a job's history, in the order in which it happened.</summary>
    public List<Stretch> Stretches(string job)
    {
        Stretch StretchOf(SqliteDataReader row)
        {
            double end = row.IsDBNull(8) ? double.PositiveInfinity : Math.BitDecrement(row.GetDouble(8));
            return new(row.GetInt64(6), row.GetDouble(7), end, ClockOf(row));
        }

        return database.Query(
            $"""
            SELECT {ClockColumns}, run, start, lead(start) OVER (PARTITION BY run ORDER BY start)
            FROM clocks WHERE run IN ({RunsOfJob}) ORDER BY run, start
            """,
            StretchOf,
            job
        );
    }

    /// <summary>A stretch from its first row to its last; null if it has none.</summary>
    public Stretch? Filled(Stretch stretch)
    {
        const string Rows = "FROM estimates WHERE run = ?1 AND time BETWEEN ?2 AND ?3";
        double? first = database.QueryNumber($"SELECT min(time) {Rows}", stretch.Run, stretch.From, stretch.To);
        double? last = database.QueryNumber($"SELECT max(time) {Rows}", stretch.Run, stretch.From, stretch.To);
        return (first, last) is ({ } from, { } to) ? stretch with { From = from, To = to } : null;
    }

    /// <summary>The time of the first of a run's latest rows; null if it has none.</summary>
    public double? StartOfLatest(long run, int rows) =>
        database.QueryNumber(
            "SELECT min(time) FROM (SELECT time FROM estimates WHERE run = ?1 ORDER BY time DESC LIMIT ?2)",
            [run, rows]
        );

    public List<StoredRow> Rows(long run, double from, double to, int most) =>
        database.Query(
            """
            SELECT time, layout, status, numbers FROM estimates
            WHERE run = ?1 AND time BETWEEN ?2 AND ?3 ORDER BY time LIMIT ?4
            """,
            row => new StoredRow(
                row.GetDouble(0),
                Layout.Read(row.GetInt64(1), database),
                (Status)row.GetInt32(2),
                Database.Numbers(row, 3)
            ),
            [run, from, to, most]
        );

    /// <summary>Every layout that a job's rows have. It reads them all.</summary>
    public List<Layout> LayoutsOf(string job) =>
        database.Query(
            $"SELECT DISTINCT layout FROM estimates WHERE run IN ({RunsOfJob})",
            row => Layout.Read(row.GetInt64(0), database),
            job
        );

    public Summaries SummariesOf(long run) => new(database, run);

    /// <summary>A run's events from before its first row.</summary>
    public List<StoredEvent> TimelessEvents(long run) =>
        database.Query($"{SelectEvents} WHERE run = ?1 AND time IS NULL ORDER BY id", EventOf, run);

    /// <summary>The next of a run's events that still hold, in order of time.</summary>
    public List<StoredEvent> EventsAfter(long run, double time, long id, int most) =>
        database.Query(
            $"{SelectEvents} WHERE run = ?1 AND (time, id) > (?2, ?3) AND NOT is_withdrawn ORDER BY time, id LIMIT ?4",
            EventOf,
            [run, time, id, most]
        );

    /// <summary>The latest of a run's events, the latest first, withdrawn ones too.</summary>
    public List<StoredEvent> LatestEvents(long run, int most) =>
        database.Query($"{SelectEvents} WHERE run = ?1 ORDER BY time DESC, id DESC LIMIT ?2", EventOf, run, most);

    /// <summary>The latest events that a stretch's rows raised, the latest first.</summary>
    public List<StoredEvent> RowEvents(Stretch stretch, int most) =>
        database.Query(
            $"""
            {SelectEvents} WHERE run = ?1 AND time BETWEEN ?2 AND ?3 AND is_of_row AND NOT is_withdrawn
            ORDER BY time DESC LIMIT ?4
            """,
            EventOf,
            [stretch.Run, stretch.From, stretch.To, most]
        );

    /// <summary>A run's alarms, faults and restorations, in order.</summary>
    public List<StoredEvent> GraveEvents(long run) =>
        database.Query(
            $"{SelectEvents} WHERE run = ?1 AND kind IN (?2, ?3, ?4) AND NOT is_withdrawn ORDER BY time, id",
            EventOf,
            [run, (int)EventKind.Alarm, (int)EventKind.Fault, (int)EventKind.Restored]
        );

    private static StoredClock ClockOf(SqliteDataReader row) =>
        new(
            row.GetBoolean(0),
            row.GetBoolean(1),
            row.GetDouble(2),
            row.GetDouble(3),
            row.GetString(4),
            row.GetDouble(5)
        );

    private static StoredEvent EventOf(SqliteDataReader row)
    {
        FaultKind? fault = row.GetInt32(3) == HistoryWriter.NoFault ? null : (FaultKind)row.GetInt32(3);
        return new(Database.Number(row, 0), (EventKind)row.GetInt32(1), row.GetString(2), fault, row.GetString(4))
        {
            Id = row.GetInt64(5),
            Stamp = row.IsDBNull(6) ? null : row.GetString(6),
            Batch = row.GetString(7),
            OwnTime = Database.Number(row, 8),
            Position = Database.Number(row, 9),
            SincePosition = Database.Number(row, 10),
            IsWithdrawn = row.GetBoolean(11),
        };
    }
}
