using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>A model and a simulated record for it.</summary>
internal sealed record Workload(Model Model, Row[] Rows)
{
    private const double LongPassNanoseconds = 2e6;

    public static readonly double[] Hot = [0.00272471, 0.214002, 7.9833, 1.72221];

    public static Row[] Simulate(
        Model truth,
        long seed,
        int count,
        double interval,
        double[] inputs,
        Action<int, Estimate>? observe = null
    )
    {
        var plant = new Simulator(truth, seed);
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(k =>
                {
                    plant.Step(k * interval, inputs);
                    observe?.Invoke(k, plant.Truth);
                    return new Row(k * interval, inputs, plant.Readings.ToArray());
                }),
        ];
    }

    public static Model StartingAt(Model model, IEnumerable<double> state) =>
        model
            .States.Zip(state)
            .Aggregate(model, (changed, pair) => changed.With($"states.{pair.First}.initial", pair.Second));

    public static Model HotCstr() => StartingAt(Plants.Cstr().Build(), Hot);

    /// <summary>The four tanks, whose pumps change every hundred seconds or so. They are not stiff.</summary>
    public static Workload Tanks()
    {
        Model model = DesignPlants.All.Single(plant => plant.Name == "tanks").Model;
        var plant = new Simulator(model, seed: 1);
        Row Sample(int k)
        {
            double[] pumps = [3 + (0.4 * Math.Sin(2.4 * (k / 35))), 3 + (0.4 * Math.Cos(1.7 * (k / 45)))];
            plant.Step(3.0 * k, pumps);
            return new(3.0 * k, pumps, plant.Readings.ToArray());
        }

        return new(model, [.. Enumerable.Range(0, 500).Select(Sample)]);
    }

    /// <summary>The CSTR about its hot steady state, from a right first guess.</summary>
    public static Workload Cstr(int rows)
    {
        Model model = HotCstr();

        // x1 is only two noise levels above its bound, so the plant has no noise on it, and no bound is ever active.
        return new(model, Simulate(model.With("states.x1.noise", 0), 1, rows, 0.1, [2.2]));
    }

    public static Row[] ExchangerRows(Core.SimulatedRecord record) =>
        [
            .. record.Rows.Select(row => new Row(
                row[0],
                [row[1] / 3.6, row[2] + 273.15, row[3] * 1e3],
                [row[4] + 273.15, row[5] * 1e3]
            )),
        ];

    /// <summary>
    /// The healthy exchanger's first month, which has no decoking. Rows with a missing or outlier are mended.
    /// </summary>
    public static Workload Exchanger()
    {
        const double Never = double.PositiveInfinity;
        Core.SimulatedRecord record = Core.Records.exchanger(1, new(Never, 0, Never, 0, Never));
        Row[] rows = ExchangerRows(record)[..720];
        foreach ((int k, Row row) in rows.Index())
        {
            row.Readings[0] = Math.Abs(row.Readings[0] - record.Truth[k][1]) < 3 ? row.Readings[0] : record.Truth[k][1];
            row.Readings[1] =
                Math.Abs(row.Readings[1] - record.Truth[k][2]) < 1200 ? row.Readings[1] : record.Truth[k][2];
        }

        return new(Plants.Exchanger().Build(), rows);
    }

    /// <summary>Each row as its time, its inputs and its readings.</summary>
    public double[][] Numbers() => [.. Rows.Select(row => (double[])[row.Time, .. row.Inputs, .. row.Readings])];

    /// <summary>The mean and then the standard deviation of each variable, after each row.</summary>
    public double[] Answers(EstimatorOptions options) =>
        [
            .. Estimator
                .Create(Model, options)
                .Run(Rows)
                .SelectMany(estimate =>
                    Model
                        .Quantities.Select(name => estimate[name].Value)
                        .Concat(Model.Quantities.Select(name => estimate[name].Std))
                ),
        ];

    /// <summary>
    /// Nanoseconds a step in the fastest pass, not counting the first rows. The baselines time themselves alike.
    /// </summary>
    public double Time(EstimatorOptions options, int skip = 0, double seconds = 1)
    {
        double fastest = double.PositiveInfinity;
        for (var all = Stopwatch.StartNew(); all.Elapsed.TotalSeconds < seconds; )
        {
            Estimator estimator = Estimator.Create(Model, options);
            Feed(estimator, Rows.AsSpan(0, skip));
            TimeSpan worked = Environment.CpuUsage.TotalTime;
            long start = Stopwatch.GetTimestamp();
            Feed(estimator, Rows.AsSpan(skip));
            double elapsed = (Stopwatch.GetTimestamp() - start) * 1e9 / Stopwatch.Frequency;

            // The clock also counts other processes, which a long pass cannot escape. Processor time is coarser.
            double processor = (Environment.CpuUsage.TotalTime - worked).TotalNanoseconds;
            double taken = processor > LongPassNanoseconds ? Math.Min(elapsed, processor) : elapsed;
            fastest = Math.Min(fastest, taken / (Rows.Length - skip));
        }

        return fastest;
    }

    public static void Feed(Estimator estimator, ReadOnlySpan<Row> rows)
    {
        foreach (ref readonly Row row in rows)
        {
            estimator.Step(row.Time, row.Inputs, row.Readings);
        }
    }
}

/// <summary>A dense, stable, random linear plant with n states and n/2 sensors.</summary>
internal sealed record LinearPlant(double[,] A, double[,] C, double[,] Q, double[,] R, Workload Work)
{
    public static LinearPlant Create(int n, int rows)
    {
        var random = new Core.SeededRandom(n);
        double[,] Matrix(int height, int width, Func<int, int, double> entry)
        {
            double[,] matrix = new double[height, width];
            for (int k = 0; k < matrix.Length; k++)
            {
                matrix[k / width, k % width] = entry(k / width, k % width);
            }

            return matrix;
        }

        double[,] a = Matrix(n, n, (i, j) => (i == j ? 0.5 : 0) + (0.25 * random.Normal() / Math.Sqrt(n)));
        double[,] c = Matrix(n / 2, n, (_, _) => random.Normal());
        (double[,] q, double[,] r) = (
            Matrix(n, n, (i, j) => i == j ? 0.01 : 0),
            Matrix(n / 2, n / 2, (i, j) => i == j ? 0.1 : 0)
        );
        Model model = ModelBuilder.Linear(a, c, q, r, new double[n], Matrix(n, n, (i, j) => i == j ? 1 : 0)).Build();
        return new(a, c, q, r, new(model, Workload.Simulate(model, 1, rows, 1, [])));
    }
}
