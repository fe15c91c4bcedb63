namespace Sonda;

/// <summary>Reads true values, under the column names of estimates.csv.</summary>
internal static class TruthFile
{
    /// <summary>What estimates.csv puts after a sensor's name, for its fit.</summary>
    public const string FitSuffix = "_fit";

    /// <summary>Times are the same if they differ by less than this share of the mean step.</summary>
    private const double TimeTolerance = 1e-6;

    /// <summary>For each column that the model estimates, its true value at each time, or NaN.</summary>
    /// <param name="path">The file.</param>
    /// <param name="job">Has the model, and says how stamps are read.</param>
    /// <param name="times">Those of the estimates, in order.</param>
    /// <param name="clock">That of those times.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public static OrderedDictionary<string, double[]> Read(
        string path,
        JobDefinition job,
        double[] times,
        Clock clock,
        CancellationToken cancellation
    )
    {
        Dictionary<string, double> shifts = ShiftsOf(clock);
        var options = new DataOptions
        {
            UnitSeconds = job.Data.UnitSeconds,
            Zone = job.Data.Zone,
            Dates = job.Data.Dates,
            Batch = shifts.Count > 0 ? job.Data.Batch : null,
        };
        using var record = new PlantRecord([path], options, wanted: []);
        RecordSignal[] signals = EstimatedSignals(record, job.Model);
        double[][] columns = Array.ConvertAll(signals, _ => Array.ConvertAll(times, _ => double.NaN));
        double slack = times.Length > 1 ? TimeTolerance * (times[^1] - times[0]) / times.Length : 0;
        bool hasMatch = false;
        using RecordRows rows = record.Read(signals);
        while (rows.Read())
        {
            cancellation.ThrowIfCancellationRequested();
            double shift = record.Batches is { } batches
                ? shifts.GetValueOrDefault(batches.Names[rows.Batch], double.NaN)
                : 0;
            if (RowAt(times, clock.ToModel(rows.Current.Time) + shift, slack) is not { } row)
            {
                continue;
            }

            hasMatch = true;
            for (int i = 0; i < columns.Length; i++)
            {
                columns[i][row] = rows.Current.Values[i];
            }
        }

        if (!hasMatch)
        {
            throw new InputException(
                $"{path}: None of the truth's times is a time of the data. Give both on one clock."
            );
        }

        return new(signals.Zip(columns, (signal, column) => KeyValuePair.Create(signal.Name, column)));
    }

    /// <summary>How far each batch was moved along in time; nothing if they all share a clock.</summary>
    private static Dictionary<string, double> ShiftsOf(Clock clock) =>
        clock.Batches?.Batches is { } batches && batches.Any(batch => batch.RestartsClock)
            ? batches.DistinctBy(batch => batch.Name).ToDictionary(batch => batch.Name, batch => batch.Shift)
            : [];

    private static RecordSignal[] EstimatedSignals(PlantRecord record, Model model)
    {
        string[] estimated = [.. model.Quantities, .. model.Sensors.Select(sensor => sensor + FitSuffix)];
        string[] names = [.. estimated.Intersect(record.Signals.Select(signal => signal.Name))];
        if (names.Length == 0)
        {
            throw new InputException($"{record.Name}: The truth has none of the columns {Wording.List(estimated)}.");
        }

        return Array.ConvertAll(names, name => record.Find(name, cause => new($"{record.Name}: The file {cause}")));
    }

    private static int? RowAt(double[] times, double time, double slack)
    {
        int found = Array.BinarySearch(times, time - slack);
        int row = found >= 0 ? found : ~found;
        return row < times.Length && times[row] <= time + slack ? row : null;
    }
}
