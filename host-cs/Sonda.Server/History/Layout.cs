using System.Collections.Concurrent;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;

namespace Sonda.Server;

/// <summary>What a stored row's numbers are: those of estimates.csv, then each sensor's reading.</summary>
internal sealed class Layout
{
    /// <summary>A chart has three traces for a value: its band's lower edge, itself, and the upper edge.</summary>
    public const int TracesInBand = 3;

    /// <summary>An id is six bytes of a hash: little room in each row, and enough not to collide.</summary>
    private const long IdMask = (1L << 47) - 1;

    /// <summary>An id follows from the names alone, so all histories can share these.</summary>
    private static readonly ConcurrentDictionary<long, Layout> Known = [];

    private Layout(string[] quantities, string[] sensors, string names, long id)
    {
        Id = id;
        Names = names;
        Sensors = sensors;
        Columns = EstimateTable.NumberColumns(quantities, sensors);
        Values = EstimateTable.ValueColumns(quantities, sensors);
    }

    public long Id { get; }

    /// <summary>As they are stored.</summary>
    public string Names { get; }

    public string[] Sensors { get; }

    /// <inheritdoc cref="EstimateTable.NumberColumns"/>
    public string[] Columns { get; }

    /// <inheritdoc cref="EstimateTable.ValueColumns"/>
    public (string Name, int Column)[] Values { get; }

    /// <summary>A band for each value, then the readings.</summary>
    public int TraceCount => (TracesInBand * Values.Length) + Sensors.Length;

    public static Layout Of(Model model) => Of([.. model.Quantities], [.. model.Sensors]);

    public static Layout Read(long id, Database database)
    {
        if (Known.TryGetValue(id, out Layout? known))
        {
            return known;
        }

        string names = database.Query("SELECT names FROM layouts WHERE id = ?1", row => row.GetString(0), id).Single();
        string[][] lists = JsonSerializer.Deserialize<string[][]>(names) ?? [];
        return Known.GetOrAdd(id, new Layout(lists[0], lists[1], names, id));
    }

    public double[] NumbersOf(Estimate estimate)
    {
        double[] numbers = new double[Columns.Length + Sensors.Length];
        EstimateTable.Numbers(estimate, numbers);
        for (int j = 0; j < Sensors.Length; j++)
        {
            numbers[Columns.Length + j] = estimate.SensorAt(j).Reading;
        }

        return numbers;
    }

    /// <summary>
    /// A row as a summary of itself: the value of each trace, once as its lowest and once as its highest.
    /// </summary>
    public double[] ExtremesOf(double[] numbers)
    {
        double[] extremes = new double[2 * TraceCount];
        Span<double> rest = extremes;
        foreach ((_, int column) in Values)
        {
            double halfWidth = RunCharts.HalfWidth * numbers[column + 1];
            Put(ref rest, numbers[column] - halfWidth);
            Put(ref rest, numbers[column]);
            Put(ref rest, numbers[column] + halfWidth);
        }

        foreach (double reading in numbers.AsSpan(Columns.Length))
        {
            Put(ref rest, Censored.LimitOf(reading));
        }

        return extremes;
    }

    private static void Put(ref Span<double> rest, double value)
    {
        rest[..2].Fill(double.IsFinite(value) ? value : double.NaN);
        rest = rest[2..];
    }

    private static Layout Of(string[] quantities, string[] sensors)
    {
        string names = JsonSerializer.Serialize((string[][])[quantities, sensors]);
        long id = BitConverter.ToInt64(SHA256.HashData(Encoding.UTF8.GetBytes(names))) & IdMask;
        return Known.GetOrAdd(id, _ => new(quantities, sensors, names, id));
    }
}
