namespace Sonda.Benchmarks;

/// <summary>The inputs, disturbances and controllers of simulated records.</summary>
internal static class SimulatedSignals
{
    public static double Normal(this Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    /// <summary>Uniform in the logarithm.</summary>
    public static double Spread(this Random random, double low, double high) =>
        low * Math.Pow(high / low, random.NextDouble());

    public static double[] Step(int rows, int at) => [.. Enumerable.Range(0, rows).Select(k => k < at ? 0.0 : 1)];

    /// <summary>Moves to a new level between -1 and 1, on average every so many rows.</summary>
    public static double[] Moves(this Random random, int rows, double every)
    {
        double level = 0;
        double Next(int _) => level = random.NextDouble() * every < 1 ? (2 * random.NextDouble()) - 1 : level;
        return [.. Enumerable.Range(0, rows).Select(Next)];
    }

    /// <summary>A first-order autoregression, with its time constant in rows; white for 0.</summary>
    public static double[] Noise(this Random random, int rows, double std, double timeConstant = 0)
    {
        double pole = Math.Exp(-1 / timeConstant);
        double value = random.Normal();
        double Next(int _) => std * (value = (pole * value) + (Math.Sqrt(1 - (pole * pole)) * random.Normal()));
        return [.. Enumerable.Range(0, rows).Select(Next)];
    }

    public static double[] Plus(this double[] first, double[] second) => [.. first.Zip(second, (a, b) => a + b)];

    /// <summary>A plant under a PID controller, whose derivative is filtered and acts on the reading.</summary>
    /// <param name="plant">It starts at rest.</param>
    /// <param name="tuning">Per row. Any of the three may be 0.</param>
    /// <param name="setPoints">One for each row.</param>
    /// <param name="disturbance">Added to the plant's output.</param>
    public static (double[] Input, double[] Output) Loop(
        SimulatedProcess plant,
        (double Proportional, double Integral, double Derivative) tuning,
        double[] setPoints,
        double[] disturbance
    )
    {
        const double DerivativeFilter = 0.6;
        Func<double, double> advance = plant.Start();
        double[] input = new double[setPoints.Length];
        double[] output = new double[setPoints.Length];
        double response = 0;
        double integral = 0;
        double slope = 0;
        for (int k = 0; k < input.Length; k++)
        {
            output[k] = response + disturbance[k];
            double error = setPoints[k] - output[k];
            integral += error;
            slope += (1 - DerivativeFilter) * (output[k] - output[Math.Max(0, k - 1)] - slope);
            input[k] = (tuning.Proportional * error) + (tuning.Integral * integral) - (tuning.Derivative * slope);
            response = advance(input[k]);
        }

        return (input, output);
    }
}
