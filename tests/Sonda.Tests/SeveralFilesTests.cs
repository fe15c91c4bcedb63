namespace Sonda.Tests;

/// <summary>Commands on several files, and on rows that became known after their time.</summary>
public class SeveralFilesTests : Workspace
{
    private const int RowCount = 300;

    /// <summary>The laboratory samples so often, and reports so much later: after its next sample.</summary>
    private const int RowsBetweenSamples = 5;
    private const double Turnaround = 6.5;

    private const string Reported = "data.reported=known";

    /// <summary>The time, the inflow and the gauge of each row.</summary>
    private readonly string[][] _cells = [.. TankRows(RowCount).Split('\n')[1..^1].Select(line => line.Split(','))];

    private string Tags => Write("tags.csv", Table("t,inflow", _cells.Select(row => row[..2])));

    private string Gauge => Write("gauge.csv", Table("t,gauge", _cells.Select(row => new[] { row[0], row[2] })));

    [Theory]
    [InlineData("run JOB DATA --out OUT", "estimates.csv")]
    [InlineData("run JOB DATA --smooth --out OUT", "estimates.csv")]
    [InlineData("simulate JOB DATA --seed 1 --out OUT", "simulated.csv")]
    [InlineData("tune JOB DATA --free constants.k --out OUT", "job.toml")]
    [InlineData("identify DATA --output gauge --inputs inflow --forgetting 0.99 --out OUT", "coefficients.csv")]
    [InlineData("convert DATA --out OUT/tidy.csv", "tidy.csv")]
    public void Several_files_give_what_one_file_with_all_their_columns_does(string command, string file)
    {
        string job = Write("job.toml", Tank);
        string Result(string folder, params string[] data)
        {
            string[] Expand(string word) =>
                word switch
                {
                    "JOB" => [job],
                    "DATA" => data,
                    _ => [word.Replace("OUT", In(folder), StringComparison.Ordinal)],
                };

            Sonda([.. command.Split(' ').SelectMany(Expand)]);
            return File.ReadAllText(In($"{folder}/{file}"));
        }

        Assert.Equal(Result("one", Write("all.csv", TankRows(RowCount))), Result("several", Tags, Gauge));
    }

    [Fact]
    public void Check_and_compare_take_several_files()
    {
        string job = Write("job.toml", Tank);
        Assert.Contains("merged from 2 files", Sonda("check", job, Tags, Gauge), StringComparison.Ordinal);
        Sonda("compare", job, Tags, Gauge, "--methods", "kf", "--out", Out, "--no-report");
        double merged = (double)Summary["methods"]!["kf"]!["mean_nis"]!;
        Sonda(Run(Tank, TankRows(RowCount), "--method", "kf"));
        Assert.Equal((double)Summary["mean_nis"]!, merged);
    }

    [Fact]
    public void A_job_that_is_written_names_all_of_its_files()
    {
        Sonda("identify", Tags, Gauge, "--output", "gauge", "--inputs", "inflow", "--out", In("found"), "--no-report");
        Sonda("tune", In("found/job.toml"), "--free", "states.x1.std", "--out", In("found/tuned"), "--no-report");
        Sonda("run", In("found/tuned/job.toml"), "--out", Out, "--no-report");
        Assert.Equal(
            ["tags.csv", "gauge.csv"],
            Summary["data"]!["files"]!.AsArray().Select(file => (string?)file!["file"])
        );
        Assert.Equal(RowCount, (int)Summary["sensors"]!["gauge"]!["readings"]!);
    }

    [Fact]
    public void A_result_replaces_none_of_several_files()
    {
        string second = Write("estimates.csv", File.ReadAllText(Gauge));
        Refused(["run", Write("job.toml", Tank), Tags, second, "--out", In("")], "would damage");
    }

    [Fact]
    public void An_estimate_is_that_of_the_readings_reported_by_its_time()
    {
        Job job = Load("estimator.method=kf", Reported);
        double[] levels = Levels(job, new() { Data = [Tags, Laboratory()] });
        Assert.Equal(RowCount, levels.Length);
        Assert.All(levels.Index(), level => Assert.Equal(KnownAt(job.Model, level.Index), level.Item, 1e-9));
    }

    [Fact]
    public void Compare_scores_what_was_known_and_judges_every_reading()
    {
        Job job = Load("estimator.method=kf", Reported);
        string[] data = [Tags, Laboratory()];
        IEnumerable<FormattableString> known = Enumerable
            .Range(0, RowCount)
            .Select(time => (FormattableString)$"{time},{KnownAt(job.Model, time)}");
        string truth = Write("truth.csv", "t,level\n" + Lines(known));
        var options = new CompareOptions
        {
            Data = data,
            Methods = ["kf"],
            Truth = truth,
        };
        CompareResult result = job.Compare(options, progress: null, CancellationToken.None);
        Assert.Equal(RowCount, result.Rows);
        Assert.Equal(0, result.Methods[0].Scores["level"].Rmse, 1e-9);

        IEnumerable<Estimate> atOnce = Estimator.Create(job.Model, Method.Kf).Run(job.MergedRows(data));
        double meanNis = atOnce.Select(estimate => estimate.Nis).Where(double.IsFinite).Average();
        Assert.Equal(meanNis, result.Methods[0].MeanNis, 1e-9);
    }

    [Fact]
    public void Late_readings_count_in_the_verdict_and_in_the_health_of_their_instrument()
    {
        _cells[150][2] = "99";
        var options = new RunOptions { Data = [Tags, Laboratory()] };
        RunResult late = Load(Reported).Run(options, progress: null, CancellationToken.None);
        RunResult atOnce = Load().Run(options, progress: null, CancellationToken.None);
        Assert.InRange(late.Sensors[0].Readings, (RowCount / RowsBetweenSamples) - 1, RowCount / RowsBetweenSamples);
        Assert.Equal((Verdict.Consistent, atOnce.MeanNis), (late.Verdict, late.MeanNis));
        Assert.Equal(InstrumentState.Good, late.Instruments[0].State);
        Assert.Equal(150, Assert.Single(late.Instruments[0].Outliers.All).From);
        Assert.Equal(150, Assert.Single(late.Events, happened => happened.Kind == EventKind.Outlier).Time);
    }

    [Fact]
    public void Smoothing_and_tuning_use_each_reading_at_its_own_time()
    {
        string[] data = [Tags, Laboratory()];
        var smoothing = new RunOptions { Data = data, Smooth = true };
        Assert.Equal(Levels(Load(), smoothing), Levels(Load(Reported), smoothing));

        var tuning = new TuneOptions { Data = data, Free = ["constants.k"] };
        double Likelihood(Job job) => job.Tune(tuning, progress: null, CancellationToken.None).LogLikelihood;
        Assert.Equal(Likelihood(Load()), Likelihood(Load(Reported)));
    }

    [Fact]
    public void Files_without_the_column_are_known_at_once()
    {
        var options = new RunOptions { Data = [Tags, Gauge] };
        Assert.Equal(Levels(Load(), options), Levels(Load(Reported), options));
    }

    private static string Table(string header, IEnumerable<string[]> rows) =>
        string.Concat(rows.Select(row => string.Join(',', row)).Prepend(header).Select(line => line + "\n"));

    private static double[] Levels(Job job, RunOptions options)
    {
        List<double> levels = [];
        void Keep(Estimate estimate) => levels.Add(estimate["level"].Value);
        job.Run(options with { OnEstimate = Keep }, progress: null, CancellationToken.None);
        return [.. levels];
    }

    private Job Load(params string[] settings) => Job.Load(Write("job.toml", Tank), settings);

    private string Laboratory()
    {
        IEnumerable<FormattableString> samples = _cells
            .Where((_, time) => time % RowsBetweenSamples == 0)
            .Select(row => (FormattableString)$"{row[0]},{row[2]},{Number(row[0]) + Turnaround}");
        return Write("lab.csv", "t,gauge,known\n" + Lines(samples));
    }

    /// <summary>The level by a filter that starts afresh, with the samples that had been reported by then.</summary>
    private double KnownAt(Model model, int now)
    {
        Estimator filter = Estimator.Create(model, Method.Kf);
        for (int time = 0; time <= now; time++)
        {
            bool isKnown = time % RowsBetweenSamples == 0 && time + Turnaround <= now;
            filter.Step(time, [Number(_cells[time][1])], [isKnown ? Number(_cells[time][2]) : double.NaN]);
        }

        return filter.Estimate["level"].Value;
    }
}
