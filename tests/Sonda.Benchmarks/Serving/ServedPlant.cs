using System.Globalization;

namespace Sonda.Benchmarks;

/// <summary>The four tanks, simulated: four states, one parameter, two inputs, four sensors and an alarm.</summary>
internal static class ServedPlant
{
    public const string Header = "t,v1,v2,LT1,LT2,LT3,LT4\n";

    private static readonly string Source = Path.Combine(AppContext.BaseDirectory, "Plants", "tanks.toml");
    private static readonly Lazy<Model> Truth = new(() => Job.Load(Source, "parameters.leak.noise=0").Model);

    public static string Text => File.ReadAllText(Source);

    /// <summary>Lines without end, one time unit apart.</summary>
    /// <param name="seed">Of the noise.</param>
    /// <param name="stampOf">Writes a row's time; by default it is the row's number.</param>
    public static IEnumerable<string> Lines(int seed, Func<int, string>? stampOf = null)
    {
        var plant = new Simulator(Truth.Value, seed);
        for (int row = 0; ; row++)
        {
            double[] pumps = [Math.Round(3 + (0.5 * Math.Sin((row / 90.0) + seed)), 3), 3];
            plant.Step(row, pumps);
            double[] values = [.. pumps, .. plant.Readings];
            IEnumerable<string> cells = values.Select(value => value.ToString("0.####", CultureInfo.InvariantCulture));
            yield return $"{stampOf?.Invoke(row) ?? $"{row}"},{string.Join(',', cells)}\n";
        }
    }
}
