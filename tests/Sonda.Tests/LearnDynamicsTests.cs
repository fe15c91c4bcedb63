namespace Sonda.Tests;

/// <summary>Learnt soft sensors on simulated plants that a bank of lags alone cannot follow.</summary>
public class LearnDynamicsTests : Workspace
{
    private const double Noise = 0.02;

    private string Job => In("model/job.toml");

    /// <summary>A plant's input and true output, from the 100th row of its running on.</summary>
    private static (double[] Input, double[] Truth) Record(string kind, int seed, int rows)
    {
        var random = new Random(seed);
        double[] u = new double[rows + 100];
        double[] y = new double[rows + 100];
        for (int k = 40; k < u.Length; k++)
        {
            u[k] = random.Next(6) == 0 ? (2 * random.NextDouble()) - 1 : u[k - 1];
            y[k] = kind switch
            {
                "dead time" => (0.5 * y[k - 1]) + (0.5 * u[k - 35]),
                "oscillation" => (1.8 * y[k - 1]) - (0.95 * y[k - 2]) + (0.08 * u[k - 1]),
                _ => y[k - 1] + (0.05 * u[k - 1]),
            };
        }

        return (u[100..], y[100..]);
    }

    private static string Text((double[] Input, double[] Truth) record, int live, Func<int, bool>? isLogged = null)
    {
        var random = new Random(9);
        double? Reading(int k) => k < live ? record.Truth[k] + (Noise * Normal(random)) : null;
        IEnumerable<int> rows = Enumerable.Range(0, record.Input.Length).Where(isLogged ?? (_ => true));
        return "t,u,y\n" + Lines(rows.Select(k => (FormattableString)$"{k},{record.Input[k]},{Reading(k)}"));
    }

    private LearnResult Learn(string kind)
    {
        var options = new LearnOptions
        {
            Data = [Write("first.csv", Text(Record(kind, 1, 600), live: 600))],
            Outputs = ["y"],
            Directory = In("model"),
        };
        return Learning.Learn(options, null, default);
    }

    /// <summary>Of the last run: the RMS error of some rows, and the share of them that the 95% band held.</summary>
    private (double Error, double Coverage) Judged(double[] truth, Range rows)
    {
        double[] errors = [.. Estimated("y_fit")[rows].Zip(truth[rows], (fit, value) => fit - value)];
        double held = errors
            .Zip(Estimated("y_fit_std")[rows])
            .Average(pair => Math.Abs(pair.First) <= 1.96 * pair.Second ? 1 : 0);
        return (Math.Sqrt(errors.Average(error => error * error)), held);
    }

    [Theory]
    [InlineData("dead time")]
    [InlineData("oscillation")]
    [InlineData("level")]
    public void An_outage_in_a_new_file_is_bridged_to_within_the_noise_and_the_band_holds_from_the_first_row(
        string kind
    )
    {
        Assert.Contains(Learn(kind).Outputs[0].Members, member => member.Kind == LearntMemberKind.Transfer);
        (double[] Input, double[] Truth) later = Record(kind, 2, 600);
        Sonda("run", Job, Write("later.csv", Text(later, live: 150)), "--out", Out, "--no-report");
        Assert.InRange(Judged(later.Truth, 150..).Error, 0, Noise);
        Assert.InRange(Judged(later.Truth, 150..).Coverage, 0.9, 1);

        Sonda("run", Job, Write("later.csv", Text(later, live: 0)), "--out", Out, "--no-report");
        Assert.InRange(Judged(later.Truth, ..100).Coverage, 0.9, 1);
    }

    [Fact]
    public void A_level_that_moved_while_no_rows_came_has_a_band_that_allows_for_it()
    {
        Learn("level");
        (double[] Input, double[] Truth) later = Record("level", 2, 600);
        Array.Fill(later.Input, 1, 200, 40);
        for (int k = 1; k < 600; k++)
        {
            later.Truth[k] = later.Truth[k - 1] + (0.05 * later.Input[k - 1]);
        }

        Sonda("run", Job, Write("later.csv", Text(later, 150, k => k is < 200 or >= 240)), "--out", Out, "--no-report");
        Assert.InRange(Judged([.. later.Truth[..200], .. later.Truth[240..]], 200..).Coverage, 0.9, 1);
    }

    [Theory]
    [InlineData("oscillation")]
    [InlineData("level")]
    public void A_transfer_function_goes_on_exactly_from_its_file_and_a_checkpoint_and_allocates_nothing(string kind)
    {
        Estimator unbroken = Estimator.Create(Learn(kind).Model);
        (double[] input, double[] truth) = Record(kind, 2, 3000);
        double[] row = [0];
        double[] reading = [0];
        long Step(Estimator estimator, int first, int stop)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int k = first; k < stop; k++)
            {
                (row[0], reading[0]) = (input[k], k is < 20 or > 40 ? truth[k] : double.NaN);

                // Off the grid, and with a pause before the checkpoint.
                estimator.Step((1.1 * k) + (k >= 25 ? 50 : 0), row, reading);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Step(unbroken, 0, 30);
        unbroken.Save(In("live.state"));
        Estimator resumed = Estimator.Restore(In("live.state"), global::Sonda.Job.Load(Job).Model);
        Step(unbroken, 30, 60);
        Step(resumed, 30, 60);
        Assert.Equal(unbroken.Estimate.Sensor("y").Fit, resumed.Estimate.Sensor("y").Fit);
        Assert.Equal(0, Enumerable.Range(1, 5).Min(stretch => Step(resumed, 500 * stretch, 500 * (stretch + 1))));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Batches_are_learnt_with_their_common_course_whether_or_not_time_starts_again(bool startsAgain)
    {
        // Each batch starts empty, and its product builds up at a rate that the temperature sets.
        const int Length = 80;
        double[] Batches(string name, int seed, int count)
        {
            var random = new Random(seed);
            List<double> truth = [];
            List<FormattableString> tags = [];
            List<FormattableString> results = [];
            double heat = 0;
            for (int row = 0; row < count * Length; row++)
            {
                (int lot, int age) = Math.DivRem(row, Length);
                int time = startsAgain ? age : row + (30 * lot);
                truth.Add(age == 0 ? 0 : truth[^1] + ((2 + heat - truth[^1]) / 30));
                heat = age % 20 == 0 ? Normal(random) / 2 : heat;
                tags.Add($"{time},{100 + lot},{heat}");
                if (random.Next(15) == 0 && age < Length - 5)
                {
                    results.Add($"{time},{time + 5},{100 + lot},{truth[^1] + (Noise * Normal(random))}");
                }
            }

            Write($"{name}.csv", "t,lot,heat\n" + Lines(tags));
            Write($"{name}-lab.csv", "t,reported,lot,y\n" + Lines(results));
            return [.. truth];
        }

        Batches("first", 1, 30);
        string[] settings =
        [
            "--set",
            "data.batch=lot",
            "--set",
            "data.reported=reported",
            "--set",
            "data.valid=t >= 0",
        ];
        Sonda([
            "learn",
            In("first.csv"),
            In("first-lab.csv"),
            "--output",
            "y",
            "--set",
            "data.time=t",
            .. settings,
            "--out",
            In("model"),
        ]);
        double[] later = Batches("later", 2, 8);
        Sonda("run", Job, In("later.csv"), In("later-lab.csv"), "--out", Out, "--no-report");

        // The product's own deviation is 0.55, and most of that is the batches' common course.
        Assert.InRange(Judged(later, Length..).Error, 0, 2 * Noise);
        Assert.InRange(Judged(later, ..).Coverage, 0.9, 1);
        Assert.InRange(Estimated("y_fit_std")[Length..].Max(), 0, 0.15);
    }
}
