namespace Sonda;

/// <summary>
/// Records an estimator's steps, and gives them back smoothed, each with the events that the filter raised.
/// </summary>
internal sealed class Smoothing(Estimator estimator)
{
    private readonly Core.Smoother _smoother = new(estimator.Monitor.Estimator);
    private readonly Dictionary<int, IReadOnlyList<PlantEvent>> _events = [];

    public void Record()
    {
        if (estimator.Estimate.Events is { Count: > 0 } events)
        {
            _events[_smoother.Rows] = events;
        }

        if (estimator.Monitor.Batches.Handover is { Value: var handover })
        {
            _smoother.StartBatch(handover);
        }

        _smoother.Record();
    }

    /// <summary>One object, which shows each row in turn.</summary>
    public IEnumerable<StageEstimate> Estimates()
    {
        _smoother.Smooth();
        var stage = new Core.Stage(estimator.Model.Compiled);
        var report = new Core.Report(estimator.Model.Compiled);
        int row = 0;
        var view = new StageEstimate(estimator.Model, report, () => stage, () => _events.GetValueOrDefault(row, []));
        for (; row < _smoother.Rows; row++)
        {
            _smoother.Read(row, stage);
            report.Invalidate();
            yield return view;
        }
    }
}
