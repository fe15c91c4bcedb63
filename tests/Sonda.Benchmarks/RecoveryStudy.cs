namespace Sonda.Benchmarks;

/// <summary>
/// How often each method finds the true state from a random first guess, on simulated records. Each guess has a record
/// of its own, and succeeds if the RMS error of every state over the last ten rows is under 0.1.
/// </summary>
internal static class RecoveryStudy
{
    private static readonly (string Name, EstimatorOptions Options)[] Methods =
    [
        ("ekf", new() { Method = Method.Ekf }),
        ("cekf", new() { Method = Method.Cekf }),
        ("cekfs(4)", new() { Method = Method.Cekfs, Horizon = 4 }),
        ("ukf", new() { Method = Method.Ukf }),
        ("mhe(2)", new() { Method = Method.Mhe, Horizon = 2 }),
        ("mhe(10)", new() { Method = Method.Mhe, Horizon = 10 }),
        ("auto", new()),
    ];

    /// <summary>
    /// Runs auto beside one other method, or beside all. Gives whether auto reached 99% on every case.
    /// </summary>
    public static bool Run(int guesses, string? only)
    {
        (string Name, EstimatorOptions Options)[] methods =
        [
            .. Methods.Where(method => only is null || method.Name == only || method.Name == "auto"),
        ];

        // The cold steady state has x4 below the paper's bound of 0.
        Model cstr = Plants.Cstr().Build().With("states.x4.min", -1);
        Model unbounded = cstr.States.Aggregate(cstr, (model, name) =>
            model
                .With($"states.{name}.min", double.NegativeInfinity)
                .With($"states.{name}.max", double.PositiveInfinity)
        );
        double[] middle = [0.122364, 0.818902, 4.00361, 0.516244],
            cold = [0.845089, 0.154627, 0.320915, -0.599723],
            box = [1, 1, 10, 10];
        Case[] cases =
        [
            new("CSTR, hot", cstr, Workload.Hot, box, 61, [2.3]),
            new("CSTR, middle", cstr, middle, box, 61, [2.3]),
            new("CSTR, cold", cstr, cold, box, 61, [2.3]),
            new("Batch reactor", BatchReactor(), [3, 1], [10, 10], 101, []),
            new("CSTR, hot, no bounds", unbounded, Workload.Hot, box, 61, [2.3]),
            new("CSTR, middle, no bounds", unbounded, middle, box, 61, [2.3]),
            new("CSTR, cold, no bounds", unbounded, cold, box, 61, [2.3]),
        ];
        Console.WriteLine($"| {guesses} guesses | {string.Join(" | ", methods.Select(method => method.Name))} |");
        Console.WriteLine($"|---|{string.Concat(methods.Select(_ => "---|"))}");
        bool isMet = true;
        foreach ((int index, Case study) in cases.Index())
        {
            bool[][] outcomes =
            [
                .. Enumerable
                    .Range(0, guesses)
                    .AsParallel()
                    .AsOrdered()
                    .Select(guess => Trial(study, methods, (1_000_000L * index) + guess)),
            ];
            double[] rates = [.. methods.Select((_, m) => 100.0 * outcomes.Count(outcome => outcome[m]) / guesses)];
            Console.WriteLine($"| {study.Name} | {string.Join(" | ", rates.Select(rate => $"{rate:0.0}%"))} |");
            isMet &= rates[^1] >= 99;
        }

        return isMet;
    }

    private static Model BatchReactor()
    {
        var plant = new ModelBuilder { NoisePeriod = 0.1 };
        Expr pA = plant.State("pA", 0.1, std: 6, noise: 0.001, min: 0),
            pB = plant.State("pB", 4.5, std: 6, noise: 0.001, min: 0);
        plant.Der(pA, -0.32 * pA * pA);
        plant.Der(pB, 0.16 * pA * pA);
        plant.Sensor("pressure", pA + pB, std: 0.1);
        return plant.Build();
    }

    private static bool[] Trial(Case study, (string Name, EstimatorOptions Options)[] methods, long seed)
    {
        double[][] truth = new double[study.Rows][];
        Row[] rows = Workload.Simulate(
            Workload.StartingAt(study.Model, study.Truth),
            seed,
            study.Rows,
            0.1,
            study.Inputs,
            (k, state) => truth[k] = [.. study.Truth.Select((_, i) => state[i].Value)]
        );
        var random = new Core.SeededRandom(-seed - 1);
        Model guessed = Workload.StartingAt(study.Model, [.. study.GuessBelow.Select(top => random.Between(0, top))]);
        return
        [
            .. methods.Select(method =>
            {
                try
                {
                    (Estimate Estimate, double[] Truth)[] last =
                    [
                        .. Estimator.Create(guessed, method.Options).Run(rows).ToArray().Zip(truth).TakeLast(10),
                    ];
                    return Enumerable
                        .Range(0, study.Truth.Length)
                        .All(i => last.Average(row => Math.Pow(row.Estimate[i].Value - row.Truth[i], 2)) < 0.01);
                }
                catch (EstimationException)
                {
                    return false;
                }
            }),
        ];
    }

    private sealed record Case(
        string Name,
        Model Model,
        double[] Truth,
        double[] GuessBelow,
        int Rows,
        double[] Inputs
    );
}
