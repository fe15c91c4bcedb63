namespace Sonda.Benchmarks;

/// <summary>
/// How a converter and a historian keep a healthy sensor's readings. The step and the deadband are in the sensor's
/// deviations, and 0 for none. The job's <c>std</c> does not allow for either.
/// </summary>
internal sealed record Storage(string Name, double Step = 0, double Deadband = 0)
{
    private static readonly Storage Exact = new("exact");

    /// <summary>What the seeds take in turn: a third are quantised, and one in nine is held.</summary>
    public static readonly Storage[] Cycle =
    [
        Exact,
        new("quantised at 1", Step: 1),
        Exact,
        new("quantised at 2", Step: 2),
        Exact,
        new("quantised at 4", Step: 4),
        Exact,
        new("deadband of 2", Deadband: 2),
        Exact,
    ];

    /// <summary>Changes the readings in place.</summary>
    public void Apply(PlantRecord record)
    {
        for (int sensor = 0; sensor < record.Plant.Model.Sensors.Count; sensor++)
        {
            Apply(record.Rows, sensor, record.Plant.SensorStd(sensor));
        }
    }

    private void Apply(Row[] rows, int sensor, double std)
    {
        double step = Step * std;
        double held = double.PositiveInfinity;
        foreach (double[] readings in rows.Select(row => row.Readings).Where(all => double.IsFinite(all[sensor])))
        {
            double converted = step > 0 ? step * Math.Round(readings[sensor] / step) : readings[sensor];
            held = Math.Abs(converted - held) > Deadband * std ? converted : held;
            readings[sensor] = held;
        }
    }
}
