using System.Globalization;

namespace Sonda.Benchmarks;

/// <summary>One of the simulated plants, as a job for the service and rows to send it.</summary>
/// <param name="name">Of its file in Plants.</param>
/// <param name="inputs">Their usual values. The first swings about its own.</param>
/// <param name="truth">Settings that hold its parameter still.</param>
internal sealed class ServedPlant(string name, double[] inputs, params string[] truth)
{
    private readonly Model _model = Job.Load(PathOf(name), truth).Model;

    /// <summary>One state, one parameter, one input, one sensor and an alarm.</summary>
    public static ServedPlant Tank { get; } = new("tank", [1], "parameters.k.noise=0");

    /// <summary>Four states, one parameter, two inputs, four sensors and an alarm.</summary>
    public static ServedPlant FourTanks { get; } = new("tanks", [3, 3], "parameters.leak.noise=0");

    public string Name => name;

    public string Header => string.Join(',', ["t", .. _model.Inputs, .. _model.Sensors]) + "\n";

    public string Text => File.ReadAllText(PathOf(name));

    /// <summary>Lines without end, one time unit apart.</summary>
    /// <param name="seed">Of the noise.</param>
    /// <param name="stampOf">Writes a row's time; by default it is the row's number.</param>
    public IEnumerable<string> Lines(int seed, Func<int, string>? stampOf = null)
    {
        var plant = new Simulator(_model, seed);
        for (int row = 0; ; row++)
        {
            double[] given = [Math.Round(inputs[0] * (1 + (Math.Sin((row / 90.0) + seed) / 6)), 3), .. inputs[1..]];
            plant.Step(row, given);
            double[] values = [.. given, .. plant.Readings];
            IEnumerable<string> cells = values.Select(value => value.ToString("0.####", CultureInfo.InvariantCulture));
            yield return $"{stampOf?.Invoke(row) ?? $"{row}"},{string.Join(',', cells)}\n";
        }
    }

    private static string PathOf(string name) => Path.Combine(AppContext.BaseDirectory, "Plants", $"{name}.toml");
}
