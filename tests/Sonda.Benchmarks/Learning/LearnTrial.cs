using System.Globalization;

namespace Sonda.Benchmarks;

/// <param name="Ratio">The RMS error over the yardstick's.</param>
/// <param name="Coverage">The share of the readings that the 95% band held.</param>
internal readonly record struct LearnOutcome(double Ratio, double Coverage)
{
    public static string Mean(LearnOutcome[] outcomes) =>
        $"{Math.Exp(outcomes.Average(each => Math.Log(each.Ratio))):0.00}";

    public static string Worst(LearnOutcome[] outcomes) => $"{outcomes.Max(each => each.Ratio):0.00}";

    public static string Held(LearnOutcome[] outcomes) =>
        $"{outcomes.Min(each => each.Coverage):0%} to {outcomes.Max(each => each.Coverage):0%}";
}

/// <summary>
/// The first half of a record is learnt from, and the job is run on the second half as a new file. The yardstick is
/// holding the last result, or for a dense sensor the job of 'identify'. Time is the row's number.
/// </summary>
/// <param name="tags">By row.</param>
/// <param name="readings">Of every row.</param>
/// <param name="sampled">The rows that a laboratory samples; null for a dense sensor.</param>
internal sealed class LearnTrial(double[][] tags, double[] readings, int[]? sampled)
{
    /// <summary>A laboratory samples once in so many rows or so, and reports half that much later.</summary>
    public const int RowsBetweenResults = 30;

    private const double BandWidth = 1.96;

    private readonly string[] _tagNames = [.. tags[0].Select((_, i) => $"u{i}")];

    private int Half => readings.Length / 2;

    private bool IsDense => sampled is null;

    /// <summary>
    /// The rows at the start of the second file that are not scored. A dense sensor is still live in them.
    /// </summary>
    private int LeadRows => Math.Min(200, Half / 3);

    private IEnumerable<int> Scored => Enumerable.Range(Half + LeadRows, Half - LeadRows);

    public LearnOutcome Run()
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("sonda-learn");
        try
        {
            return Run(folder.FullName);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private LearnOutcome Run(string folder)
    {
        string[] first = Write(folder, "first", 0, Half);
        string[] second = Write(folder, "second", Half, readings.Length);
        var options = new LearnOptions
        {
            Data = first,
            Outputs = ["y"],
            Settings = IsDense ? [] : ["data.reported=reported"],
            Directory = Path.Combine(folder, "learnt"),
        };
        Learning.Learn(options, null, default);
        Quantity[] fits = Fits(options.Directory, second);
        double coverage = Scored.Average(k => Math.Abs(fits[k].Value - readings[k]) <= BandWidth * fits[k].Std ? 1 : 0);
        double yardstick = IsDense ? IdentifiedError(folder, first, second) : Error(Held);
        return new(Error(k => fits[k].Value) / yardstick, coverage);
    }

    private static string Text(double value) => value.ToString("G7", CultureInfo.InvariantCulture);

    private double Held(int row) => readings[sampled!.Last(k => k + (RowsBetweenResults / 2) <= row)];

    private double Error(Func<int, double> estimateAt) =>
        Math.Sqrt(Scored.Average(k => Math.Pow(estimateAt(k) - readings[k], 2)));

    private double IdentifiedError(string folder, string[] first, string[] second)
    {
        var options = new IdentifyOptions
        {
            Data = first,
            Output = "y",
            Inputs = _tagNames,
            Train = 1,
            Directory = Path.Combine(folder, "identified"),
        };
        Identification.Identify(options, null, default);
        Quantity[] fits = Fits(options.Directory, second);
        return Error(k => fits[k].Value);
    }

    private Quantity[] Fits(string model, string[] data)
    {
        var fits = new Quantity[readings.Length];
        var options = new RunOptions
        {
            Data = data,
            OnEstimate = estimate => fits[(int)estimate.Time] = estimate.Sensor("y").Fit,
        };
        Job.Load(Path.Combine(model, "job.toml")).Run(options, null, default);
        return fits;
    }

    private string[] Write(string folder, string name, int first, int stop)
    {
        string Row(int k)
        {
            string reading = k < Half + LeadRows ? Text(readings[k]) : "";
            return $"{k},{string.Join(',', tags[k].Select(Text))}{(IsDense ? $",{reading}" : "")}";
        }

        string tagFile = Path.Combine(folder, $"{name}.csv");
        string header = $"time,{string.Join(',', _tagNames)}{(IsDense ? ",y" : "")}";
        File.WriteAllLines(tagFile, [header, .. Enumerable.Range(first, stop - first).Select(Row)]);
        if (IsDense)
        {
            return [tagFile];
        }

        string lab = Path.Combine(folder, $"{name}-lab.csv");
        IEnumerable<string> results = sampled!
            .Where(k => k >= first && k < stop)
            .Select(k => $"{k},{k + (RowsBetweenResults / 2)},{Text(readings[k])}");
        File.WriteAllLines(lab, ["time,reported,y", .. results]);
        return [tagFile, lab];
    }
}
