namespace Sonda;

/// <summary>One run along a plant record. Rows stream from the files to the sinks.</summary>
internal sealed class FileRun
{
    /// <summary>Of the work, when late rows call for a second pass. The first also works rows out again.</summary>
    private const double FirstPassShare = 0.7;

    private const string HindsightNote =
        "Each estimate uses only the rows reported by its time. "
        + "The verdict, the innovations' figures and the instruments' health count every row at its own time.";

    private readonly JobDefinition _job;
    private readonly RunOptions _options;
    private readonly WorkProgress _work;
    private readonly Knowledge _knowledge;
    private readonly Run _run;
    private readonly RunTally _tally = new();
    private readonly RunCharts _charts;

    /// <summary>Has the rows that are still to be smoothed; null if there are none.</summary>
    private Smoothing? _smoothing;
    private RunFiles? _files;

    public FileRun(JobDefinition job, RunOptions options, WorkProgress work)
    {
        _job = job;
        _options = options;
        _work = work;
        _knowledge = options.Smooth ? Knowledge.Hindsight : Knowledge.AsReported;
        bool hasLateValues = job.Data.Reported is not null || job.Model.HasAnalysers;
        bool takesRevisions = _knowledge == Knowledge.AsReported && hasLateValues;
        _run = new(job, job.Model, job.Options, FailurePolicy.Stop, takesRevisions);
        _charts = new(job);
        _smoothing = options.Smooth ? new(_run.Estimator) : null;
    }

    public RunResult Execute()
    {
        _work.Report(0);
        using PlantRecord record = _job.OpenRecord(_options.Data);
        using var rows = new JobRows(_job, record, _knowledge, _options.Until);
        ResultFolder? folder = ResultFolder.For(_options.Directory, record.Paths, RunFiles.Names);
        using RunFiles? files = folder is null ? null : new(folder, _job.Model, record.Clock);
        _files = files;
        RunResult result;
        try
        {
            result = Estimate(rows);
        }
        catch (Exception failure) when (files is not null)
        {
            PublishSmoothed(CancellationToken.None);
            files.Flush();
            if (failure is InputException or EstimationException)
            {
                throw WithRowsSoFar(failure, files.PartialPath);
            }

            throw;
        }

        files?.Commit();
        return Conclusion.Of(result, folder, _options.Logger, _work);
    }

    private RunResult Estimate(JobRows rows)
    {
        // A reading that comes late is in no row that the run shows, so its diagnostics need a pass of their own.
        RunDiagnostics? diagnostics = rows.HasRevisions ? null : new(_run, _charts, rows.Clock);
        WorkProgress pass = _work.Part(0, rows.HasRevisions ? FirstPassShare : 1);
        _run.Along(rows, () => TakeRow(diagnostics), pass, pass.Cancellation);
        PublishSmoothed(pass.Cancellation);
        DataSummary data = rows.Summary();
        rows.Dispose();
        diagnostics ??= DiagnoseInHindsight(rows.Record);
        return ResultOf(diagnostics, data, isAsReported: rows.HasRevisions);
    }

    private void TakeRow(RunDiagnostics? diagnostics)
    {
        diagnostics?.AddRow();
        _tally.AddRow(_run.Estimate.Status, _run.Estimator.Monitor.Estimator.SolvedWindow);
        for (int i = 0; i < _run.Events.Count; i++)
        {
            Publish(_run.Events[i]);
        }

        if (_smoothing is null)
        {
            Publish(_run.Estimate);
        }
        else
        {
            _smoothing.Record();
        }
    }

    private void Publish(PlantEvent happened)
    {
        _tally.AddEvent(happened);
        _files?.Write(happened);
        ResultLog.Write(_options.Logger, _run.Clock, happened);
        _options.OnEvent?.Invoke(happened);
    }

    private void Publish(Estimate estimate)
    {
        _charts.AddEstimate(estimate);
        _files?.Write(estimate);
        _options.OnEstimate?.Invoke(estimate);
    }

    private void PublishSmoothed(CancellationToken cancellation)
    {
        IEnumerable<Estimate> estimates = _smoothing?.Estimates() ?? [];
        _smoothing = null;
        foreach (Estimate estimate in estimates)
        {
            cancellation.ThrowIfCancellationRequested();
            Publish(estimate);
        }
    }

    private RunDiagnostics DiagnoseInHindsight(PlantRecord record)
    {
        using var rows = new JobRows(_job, record, Knowledge.Hindsight, _options.Until);
        var run = new Run(_job, _job.Model, _job.Options, FailurePolicy.StopAtBreakdown, takesRevisions: false);
        var diagnostics = new RunDiagnostics(run, _charts, record.Clock);
        run.Along(rows, diagnostics.AddRow, _work.Part(FirstPassShare, 1), _work.Cancellation);
        return diagnostics;
    }

    private Exception WithRowsSoFar(Exception failure, string partialPath)
    {
        string rows = $"The {Wording.Count(_tally.Rows, "row")} so far {(_tally.Rows == 1 ? "is" : "are")}";
        string message = $"{failure.Message} {rows} in {partialPath}.";
        return failure is InputException
            ? new InputException(message, failure)
            : new EstimationException(message, failure);
    }

    private RunResult ResultOf(RunDiagnostics diagnostics, DataSummary data, bool isAsReported)
    {
        Estimator estimator = _run.Estimator;
        Clock clock = _run.Clock;
        RunVerdict verdict = diagnostics.Verdict;
        RunHealth health = diagnostics.Health;
        health.Finish();
        Estimate final = estimator.Estimate.Snapshot();
        AlarmResult[] alarms =
        [
            .. _job.Options.Alarms.Select(alarm => new AlarmResult(alarm, estimator, _tally.Events, clock)),
        ];
        _charts.AddForecasts(alarms, final, health.Start);
        string reason = verdict.Describe();
        string[] hindsightNotes = isAsReported ? [HindsightNote] : [];
        return new(_job, final, _tally, health)
        {
            Verdict = verdict.Value,
            VerdictReason = reason,
            MeanNis = verdict.Innovations.MeanNis,
            Sensors = [.. _job.Model.Sensors.Select((_, j) => new SensorResult(estimator, verdict.Innovations, j))],
            Alarms = alarms,
            IsSmoothed = _options.Smooth,
            ProcessNoiseFactor = estimator.Monitor.Estimator.Noise.ProcessFactor,
            Findings = [.. alarms.Select(alarm => alarm.Finding), reason, .. HealthFindings.Of(health, clock)],
            Notes = [.. data.Notes, .. hindsightNotes, .. _tally.Notes(_job.Model.Compiled.IsLearnt)],
            Data = data,
            Clock = clock,
            Plots = _charts.Charts,
            Skipped = _charts.Skipped.All,
        };
    }
}
