using System.Globalization;
using System.Text.Json.Nodes;

namespace Sonda.Tests;

public class LearnTests : Workspace
{
    private const int Rows = 3000;
    private const string Reported = "data.reported=reported";

    private static readonly DateTime First = new(2026, 3, 2);

    /// <summary>
    /// A simulated plant with a row a minute: quality = 10 + 2 feed - steam, the feed behind a lag of 10 rows and the
    /// steam behind 12 rows of dead time and a lag of 5. 'twin' follows the feed closely, and 'idle' does nothing.
    /// </summary>
    private sealed class Plant
    {
        public Plant(int seed, int rows = Rows)
        {
            var random = new Random(seed);
            double feed = 0,
                steam = 0,
                idle = 0,
                ofFeed = 0,
                ofSteam = 0;
            for (int k = 0; k < rows; k++)
            {
                Quality.Add(10 + (2 * ofFeed) - ofSteam);
                feed = random.Next(25) == 0 ? Normal(random) : feed;
                steam = random.Next(25) == 0 ? Normal(random) : steam;
                idle = (0.95 * idle) + (0.3 * Normal(random));
                Tags.Add([feed, steam, feed + (0.1 * Normal(random)), idle]);
                ofFeed += (feed - ofFeed) / 10;
                ofSteam += (Tags[Math.Max(0, k - 12)][1] - ofSteam) / 5;
                if (k % 25 == 7)
                {
                    // Sampled between two rows, and reported after the next sample.
                    Results.Add(new(k + (20.0 / 60), k + 40, Quality[k] + (0.05 * Normal(random))));
                }
            }
        }

        public List<double[]> Tags { get; } = [];

        public List<double> Quality { get; } = [];

        public List<Result> Results { get; } = [];

        public string TagText =>
            "time,feed,steam,twin,idle\n"
            + string.Concat(Tags.Select((tags, k) => $"{Stamp(k)},{string.Join(',', tags.Select(Text))}\n"));

        public string LabText =>
            "sampled,reported,quality\n"
            + string.Concat(Results.Select(each => $"{Stamp(each.Sampled)},{Stamp(each.Known)},{Text(each.Value)}\n"));
    }

    private sealed record Result(double Sampled, double Known, double Value);

    private static string Stamp(double minutes) =>
        First.AddSeconds(Math.Round(60 * minutes)).ToString("s", CultureInfo.InvariantCulture);

    private static string Text(double value) =>
        double.IsNaN(value) ? "" : value.ToString("0.####", CultureInfo.InvariantCulture);

    private static double Rms(IEnumerable<double> errors) => Math.Sqrt(errors.Average(error => error * error));

    private string Job => In("model/job.toml");

    private string[] Files(Plant plant, string name) =>
        [Write($"{name}-tags.csv", plant.TagText), Write($"{name}-lab.csv", plant.LabText)];

    private LearnResult Learn(Plant plant, params string[] settings)
    {
        var options = new LearnOptions
        {
            Data = Files(plant, "first"),
            Outputs = ["quality"],
            Settings = [Reported, .. settings],
            Directory = In("model"),
        };
        return Learning.Learn(options, null, default);
    }

    /// <summary>The fit on each of the tags' rows, and the events.</summary>
    private (Quantity[] Fits, IReadOnlyList<PlantEvent> Events) RunOn(Plant plant, bool smooth = false)
    {
        var fits = new Quantity[plant.Tags.Count];
        void Keep(Estimate estimate)
        {
            if (estimate.Time % 60 == 0)
            {
                fits[(int)(estimate.Time / 60)] = estimate.Sensor("quality").Fit;
            }
        }

        var options = new RunOptions
        {
            Data = Files(plant, "later"),
            OnEstimate = Keep,
            Smooth = smooth,
        };
        return (fits, global::Sonda.Job.Load(Job).Run(options, null, default).Events);
    }

    private static double Error(Quantity[] fits, Plant plant, int first, int stop) =>
        Rms(Enumerable.Range(first, stop - first).Select(k => fits[k].Value - plant.Quality[k]));

    private static double Coverage(Quantity[] fits, Plant plant, int first, int stop) =>
        Enumerable
            .Range(first, stop - first)
            .Average(k => Math.Abs(fits[k].Value - plant.Quality[k]) <= 1.96 * fits[k].Std ? 1.0 : 0);

    [Fact]
    public void Rare_late_results_give_the_plants_gains_and_lags_and_a_score_beside_holding()
    {
        var plant = new Plant(1);
        LearntOutput output = Learn(plant).Outputs[0];
        Dictionary<string, TagEffect> tags = output.Tags.ToDictionary(tag => tag.Name);

        // The feed and its twin cannot be told apart well, but their sum can. A lag is half way after T ln 2.
        Assert.Equal(2, tags["feed"].Gain + tags["twin"].Gain, 0.1);
        Assert.Equal(-1, tags["steam"].Gain, 0.1);
        Assert.Equal(0, tags["idle"].Gain, 0.05);
        Assert.InRange(tags["feed"].Lag / 60, 5, 9);
        Assert.InRange(tags["steam"].Lag / 60, 14, 19);

        // When a sample is taken, the latest result that is known is the one before the last.
        List<Result> results = plant.Results;
        double held = Rms(Enumerable.Range(60, 60).Select(k => results[k].Value - results[k - 2].Value));
        Assert.Equal(held, output.Score!.HoldError, 0.02 * held);
        Assert.InRange(output.Score.Error, 0.04, 0.2);
        Assert.InRange(output.Score.Coverage, 0.85, 1);
        Assert.InRange(output.Score.PlsError, output.Score.Error, 0.5 * held);
        Assert.Empty(output.WrongResults);
    }

    [Fact]
    public void Changing_a_result_alters_no_estimate_before_it_was_reported()
    {
        Learn(new(1));
        var plant = new Plant(2, rows: 800);
        Quantity[] before = RunOn(plant).Fits;
        Result changed = plant.Results[15];
        plant.Results[15] = changed with { Value = changed.Value + 0.15 };
        Quantity[] after = RunOn(plant).Fits;

        int known = (int)changed.Known;
        Assert.Equal(before[..known], after[..known]);
        Assert.True(after[known].Value > before[known].Value, "From its report on, the result counts.");
    }

    [Fact]
    public void The_score_of_a_result_depends_on_nothing_that_came_later()
    {
        double[] ScoredEstimates(Plant plant) =>
            [
                .. Learn(plant)
                    .Plots[0]
                    .Traces.Single(trace => trace.Name == "estimate")
                    .Points()
                    .Select(point => point.Y),
            ];

        var plant = new Plant(1);
        double[] before = ScoredEstimates(plant);
        plant.Results[100] = plant.Results[100] with { Value = plant.Results[100].Value + 0.1 };
        plant.Tags[2900][0] = 9;
        double[] after = ScoredEstimates(plant);

        // The scored results are those from the 60th on, and the 100th is known when the 102nd is sampled.
        Assert.Equal(before[..42], after[..42]);
        Assert.NotEqual(before[42], after[42]);
    }

    [Fact]
    public void A_wrong_result_is_left_out_of_the_fit_and_of_a_run()
    {
        var plant = new Plant(1);
        plant.Results[30] = plant.Results[30] with { Value = 10 * plant.Results[30].Value };
        plant.Results[90] = plant.Results[90] with { Value = plant.Results[90].Value + 2 };
        LearntOutput output = Learn(plant).Outputs[0];
        Assert.Equal(
            [plant.Results[30].Sampled, plant.Results[90].Sampled],
            output.WrongResults.Select(wrong => wrong.Time / 60),
            (a, b) => Math.Abs(a - b) < 0.01
        );

        var later = new Plant(2, rows: 1000);
        later.Results[20] = later.Results[20] with { Value = 99 };
        (Quantity[] fits, IReadOnlyList<PlantEvent> events) = RunOn(later);
        Assert.Equal("quality", Assert.Single(events, happened => happened.Kind == EventKind.Outlier).Name);
        Assert.InRange(Error(fits, later, 100, 1000), 0, 0.15);
    }

    [Fact]
    public void It_goes_on_learning_a_new_level_and_a_new_gain()
    {
        Learn(new(1));
        var shifted = new Plant(2);
        for (int k = 0; k < Rows; k++)
        {
            shifted.Quality[k] += (k >= 500 ? 3 : 0) + (0.05 * (shifted.Quality[k] - 10));
        }

        for (int i = 0; i < shifted.Results.Count; i++)
        {
            shifted.Results[i] = shifted.Results[i] with { Value = shifted.Quality[(int)shifted.Results[i].Sampled] };
        }

        // The step is believed at its second result. Unlearnt, the gain alone would leave an error of 0.1.
        Quantity[] fits = RunOn(shifted).Fits;
        Assert.InRange(Error(fits, shifted, 600, 900), 0, 0.3);
        Assert.InRange(Error(fits, shifted, 2000, Rows), 0, 0.08);
    }

    [Fact]
    public void A_tag_far_outside_its_range_widens_the_band_and_is_named()
    {
        Learn(new(1));
        var plant = new Plant(2, rows: 900);
        plant.Tags.Skip(500).Take(150).ToList().ForEach(tags => tags[1] = 26);
        (Quantity[] fits, IReadOnlyList<PlantEvent> events) = RunOn(plant);

        PlantEvent raised = events.First(happened => happened.Kind == EventKind.Unfamiliar);
        Assert.Equal(("steam", 502 * 60), (raised.Name, raised.Time));
        Assert.Contains("outside the range", raised.Message, StringComparison.Ordinal);
        Assert.InRange(Coverage(fits, plant, 500, 750), 0.95, 1);
        Assert.InRange(fits[899].Std, 0, 0.3);
    }

    [Fact]
    public void Tags_that_part_company_within_their_ranges_are_named_and_so_is_one_that_is_missing()
    {
        Learn(new(1));
        var plant = new Plant(2, rows: 900);
        plant.Tags.ForEach(tags => tags[3] = double.NaN);
        plant.Tags[^1][3] = 0;
        plant.Tags.Skip(500).ToList().ForEach(tags => tags[2] = -tags[0]);
        (Quantity[] fits, IReadOnlyList<PlantEvent> events) = RunOn(plant);

        PlantEvent[] raised = [.. events.Where(happened => happened.Kind == EventKind.Unfamiliar)];
        Assert.Equal(("idle", "The tag idle has no recent value."), (raised[0].Name, raised[0].Message[..33]));
        Assert.Contains(raised, happened => happened is { Name: "twin", Time: > 500 * 60 });
        Assert.DoesNotContain(raised, happened => happened.Name == "steam");
        Assert.InRange(Error(fits, plant, 100, 500), 0, 0.15);
        Assert.InRange(Coverage(fits, plant, 500, 900), 0.85, 1);
    }

    [Fact]
    public void Its_band_is_honest_from_the_first_row_of_a_new_file_and_when_smoothed()
    {
        Learn(new(1));
        var plant = new Plant(3, rows: 1200);
        plant.Tags.RemoveRange(0, 200);
        plant.Quality.RemoveRange(0, 200);
        List<Result> moved =
        [
            .. plant.Results.Skip(8).Select(each => new Result(each.Sampled - 200, each.Known - 200, each.Value)),
        ];
        plant.Results.Clear();
        plant.Results.AddRange(moved);

        Quantity[] fits = RunOn(plant).Fits;
        Quantity[] smoothed = RunOn(plant, smooth: true).Fits;
        Assert.InRange(Coverage(fits, plant, 0, 40), 0.9, 1);
        Assert.InRange(Error(fits, plant, 40, 100), 0, 0.2);
        Assert.InRange(Coverage(smoothed, plant, 0, 1000), 0.9, 1);
    }

    [Fact]
    public void Shutdowns_and_gaps_in_the_tags_do_not_spoil_the_fit()
    {
        var plant = new Plant(1);
        var random = new Random(5);
        plant.Tags.Where(_ => random.Next(10) == 0).ToList().ForEach(tags => tags[2] = double.NaN);
        plant.Tags.Skip(1000).Take(300).ToList().ForEach(tags => Array.Fill(tags, -50));
        LearnResult result = Learn(plant, "data.valid=steam > -20");
        Assert.Equal(120 - 12, result.Outputs[0].Results);

        var later = new Plant(2, rows: 1000);
        Assert.InRange(Error(RunOn(later).Fits, later, 100, 1000), 0, 0.15);
    }

    [Fact]
    public void A_stream_with_a_checkpoint_in_the_middle_gives_what_an_unbroken_one_does()
    {
        Learn(new(1));
        var plant = new Plant(2, rows: 400);
        (double Known, string Line)[] lines =
        [
            .. plant.Tags.Select((tags, k) => ((double)k, $"{Stamp(k)},{string.Join(',', tags.Select(Text))},\n")),
            .. plant.Results.Select(each => (each.Known + 0.5, $"{Stamp(each.Sampled)},,,,,{Text(each.Value)}\n")),
        ];
        string[] feed = [.. lines.OrderBy(line => line.Known).Select(line => line.Line)];
        string[] Stream(string[] part, params string[] more)
        {
            string text = "time,feed,steam,twin,idle,quality\n" + string.Concat(part);
            (int status, string output, string error) = Pipe(text, ["stream", Job, .. more]);
            Assert.True(status == 0, error);
            return output.Split('\n', StringSplitOptions.RemoveEmptyEntries)[1..];
        }

        string[] whole = Stream(feed);
        string[] state = ["--state", In("live.state")];
        string[] resumed = [.. Stream(feed[..200], state), .. Stream(feed[200..], state)];
        Assert.Equal(whole[^150..], resumed[^150..]);

        // The same rows as a file, with the times of the reports.
        string answer = whole.First(line =>
            line.StartsWith(Stamp(399), StringComparison.Ordinal)
            && line.EndsWith("predicted", StringComparison.Ordinal)
        );
        Assert.Equal(RunOn(plant).Fits[399].Value, Number(answer.Split(',')[7]), 1e-9);
    }

    [Theory]
    [InlineData(25, 50 * 60)]
    [InlineData(200, 7 * 3600)]
    [InlineData(365 * 24 * 60, 20 * 60)]
    public void The_job_waits_twice_the_longest_delay_unless_that_is_a_slip(double minutes, double seconds)
    {
        var plant = new Plant(1, rows: 1000);
        for (int k = 0; k < plant.Results.Count; k++)
        {
            plant.Results[k] = plant.Results[k] with { Known = plant.Results[k].Sampled + (k == 9 ? minutes : 10) };
        }

        Learn(plant);
        Assert.Equal(seconds, global::Sonda.Job.Load(Job).Options.Lateness);
    }

    [Fact]
    public void A_lateness_that_is_given_is_kept_and_prompt_results_need_none()
    {
        var plant = new Plant(1, rows: 1000);
        Learn(plant, "data.lateness=5 min");
        Assert.Equal(300, global::Sonda.Job.Load(Job).Options.Lateness);

        Result[] prompt = [.. plant.Results.Select(each => each with { Known = each.Sampled })];
        plant.Results.Clear();
        plant.Results.AddRange(prompt);
        Assert.DoesNotContain("lateness", Learn(plant).JobText, StringComparison.Ordinal);
    }

    [Fact]
    public void A_checkpoint_of_another_learnt_model_is_refused()
    {
        Estimator.Create(Learn(new(1)).Model).Save(In("one.state"));
        Model other = Learn(new(2)).Model;
        string message = Assert.Throws<InputException>(() => Estimator.Restore(In("one.state"), other)).Message;
        Assert.Contains("another model", message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_step_of_a_learnt_model_allocates_nothing()
    {
        Estimator estimator = Estimator.Create(Learn(new(1)).Model);
        var plant = new Plant(2);
        double[] reading = [0];
        long Allocated(int first)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int k = first; k < first + 500; k++)
            {
                reading[0] = k % 25 == 0 ? plant.Quality[k] : double.NaN;
                estimator.Step(60 * k, plant.Tags[k], reading);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, Enumerable.Range(0, 6).Min(stretch => Allocated(500 * stretch)));
    }

    [Fact]
    public void Several_outputs_share_the_tags_and_another_result_of_the_same_sample_is_no_tag()
    {
        var plant = new Plant(1);
        string lab =
            "sampled,quality,density,colour\n"
            + Lines(
                plant.Results.Select(each =>
                    (FormattableString)$"{Stamp(each.Sampled)},{each.Value},{5 - each.Value},{2 * each.Value}"
                )
            );
        string[] files = [Write("tags.csv", plant.TagText), Write("lab.csv", lab)];
        string said = Sonda(["learn", .. files, "--output", "quality,density", "--out", In("model"), "--no-report"]);
        Assert.Contains("would not be known in time: 'colour'", said, StringComparison.Ordinal);

        Sonda("run", Job, "--out", Out, "--no-report");
        Assert.Equal(5, Estimated("quality_fit")[^1] + Estimated("density_fit")[^1], 0.05);

        Sonda(["learn", .. files, "--output", "quality", "--inputs", "*ee*,steam", "--out", Out, "--no-report"]);
        Assert.Equal(
            ["feed", "steam"],
            Summary["outputs"]!["quality"]!["tags"]!.AsObject().Select(tag => tag.Key).Order()
        );
    }

    [Fact]
    public void A_dense_curved_sensor_is_followed_while_it_reads_and_bridged_while_it_is_down()
    {
        double[] Curved(Plant plant) => [.. plant.Quality.Select(quality => Math.Exp(0.4 * (quality - 10)))];
        string Text(Plant plant, int live)
        {
            double[] truth = Curved(plant);
            var random = new Random(7);
            string Reading(int k) => k < live ? LearnTests.Text(truth[k] + (0.01 * Normal(random))) : "";
            return "t,feed,steam,y\n"
                + Lines(plant.Tags.Select((tags, k) => (FormattableString)$"{k},{tags[0]},{tags[1]},{Reading(k)}"));
        }

        Sonda(
            "learn",
            Write("first.csv", Text(new(1, rows: 1500), 1500)),
            "--output",
            "y",
            "--out",
            In("model"),
            "--no-report"
        );
        var later = new Plant(2, rows: 900);
        Sonda("run", Job, Write("later.csv", Text(later, 300)), "--out", Out, "--no-report");
        double[] truth = Curved(later);
        double[] fits = Estimated("y_fit");

        // The best straight line through exp(s z) leaves sqrt(1 - s^2 / (exp(s^2) - 1)) of its deviation: 0.5 here.
        double deviation = Rms(truth[300..].Select(value => value - truth[300..].Average()));
        Assert.InRange(Rms(Enumerable.Range(300, 600).Select(k => fits[k] - truth[k])), 0, 0.2 * deviation);
        Assert.InRange(Rms(Enumerable.Range(100, 200).Select(k => fits[k] - truth[k])), 0, 0.03);
    }

    [Fact]
    public void A_result_below_a_limit_counts_as_that_limit_and_not_as_a_value()
    {
        var plant = new Plant(1);
        string Cell(Result result) => result.Value < 9.5 ? "<9.5" : Text(result.Value);
        string lab =
            "sampled,quality\n" + string.Concat(plant.Results.Select(each => $"{Stamp(each.Sampled)},{Cell(each)}\n"));
        Assert.InRange(plant.Results.Count(each => each.Value < 9.5), 35, 70);
        var options = new LearnOptions
        {
            Data = [Write("tags.csv", plant.TagText), Write("lab.csv", lab)],
            Outputs = ["quality"],
            Directory = In("model"),
        };
        LearntOutput output = Learning.Learn(options, null, default).Outputs[0];

        // Taken for values, the limits would flatten the gains to the share of the results that are above them.
        Assert.Equal(2, output.Tags.Where(tag => tag.Name is "feed" or "twin").Sum(tag => tag.Gain), 0.15);
        Assert.Equal(-1, output.Tags.Single(tag => tag.Name == "steam").Gain, 0.15);
        Assert.Empty(output.WrongResults);
        Assert.Equal(plant.Results[60..].Count(each => each.Value >= 9.5), output.Score!.Results);

        var later = new Plant(2, rows: 1000);
        later.Results.Clear();
        later.Results.Add(new(0, 1, later.Quality[0]));
        Quantity[] fits = RunOn(later).Fits;
        Assert.InRange(Error(fits, later, 100, 1000), 0, 0.3);
        Assert.InRange(Coverage(fits, later, 100, 1000), 0.88, 1);
    }

    [Fact]
    public void Learning_again_removes_the_replaced_model_unless_a_job_still_names_it()
    {
        string[] Models() => Directory.GetFiles(In("model"), "learnt-*.bin");
        Learn(new(1, rows: 600));
        string first = Assert.Single(Models());
        Learn(new(1, rows: 600));
        Assert.Equal([first], Models());
        Learn(new(2, rows: 600));
        Assert.NotEqual(first, Assert.Single(Models()));

        File.Copy(Job, In("model/mine.toml"));
        Learn(new(3, rows: 600));
        Assert.Equal(2, Models().Length);

        File.AppendAllText(Job, "# Edited, and so kept aside.\n");
        Learn(new(4, rows: 600));
        Learn(new(5, rows: 600));
        Assert.Equal(3, Models().Length);
        Sonda("check", In("model/mine.toml"));
        Sonda("check", In("model/job.earlier-1.toml"));
    }

    [Fact]
    public void A_soft_sensor_that_does_not_beat_holding_says_so_first()
    {
        // Half way through, a controller takes over, and holds the quality whatever the tags do.
        var plant = new Plant(1);
        var random = new Random(3);
        for (int i = 0; i < plant.Results.Count; i++)
        {
            Result result = plant.Results[i];
            plant.Results[i] = new(
                result.Sampled,
                result.Sampled,
                i < 60 ? result.Value : 10 + (0.001 * Normal(random))
            );
        }

        LearnResult learnt = Learn(plant);
        Assert.False(learnt.Outputs[0].Score!.BeatsHolding);
        Assert.StartsWith(
            "The soft sensor for quality does not beat holding",
            learnt.Findings[0],
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void What_cannot_be_learnt_or_run_is_refused_with_its_cause()
    {
        var plant = new Plant(1, rows: 800);
        string[] files = Files(plant, "first");
        string[] learn = ["learn", .. files, "--out", In("model"), "--no-report", "--output"];
        Refused([.. learn, "qualty"], "first-lab.csv", "Did you mean 'quality'?");
        Refused([.. learn, "quality", "--inputs", "FT*"], "No signal matches 'FT*'");
        Refused([.. learn, "quality", "--inputs", "quality"], "cannot be an input too");
        Refused([.. learn, "quality", "--set", "data.valid=fed > 0"], "'fed'", "Did you mean 'feed'?");
        Refused([.. learn, "quality", "--set", "data.valid=feed > 9"], "has 0 results on valid rows", "at least 12");
        string limits = Write(
            "limits.csv",
            "sampled,quality\n" + string.Concat(plant.Results.Select(each => $"{Stamp(each.Sampled)},<1\n"))
        );
        Refused(
            ["learn", files[0], limits, "--output", "quality", "--out", Out],
            "0 results that are values and not limits"
        );
        Refused(["learn", files[1], "--output", "quality", "--out", Out], "no signal besides the output");

        Sonda([.. learn, "quality"]);
        Refused(["run", Job, "--method", "kf", "--out", Out], "only under auto");
        Refused(["tune", Job, "--free", "sensors.quality.std", "--out", Out], "job.toml:4", "learnt from data");
        Refused(
            [
                "run",
                Job,
                Write("numbers.csv", "t,feed,steam,twin,idle,quality\n0,1,1,1,1,\n1,1,1,1,1,9\n"),
                "--out",
                Out,
            ],
            "learnt from stamps"
        );
        string model = Directory.GetFiles(In("model"), "learnt-*.bin").Single();
        File.WriteAllBytes(model, File.ReadAllBytes(model)[..^9]);
        Refused(["run", Job, "--out", Out], Path.GetFileName(model), "damaged");
    }

    [Fact]
    public void The_laboratory_example_runs_as_it_is_written_under_every_command_that_suits_it()
    {
        Sonda("new", "laboratory", "--out", In("model"));
        Sonda("run", Job, "--out", Out, "--no-report", "--set", "alarms.high={ watch = \"C4\", above = 1.3 }");
        Dictionary<string, string[]> truth = Columns(In("model/truth.csv"));
        double Error()
        {
            var fits = Columns(In("out/estimates.csv"))["time"].Zip(Estimated("C4_fit")).ToDictionary();
            return Rms(truth["time"].Zip(truth["C4"], (time, c4) => fits[time] - Number(c4)).Where(double.IsFinite));
        }

        // The butane's own deviation is 0.2, and the laboratory's error 0.015.
        double filtered = Error();
        Assert.InRange(filtered, 0, 0.04);
        JsonNode events = Summary["events"]!;
        Assert.Equal((1, 1), ((int)events["outlier"]!, (int)events["skipped"]!));
        Assert.InRange((int)events["alarm"]!, 1, 20);

        // The plant has a disturbance that no tag shows, so later results tell of earlier rows.
        Sonda("run", Job, "--smooth", "--out", Out, "--no-report");
        Assert.True(Error() < filtered, "Hindsight helps.");
        Sonda("check", Job);
        Sonda("compare", Job, "--out", Out, "--no-report");
        Sonda("simulate", Job, "--out", Out);
    }

    [Fact]
    public void A_learnt_model_and_its_checkpoint_of_format_1_go_on_as_they_did()
    {
        Job job = global::Sonda.Job.Load(Shipped("Fixtures/learnt-1.toml"));
        Estimator estimator = Estimator.Restore(Shipped("Fixtures/learnt-1.state"), job.Model);
        Dictionary<string, string[]> expected = Columns(Shipped("Fixtures/learnt-1-rest.csv"));
        foreach ((int k, Row row) in job.Rows(Shipped("Fixtures/learnt-1-rest.csv")).Index())
        {
            estimator.Step(row.Time, row.Inputs, row.Readings);
            Assert.Equal(Number(expected["fit"][k]), estimator.Estimate.Sensor("y").Fit.Value, 1e-9);
            Assert.Equal(Number(expected["std"][k]), estimator.Estimate.Sensor("y").Fit.Std, 1e-9);
        }
    }
}
