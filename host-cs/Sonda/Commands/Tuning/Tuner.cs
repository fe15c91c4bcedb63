namespace Sonda;

/// <summary>Fits some of a job's numbers to a record, and gives the job back with them.</summary>
internal sealed class Tuner(JobDefinition job, TuneOptions options, WorkProgress work)
{
    /// <summary>The shares of the work that are done after the first fit, and the two that may follow it.</summary>
    private const double AfterFirstFit = 0.6;
    private const double AfterOnwardFit = 0.7;
    private const double AfterFreshFit = 0.95;

    /// <summary>Two fits whose log likelihoods differ by less have found the same top.</summary>
    private const double SameTop = 1e-3;

    private readonly Core.Free[] _free = FreeKeys.Read(job.Model, options);

    public TuneResult Execute()
    {
        work.Report(0);
        job.RefuseLearnt("Its noise levels are fitted already; run 'sonda learn' again to renew them.");
        job.Placed(() => Estimator.Create(job.Model, job.Options));
        using PlantRecord record = OpenRecord();
        if (options.Each.Count > 0 && record.Batches is null)
        {
            throw new InputException("--each needs experiments. Give --experiments, or name a column in data.batch.");
        }

        using var source = new JobRows(job, record, Knowledge.Hindsight, options.Until);
        ResultFolder? folder = ResultFolder.For(options.Directory, record.Paths, WrittenJob.FileName);
        Outcome outcome = FitWithoutOutliers(new(job, StoredRows.From(source, work.Cancellation)), record.Name);
        if (options.Profile)
        {
            outcome = outcome with { Fit = outcome.Fit.WithIntervals() };
        }

        TuneResult result = ResultOf(outcome, source.Summary(), folder);
        folder?.Job.Write(result.JobText);
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private PlantRecord OpenRecord()
    {
        if (options.Experiments.Count == 0)
        {
            return job.OpenRecord(options.Data);
        }

        if (options.Data.Count > 0)
        {
            throw new InputException("Give either DATA, which is merged by time, or --experiments, not both.");
        }

        string[] columns = [.. job.Bindings.Select(binding => binding.Column)];
        return new(options.Experiments, job.Data with { FilesAreBatches = true }, columns);
    }

    private Outcome FitWithoutOutliers(Experiments all, string recordName)
    {
        var screen = new OutlierScreen(job, all, work.Cancellation);
        List<ReadingPlace> suspects = screen.BeforeFit();
        Experiments rows = screen.Without(suspects);
        Core.Tuned first = Fit(job.Model, options.Starts, rows, recordName, work.Part(0, AfterFirstFit));
        List<ReadingPlace> outliers = screen.AfterFit(first.Models);
        if (outliers.SequenceEqual(suspects))
        {
            return new(first, first.StartLogLikelihood, rows, outliers.Count);
        }

        // A fit that an outlier has pulled away may be a worse start than the job's own numbers.
        rows = screen.Without(outliers);
        Core.Tuned onward = Fit(new(first.Model), 1, rows, recordName, work.Part(AfterFirstFit, AfterOnwardFit));
        Core.Tuned fresh = Fit(job.Model, options.Starts, rows, recordName, work.Part(AfterOnwardFit, AfterFreshFit));
        Core.Tuned better = onward.LogLikelihood > fresh.LogLikelihood + SameTop ? onward : fresh;
        return new(better, fresh.StartLogLikelihood, rows, outliers.Count);
    }

    private Core.Tuned Fit(Model start, int? starts, Experiments rows, string recordName, WorkProgress part)
    {
        var tuning = new Core.Tuning(start.Compiled, job.Options.ToCore(), _free)
        {
            ForEach = part.ForEach,
            Progress = part.Report,
            Cancellation = part.Cancellation,
        };
        if (starts is { } count)
        {
            tuning.Starts = count;
        }

        try
        {
            return job.Placed(() => InputException.Guard(() => tuning.Fit(rows.ToCore())));
        }
        catch (Core.BreakdownException e)
        {
            throw new EstimationException(
                $"{recordName}: At the starting values, {e.Message} 'sonda run --method cekf' names the row."
            );
        }
    }

    /// <summary>Runs the tuned filter along the rows that it was fitted to.</summary>
    private RunVerdict Judge(Outcome outcome, RunCharts charts)
    {
        RunVerdict? verdict = null;
        void TakeRow(Run run)
        {
            verdict ??= new(run.Estimator, outcome.Rows.Record.Clock);
            verdict.Follow(run.Estimator);
            verdict.Add(run.Stage);
            charts.AddReadings(run.Stage);
            charts.AddEstimate(run.Estimate);
        }

        outcome.Rows.Run(outcome.Fit.Models, job.Options, TakeRow, work.Part(AfterFreshFit, 1));
        return verdict ?? throw new InvalidOperationException("A fit has rows.");
    }

    private TunedValue[] ValuesOf(Core.Tuned fit)
    {
        Core.FittedValue[] values = fit.Values;
        TunedValue ValueOf(Core.FittedValue fitted, int i) =>
            new(fitted.Key)
            {
                Experiment = fitted.Experiment?.Value,
                Start = job.Model.Get(fitted.Key),
                Value = fitted.Value,
                StandardError = fitted.StandardError,
                Bound = (TunedBound)fitted.Bound,
                Interval = fitted.Interval?.Value.ToValueTuple(),
                Correlations = [.. values.Select((_, j) => fit.Correlation(i, j))],
            };

        return [.. values.Select(ValueOf)];
    }

    private TuneResult ResultOf(Outcome outcome, DataSummary data, ResultFolder? folder)
    {
        Core.Tuned fit = outcome.Fit;
        TunedValue[] values = ValuesOf(fit);
        var model = new Model(fit.Model);
        var charts = new RunCharts(job);
        RunVerdict verdict = Judge(outcome, charts);
        string reason = verdict.Describe();
        string text = TunedJob.Text(job, model, _free.Select(free => free.Key), options.Directory);
        List<string> notes = [.. data.Notes];
        if (outcome.Outliers > 0)
        {
            notes.Add($"Left {Wording.Count(outcome.Outliers, "outlier")} out of the fit.");
        }

        if (options.Profile && values[0].Interval is null)
        {
            notes.Add("There are no intervals, because the profiles kept finding better fits.");
        }

        notes.AddRange(folder?.Job.KeepEarlier() ?? []);
        return new(job, model)
        {
            JobText = text,
            Values = values,
            Experiments = outcome.Rows.Record.Clock.Batches is null ? [] : outcome.Rows.Names,
            LogLikelihood = fit.LogLikelihood,
            StartLogLikelihood = outcome.StartLogLikelihood,
            Iterations = fit.Iterations,
            HasConverged = fit.Converged,
            Starts = fit.Starts,
            StartsAtBest = fit.StartsAtBest,
            HasExactGradients = fit.HasExactGradients,
            ReadingsLeftOut = outcome.Outliers,
            Verdict = verdict.Value,
            VerdictReason = reason,
            MeanNis = verdict.Innovations.MeanNis,
            Findings = [.. new TuneFindings(fit, values, outcome.StartLogLikelihood).All(), reason],
            Notes = notes,
            Data = data,
            Clock = outcome.Rows.Record.Clock,
            Plots = charts.Charts,
            Skipped = charts.Skipped.All,
        };
    }

    /// <param name="Fit">The best.</param>
    /// <param name="StartLogLikelihood">Of the same rows, at the job's own numbers.</param>
    /// <param name="Rows">Those that were fitted to.</param>
    /// <param name="Outliers">The number of readings that they lack.</param>
    private sealed record Outcome(Core.Tuned Fit, double StartLogLikelihood, Experiments Rows, int Outliers);
}
