namespace Sonda.Benchmarks;

/// <summary>
/// A dense sensor that is down, on plants with awkward dynamics: 'learn' beside 'identify'. Each plant has short
/// records and long ones, with white noise and a slow disturbance that no tag shows.
/// </summary>
internal static class OutageStudy
{
    /// <summary>The plant runs for so many rows before its record, which therefore starts in motion.</summary>
    private const int EarlierRows = 300;

    /// <summary>As shares of the output's deviation.</summary>
    private const double Noise = 0.04,
        LargestDisturbance = 0.2;

    private static readonly int[] Lengths = [600, 2400];

    public static void Run(int seeds)
    {
        Table.Open("Plant", "Error over identify's", "Worst", "Band held");
        List<LearnOutcome> all = [];
        foreach (OutagePlant plant in OutagePlants.All)
        {
            LearnOutcome[] own =
            [
                .. from rows in Lengths from seed in Enumerable.Range(0, seeds) select Trial(plant, rows, seed).Run(),
            ];
            Print(plant.Name, own);
            all.AddRange(own);
        }

        Print("all", [.. all]);
        int worse = all.Count(outcome => outcome.Ratio > 1.25);
        int narrow = all.Count(outcome => outcome.Coverage < 0.8);
        Console.WriteLine($"\nOf {all.Count} records, {worse} are over 1.25, and {narrow} bands held under 80%.");
    }

    private static void Print(string name, LearnOutcome[] outcomes) =>
        Table.Line(name, LearnOutcome.Mean(outcomes), LearnOutcome.Worst(outcomes), LearnOutcome.Held(outcomes));

    private static LearnTrial Trial(OutagePlant plant, int rows, int seed)
    {
        Core.SeededRandom random = Draws.For($"outage {plant.Name} {rows} {seed}");
        double[] times = [.. Enumerable.Range(0, EarlierRows + rows).Select(k => (double)k)];
        double[][] inputs = [.. plant.Inputs.Select(schedule => schedule(random, times))];
        double[][] tags = [.. times.Select((_, k) => Array.ConvertAll(inputs, input => input[k]))];
        Mover move = plant.Start(random);
        double[] truth = Array.ConvertAll(tags, row => move(row))[(EarlierRows - 1)..^1];

        double mean = truth.Average();
        double deviation = Math.Sqrt(truth.Average(value => (value - mean) * (value - mean)));
        double[] disturbance = Schedules.Wander(0, random.Between(0, LargestDisturbance), memory: 50)(random, times);
        double[] readings =
        [
            .. truth.Select((value, k) => value + (deviation * (disturbance[k] + (Noise * random.Normal())))),
        ];
        return new(tags[EarlierRows..], readings, sampled: null);
    }
}
