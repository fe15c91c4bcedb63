using Parquet;
using Parquet.Schema;

namespace Sonda;

/// <summary>
/// Writes a tidy table as Parquet: a timestamp or a number for the time, then doubles, with null for what is missing.
/// </summary>
internal static class ParquetWriting
{
    /// <summary>The values in a row group, which are in memory together.</summary>
    private const int GroupValues = 1 << 21;

    public static async Task Write(
        Stream file,
        Clock clock,
        string[] signals,
        IEnumerable<(double Time, double[] Values)> rows
    )
    {
        DataField time = clock.IsStamped
            ? new DateTimeDataField(
                "time",
                DateTimeFormat.Timestamp,
                clock.Zone is not null,
                DateTimeTimeUnit.Micros,
                isNullable: false
            )
            : new DataField<double>("time");
        DataField[] fields = [.. signals.Select(name => new DataField<double?>(name))];
        ParquetWriter writer = await ParquetWriter
            .CreateAsync(new ParquetSchema([time, .. fields]), file)
            .ConfigureAwait(false);
        await using (writer.ConfigureAwait(false))
        {
            IEnumerable<(double Time, double[] Values)> copies = rows.Select(row => (row.Time, row.Values.ToArray()));
            foreach (
                (double Time, double[] Values)[] chunk in copies.Chunk(Math.Max(1, GroupValues / (signals.Length + 1)))
            )
            {
                using ParquetRowGroupWriter group = writer.CreateRowGroup();
                await WriteTimes(group, time, clock, chunk.Select(row => row.Time)).ConfigureAwait(false);
                for (int column = 0; column < fields.Length; column++)
                {
                    double?[] values =
                    [
                        .. chunk.Select(row => double.IsNaN(row.Values[column]) ? (double?)null : row.Values[column]),
                    ];
                    await group.WriteAsync<double>(fields[column], values.AsMemory()).ConfigureAwait(false);
                }
            }
        }
    }

    private static Task WriteTimes(ParquetRowGroupWriter group, DataField field, Clock clock, IEnumerable<double> times)
    {
        if (!clock.IsStamped)
        {
            return group.WriteAsync<double>(field, times.ToArray().AsMemory());
        }

        DateTimeKind kind = clock.Zone is null ? DateTimeKind.Local : DateTimeKind.Utc;
        DateTime[] stamps = [.. times.Select(time => DateTime.SpecifyKind(Clock.StampAt(time), kind))];
        return group.WriteAsync<DateTime>(field, stamps.AsMemory());
    }
}
