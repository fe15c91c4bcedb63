using System.Reflection;

namespace Sonda.Tests;

public class ApiTests : Workspace
{
    public static TheoryData<Method> Methods => [.. Enum.GetValues<Method>()];

    private static Model Constant(double std = 1)
    {
        var plant = new ModelBuilder();
        Expr x = plant.Parameter("x", initial: 0, std: 1, unit: "kg");
        plant.Sensor("scale", 2 * x, std);
        plant.Output("square", x * x);
        return plant.Build();
    }

    [Fact]
    public void One_reading_gives_the_Bayesian_answer()
    {
        Estimator estimator = Estimator.Create(Constant(), Method.Kf);
        Assert.Equal(new Quantity(0, 1), estimator.Estimate["x"]);
        estimator.Step(time: 0, inputs: [], readings: [5]);

        // The precision is 1 + 4, so x is 2 with the variance 1/5.
        Estimate estimate = estimator.Estimate;
        double std = Math.Sqrt(0.2);
        double[] expected = [2, std, 4, 4 * std, 5, 4, 2 * std, 5, 5, 0.2];
        double[] actual =
        [
            estimate["x"].Value,
            estimate["x"].Std,
            estimate["square"].Value,
            estimate["square"].Std,
            estimate.Sensor("scale").Reading,
            estimate.Sensor(0).Fit.Value,
            estimate.Sensor(0).Fit.Std,
            estimate.Sensor(0).Innovation,
            estimate.Nis,
            estimate.Covariance()[0, 0],
        ];
        Assert.All(expected.Zip(actual), pair => Assert.Equal(pair.First, pair.Second, 1e-14));
    }

    [Fact]
    public void A_snapshot_stays_while_the_estimate_moves()
    {
        Estimator estimator = Estimator.Create(Constant());
        estimator.Step(0, [], [5]);
        Estimate first = estimator.Estimate.Snapshot();
        estimator.Step(1, [], [double.NaN]);
        Assert.Equal((0, Status.Ok), (first.Time, first.Status));
        Assert.Equal(
            (1, Status.Predicted, double.NaN),
            (estimator.Estimate.Time, estimator.Estimate.Status, estimator.Estimate.Nis)
        );
    }

    [Fact]
    public void Operators_and_text_and_matrices_give_one_model()
    {
        var byOperators = new ModelBuilder();
        Expr u = byOperators.Input("u1"),
            x = byOperators.State("x1", 1, std: 2, noise: 0.5);
        byOperators.Der(x, Expr.If((u > -1e9) & (Expr.Time >= 0), u - (x / 2), 0));
        byOperators.Sensor("y1", x + (3 * u), std: 0.1);
        var byText = new ModelBuilder();
        byText.Input("u1");
        byText.State("x1", 1, std: 2, noise: 0.5);
        byText.Equations("der(x1) = u1 - x1/2");
        byText.Sensor("y1", Expr.Parse("x1 + 3*u1"), std: 0.1);
        ModelBuilder byMatrices = ModelBuilder.Linear(
            new[,]
            {
                { -0.5 },
            },
            new[,]
            {
                { 1.0 },
            },
            new[,]
            {
                { 0.25 },
            },
            new[,]
            {
                { 0.01 },
            },
            [1],
            new[,]
            {
                { 4.0 },
            },
            b: new[,]
            {
                { 1.0 },
            },
            d: new[,]
            {
                { 3.0 },
            },
            continuous: true
        );

        foreach (ModelBuilder plant in new[] { byOperators, byText, byMatrices })
        {
            Estimate last = Estimator
                .Create(plant.Build(), Method.Kf)
                .Run([new(0, [2], [double.NaN]), new(2, [0], [double.NaN])])
                .Last();
            Assert.Equal(4 - (3 / Math.E), last["x1"].Value, 1e-5);
            Assert.Equal(Math.Sqrt((4 / Math.E / Math.E) + 0.5), last["x1"].Std, 1e-4);
        }
    }

    [Fact]
    public void Wrong_arguments_name_the_cause()
    {
        Model model = Constant();
        Estimator estimator = Estimator.Create(model);
        estimator.Step(1, [], [0]);
        double[,] one =
        {
            { 1 },
        };
        (Action Call, string Said)[] mistakes =
        [
            (() => estimator.Step(0, [], [0]), "Time goes back"),
            (() => estimator.Step(double.NaN, [], [0]), "finite"),
            (() => estimator.Step(2, [], [0, 1]), "takes 1 readings (scale)"),
            (() => estimator.Step(2, [], [double.PositiveInfinity]), "'scale' is infinite"),
            (() => _ = estimator.Estimate["sqare"], "Did you mean 'square'?"),
            (() => estimator.Forecast("none"), "no alarm 'none'"),
            (() => model.With("parameters.x.sdt", 1), "Did you mean 'parameters.x.std'?"),
            (() => model.With("sensors.scale.std", -1), "cannot be negative"),
            (() => Estimator.Create(Plants.Cstr().Build(), Method.Kf), "linear"),
            (
                () => Estimator.Create(model, new EstimatorOptions { Method = Method.Mhe, Horizon = int.MaxValue }),
                "horizon"
            ),
            (
                () => Estimator.Create(model, new EstimatorOptions { Alarms = [Alarm.Above("a", "y", 1)] }),
                "watches 'y'"
            ),
            (() => ModelBuilder.Linear(new double[2, 2], one, one, one, [0], one), "A is 2 by 2, but must be 1 by 1"),
            (
                () =>
                    ModelBuilder
                        .Linear(
                            one,
                            one,
                            new double[,]
                            {
                                { -1 },
                            },
                            one,
                            [0],
                            one
                        )
                        .Build(),
                "positive semidefinite"
            ),
            (() => new ModelBuilder().Der(1, 1), "must be a state"),
            (() => new ModelBuilder().Build(), "nothing to estimate"),
        ];
        Assert.All(mistakes, mistake =>
            Assert.Contains(mistake.Said, Assert.Throws<InputException>(mistake.Call).Message, StringComparison.Ordinal)
        );
        Assert.Equal(1, estimator.Estimate.Time);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void A_step_allocates_nothing(Method method)
    {
        var linear = Job.Load(Write("job.toml", Tank.Replace("der(", "next(", StringComparison.Ordinal))).Model;
        Model cstr = Plants.Cstr().Build().With("states.x3.initial", 2);
        foreach (
            (Model model, Model truth, double input) in new[]
            {
                (linear, linear, 0.01),
                (cstr, Plants.Cstr().Build(), 2.3),
            }.Where(plant => plant.Item1.IsLinear || method != Method.Kf)
        )
        {
            // A poor guess, bounds, gaps, a spike, a jump and alarms take the step down its rarer paths.
            var plant = new Simulator(truth, seed: 1);
            Row[] rows =
            [
                .. Enumerable
                    .Range(0, 120)
                    .Select(k =>
                    {
                        plant.Step(0.1 * k, [input]);
                        return new Row(
                            0.1 * k,
                            [input],
                            [
                                .. plant
                                    .Readings.ToArray()
                                    .Select(y => k % 7 == 3 ? double.NaN : y * (k == 50 || k > 90 ? 1.5 : 1)),
                            ]
                        );
                    }),
            ];
            var options = new EstimatorOptions
            {
                Method = method,
                Adapt = true,
                Alarms = [Alarm.Above("a", model.States[0], 0), Alarm.Drop("b", model.States[0], 0.1)],
            };
            long Allocated()
            {
                Estimator estimator = Estimator.Create(model, options);
                long before = GC.GetAllocatedBytesForCurrentThread();
                foreach (Row row in rows)
                {
                    estimator.Step(row.Time, row.Inputs, row.Readings);
                    _ = estimator.Estimate[0].Std + estimator.Estimate.Sensor(0).Fit.Std;
                }

                return GC.GetAllocatedBytesForCurrentThread() - before;
            }

            // The first pass loads types. The runtime may also grow a cache of its own on any thread, now and then,
            // whereas an allocation in a step shows in every pass.
            Assert.Contains(0, Enumerable.Range(0, 4).Select(_ => Allocated()));
        }
    }

    [Fact]
    public void Threads_share_a_model()
    {
        Job job = Job.Load(Shipped("examples/cstr/job.toml"));
        Row[] rows = [.. job.Rows().Take(30)];
        double[] answers =
        [
            .. Enumerable
                .Range(0, 16)
                .AsParallel()
                .Select(_ => Estimator.Create(job.Model).Run(rows).Last()["x3"].Value),
        ];
        Assert.Equal(
            Number(Columns(Shipped("examples/cstr/truth.csv"))["x3"][29]),
            Assert.Single(answers.Distinct()),
            0.01
        );
    }

    [Fact]
    public void Smoothing_gives_a_constant_its_last_estimate()
    {
        IReadOnlyList<Estimate> smoothed = Estimator.Smooth(
            Constant(),
            [new(0, [], [1]), new(1, [], [double.NaN]), new(2, [], [3.5])]
        );
        Assert.All(smoothed, estimate => Assert.Equal(1, estimate["x"].Value, 1e-12));
        Assert.Equal([0.0, 1, 2], smoothed.Select(estimate => estimate.Time));
    }

    [Fact]
    public async Task An_asynchronous_feed_reports_progress_and_stops_between_rows()
    {
        using var stop = new CancellationTokenSource();
        var progress = new Counter();
        Estimator estimator = Estimator.Create(Constant());
        IAsyncEnumerable<Row> feed = Enumerable.Range(0, 1000).Select(k => new Row(k, [], [0])).ToAsyncEnumerable();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () =>
        {
            await foreach (Estimate estimate in estimator.RunAsync(feed, progress, stop.Token))
            {
                await (estimate.Time == 4 ? stop.CancelAsync() : Task.CompletedTask);
            }
        });
        Assert.Equal((5, 4), (progress.Rows, estimator.Estimate.Time));
    }

    [Fact]
    public void Recursive_least_squares_learns_an_exact_plant()
    {
        var (learner, random, y, u) = (
            new RecursiveArx(na: 1, nb: [1], delays: [1], forgetting: 0.99),
            new Random(1),
            0.0,
            0.0
        );
        double predicted = double.NaN;
        for (int k = 0; k < 100; k++)
        {
            (y, u) = (3 + (0.5 * y) + (2 * u), Normal(random));
            predicted = learner.Update(y, [u]);
        }

        Assert.All(new[] { 3, 0.5, 2, y }.Zip([learner.Offset, learner.A[0], learner.B(0)[0], predicted]), pair =>
            Assert.Equal(pair.First, pair.Second, 1e-6)
        );
    }

    [Fact]
    public void No_FSharp_type_appears_in_the_public_surface()
    {
        static IEnumerable<Type> Parts(Type type) =>
            type
                .GenericTypeArguments.Concat(type.HasElementType ? [type.GetElementType()!] : [])
                .SelectMany(Parts)
                .Append(type);
        IEnumerable<MethodBase> members = typeof(Model)
            .Assembly.GetExportedTypes()
            .SelectMany(type => type.GetMethods().Concat<MethodBase>(type.GetConstructors()));
        Type[] used =
        [
            .. members
                .SelectMany(member =>
                    member
                        .GetParameters()
                        .Select(p => p.ParameterType)
                        .Append((member as MethodInfo)?.ReturnType ?? typeof(void))
                )
                .SelectMany(Parts),
        ];
        Assert.Contains(typeof(Estimate), used);
        Assert.DoesNotContain(used, type => type.Assembly.GetName().Name is "FSharp.Core" or "Sonda.Core");
    }

    private sealed class Counter : IProgress<long>
    {
        public long Rows { get; private set; }

        public void Report(long value) => Rows = value;
    }
}
