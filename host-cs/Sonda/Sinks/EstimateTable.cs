namespace Sonda;

/// <summary>The rows of estimates.csv and events.csv, for files and live feeds alike.</summary>
internal static class EstimateTable
{
    public static readonly string[] EventColumns = ["time", "kind", "name", "message"];

    private static readonly byte[][] Statuses =
    [
        .. Enum.GetValues<Status>().Select(status => CsvWriter.Encode(Wording.Word(status))),
    ];

    public static string[] Columns(Model model) =>
        [
            "time",
            .. model.Quantities.SelectMany(name => (string[])[name, $"{name}_std"]),
            .. model.Sensors.SelectMany(name => (string[])[$"{name}_fit", $"{name}_fit_std", $"{name}_innovation"]),
            "nis",
            "status",
        ];

    /// <summary>The columns between the time and the status.</summary>
    public static int Width(Model model) => (2 * model.Quantities.Count) + (3 * model.Sensors.Count) + 1;

    public static void Numbers(Estimate estimate, Span<double> into)
    {
        int at = 0;
        for (int i = 0; i < estimate.Model.Compiled.Names.Length; i++)
        {
            (into[at++], into[at++]) = estimate.QuantityAt(i);
        }

        for (int j = 0; j < estimate.Model.Compiled.Sensors.Length; j++)
        {
            SensorFit sensor = estimate.SensorAt(j);
            (into[at++], into[at++], into[at++]) = (sensor.Fit.Value, sensor.Fit.Std, sensor.Innovation);
        }

        into[at] = estimate.Nis;
    }

    public static void Write(CsvWriter csv, Clock clock, double time, ReadOnlySpan<double> numbers, Status status)
    {
        csv.Time(clock, time);
        foreach (double number in numbers)
        {
            csv.Number(number);
        }

        csv.Encoded(Statuses[(int)status]);
        csv.EndRow();
    }

    public static void Write(CsvWriter csv, Clock clock, PlantEvent happened)
    {
        if (double.IsNaN(happened.Time))
        {
            csv.Text("");
        }
        else
        {
            csv.Time(clock, happened.Time);
        }

        csv.Text(Wording.Word(happened.Kind));
        csv.Text(happened.Name);
        csv.Text(happened.Message);
        csv.EndRow();
    }
}
