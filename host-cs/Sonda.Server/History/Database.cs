using System.Runtime.InteropServices;
using Microsoft.Data.Sqlite;

namespace Sonda.Server;

/// <summary>
/// One connection to SQLite, for one thread at a time. Statements name their values ?1, ?2 and so on.
/// </summary>
internal sealed class Database : IDisposable
{
    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, SqliteCommand> _prepared = [];

    public Database(string path)
    {
        _connection = new(new SqliteConnectionStringBuilder { DataSource = path, Pooling = false }.ToString());
        _connection.Open();
    }

    public static byte[] Blob(ReadOnlySpan<double> numbers) => MemoryMarshal.AsBytes(numbers).ToArray();

    public static double[] Numbers(SqliteDataReader row, int column) =>
        MemoryMarshal.Cast<byte, double>(row.GetFieldValue<byte[]>(column)).ToArray();

    /// <summary>NaN is stored as null.</summary>
    public static double Number(SqliteDataReader row, int column) =>
        row.IsDBNull(column) ? double.NaN : row.GetDouble(column);

    /// <returns>The rows that it changed.</returns>
    public int Execute(string sql, params ReadOnlySpan<object?> values) => Bound(sql, values).ExecuteNonQuery();

    public List<T> Query<T>(string sql, Func<SqliteDataReader, T> read, params ReadOnlySpan<object?> values)
    {
        using SqliteDataReader rows = Bound(sql, values).ExecuteReader();
        List<T> results = [];
        while (rows.Read())
        {
            results.Add(read(rows));
        }

        return results;
    }

    /// <summary>The first cell of the answer; null if there is none.</summary>
    public double? QueryNumber(string sql, params ReadOnlySpan<object?> values) =>
        Query(sql, row => Number(row, 0), values) is [var number, ..] && !double.IsNaN(number) ? number : null;

    /// <summary>One of sqlite3_db_status's counters.</summary>
    public int Status(int counter, bool resets)
    {
        _ = SQLitePCL.raw.sqlite3_db_status(_connection.Handle, counter, out int count, out _, resets ? 1 : 0);
        return count;
    }

    /// <summary>Does all of the work or none of it.</summary>
    public void InTransaction(Action work)
    {
        Execute("BEGIN IMMEDIATE");
        try
        {
            work();
            Execute("COMMIT");
        }
        catch when (SQLitePCL.raw.sqlite3_get_autocommit(_connection.Handle) == 0)
        {
            // SQLite has rolled some failures back by itself.
            Execute("ROLLBACK");
            throw;
        }
    }

    public void Dispose()
    {
        foreach (SqliteCommand command in _prepared.Values)
        {
            command.Dispose();
        }

        _connection.Dispose();
    }

    private SqliteCommand Bound(string sql, ReadOnlySpan<object?> values)
    {
        if (!_prepared.TryGetValue(sql, out SqliteCommand? command))
        {
            command = new(sql, _connection);
            for (int number = 1; number <= values.Length; number++)
            {
                command.Parameters.Add(new($"?{number}", null));
            }

            _prepared[sql] = command;
        }

        for (int i = 0; i < values.Length; i++)
        {
            command.Parameters[i].Value = values[i] is null or double.NaN ? DBNull.Value : values[i];
        }

        return command;
    }
}
