namespace Sonda;

/// <summary>
/// What the readings say about a run: its verdict, its instruments' health, and their charts. Each reading must come
/// with its own row, so the run takes no revisions.
/// </summary>
internal sealed class RunDiagnostics(Run run, RunCharts charts, Clock clock)
{
    public RunVerdict Verdict { get; } = new(run.Estimator, clock);

    public RunHealth Health { get; } = new(run.Estimator.Model.Sensors, run.Estimator.Model.Inputs);

    /// <summary>Takes the run's latest row.</summary>
    public void AddRow()
    {
        Core.Stage stage = run.Stage;
        Verdict.Add(stage);
        Health.Add(stage.RecordTime, (Status)stage.Status, stage.Seen, stage.Readings, stage.LeftOut, run.Events);
        charts.AddReadings(stage);
    }
}
