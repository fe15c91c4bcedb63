namespace Sonda;

/// <summary>The rows of estimates.csv and events.csv, for files and live feeds alike.</summary>
internal static class EstimateTable
{
    /// <summary>A value and its deviation.</summary>
    private const int QuantityColumns = 2;

    /// <summary>A fit, its deviation and the innovation.</summary>
    private const int SensorColumns = 3;

    private static readonly byte[][] Statuses =
    [
        .. Enum.GetValues<Status>().Select(status => CsvWriter.Encode(Wording.Word(status))),
    ];

    /// <summary>The column of data.batch, which follows the time; none if it is null.</summary>
    public static string[] BatchColumn(string? batch) => batch is null ? [] : [batch];

    public static string[] EventColumns(string? batch) => ["time", .. BatchColumn(batch), "kind", "name", "message"];

    public static string[] Columns(Model model, string? batch) =>
        Columns(NumberColumns(model.Quantities, model.Sensors), batch);

    public static string[] Columns(string[] numbers, string? batch) =>
        ["time", .. BatchColumn(batch), .. numbers, "status"];

    /// <summary>The columns between the time and the status.</summary>
    public static string[] NumberColumns(IEnumerable<string> quantities, IEnumerable<string> sensors) =>
        [
            .. quantities.SelectMany(name => (string[])[name, $"{name}_std"]),
            .. sensors.SelectMany(name => (string[])[$"{name}_fit", $"{name}_fit_std", $"{name}_innovation"]),
            "nis",
        ];

    /// <summary>Where each quantity, then each sensor's fit, is among those. Its deviation follows it.</summary>
    public static (string Name, int Column)[] ValueColumns(
        IReadOnlyList<string> quantities,
        IEnumerable<string> sensors
    )
    {
        int firstFit = QuantityColumns * quantities.Count;
        return
        [
            .. quantities.Select((name, i) => (name, QuantityColumns * i)),
            .. sensors.Select((name, j) => ($"{name}_fit", firstFit + (SensorColumns * j))),
        ];
    }

    /// <summary>The count of <see cref="NumberColumns"/>.</summary>
    public static int Width(Model model) =>
        (QuantityColumns * model.Quantities.Count) + (SensorColumns * model.Sensors.Count) + 1;

    public static void Numbers(Estimate estimate, Span<double> into)
    {
        int column = 0;
        for (int i = 0; i < estimate.Model.Compiled.Names.Length; i++)
        {
            Quantity quantity = estimate.QuantityAt(i);
            into[column] = quantity.Value;
            into[column + 1] = quantity.Std;
            column += QuantityColumns;
        }

        for (int j = 0; j < estimate.Model.Compiled.Sensors.Length; j++)
        {
            SensorFit sensor = estimate.SensorAt(j);
            into[column] = sensor.Fit.Value;
            into[column + 1] = sensor.Fit.Std;
            into[column + 2] = sensor.Innovation;
            column += SensorColumns;
        }

        into[column] = estimate.Nis;
    }

    /// <summary>Writes a time, or an empty cell for NaN, and then its batch if the record has batches.</summary>
    public static void WriteTime(CsvWriter csv, Clock clock, double time)
    {
        if (double.IsNaN(time))
        {
            csv.Text("");
        }
        else
        {
            csv.Time(clock, time);
        }

        if (clock.Batches is not null)
        {
            csv.Text(clock.BatchAt(time));
        }
    }

    public static void Write(CsvWriter csv, Clock clock, double time, ReadOnlySpan<double> numbers, Status status)
    {
        WriteTime(csv, clock, time);
        csv.Numbers(numbers);
        csv.Encoded(Statuses[(int)status]);
        csv.EndRow();
    }

    public static void Write(CsvWriter csv, Clock clock, PlantEvent happened)
    {
        WriteTime(csv, clock, happened.Time);
        csv.Text(Wording.Word(happened.Kind));
        csv.Text(happened.Name);
        csv.Text(happened.Message);
        csv.EndRow();
    }
}
