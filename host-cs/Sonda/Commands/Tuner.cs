using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Fits some of a job's numbers to a record, and writes the job back with them.</summary>
internal sealed class Tuner(Job job, string[] keys)
{
    private const int MostKeys = 60;

    public JobResult Run(
        string? data,
        string? until,
        string directory,
        IProgress<double>? progress,
        CancellationToken cancellation
    )
    {
        if (keys.Length is 0 or > MostKeys)
        {
            throw new InputException($"--free takes from 1 to {MostKeys} keys, such as sensors.y.std,states.x.noise.");
        }

        double[] starts = [.. keys.Select(StartOf)];
        job.NewEstimator(job.Options);
        using LegacyRows source = job.OpenRows(data, until);
        Row[] all = [.. source.All()];
        void Report(double share)
        {
            cancellation.ThrowIfCancellationRequested();
            progress?.Report(share);
        }

        // At the start, only a few wild readings are believed: many mean that the noise levels are too low.
        // Those of a frozen sensor are wrong at any level.
        List<(int Row, int Sensor)> suspects = WildReadings(job.Model, all);
        bool areFew = suspects.Count <= Math.Max(3, all.Length / 100);
        suspects = areFew ? suspects : suspects.FindAll(mark => IsFrozen(all, mark));
        Core.Tuned tuned = Fit(job.Model, Without(suspects, all), source, Report);
        double before = tuned.StartLogLikelihood;

        // A fit that a wild reading has pulled away may be a worse start than the job's own numbers.
        List<(int Row, int Sensor)> wild = WildReadings(new Model(tuned.Model), all);
        Row[] rows = Without(wild, all);
        if (!wild.SequenceEqual(suspects))
        {
            (Core.Tuned onward, Core.Tuned afresh) = (
                Fit(new Model(tuned.Model), rows, source, Report),
                Fit(job.Model, rows, source, Report)
            );
            (tuned, before) = (
                onward.LogLikelihood > afresh.LogLikelihood ? onward : afresh,
                afresh.StartLogLikelihood
            );
        }

        var charts = new RunCharts(job);
        RunTally tally = Replay(new Model(tuned.Model), rows, source.Clock, charts);
        JsonObject ByKey(IReadOnlyList<double> values) =>
            Json.Object(keys.Index(), pair => pair.Item, pair => Json.Number(values[pair.Index]));
        var summary = new JsonObject
        {
            ["job"] = Path.GetFileName(job.Path),
            ["values"] = ByKey(tuned.Values),
            ["standard_errors"] = ByKey(tuned.StandardErrors),
            ["start"] = ByKey(starts),
            ["log_likelihood"] = tuned.LogLikelihood,
            ["start_log_likelihood"] = before,
            ["iterations"] = tuned.Iterations,
            ["converged"] = tuned.Converged,
            ["readings_left_out"] = wild.Count,
            ["mean_nis"] = Json.Number(tally.Verdict.Innovations.MeanNis),
            ["verdict"] = Wording.Word(tally.Verdict.Trust),
            ["trust"] = tally.Verdict.Describe(),
            ["data"] = source.File.Summary,
        };
        string[] notes =
        [
            .. source.File.Notes,
            .. wild.Count > 0
                ? [$"Left {Wording.Count(wild.Count, "wild reading")} out of the fit."]
                : Array.Empty<string>(),
            .. Overwrites.KeepJob(directory),
        ];
        var result = new JobResult("tune", summary, [.. Findings(tuned, before), tally.Verdict.Describe()], notes)
        {
            Charts = charts.Charts,
            Skipped = charts.Skipped,
            Clock = source.Clock,
            Settings = TunedText(tuned.Values, directory),
        };
        PendingFile.WriteText(Path.Combine(directory, "job.toml"), result.Settings);
        result.Save(directory);
        return result;
    }

    private double StartOf(string key)
    {
        try
        {
            return job.Model.Get(key);
        }
        catch (InputException e)
        {
            throw new InputException($"--free {Wording.Quote(key)}: {e.Message}");
        }
    }

    private Core.Tuned Fit(Model model, Row[] rows, LegacyRows source, Action<double> report)
    {
        Core.Row[] record = [.. rows.Select(row => new Core.Row(row.Time, row.Inputs, row.Readings))];
        try
        {
            return job.Placed(() =>
                InputException.Guard(() =>
                    new Core.Tuning(model.Compiled, job.Options.ToCore(), keys, record, Cores.ForEach).Fit(report)
                )
            );
        }
        catch (Core.BreakdownException e)
        {
            throw new EstimationException(
                $"{source.File.Path}: At the starting values, {e.Message} 'sonda run --method cekf' names the row."
            );
        }
    }

    /// <summary>Whether a reading is the same as its sensor's reading before or after it.</summary>
    private static bool IsFrozen(Row[] rows, (int Row, int Sensor) mark)
    {
        double Neighbour(int direction)
        {
            int row = mark.Row + direction;
            while (row >= 0 && row < rows.Length && double.IsNaN(rows[row].Readings[mark.Sensor]))
            {
                row += direction;
            }

            return row >= 0 && row < rows.Length ? rows[row].Readings[mark.Sensor] : double.NaN;
        }

        double reading = rows[mark.Row].Readings[mark.Sensor];
        return reading == Neighbour(-1) || reading == Neighbour(1);
    }

    private static Row[] Without(List<(int Row, int Sensor)> readings, Row[] rows)
    {
        Row[] rest = [.. rows];
        foreach ((int k, int sensor) in readings)
        {
            rest[k] = rest[k] with { Readings = [.. rest[k].Readings] };
            rest[k].Readings[sensor] = double.NaN;
        }

        return rest;
    }

    /// <summary>The readings that auto leaves out; none under another method.</summary>
    private List<(int Row, int Sensor)> WildReadings(Model model, Row[] rows)
    {
        if (job.Options.Method != Method.Auto)
        {
            return [];
        }

        Estimator estimator = Estimator.Create(model, job.Options with { Lateness = 0, Alarms = [], Adapt = false });
        Core.Estimator method = estimator.Monitor.Estimator;
        List<(int Row, int Sensor)> wild = [];
        for (int k = 0; k < rows.Length; k++)
        {
            try
            {
                estimator.Step(rows[k].Time, rows[k].Inputs, rows[k].Readings);
            }
            catch (Exception e) when (e is InputException or EstimationException)
            {
                // The fit meets the same fault, and says where it is.
                break;
            }

            // A step may change its mind about the rows that it revises.
            int first = k + 1 - method.Revised;
            wild.RemoveAll(mark => mark.Row >= first);
            wild.AddRange(
                from row in Enumerable.Range(first, method.Revised)
                from sensor in Enumerable.Range(0, model.Sensors.Count)
                where method.WasLeftOut(k - row, sensor)
                select (row, sensor)
            );
        }

        return wild;
    }

    private RunTally Replay(Model model, Row[] rows, Clock clock, RunCharts charts)
    {
        Estimator estimator = Estimator.Create(model, job.Options with { Lateness = 0 });
        estimator.Monitor.ShowTime = clock.Show;
        var tally = new RunTally(estimator, clock);
        double[] numbers = new double[EstimateTable.Width(model)];
        foreach (Row row in rows)
        {
            estimator.Step(row.Time, row.Inputs, row.Readings);
            Core.Stage stage = estimator.Monitor.Estimator.History.Latest;
            tally.Add(stage, []);
            charts.AddStep(stage);
            EstimateTable.Numbers(estimator.Estimate, numbers);
            charts.AddEstimate(row.Time, numbers, model.Quantities.Count);
        }

        return tally;
    }

    private IEnumerable<string> Findings(Core.Tuned tuned, double before)
    {
        string change = $"The log likelihood went from {Wording.Show(before)} to {Wording.Show(tuned.LogLikelihood)}";
        yield return tuned.Converged
            ? $"{change}, its maximum."
            : $"{change}, but the search did not converge. Free fewer keys, or start nearer.";
        string[] open = [.. keys.Where((_, i) => !double.IsFinite(tuned.StandardErrors[i]))];
        if (open.Length > 0)
        {
            yield return $"This record does not determine {Wording.List(open)}: other values fit as well. Free fewer keys, or use a record in which more moves.";
        }

        string[] faint =
        [
            .. keys.Where(
                    (key, i) =>
                        key.Split('.') is [not "constants", .., "std" or "noise"]
                        && tuned.StandardErrors[i] > tuned.Values[i]
                )
                .Except(open),
        ];
        if (faint.Length > 0)
        {
            yield return $"The standard error exceeds the value for {Wording.List(faint)}, which may as well be 0.";
        }
    }

    /// <summary>The job's own text, with the changes that the fit ran under and the fitted values.</summary>
    private string TunedText(double[] values, string directory)
    {
        string text = JobText.With(job.Text, job.Settings);
        foreach ((string key, double value) in keys.Zip(values))
        {
            string[] parts = key.Split('.');
            string[] path = parts[0] == "constants" ? parts : [parts[0], string.Join('.', parts[1..^1]), parts[^1]];

            // Ten digits, unless rounding would take an initial value over its bound.
            double rounded = Json.Rounded(value);
            bool crosses =
                parts[^1] == "initial"
                && parts[0] != "constants"
                && (rounded < job.Model.Get(key[..^7] + "min") || rounded > job.Model.Get(key[..^7] + "max"));
            text = JobText.With(text, path, Toml.Literal(crosses ? value : rounded));
        }

        return job.DataFile is { } file
            ? JobText.With(text, ["data", "file"], Toml.Literal(JobText.PathFrom(directory, file)))
            : text;
    }
}
