using System.Globalization;
using Parquet;
using Parquet.Schema;
using ConvertedType = Parquet.Meta.ConvertedType;

namespace Sonda;

/// <summary>
/// Gives a Parquet file's plain columns as the texts that a CSV file would have, one row group at a time.
/// </summary>
internal static class ParquetReading
{
    public static IEnumerable<(long Line, string[] Cells)> Rows(string name, Stream file, UnpackLimit limit)
    {
        // The reader holds nothing but the stream, which needs no closing.
        ParquetReader reader = Guard(name, () => ParquetReader.CreateAsync(file));
        DataField[] fields = Array.FindAll(reader.Schema.GetDataFields(), field => field.MaxRepetitionLevel == 0);
        long line = 1;
        yield return (line, [.. fields.Select(NameOf)]);
        for (int index = 0; index < reader.RowGroupCount; index++)
        {
            using ParquetRowGroupReader group = reader.OpenRowGroupReader(index);
            limit.Check(
                Math.Max(group.RowGroup.TotalByteSize, (double)group.RowCount * fields.Length * sizeof(double))
            );
            Func<int, string>[] columns = [.. fields.Select(field => Guard(name, () => ReadColumn(group, field)))];
            for (int row = 0; row < group.RowCount; row++)
            {
                yield return (++line, Array.ConvertAll(columns, column => column(row)));
            }
        }
    }

    /// <summary>pandas gives an index without a name this one.</summary>
    private static string NameOf(DataField field) =>
        field.Name.StartsWith("__index_level_", StringComparison.Ordinal) ? "" : string.Join('.', field.Path.ToList());

    // The library meets a damaged file with exceptions of many types.
    private static T Guard<T>(string name, Func<Task<T>> read)
    {
        try
        {
            return Task.Run(read).GetAwaiter().GetResult();
        }
        catch (Exception e) when (e is not (InputException or OutOfMemoryException))
        {
            throw new InputException(
                $"{name}: The Parquet file cannot be read: {e.Message} Export it again, or as CSV.",
                e
            );
        }
    }

    private static Task<Func<int, string>> ReadColumn(ParquetRowGroupReader group, DataField field)
    {
        Task<Func<int, string>> Numbers<T>()
            where T : struct, IFormattable => Read<T>(group, field, BuiltRows.TextOf);

        Type type = field.ClrType;
        return Type.GetTypeCode(type) switch
        {
            _ when field is TimeDataField time => ReadTimeOfDay(group, time),
            TypeCode.Double => Numbers<double>(),
            TypeCode.Single => Numbers<float>(),
            TypeCode.Decimal => Numbers<decimal>(),
            TypeCode.Int64 => Numbers<long>(),
            TypeCode.Int32 => Numbers<int>(),
            TypeCode.Int16 => Numbers<short>(),
            TypeCode.SByte => Numbers<sbyte>(),
            TypeCode.UInt64 => Numbers<ulong>(),
            TypeCode.UInt32 => Numbers<uint>(),
            TypeCode.UInt16 => Numbers<ushort>(),
            TypeCode.Byte => Numbers<byte>(),
            TypeCode.Boolean => Read<bool>(group, field, flag => flag ? "True" : "False"),
            TypeCode.DateTime => Read<DateTime>(group, field, stamp => StampOf(stamp, IsInstant(field))),
            _ when type == typeof(DateOnly) => Read<DateOnly>(group, field, day =>
                day.ToString("O", CultureInfo.InvariantCulture)
            ),
            _ when type == typeof(string) || type == typeof(ReadOnlyMemory<char>) => ReadTexts(group, field),

            // Such a column is left out as text, with a note.
            _ => Task.FromResult<Func<int, string>>(_ => "unreadable"),
        };
    }

    /// <summary>A timestamp is an instant if the file says so, and otherwise a local time.</summary>
    private static bool IsInstant(DataField field) =>
        field.SchemaElement is { } element
        && (
            element.LogicalType?.TIMESTAMP?.IsAdjustedToUTC
            ?? element.ConvertedType is ConvertedType.TIMESTAMP_MILLIS or ConvertedType.TIMESTAMP_MICROS
        );

    private static string StampOf(DateTime stamp, bool isInstant) =>
        stamp.ToString("yyyy-MM-ddTHH:mm:ss.ffffff", CultureInfo.InvariantCulture) + (isInstant ? "Z" : "");

    private static Task<Func<int, string>> ReadTimeOfDay(ParquetRowGroupReader group, TimeDataField field) =>
        field.Precision switch
        {
            TimeUnitPrecision.Millis => Read<int>(group, field, time =>
                BuiltRows.TextOfLength(TimeSpan.FromMilliseconds(time))
            ),
            TimeUnitPrecision.Micros => Read<long>(group, field, time =>
                BuiltRows.TextOfLength(TimeSpan.FromMicroseconds(time))
            ),
            _ => Read<long>(group, field, time =>
                BuiltRows.TextOfLength(TimeSpan.FromTicks(time / TimeSpan.NanosecondsPerTick))
            ),
        };

    private static async Task<Func<int, string>> ReadTexts(ParquetRowGroupReader group, DataField field)
    {
        string?[] texts = new string?[group.RowCount];
        await group.ReadAsync(field, texts.AsMemory()).ConfigureAwait(false);
        return row => texts[row] ?? "";
    }

    private static async Task<Func<int, string>> Read<T>(
        ParquetRowGroupReader group,
        DataField field,
        Func<T, string> textOf
    )
        where T : struct
    {
        if (field.MaxDefinitionLevel == 0)
        {
            var required = new T[group.RowCount];
            await group.ReadAsync(field, required.AsMemory()).ConfigureAwait(false);
            return row => textOf(required[row]);
        }

        var optional = new T?[group.RowCount];
        await group.ReadAsync(field, optional.AsMemory()).ConfigureAwait(false);
        return row => optional[row] is { } value ? textOf(value) : "";
    }
}
