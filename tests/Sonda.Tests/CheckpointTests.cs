using System.Security.Cryptography;

namespace Sonda.Tests;

public class CheckpointTests : Workspace
{
    private static readonly Model Cstr = Plants.Cstr().Build().With("states.x3.initial", 2);

    /// <summary>
    /// A poor guess, gaps, a spike and a jump, so that windows, alarms and sensor checks all hold state.
    /// </summary>
    private static readonly Row[] Rows = Simulate();

    public static TheoryData<Method> Methods => [.. Enum.GetValues<Method>().Where(method => method != Method.Kf)];

    private static Row[] Simulate()
    {
        var plant = new Simulator(
            Plants
                .Cstr()
                .Build()
                .With("states.x1.initial", 0.003)
                .With("states.x3.initial", 8)
                .With("states.x4.initial", 1.7),
            seed: 1
        );
        return
        [
            .. Enumerable
                .Range(0, 70)
                .Select(k =>
                {
                    plant.Step(0.1 * k, [2.3]);
                    return new Row(
                        0.1 * k,
                        [k % 5 == 4 ? double.NaN : 2.3],
                        [
                            k is > 40 and < 48 ? double.NaN : plant.Readings[0],
                            plant.Readings[1] + (k == 30 || k > 55 ? 0.02 : 0),
                        ]
                    );
                }),
        ];
    }

    private static string Exactly(Estimate estimate)
    {
        string covariance = string.Join(
            ' ',
            estimate.Covariance().Cast<double>().Select(BitConverter.DoubleToInt64Bits)
        );
        string events = string.Join(' ', estimate.Events);
        return FormattableString.Invariant(
            $"{estimate.Time} {estimate.Status} {estimate.Nis} {estimate[2].Value} {covariance} {events}"
        );
    }

    private static EstimatorOptions Options(Method method) =>
        new()
        {
            Method = method,
            Horizon = 5,
            Adapt = true,
            Alarms = [Alarm.Above("hot", "x3", 8), Alarm.Rise("jump", "x2", 0.05)],
        };

    [Theory]
    [MemberData(nameof(Methods))]
    public void Restoring_at_every_row_is_bit_identical_to_never_stopping(Method method)
    {
        string[] expected = [.. Estimator.Create(Cstr, Options(method)).Run(Rows).Select(Exactly)];
        Estimator.Create(Cstr, Options(method)).Save(In("state"));
        Assert.Equal(
            expected,
            Rows.Select(row =>
                {
                    Estimator estimator = Estimator.Restore(In("state"), Cstr, Options(method));
                    estimator.Step(row.Time, row.Inputs, row.Readings);
                    estimator.Save(In("state"));
                    return Exactly(estimator.Estimate);
                })
                .ToArray()
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void A_late_reading_gives_what_data_in_order_would_have(Method method)
    {
        EstimatorOptions options = Options(method) with { Lateness = 0.8 };
        Estimator estimator = Estimator.Create(Cstr, options);
        foreach ((int k, Row row) in Rows.Index())
        {
            // Each tenth row's second reading, and the whole of the row after it, come eight rows late.
            if (k % 10 != 1)
            {
                estimator.Step(row.Time, row.Inputs, k % 10 == 0 ? [row.Readings[0], double.NaN] : row.Readings);
            }

            if (k % 10 is 8 or 9)
            {
                estimator.Save(In("state"));
                estimator = Estimator.Restore(In("state"), Cstr, options);
                estimator.Step(
                    Rows[k - 8].Time,
                    k % 10 == 8 ? [double.NaN] : Rows[k - 8].Inputs,
                    k % 10 == 8 ? [double.NaN, Rows[k - 8].Readings[1]] : Rows[k - 8].Readings
                );
            }
        }

        Estimate inOrder = Estimator.Create(Cstr, Options(method)).Run(Rows).Last();
        Assert.Equal(inOrder.Covariance(), estimator.Estimate.Covariance());
        estimator.Step(6.05, [2.3], [1, 1]);
        Assert.Equal(
            (EventKind.Late, inOrder["x3"]),
            (Assert.Single(estimator.Estimate.Events).Kind, estimator.Estimate["x3"])
        );
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void Late_readings_in_any_order_give_the_same_without_a_checkpoint_between(Method method)
    {
        Estimator estimator = Estimator.Create(Cstr, Options(method) with { Lateness = 4.5 });
        var random = new Random(2);
        var arrivals =
            from row in Rows.Index()
            from isFirstPart in new[] { true, false }
            let delay = row.Index < Rows.Length - 1 && random.Next(4) == 0 ? random.Next(40) : 0
            orderby row.Index + delay
            select (row.Item, isFirstPart);
        foreach ((Row row, bool isFirstPart) in arrivals)
        {
            double[] readings = isFirstPart ? [row.Readings[0], double.NaN] : [double.NaN, row.Readings[1]];
            estimator.Step(row.Time, row.Inputs, readings);
        }

        using var saved = new MemoryStream();
        estimator.Save(saved);
        saved.Position = 0;
        Estimate inOrder = Estimator.Create(Cstr, Options(method)).Run(Rows).Last();
        Assert.Equal(inOrder.Covariance(), estimator.Estimate.Covariance());
        Assert.Equal(inOrder["x3"], Estimator.Restore(saved, Cstr, Options(method)).Estimate["x3"]);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Cekf)]
    public void With_lateness_rows_in_order_allocate_nothing_once_the_window_is_full(Method method)
    {
        Job job = Job.Load(Write("job.toml", Tank));
        var options = new EstimatorOptions
        {
            Method = method,
            Lateness = 100,
            Alarms = [Alarm.Above("high", "level", 9)],
        };
        Estimator estimator = Estimator.Create(job.Model, options);
        long AllocatedIn(int stretch)
        {
            // Long enough for two snapshots.
            const int Length = 2100;
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int k = stretch * Length; k < (stretch + 1) * Length; k++)
            {
                estimator.Step(k, [1], [2 + (0.15 * Math.Sin(k * (double)k))]);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // A collection that another test starts counts against the stretch that it falls in.
        Assert.Equal(0, Enumerable.Range(0, 6).Min(AllocatedIn));
    }

    [Fact]
    public void Other_tuning_limits_and_methods_go_on_from_the_checkpoint()
    {
        Estimator estimator = Estimator.Create(Cstr, Options(Method.Auto) with { Lateness = 1 });
        Estimate last = estimator.Run(Rows[..29]).Last();
        estimator.Save(In("state"));
        foreach (Method method in new[] { Method.Auto, Method.Mhe, Method.Ekf })
        {
            var options = new EstimatorOptions
            {
                Method = method,
                Horizon = 12,
                Alarms = [Alarm.Above("hot", "x3", 9), Alarm.Below("new", "x1", 0)],
            };
            Estimator restored = Estimator.Restore(
                In("state"),
                Cstr.With("states.x1.noise", 0.002).With("constants.beta", 8.001),
                options
            );
            Assert.Equal(last.Time, restored.Estimate.Time);
            Assert.Equal(last["x3"].Value, restored.Run(Rows[29..30]).Last()["x3"].Value, 0.1);
        }
    }

    [Fact]
    public void A_damaged_or_foreign_checkpoint_is_refused_and_untouched()
    {
        Estimator.Create(Cstr).Save(In("state"));
        byte[] whole = File.ReadAllBytes(In("state"));
        byte[] later = [.. whole[..17], 2, .. whole[18..^32]];
        ModelBuilder other = Plants.Cstr();
        other.Equations("unused = x1");
        (byte[] Content, Model Model, string Said)[] cases =
        [
            ([], Cstr, "not a Sonda checkpoint"),
            (whole[..^40], Cstr, "damaged"),
            ([.. whole[..100], (byte)~whole[100], .. whole[101..]], Cstr, "damaged"),
            ([.. later, .. SHA256.HashData(later)], Cstr, "format 2"),
            (whole, Plants.Exchanger().Build(), "another model, with states [x1, x2, x3, x4]"),
            (whole, other.Build(), "other equations"),
        ];
        foreach ((byte[] content, Model model, string said) in cases)
        {
            File.WriteAllBytes(In("state"), content);
            Assert.Contains(
                said,
                Assert.Throws<InputException>(() => Estimator.Restore(In("state"), model)).Message,
                StringComparison.Ordinal
            );
            Assert.Equal(content, File.ReadAllBytes(In("state")));
        }
    }

    /// <summary>
    /// The fixtures are a job, a record, the state after the record's first 60 rows, and what release 1's auto wrote
    /// from that state on. They must never be made again.
    /// </summary>
    [Theory]
    [InlineData("auto")]
    [InlineData("mhe")]
    public void A_format_1_checkpoint_goes_on_as_it_did_in_its_own_release(string method)
    {
        string[] Stream(params string[] more) =>
            ["stream", Shipped("Fixtures/format-1.toml"), "--set", $"estimator.method={method}", .. more];
        string rows = File.ReadAllText(Shipped("Fixtures/format-1.csv"));
        File.Copy(Shipped($"Fixtures/format-1-{method}.state"), In("state"));
        (_, _, string allEvents) = Pipe(rows, Stream());

        // At the usual tolerance, mhe keeps linearisations that the release took afresh.
        string[] strictly = method == "mhe" ? ["--set", "estimator.tolerance=1e-11"] : [];
        (int status, string resumed, string events) = Pipe(rows, Stream([.. strictly, "--state", In("state")]));

        // An unbroken run is no longer the run that made the state, so these are the release's own rows.
        IEnumerable<string> released = File.ReadLines(Shipped($"Fixtures/format-1-{method}.csv")).Skip(1);

        // Another processor may round the last digits otherwise.
        static string[][] Cells(IEnumerable<string> lines) =>
            [.. lines.Where(line => line.Length > 0).Select(line => line.Split(','))];
        (string[][] expected, string[][] actual) = (Cells(released), Cells(resumed.Split('\n').Skip(1)));
        Assert.Equal((0, 40), (status, actual.Length));
        Assert.Equal(expected.Select(row => (row[0], row[^1])), actual.Select(row => (row[0], row[^1])));
        Assert.All(expected.Zip(actual), rowPair =>
            Assert.Equal(Number(rowPair.First[1]), Number(rowPair.Second[1]), 1e-7)
        );
        Assert.Contains("alarm high", allEvents, StringComparison.Ordinal);
        Assert.DoesNotContain("alarm high", events, StringComparison.Ordinal);
        Assert.Contains("cleared high", events, StringComparison.Ordinal);
    }
}
