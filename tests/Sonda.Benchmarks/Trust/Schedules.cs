namespace Sonda.Benchmarks;

/// <summary>The values of one input at the times of a record.</summary>
internal delegate double[] Schedule(Core.SeededRandom random, double[] times);

/// <summary>The ways in which the plants' inputs move.</summary>
internal static class Schedules
{
    /// <summary>A new level between two limits, every so many rows.</summary>
    public static Schedule Steps(double low, double high, int every) =>
        (random, times) =>
            [.. times.Chunk(every).SelectMany(held => Enumerable.Repeat(random.Between(low, high), held.Length))];

    /// <summary>A noisy wander about a mean, which forgets its past in about <c>memory</c> rows.</summary>
    public static Schedule Wander(double mean, double std, double memory) =>
        (random, times) =>
        {
            double kept = Math.Exp(-1 / memory);
            double fresh = Math.Sqrt(1 - (kept * kept));
            double level = random.Normal();
            double[] values = new double[times.Length];
            for (int row = 0; row < values.Length; row++)
            {
                level = (kept * level) + (fresh * random.Normal());
                values[row] = mean + (std * level);
            }

            return values;
        };

    /// <summary>1 for some rows, then 0 for some, and so on.</summary>
    public static Schedule OnOff(int on, int off) =>
        (_, times) => [.. times.Select((_, row) => row % (on + off) < on ? 1.0 : 0.0)];

    public static Schedule Wave(double mean, double amplitude, double period) =>
        Recipe(time => mean + (amplitude * Math.Sin(2 * Math.PI * time / period)));

    /// <summary>The same course in every record.</summary>
    public static Schedule Recipe(Func<double, double> valueAt) => (_, times) => [.. times.Select(valueAt)];

    public static Schedule Sum(Schedule first, Schedule second) =>
        (random, times) => [.. first(random, times).Zip(second(random, times), (a, b) => a + b)];
}
