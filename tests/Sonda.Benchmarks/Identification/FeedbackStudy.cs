using static Sonda.Benchmarks.SimulatedSignals;

namespace Sonda.Benchmarks;

/// <summary>How often feedback is found in simulated loops, and in records that have none.</summary>
internal static class FeedbackStudy
{
    private static readonly (string Name, Func<Random, int, double[]> Draw)[] OpenInputs =
    [
        ("steps", (random, rows) => random.Moves(rows, random.Spread(2, 80))),
        ("steps, logged with noise", (random, rows) => random.Moves(rows, random.Spread(2, 80))),
        ("a wandering input", (random, rows) => random.Noise(rows, 1, random.Spread(0.1, 100))),
        ("a wandering input, logged with noise", (random, rows) => random.Noise(rows, 1, random.Spread(1, 100))),
        ("a square wave, logged with noise", (random, rows) =>
            [.. Sines(random, rows, 1).Select(value => (double)Math.Sign(value))]
        ),
        ("a sum of sines", (random, rows) => Sines(random, rows, random.Next(1, 12))),
    ];

    public static void Run(int trials, int firstSeed)
    {
        Table.Open("Simulated record", "Feedback found", "And no moves");
        void Line(string name, Func<Random, int, (double[] Input, double[] Output)> draw)
        {
            Core.FeedbackKind Trial(int seed)
            {
                var random = new MixedRandom((1000 * seed) + name.Sum(letter => letter));
                (double[] input, double[] output) = draw(random, (int)random.Spread(200, 3000));
                int decimals = random.Next(3, 7);
                double[] Logged(double[] values) => Array.ConvertAll(values, value => Math.Round(value, decimals));
                var record = Core.Record.Create(Logged(output), [Logged(input)], [], output.Length);
                return Core.Feedback.detect(record, new(0, output.Length), 0);
            }

            Core.FeedbackKind[] kinds = [.. Enumerable.Range(firstSeed, trials).AsParallel().Select(Trial)];
            Table.Line(
                name,
                Share.Of(kinds, kind => kind != Core.FeedbackKind.None),
                Share.Of(kinds, kind => kind == Core.FeedbackKind.Regulating)
            );
        }

        foreach (string law in (string[])["P", "PI", "PID"])
        {
            Line($"{law}, fixed set point", (random, rows) => Closed(random, law, new double[rows]));
            Line($"{law}, set point moved", (random, rows) =>
                Closed(random, law, Step(rows, rows / 2).Plus(random.Moves(rows, 150)))
            );
            Line($"{law}, wandering set point", (random, rows) => Closed(random, law, random.Noise(rows, 0.2, 100)));
        }

        Line("PI, logged a row late", (random, rows) => Late(Closed(random, "PI", random.Moves(rows, 300))));
        Line("PI, logged every fifth cycle", (random, rows) => Thinned(Closed(random, "PI", new double[5 * rows])));
        foreach ((string name, Func<Random, int, double[]> draw) in OpenInputs)
        {
            bool isNoisy = name.EndsWith("noise", StringComparison.Ordinal);
            Line($"Open loop, {name}", (random, rows) => Open(random, draw(random, rows), isNoisy));
        }

        Line("Open loop, acting within the row", (random, rows) =>
            Late(Open(random, random.Noise(rows, 1, random.Spread(0.1, 30)), false, deadTime: 0))
        );
    }

    private static double[] Sines(Random random, int rows, int count)
    {
        double[] Sine(int _)
        {
            double frequency = 2 * Math.PI / random.Spread(10, 300);
            double phase = 2 * Math.PI * random.NextDouble();
            return [.. Enumerable.Range(0, rows).Select(k => Math.Sin((frequency * k) + phase))];
        }

        return Enumerable.Range(0, count).Select(Sine).Aggregate(SimulatedSignals.Plus);
    }

    private static SimulatedProcess Plant(Random random) =>
        random.Next(3) switch
        {
            0 => ProcessStudy.FirstOrder(random),
            1 => ProcessStudy.SecondOrder(random),
            _ => ProcessStudy.Integrator(random),
        };

    private static double[] Disturbance(Random random, int rows) =>
        random
            .Noise(rows, random.Spread(0.005, 0.1))
            .Plus(random.Noise(rows, random.Spread(0.01, 0.3), random.Spread(3, 100)));

    private static (double[], double[]) Open(Random random, double[] input, bool isNoisy, double? deadTime = null)
    {
        SimulatedProcess plant = Plant(random);
        plant = plant with { DeadTime = deadTime ?? Math.Floor(plant.DeadTime * random.NextDouble()) };
        double[] logged = input.Plus(random.Noise(input.Length, isNoisy ? random.Spread(0.01, 0.3) : 0));
        return (logged, plant.Response(input).Plus(Disturbance(random, input.Length)));
    }

    /// <summary>The tuning is cautious, so that every loop is stable.</summary>
    private static (double[], double[]) Closed(Random random, string law, double[] setPoints)
    {
        SimulatedProcess plant = Plant(random);
        double response = 3 + (3 * plant.DeadTime) + (5 * Math.Sqrt(plant.Inertia));
        double gain = (plant.Integrates ? 1 : plant.Lag) / plant.Gain / response;
        double integral = law == "P" ? 0 : gain / (plant.Integrates ? 4 * response : plant.Lag);
        double derivative = law == "PID" ? gain * plant.DeadTime / 3 : 0;
        return Loop(plant, (gain, integral, derivative), setPoints, Disturbance(random, setPoints.Length));
    }

    /// <summary>Each input stands in the row after its own.</summary>
    private static (double[], double[]) Late((double[] Input, double[] Output) record) =>
        (record.Input[..^1], record.Output[1..]);

    private static (double[], double[]) Thinned((double[] Input, double[] Output) record) =>
        ([.. record.Input.Chunk(5).Select(rows => rows[0])], [.. record.Output.Chunk(5).Select(rows => rows[0])]);
}
