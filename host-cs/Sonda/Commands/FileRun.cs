using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>One run along a plant file. Rows stream from the reader to the writer.</summary>
internal sealed class FileRun(Job job, Estimator estimator, LegacyRows rows, string directory)
{
    private readonly RunTally _tally = new(estimator, rows.Clock);
    private readonly RunCharts _charts = new(job);
    private readonly RunHealth _health = new(job.Model.Sensors, job.Model.Inputs);
    private readonly double[] _numbers = new double[EstimateTable.Width(job.Model)];

    public RunResult Run(bool smooth, IProgress<double>? progress, CancellationToken cancellation)
    {
        string[] paths = [Path.Combine(directory, "estimates.csv"), Path.Combine(directory, "events.csv")];
        Overwrites.Protect(rows.File.Path, paths);
        using var estimateFile = new PendingFile(paths[0]);
        using var eventFile = new PendingFile(paths[1]);
        (var estimates, var events) = (new CsvWriter(estimateFile.Stream), new CsvWriter(eventFile.Stream));
        estimates.Header(EstimateTable.Columns(job.Model));
        events.Header(EstimateTable.EventColumns);
        estimator.Monitor.ShowTime = rows.Clock.Show;
        Smoothing? smoothing = smooth ? new(estimator) : null;
        try
        {
            try
            {
                Filter(estimates, events, smoothing, progress, cancellation);
            }
            finally
            {
                foreach (StageEstimate smoothed in smoothing?.Estimates() ?? [])
                {
                    Write(estimates, smoothed);
                }

                estimates.Flush();
                events.Flush();
            }
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            string message =
                $"{e.Message} The {Wording.Count(_tally.Rows, "row")} so far {(_tally.Rows == 1 ? "is" : "are")} in {estimateFile.PartialPath}.";
            throw e is InputException ? new InputException(message, e) : new EstimationException(message, e);
        }

        RunResult result = Result(smooth);
        estimateFile.Commit();
        eventFile.Commit();
        result.Save(directory);
        return result;
    }

    private void Filter(
        CsvWriter estimates,
        CsvWriter events,
        Smoothing? smoothing,
        IProgress<double>? progress,
        CancellationToken cancellation
    )
    {
        EstimationException? firstFailure = null;
        while (rows.Read())
        {
            cancellation.ThrowIfCancellationRequested();
            rows.Feed(estimator);
            if (estimator.View.OutputFault() is { } fault)
            {
                throw rows.Breakdown(fault);
            }

            Core.Stage stage = estimator.Monitor.Estimator.History.Latest;
            firstFailure ??=
                stage.Status == Core.Status.Failed ? rows.Breakdown(estimator.Monitor.Estimator.Failure) : null;
            IReadOnlyList<PlantEvent> happened = estimator.Estimate.Events;
            for (int i = 0; i < happened.Count; i++)
            {
                EstimateTable.Write(events, rows.Clock, happened[i]);
            }

            _tally.Add(stage, happened);
            _charts.AddStep(stage);
            _health.Add(stage.Time, (Status)stage.Status, stage.Seen, stage.Readings, stage.LeftOut, happened);
            if (smoothing is null)
            {
                Write(estimates, estimator.Estimate);
            }
            else
            {
                smoothing.Record();
            }

            if (_tally.Rows % 64 == 0)
            {
                progress?.Report(rows.Done);
            }
        }

        // `auto` carries on past rows that fail; but if most do, there is no estimate to speak of.
        if (firstFailure is not null && 2 * _tally[Status.Failed] > _tally.Rows - _tally[Status.Skipped])
        {
            throw new EstimationException(
                $"{firstFailure.Message} {Wording.Count(_tally[Status.Failed], "row")} failed in all."
            );
        }
    }

    private void Write(CsvWriter estimates, Estimate estimate)
    {
        EstimateTable.Numbers(estimate, _numbers);
        EstimateTable.Write(estimates, rows.Clock, estimate.Time, _numbers, estimate.Status);
        _charts.AddEstimate(estimate.Time, _numbers, job.Model.Compiled.Names.Length);
    }

    private RunResult Result(bool smooth)
    {
        _charts.AddForecasts(estimator, rows.Clock.ToModel(rows.File.Record.FirstTime));
        _health.Finish();
        JsonObject summary = _tally.Summary();
        summary.Insert(0, "job", Path.GetFileName(job.Path));
        summary["trust"] = _tally.Verdict.Describe();
        summary["instruments"] = HealthSummary.ToJson(_health, rows.Clock);
        summary["smoothed"] = smooth;
        summary["data"] = rows.File.Summary;
        string[] findings = [.. RunTally.Findings(summary), .. HealthSummary.Findings(_health, rows.Clock)];
        string[] notes = [.. rows.File.Notes, .. _tally.Notes()];
        return new(summary, findings, notes, estimator.Estimate.Snapshot(), _tally.Events)
        {
            Charts = _charts.Charts,
            Skipped = _charts.Skipped,
            Health = _health,
            Clock = rows.Clock,
            Settings = JobResult.SettingsOf(job),
        };
    }
}
