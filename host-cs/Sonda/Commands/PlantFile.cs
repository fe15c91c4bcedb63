using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>
/// A historian's, logger's or spreadsheet's file, read as it was saved, or several merged by time.
/// It allows one reading at a time.
/// </summary>
public sealed class PlantFile : IDisposable
{
    private readonly PlantRecord _record;
    private RecordRows? _lastReading;

    private PlantFile(PlantRecord record)
    {
        _record = record;
        Signals = [.. record.Signals.Select(signal => signal.Name)];
    }

    /// <summary>The names of the numeric columns, or of a long layout's tags.</summary>
    public IReadOnlyList<string> Signals { get; }

    /// <summary>The stamp at time 0; null if the times are numbers. Stamps without a zone count as UTC.</summary>
    public DateTimeOffset? Start => _record.Clock.Start;

    /// <summary>How the file was understood, and what was left out or changed in the last reading.</summary>
    public DataSummary Data => _lastReading?.Summary() ?? new(_record, reading: null, []);

    /// <summary>How the file was understood, as in summary.json. The counts are those of the last reading.</summary>
    public JsonObject Summary => DataJson.Of(Data);

    /// <summary>What was left out or changed in the last reading, in words.</summary>
    public IReadOnlyList<string> Notes => Data.Notes;

    /// <summary>Reads through the file once, and settles how to understand it.</summary>
    /// <param name="path">A text table, a recorded feed, a workbook, Parquet, zip or gzip.</param>
    /// <param name="settings">Keys of <c>[data]</c>, as <c>--set</c> takes them: <c>"data.missing=[-200]"</c>.</param>
    /// <exception cref="InputException">The file is faulty or ambiguous; the message names the cure.</exception>
    public static PlantFile Open(string path, params IEnumerable<string> settings) => Merge([path], settings);

    /// <summary>Opens several files as one record, merged by time. Each row counts from its own time.</summary>
    /// <param name="paths">Text tables or workbooks, with the same kind of time.</param>
    /// <param name="settings">As for <see cref="Open"/>.</param>
    public static PlantFile Merge(IEnumerable<string> paths, params IEnumerable<string> settings)
    {
        ArgumentNullException.ThrowIfNull(paths);
        return new(new PlantRecord([.. paths], DataKeys.FromSettings(settings), []));
    }

    /// <summary>Writes any plant files as one tidy CSV: <c>time</c>, then a column for each signal.</summary>
    /// <param name="options">What to read, and where to write.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public static ConvertResult Convert(
        ConvertOptions options,
        IProgress<double>? progress,
        CancellationToken cancellation
    )
    {
        ArgumentNullException.ThrowIfNull(options);
        if (options is { Output: not null, OutputFile: not null })
        {
            throw new InputException("A conversion has either an Output or an OutputFile, not both. Remove one.");
        }

        var work = new WorkProgress(progress, cancellation);
        work.Report(0);
        using PlantFile file = Merge(options.Data, options.Settings);
        long rows = options.OutputFile is { } path
            ? file.WriteFile(path, work, cancellation)
            : file.WriteCsv(options.Output ?? Stream.Null, work, cancellation);
        var result = new ConvertResult(rows, file.Signals, file.Data);
        ResultLog.WriteNotes(options.Logger, result.Data.Notes);
        work.Finish();
        return result;
    }

    /// <summary>
    /// The rows in order of time, with NaN for what is missing. Time is the file's own number, or the seconds since
    /// <see cref="Start"/>.
    /// </summary>
    /// <param name="signals">The columns to give; all of <see cref="Signals"/> if none is named.</param>
    public IEnumerable<(double Time, double[] Values)> Read(params string[] signals)
    {
        ArgumentNullException.ThrowIfNull(signals);
        RecordSignal Find(string name) => _record.Find(name, cause => new($"{_record.Name}: The file {cause}"));
        return Rows(signals.Length == 0 ? _record.Signals : [.. signals.Select(Find)]);
    }

    /// <summary>Writes a tidy CSV: <c>time</c>, then a column for each signal.</summary>
    /// <returns>The number of rows.</returns>
    public long WriteCsv(string path) => WriteFile(path, progress: null, CancellationToken.None);

    /// <summary>Writes a tidy CSV to a stream, which stays open.</summary>
    /// <param name="stream">Takes UTF-8.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    /// <returns>The number of rows.</returns>
    public long WriteCsv(Stream stream, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(stream);
        using RecordRows rows = StartReading(_record.Signals);
        var csv = new CsvWriter(stream);
        var pacer = new ProgressPacer(progress, cancellation);
        var table = new TimeTable(csv, _record.Clock, ["time", .. ColumnNames.Distinct(Signals)]);
        long count = 0;
        while (rows.Read())
        {
            table.Write(_record.Clock.ToModel(rows.Current.Time), rows.Current.Values);
            count++;
            pacer.Report(rows.Done);
        }

        csv.Flush();
        return count;
    }

    /// <inheritdoc/>
    public void Dispose() => _record.Dispose();

    private long WriteFile(string path, IProgress<double>? progress, CancellationToken cancellation)
    {
        foreach (string source in _record.Paths)
        {
            Overwrites.Protect(source, path);
        }

        long rows = 0;
        IParquetFormat? parquet = ParquetTable.IsNamed(path) ? ParquetTable.Require(path) : null;
        PendingFile.Write(path, stream =>
            rows = parquet is null
                ? WriteCsv(stream, progress, cancellation)
                : WriteParquet(parquet, stream, new(progress, cancellation))
        );
        return rows;
    }

    private long WriteParquet(IParquetFormat parquet, Stream stream, ProgressPacer pacer)
    {
        using RecordRows rows = StartReading(_record.Signals);
        long count = 0;
        IEnumerable<(double Time, double[] Values)> All()
        {
            for (; rows.Read(); count++)
            {
                pacer.Report(rows.Done);
                RefuseLimits(rows.Current);
                yield return (rows.Current.Time, rows.Current.Values);
            }
        }

        parquet.Write(stream, _record.Clock, ColumnNames.Distinct(Signals), All());
        return count;
    }

    private void RefuseLimits(DataRow row)
    {
        if (Array.FindIndex(row.Values, value => Censored.SideOf(value) != 0) is >= 0 and var signal)
        {
            throw new InputException(
                $"{row.Place}: {Wording.Quote(Signals[signal])} has the limit {Wording.Limit(row.Values[signal])}, "
                    + "which a Parquet column of numbers cannot hold. Write CSV, or list its text in data.missing."
            );
        }
    }

    private RecordRows StartReading(RecordSignal[] signals)
    {
        _lastReading = _record.Read(signals, allowsCensored: true);
        return _lastReading;
    }

    private IEnumerable<(double Time, double[] Values)> Rows(RecordSignal[] chosen)
    {
        RecordSignal[] distinct = [.. chosen.Distinct()];
        int[] slots = [.. chosen.Select(signal => Array.IndexOf(distinct, signal))];
        using RecordRows rows = StartReading(distinct);
        while (rows.Read())
        {
            double[] values = rows.Current.Values;
            yield return (_record.Clock.ToModel(rows.Current.Time), Array.ConvertAll(slots, slot => values[slot]));
        }
    }
}
