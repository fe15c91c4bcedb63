using System.Globalization;

namespace Sonda.Tests;

/// <summary>A workspace for identifying simulated plants, whose rows are 2 units of time apart.</summary>
public abstract class SimulatedRecords : Workspace
{
    protected const double Interval = 2;

    protected string FirstFinding => (string)Summary["findings"]![0]!;

    /// <summary>The truth lies within three standard errors, and those are small enough to mean something.</summary>
    protected static void Near(double truth, Quantity found, double largestError)
    {
        Assert.InRange(found.Std, 0, largestError);
        Assert.Equal(truth, found.Value, 3 * found.Std);
    }

    protected static double[] Raised(double[] values, double by) => Array.ConvertAll(values, value => value + by);

    /// <summary>NaN is written as an empty cell.</summary>
    protected string Record(params (string Name, double[] Values)[] columns)
    {
        static string Cell(double value) =>
            double.IsNaN(value) ? "" : value.ToString("0.####", CultureInfo.InvariantCulture);
        string Row(int k) =>
            string.Join(',', columns.Select(column => column.Values[k]).Prepend(k * Interval).Select(Cell));
        string header = string.Join(',', columns.Select(column => column.Name).Prepend("time"));
        return Write(
            "data.csv",
            string.Join('\n', Enumerable.Range(0, columns[0].Values.Length).Select(Row).Prepend(header)) + "\n"
        );
    }

    protected string[] Identify(string data, string inputs, params string[] more) =>
        ["identify", data, "--output", "pv", "--inputs", inputs, "--out", Out, "--no-report", .. more];

    protected IdentifyResult Find(string data, ModelStructure? structure, string[] inputs, params string[] settings) =>
        Identification.Identify(
            new IdentifyOptions
            {
                Data = [data],
                Directory = Out,
                Output = "pv",
                Inputs = inputs,
                Structure = structure,
                Settings = settings,
            },
            progress: null,
            CancellationToken.None
        );

    /// <summary>Runs the job that was written.</summary>
    protected void RunJob(string data) => Sonda("run", In("out/job.toml"), data, "--out", Out, "--no-report");
}
