namespace Sonda.Benchmarks;

/// <summary>
/// Work that also runs on release 1. So it uses only that release's API, and its arguments are types of .NET itself.
/// A row is its time, its inputs and its readings.
/// </summary>
internal static class SharedWork
{
    public static double[] Answers(string plant, string method, double[][] rows) =>
        WorkOf(plant, rows).Answers(OptionsOf(method));

    /// <summary>Gives a function that times a step, in nanoseconds, after so many rows.</summary>
    public static Func<double> Timer(string plant, string method, double[][] rows, int skip)
    {
        Workload work = WorkOf(plant, rows);
        return () => work.Time(OptionsOf(method), skip, Contest.RoundSeconds);
    }

    private static EstimatorOptions OptionsOf(string method) =>
        new() { Method = Enum.Parse<Method>(method, ignoreCase: true) };

    private static Workload WorkOf(string plant, double[][] rows)
    {
        Model model = plant == "cstr" ? Workload.HotCstr() : Scaling.Cells(100);
        int firstReading = 1 + model.Inputs.Count;
        return new(model, [.. rows.Select(row => new Row(row[0], row[1..firstReading], row[firstReading..]))]);
    }
}
