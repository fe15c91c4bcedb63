namespace Sonda.Benchmarks;

/// <summary>
/// The cost of a step of a lag with a long dead time, as 'identify' writes one, and of the same lag without.
/// </summary>
internal static class DelayCost
{
    private const int Delay = 298;
    private const int Rows = 200_000;

    public static void Run()
    {
        Table.Open("Method", "No dead time, µs", $"{Delay} rows of it, µs", "Its first rows, s");
        foreach (Method method in new[] { Method.Kf, Method.Ukf, Method.Mhe, Method.Auto })
        {
            (double plain, _) = Cost(0, method);
            (double delayed, double start) = Cost(Delay, method);
            Table.Line(Wording(method), $"{plain:0.00}", $"{delayed:0.00}", $"{start:0.0}");
        }
    }

    private static string Wording(Method method) => method.ToString().ToLowerInvariant();

    /// <summary>The observer form: x1 is the lag, and the input enters the chain at its far end.</summary>
    private static Model Lag(int delay)
    {
        var plant = new ModelBuilder { Step = 1 };
        Expr input = plant.Input("u");
        Expr[] chain = [.. Enumerable.Range(1, delay + 1).Select(i => plant.State($"x{i}", initial: 0, std: 1))];
        Expr noise = plant.State("e", initial: 0, std: 0.1, noise: 0.1);
        for (int i = 0; i <= delay; i++)
        {
            Expr feed = i == delay ? 0.1 * input : chain[i + 1];
            plant.Next(chain[i], i == 0 ? (0.9 * (chain[0] + noise)) + feed : feed);
        }

        plant.Next(noise, 0);
        plant.Sensor("y", chain[0] + noise, std: 1e-4);
        return plant.Build();
    }

    /// <returns>
    /// Processor time: of a row with its fit, and of the rows in which the first guess leaves the chain.
    /// </returns>
    private static (double Microseconds, double StartSeconds) Cost(int delay, Method method)
    {
        Model model = Lag(delay);
        Estimator estimator = Estimator.Create(model, method);
        var random = new Core.SeededRandom(1);
        double output = 0;
        double Seconds(int first, int stop)
        {
            TimeSpan before = Environment.CpuUsage.TotalTime;
            for (int k = first; k < stop; k++)
            {
                output = (0.9 * output) + (0.1 * InputAt(k - delay - 1)) + (0.1 * random.Normal());
                estimator.Step(k, [InputAt(k)], [output]);
                _ = estimator.Estimate.Sensor(0).Fit;
            }

            return (Environment.CpuUsage.TotalTime - before).TotalSeconds;
        }

        double start = Seconds(0, 2 * Delay);
        Seconds(2 * Delay, Rows);
        return (1e6 * Seconds(Rows, 2 * Rows) / Rows, start);
    }

    private static double InputAt(int row) => Math.Sin(0.05 * row);
}
