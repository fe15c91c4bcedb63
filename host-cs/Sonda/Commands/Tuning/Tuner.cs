namespace Sonda;

/// <summary>Fits some of a job's numbers to a record, and gives the job back with them.</summary>
internal sealed class Tuner(JobDefinition job, TuneOptions options, WorkProgress work)
{
    /// <summary>Each key costs a pass over the record in every iteration.</summary>
    private const int MostKeys = 60;

    /// <summary>The shares of the work that are done after the first fit, and the two that may follow it.</summary>
    private const double AfterFirstFit = 0.6;
    private const double AfterOnwardFit = 0.7;
    private const double AfterFreshFit = 0.95;

    private readonly string[] _keys = [.. options.Free.Distinct()];

    public TuneResult Execute()
    {
        work.Report(0);
        if (_keys.Length is 0 or > MostKeys)
        {
            throw new InputException($"--free takes from 1 to {MostKeys} keys, such as sensors.y.std,states.x.noise.");
        }

        double[] starts = Array.ConvertAll(_keys, StartOf);
        job.Placed(() => Estimator.Create(job.Model, job.Options));
        using PlantRecord record = job.OpenRecord(options.Data);
        using var source = new JobRows(job, record, Knowledge.Hindsight, options.Until);
        ResultFolder? folder = ResultFolder.For(options.Directory, record.Paths, WrittenJob.FileName);
        Outcome outcome = FitWithoutOutliers(StoredRows.From(source, work.Cancellation), record.Name);
        TuneResult result = ResultOf(outcome, starts, source.Summary(), folder);
        folder?.Job.Write(result.JobText);
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static bool IsNoiseLevel(string key) => key.Split('.') is [not "constants", .., "std" or "noise"];

    private static IEnumerable<string> Findings(Outcome outcome, TunedValue[] values)
    {
        string change =
            $"The log likelihood went from {Wording.Show(outcome.StartLogLikelihood)} "
            + $"to {Wording.Show(outcome.Fit.LogLikelihood)}";
        yield return outcome.Fit.Converged
            ? $"{change}, its maximum."
            : $"{change}, but the search did not converge. Free fewer keys, or start nearer.";

        string[] KeysWhere(Func<TunedValue, bool> holds) => [.. values.Where(holds).Select(value => value.Key)];
        string[] undetermined = KeysWhere(value => !double.IsFinite(value.StandardError));
        if (undetermined.Length > 0)
        {
            yield return $"This record does not determine {Wording.List(undetermined)}: other values fit as well. "
                + "Free fewer keys, or use a record in which more moves.";
        }

        string[] uncertain = KeysWhere(value => IsNoiseLevel(value.Key) && value.StandardError > value.Value);
        string[] negligible = [.. uncertain.Except(undetermined)];
        if (negligible.Length > 0)
        {
            yield return $"The standard error exceeds the value for {Wording.List(negligible)}, "
                + "which may as well be 0.";
        }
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

    private Outcome FitWithoutOutliers(StoredRows all, string recordName)
    {
        var screen = new OutlierScreen(job, all, work.Cancellation);
        List<ReadingPlace> suspects = screen.BeforeFit();
        Core.Tuned first = Fit(job.Model, screen.Without(suspects), recordName, work.Part(0, AfterFirstFit));
        var fitted = new Model(first.Model);
        List<ReadingPlace> outliers = screen.Under(fitted);
        StoredRows rows = screen.Without(outliers);
        if (outliers.SequenceEqual(suspects))
        {
            return new(first, first.StartLogLikelihood, rows, outliers.Count);
        }

        // A fit that an outlier has pulled away may be a worse start than the job's own numbers.
        Core.Tuned onward = Fit(fitted, rows, recordName, work.Part(AfterFirstFit, AfterOnwardFit));
        Core.Tuned fresh = Fit(job.Model, rows, recordName, work.Part(AfterOnwardFit, AfterFreshFit));
        Core.Tuned better = onward.LogLikelihood > fresh.LogLikelihood ? onward : fresh;
        return new(better, fresh.StartLogLikelihood, rows, outliers.Count);
    }

    private Core.Tuned Fit(Model start, StoredRows rows, string recordName, WorkProgress part)
    {
        Core.Row[] record = [.. rows.Rows.Select(row => new Core.Row(row.Time, [.. row.Inputs], [.. row.Readings]))];
        Core.Tuned Maximise() =>
            new Core.Tuning(start.Compiled, job.Options.ToCore(), _keys, record, part.ForEach).Fit(part.Report);
        try
        {
            return job.Placed(() => InputException.Guard(Maximise));
        }
        catch (Core.BreakdownException e)
        {
            throw new EstimationException(
                $"{recordName}: At the starting values, {e.Message} 'sonda run --method cekf' names the row."
            );
        }
    }

    /// <summary>Runs the tuned filter along the rows that it was fitted to.</summary>
    private RunVerdict Judge(Model model, StoredRows rows, RunCharts charts)
    {
        var run = new Run(job, model, job.Options, FailurePolicy.StopAtBreakdown, takesRevisions: false);
        var diagnostics = new RunDiagnostics(run, charts, rows.Clock);
        void TakeRow()
        {
            diagnostics.AddRow();
            charts.AddEstimate(run.Estimate);
        }

        run.Along(rows.Again(), TakeRow, work.Part(AfterFreshFit, 1), work.Cancellation);
        return diagnostics.Verdict;
    }

    private TuneResult ResultOf(Outcome outcome, double[] starts, DataSummary data, ResultFolder? folder)
    {
        Core.Tuned fit = outcome.Fit;
        TunedValue ValueOf(string key, int i) =>
            new(key)
            {
                Start = starts[i],
                Value = fit.Values[i],
                StandardError = fit.StandardErrors[i],
            };

        TunedValue[] values = [.. _keys.Select(ValueOf)];
        var model = new Model(fit.Model);
        var charts = new RunCharts(job);
        RunVerdict verdict = Judge(model, outcome.Rows, charts);
        string reason = verdict.Describe();
        string text = TunedJob.Text(job, values, options.Directory);
        List<string> notes = [.. data.Notes];
        if (outcome.Outliers > 0)
        {
            notes.Add($"Left {Wording.Count(outcome.Outliers, "wild reading")} out of the fit.");
        }

        notes.AddRange(folder?.Job.KeepEarlier() ?? []);
        return new(job, model)
        {
            JobText = text,
            Values = values,
            LogLikelihood = fit.LogLikelihood,
            StartLogLikelihood = outcome.StartLogLikelihood,
            Iterations = fit.Iterations,
            HasConverged = fit.Converged,
            ReadingsLeftOut = outcome.Outliers,
            Verdict = verdict.Value,
            VerdictReason = reason,
            MeanNis = verdict.Innovations.MeanNis,
            Findings = [.. Findings(outcome, values), reason],
            Notes = notes,
            Data = data,
            Clock = outcome.Rows.Clock,
            Charts = charts.Charts,
            Skipped = charts.Skipped.All,
        };
    }

    /// <param name="Fit">The best.</param>
    /// <param name="StartLogLikelihood">Of the same rows, at the job's own numbers.</param>
    /// <param name="Rows">Those that were fitted to.</param>
    /// <param name="Outliers">The number of readings that they lack.</param>
    private sealed record Outcome(Core.Tuned Fit, double StartLogLikelihood, StoredRows Rows, int Outliers);
}
