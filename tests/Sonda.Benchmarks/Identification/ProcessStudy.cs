using static Sonda.Benchmarks.SimulatedSignals;

namespace Sonda.Benchmarks;

/// <summary>How often a process model has the right form, and its figures lie within two standard errors.</summary>
internal static class ProcessStudy
{
    private const double Band = 1.96;

    private static readonly (string Name, Func<Random, Experiment> Draw)[] Kinds =
    [
        ("First order, one step, white noise", random => StepTest(random, FirstOrder(random), drift: 0)),
        ("First order, one step, coloured noise", random => StepTest(random, FirstOrder(random), drift: 0.03)),
        ("Second order, one step, coloured noise", random => StepTest(random, SecondOrder(random), drift: 0.01)),
        ("Integrator, one step, coloured noise", random => StepTest(random, Integrator(random), drift: 0.03)),
        ("First order, many moves", random => Moving(random, FirstOrder(random))),
        ("Second order, many moves", random => Moving(random, SecondOrder(random))),
        ("Integrator, many moves, wandering level", random => Moving(random, Integrator(random))),
        ("Three correlated inputs", random =>
            Moving(random, FirstOrder(random), SecondOrder(random), FirstOrder(random))
        ),
        ("First order under PI control, set point moved", Controlled),
    ];

    public static void Run(int trials, int firstSeed)
    {
        Table.Open(
            "Simulated plant",
            "Right form",
            "Gain",
            "Time constant",
            "Dead time",
            "Gain, any form",
            "Called a misfit"
        );
        foreach ((int index, (string name, Func<Random, Experiment> draw)) in Kinds.Index())
        {
            Outcome[] outcomes =
            [
                .. Enumerable
                    .Range(firstSeed, trials)
                    .AsParallel()
                    .SelectMany(seed => Fit(draw(new MixedRandom((100 * seed) + index)))),
            ];
            Outcome[] right = [.. outcomes.Where(outcome => outcome.HasForm)];
            Table.Line(
                name,
                Share.Of(outcomes, outcome => outcome.HasForm),
                Share.Of(right, outcome => outcome.HoldsGain),
                Share.Of(right.Where(outcome => outcome.Plant.Lag > 0), outcome => outcome.HoldsLag),
                Share.Of(right, outcome => Holds(outcome.Found?.DeadTime, outcome.Plant.DeadTime)),
                Share.Of(outcomes, outcome => outcome.HoldsGain),
                Share.Of(outcomes, outcome => outcome.Found?.Misfits == true)
            );
        }
    }

    public static SimulatedProcess FirstOrder(Random random) =>
        new(Gain(random), random.Spread(3, 40), Inertia: 0, DeadTime(random), Integrates: false);

    /// <summary>With a damping from 0.35 to 1.25, where the second time constant is a quarter of the first.</summary>
    public static SimulatedProcess SecondOrder(Random random)
    {
        double period = random.Spread(4, 20);
        return new(Gain(random), 2 * random.Spread(0.35, 1.25) * period, period * period, DeadTime(random), false);
    }

    public static SimulatedProcess Integrator(Random random) =>
        new(Gain(random) / 50, Lag: 0, Inertia: 0, DeadTime(random), Integrates: true);

    private static double Gain(Random random) => random.Spread(0.7, 2) * ((2 * random.Next(2)) - 1);

    private static double DeadTime(Random random) => Math.Round(random.Spread(1, 30), 1);

    private static bool Holds(Core.Estimated? found, double truth) =>
        found is { } figure && Math.Abs(figure.Value - truth) <= Band * figure.Error;

    private static double[] Disturbance(Random random, int rows, double white, double drift) =>
        random.Noise(rows, white).Plus(random.Noise(rows, drift, timeConstant: random.Spread(3, 60)));

    private static Experiment StepTest(Random random, SimulatedProcess plant, double drift)
    {
        const int Rows = 300;
        double[] input = Step(Rows, at: random.Next(20, 60));
        return new([plant], [input], plant.Response(input).Plus(Disturbance(random, Rows, white: 0.02, drift)));
    }

    /// <summary>The record starts while the plant is in motion.</summary>
    private static Experiment Moving(Random random, params SimulatedProcess[] plants)
    {
        const int Unseen = 200;
        const int Rows = 1000 + Unseen;
        double[] common = random.Moves(Rows, every: 60);
        double[][] inputs = [.. plants.Select(_ => random.Moves(Rows, random.Spread(10, 80)).Plus(common))];
        double[] output = Disturbance(random, Rows, white: 0.03, drift: 0.08);
        if (plants[0].Integrates)
        {
            double level = 0;
            output = random.Noise(Rows, 0.03).Plus([.. random.Noise(Rows, 0.01).Select(change => level += change)]);
        }

        output = plants.Zip(inputs, (plant, input) => plant.Response(input)).Aggregate(output, SimulatedSignals.Plus);
        return new(plants, [.. inputs.Select(input => input[Unseen..])], output[Unseen..]);
    }

    private static Experiment Controlled(Random random)
    {
        const int Rows = 1000;
        SimulatedProcess plant = FirstOrder(random);
        double gain = plant.Lag / plant.Gain / (plant.Lag + (2 * plant.DeadTime));
        double[] disturbance = Disturbance(random, Rows, white: 0.02, drift: 0.05);
        (double[] input, double[] output) = Loop(
            plant,
            (gain, gain / plant.Lag, 0),
            random.Moves(Rows, 120),
            disturbance
        );
        return new([plant], [input], output);
    }

    private static IEnumerable<Outcome> Fit(Experiment experiment)
    {
        int rows = experiment.Output.Length;
        var record = Core.Record.Create(experiment.Output, experiment.Inputs, [], rows);
        int[] inputs = [.. Enumerable.Range(0, experiment.Plants.Length)];
        bool isOpen = inputs.All(u => Core.Feedback.detect(record, new(0, rows), u) == Core.FeedbackKind.None);
        static void InTurn(int count, Action<int> body) => Enumerable.Range(0, count).ToList().ForEach(body);
        Core.ProcessChoice choice = Core.ProcessSearch.select(
            InTurn,
            new(inputs, null, isOpen),
            Core.Selection.rank(record, rows),
            record,
            new(0, rows)
        );
        Core.TransferFigures[] figures = Core.ProcessPrecision.figures(choice.Fit);
        return experiment.Plants.Select(
            (plant, u) => new Outcome(plant, Array.Find(figures, each => each.Transfer.Input == u))
        );
    }

    private sealed record Experiment(SimulatedProcess[] Plants, double[][] Inputs, double[] Output);

    private sealed record Outcome(SimulatedProcess Plant, Core.TransferFigures? Found)
    {
        public bool HasForm =>
            Found?.Transfer.Form
            == Plant switch
            {
                { Integrates: true } => Core.TransferForm.Integrator,
                { Inertia: 0 } => Core.TransferForm.FirstOrder,
                _ => Core.TransferForm.SecondOrder,
            };

        public bool HoldsGain => Holds(Found?.Gain, Plant.Gain);

        /// <summary>A second-order response is quoted by its longer time constant, unless it oscillates.</summary>
        public bool HoldsLag =>
            Holds(
                Found?.TimeConstant,
                Found?.Damping.Value < 1
                    ? Math.Sqrt(Plant.Inertia)
                    : (Plant.Lag + Math.Sqrt(Math.Max(0, (Plant.Lag * Plant.Lag) - (4 * Plant.Inertia)))) / 2
            );
    }
}
