using System.Diagnostics;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Runs several methods on one record, and scores them against a truth.</summary>
internal sealed class Comparison(Job job, IEnumerable<string>? methods)
{
    private const int MostCharts = 12;
    private const int TimedRows = 2000;

    private readonly (string Name, EstimatorOptions Options)[] _methods =
    [
        .. (
            methods?.Any() == true
                ? methods
                : Enum.GetValues<Method>()
                    .Where(method => method != Method.Kf || job.Model.IsLinear)
                    .Select(Wording.Word)
        )
            .Distinct()
            .Select(name => (name, OptionsFor(job, name))),
    ];

    public JobResult Run(string? data, string? truthPath, string directory)
    {
        using LegacyRows source = job.OpenRows(data);
        string table = Path.Combine(directory, "comparison.csv");
        Overwrites.Protect(source.File.Path, table);
        Overwrites.Protect(truthPath, table);
        Estimator[] estimators = [.. _methods.Select(method => job.NewEstimator(method.Options))];
        Row[] rows = [.. source.All()];
        Dictionary<string, double[]> truth = truthPath is null ? [] : ReadTruth(truthPath, rows, source.Clock);
        string[] names = truthPath is null ? [.. job.Model.Quantities.Take(MostCharts)] : [.. truth.Keys];
        int capacity = Trace.CapacityFor(Math.Min(names.Length, MostCharts) * (_methods.Length + 1));
        Entry[] entries = [.. _methods.Select(method => new Entry(method.Name, names, capacity))];
        Cores.ForEach(entries.Length, i => Score(entries[i], estimators[i], rows, names, truth, source.Clock));
        foreach ((int i, Entry entry) in entries.Index().Where(pair => pair.Item.Failure is null))
        {
            entry.Microseconds = TimePerStep(_methods[i].Options, rows.AsSpan(0, Math.Min(rows.Length, TimedRows)));
        }

        var summary = new JsonObject
        {
            ["job"] = Path.GetFileName(job.Path),
            ["rows"] = rows.Length,
            ["methods"] = Json.Object(entries, entry => entry.Name, entry => entry.Summary(truth.Keys)),
            ["data"] = source.File.Summary,
        };
        var result = new JobResult("compare", summary, Findings(entries, [.. truth.Keys]), source.File.Notes)
        {
            Charts =
            [
                .. names
                    .Take(MostCharts)
                    .Select(
                        (name, k) =>
                            ChartOf(
                                name,
                                [.. entries.Select(entry => entry.Traces[k])],
                                truth.GetValueOrDefault(name),
                                rows,
                                capacity
                            )
                    ),
            ],
            Clock = source.Clock,
            Settings = JobResult.SettingsOf(job),
        };
        PendingFile.Write(table, stream => WriteTable(new CsvWriter(stream), entries, [.. truth.Keys]));
        result.Save(directory);
        return result;
    }

    private static EstimatorOptions OptionsFor(Job job, string name)
    {
        string[] parts = name.Split(':', 2);
        return job.Options with
        {
            Method = new Setting("A method", "--methods", parts[0]).Choice<Method>(),
            Horizon = parts is [_, var horizon]
                ? Toml.ParseValue(horizon, $"The horizon in '{name}'", "--methods").Whole(0)
                : job.Options.Horizon,
            Lateness = 0,
            Alarms = [],
        };
    }

    private static IEnumerable<string> Findings(Entry[] entries, string[] scored)
    {
        Entry[] finished = [.. entries.Where(entry => entry.Failure is null)];
        double Mean(Entry entry) =>
            entry
                .Scores.Select(score => score.Nrmse)
                .Where(double.IsFinite)
                .DefaultIfEmpty(double.PositiveInfinity)
                .Average();
        if (scored.Length == 0)
        {
            yield return "Without a truth file, only consistency and speed are compared. A mean NIS near 1 is ideal.";
        }
        else if (finished.MinBy(Mean) is { } best && double.IsFinite(Mean(best)))
        {
            yield return $"{best.Name} is nearest the truth, with a mean NRMSE of {Wording.Rough(Mean(best))}.";
        }

        foreach (Entry entry in entries.Except(finished))
        {
            yield return $"{entry.Name} failed: {entry.Failure}";
        }
    }

    private static void WriteTable(CsvWriter csv, Entry[] entries, string[] scored)
    {
        csv.Header([
            "method",
            .. scored.SelectMany(name => (string[])[$"{name}_itae", $"{name}_rmse", $"{name}_nrmse"]),
            "mean_nis",
            "step_microseconds",
        ]);
        foreach (Entry entry in entries)
        {
            csv.Text(entry.Name);
            foreach (
                double value in entry
                    .Scores.Take(scored.Length)
                    .SelectMany(score => (double[])[score.Itae, score.Rmse, score.Nrmse])
                    .Concat([entry.MeanNis, entry.Microseconds])
            )
            {
                csv.Number(entry.Failure is null ? value : double.NaN);
            }

            csv.EndRow();
        }

        csv.Flush();
    }

    private Func<Estimate, double> Reader(string name)
    {
        if (job.Model.Quantities.Contains(name))
        {
            int quantity = job.Model.IndexOf(name);
            return estimate => estimate.QuantityAt(quantity).Value;
        }

        int sensor = job.Model.SensorIndexOf(name[..^"_fit".Length]);
        return estimate => estimate.SensorAt(sensor).Fit.Value;
    }

    /// <summary>For each column that the model estimates, its true value at each row; NaN where the file has none.</summary>
    private Dictionary<string, double[]> ReadTruth(string path, Row[] rows, Clock clock)
    {
        using var file = new PlantFile(
            path,
            new DataOptions
            {
                UnitSeconds = job.Data.UnitSeconds,
                Zone = job.Data.Zone,
                Dates = job.Data.Dates,
            },
            []
        );
        string[] known = [.. job.Model.Quantities, .. job.Model.Sensors.Select(sensor => $"{sensor}_fit")];
        string[] names = [.. known.Where(file.Signals.Contains)];
        Dictionary<string, double[]> truth = names.ToDictionary(
            name => name,
            _ => Array.ConvertAll(rows, _ => double.NaN)
        );
        double[] times = [.. rows.Select(row => row.Time)];
        double slack = rows.Length > 1 ? 1e-6 * (times[^1] - times[0]) / rows.Length : 0;
        int matched = 0;
        foreach (
            (double own, double[] values) in names.Length > 0
                ? file.Read(names)
                : throw new InputException($"{path}: The truth has none of the columns {Wording.List(known)}.")
        )
        {
            double time = clock.ToModel(file.Clock.ToFile(own));
            int row = Array.BinarySearch(times, time - slack) is var found && found >= 0 ? found : ~found;
            if (row < times.Length && times[row] <= time + slack)
            {
                matched++;
                foreach ((int k, string name) in names.Index())
                {
                    truth[name][row] = values[k];
                }
            }
        }

        return matched > 0
            ? truth
            : throw new InputException(
                $"{path}: None of the truth's times is a time of the data. Give both on one clock."
            );
    }

    private void Score(
        Entry entry,
        Estimator estimator,
        Row[] rows,
        string[] names,
        Dictionary<string, double[]> truth,
        Clock clock
    )
    {
        Func<Estimate, double>[] readers = [.. names.Select(Reader)];
        var consistency = new Core.Consistency(job.Model.Compiled);
        for (int row = 0; row < rows.Length && entry.Failure is null; row++)
        {
            try
            {
                estimator.Step(rows[row].Time, rows[row].Inputs, rows[row].Readings);
                consistency.Add(estimator.Monitor.Estimator.History.Latest);
                for (int k = 0; k < names.Length; k++)
                {
                    double value = readers[k](estimator.Estimate);
                    entry.Traces[k].Add(rows[row].Time, value);
                    entry
                        .Scores[k]
                        .Add(rows[row].Time - rows[0].Time, value, truth.Count > 0 ? truth[names[k]][row] : double.NaN);
                }
            }
            catch (EstimationException e)
            {
                entry.Failure = $"in the row at time {clock.Show(rows[row].Time)}, {e.Reason}";
            }
        }

        entry.MeanNis = consistency.MeanNis;
    }

    /// <summary>The fastest of the passes that fit in a third of a second, which lets the JIT finish.</summary>
    private double TimePerStep(EstimatorOptions options, ReadOnlySpan<Row> rows)
    {
        double fastest = double.PositiveInfinity;
        for (var all = Stopwatch.StartNew(); all.ElapsedMilliseconds < 330; )
        {
            Estimator estimator = Estimator.Create(job.Model, options);
            var pass = Stopwatch.StartNew();
            foreach (Row row in rows)
            {
                estimator.Step(row.Time, row.Inputs, row.Readings);
            }

            fastest = Math.Min(fastest, pass.Elapsed.TotalMicroseconds / rows.Length);
        }

        return fastest;
    }

    private Chart ChartOf(string name, List<Trace> traces, double[]? truth, Row[] rows, int capacity)
    {
        if (truth is not null)
        {
            traces.Add(Trace.Of("truth", TraceStyle.Dashed, rows.Select((row, k) => (row.Time, truth[k])), capacity));
        }

        return new("Estimates", name, job.Model.Quantities.Contains(name) ? job.Model.UnitOf(name) : "", traces);
    }

    private sealed class Entry(string name, string[] quantities, int capacity)
    {
        public string Name => name;

        public Core.Score[] Scores { get; } = [.. quantities.Select(_ => new Core.Score())];

        public Trace[] Traces { get; } = [.. quantities.Select(_ => new Trace(name, TraceStyle.Line, capacity))];

        public double MeanNis { get; set; }

        public double Microseconds { get; set; } = double.NaN;

        public string? Failure { get; set; }

        public JsonObject Summary(IEnumerable<string> scored) =>
            Failure is not null
                ? new() { ["failure"] = Failure }
                : new()
                {
                    ["itae"] = Each(scored, score => score.Itae),
                    ["rmse"] = Each(scored, score => score.Rmse),
                    ["nrmse"] = Each(scored, score => score.Nrmse),
                    ["mean_nis"] = Json.Number(MeanNis),
                    ["step_microseconds"] = Json.Number(Microseconds),
                };

        private JsonObject Each(IEnumerable<string> scored, Func<Core.Score, double> figure) =>
            Json.Object(scored.Zip(Scores), pair => pair.First, pair => Json.Number(figure(pair.Second)));
    }
}
