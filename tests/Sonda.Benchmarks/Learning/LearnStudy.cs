namespace Sonda.Benchmarks;

/// <summary>
/// Learnt soft sensors on the simulated plants that nothing is tuned on. A plant's first sensor, and then its last, is
/// the output; its inputs and its other sensors are the tags.
/// </summary>
internal static class LearnStudy
{
    private const int LaboratoryRows = 9000;
    private const int DenseRows = 2400;

    public static void Run(int seeds)
    {
        Table.Open(
            "Plant",
            "Laboratory: error over holding's",
            "Band held",
            "Dense: error over identify's",
            "Worst",
            "Band held"
        );
        LearnOutcome[] rare = Trials.Run(UnseenPlants.All, 2 * seeds, (plant, seed) =>
            Trial(plant, seed, isDense: false).Run()
        );
        LearnOutcome[] dense = Trials.Run(UnseenPlants.All, 2 * seeds, (plant, seed) =>
            Trial(plant, seed, isDense: true).Run()
        );
        foreach ((int index, Plant plant) in UnseenPlants.All.Index())
        {
            Range own = (2 * seeds * index)..(2 * seeds * (index + 1));
            Print(plant.Name, rare[own], dense[own]);
        }

        Print("all", rare, dense);
    }

    private static void Print(string name, LearnOutcome[] rare, LearnOutcome[] dense) =>
        Table.Line(
            name,
            LearnOutcome.Mean(rare),
            LearnOutcome.Held(rare),
            LearnOutcome.Mean(dense),
            LearnOutcome.Worst(dense),
            LearnOutcome.Held(dense)
        );

    private static LearnTrial Trial(Plant plant, int seed, bool isDense)
    {
        Core.SeededRandom random = Draws.For("learn", plant, seed);
        int rows = isDense ? DenseRows : LaboratoryRows;
        double[] times = [.. Enumerable.Range(0, rows).Select(k => k * plant.Interval)];
        double[][] inputs = [.. plant.Inputs.Select(schedule => schedule(random, times))];
        var simulator = new Simulator(plant.Model, random.Seed());
        int output = seed % 2 == 0 ? 0 : plant.Model.Sensors.Count - 1;
        double[][] tags = new double[rows][];
        double[] readings = new double[rows];
        for (int k = 0; k < rows; k++)
        {
            double[] given = Array.ConvertAll(inputs, input => input[k]);
            simulator.Step(times[k], given);
            readings[k] = simulator.Readings[output];
            tags[k] = [.. given, .. simulator.Readings[..output], .. simulator.Readings[(output + 1)..]];
        }

        const int Every = LearnTrial.RowsBetweenResults;
        int[] sampled = [.. Enumerable.Range(0, rows / Every).Select(i => (i * Every) + random.Below(Every / 2))];
        return new(tags, readings, isDense ? null : sampled);
    }
}
