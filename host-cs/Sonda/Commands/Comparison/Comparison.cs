namespace Sonda;

/// <summary>Runs several methods on one record, and scores them against a truth.</summary>
internal sealed class Comparison(JobDefinition job, CompareOptions options, WorkProgress work)
{
    /// <summary>Of the work. The rest is timing.</summary>
    private const double ScoringShare = 0.7;

    private const string HindsightNote =
        "Each estimate uses only the rows reported by its time. The mean NIS counts every row at its own time.";

    public CompareResult Execute()
    {
        work.Report(0);
        MethodChoice[] methods = MethodChoice.All(job, options.Methods);
        using PlantRecord files = job.OpenRecord(options.Data);
        string?[] sources = [.. files.Paths, options.Truth];
        ResultFolder? folder = ResultFolder.For(options.Directory, sources, ComparisonTable.FileName);
        var record = new ComparedRecord(job, files, options.Truth, work.Cancellation);

        // The truth has a trace too.
        int capacity = Trace.CapacityFor(record.Charted.Length * (methods.Length + 1));
        MethodTrial[] trials = Array.ConvertAll(methods, method => new MethodTrial(job, method, record, capacity));
        ScoreOnAllCores(trials, work.Part(0, ScoringShare));
        MethodResult[] results = TimeInTurn(trials, work.Part(ScoringShare, 1));
        MethodResult? best = results
            .Where(method => double.IsFinite(method.MeanNrmse))
            .MinBy(method => method.MeanNrmse);
        string[] hindsightNotes = files.HasReported || job.Model.HasAnalysers ? [HindsightNote] : [];
        var result = new CompareResult(job)
        {
            Rows = record.Times.Length,
            Scored = [.. record.Truth.Keys],
            Methods = results,
            Best = best,
            Findings = [.. Findings(results, best)],
            Notes =
            [
                .. record.Data.Notes,
                .. hindsightNotes,
                .. methods.Select(method => method.Note).OfType<string>(),
            ],
            Data = record.Data,
            Clock = files.Clock,
            Plots = [.. record.Charted.Select((_, chart) => ChartOf(record, chart, trials, capacity))],
        };
        folder?.WriteCsv(ComparisonTable.FileName, csv => ComparisonTable.Write(csv, result));
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static void ScoreOnAllCores(MethodTrial[] trials, WorkProgress scoring)
    {
        var reporting = new Lock();
        int finished = 0;
        scoring.ForEach(trials.Length, i =>
        {
            trials[i].Score(scoring.Cancellation);
            lock (reporting)
            {
                finished++;
                scoring.Report((double)finished / trials.Length);
            }
        });
    }

    private static MethodResult[] TimeInTurn(MethodTrial[] trials, WorkProgress timing)
    {
        var results = new MethodResult[trials.Length];
        for (int i = 0; i < trials.Length; i++)
        {
            timing.Report((double)i / trials.Length);
            results[i] = trials[i].Conclude(timing.Cancellation);
        }

        return results;
    }

    private IEnumerable<string> Findings(MethodResult[] methods, MethodResult? best)
    {
        if (options.Truth is null)
        {
            yield return "Without a truth file, only consistency and speed are compared. A mean NIS near 1 is ideal.";
        }
        else if (best is not null)
        {
            yield return $"{best.Name} is nearest the truth, with a mean NRMSE of {Wording.Rough(best.MeanNrmse)}.";
        }

        foreach (MethodResult method in methods.Where(method => method.Failure is not null))
        {
            yield return $"{method.Name} failed: {method.Failure}";
        }
    }

    private Chart ChartOf(ComparedRecord record, int chart, MethodTrial[] trials, int capacity)
    {
        string name = record.Charted[chart];
        List<Trace> traces = [.. trials.Select(trial => trial.TraceOf(chart))];
        if (record.Truth.TryGetValue(name, out double[]? truth))
        {
            traces.Add(Trace.Of("truth", TraceStyle.Dashed, record.Times.Zip(truth), capacity));
        }

        string unit = job.Model.Quantities.Contains(name) ? job.Model.UnitOf(name) : "";
        return new("Estimates", name, unit, traces) { Explanation = ChartExplanations.Comparison };
    }
}
