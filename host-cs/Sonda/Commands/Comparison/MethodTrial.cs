using System.Diagnostics;

namespace Sonda;

/// <summary>One method's passes over the record of a comparison.</summary>
internal sealed class MethodTrial
{
    /// <summary>Enough for a window to fill many times over.</summary>
    private const int TimedRows = 2000;

    /// <summary>Long enough for the JIT to finish. The fastest pass counts.</summary>
    private static readonly TimeSpan TimingBudget = TimeSpan.FromMilliseconds(330);

    private readonly JobDefinition _job;
    private readonly MethodChoice _method;
    private readonly ComparedRecord _record;
    private readonly Run _run;
    private readonly (Func<Estimate, double> ValueOf, double[] Truth, Core.Score Score)[] _scored;

    /// <summary>For each of those that is an angle, its range. An error is at most half a turn.</summary>
    private readonly Core.Turn?[] _turns;
    private readonly (Func<Estimate, double> ValueOf, Trace Trace)[] _charted;
    private readonly Core.Consistency _consistency;
    private int _row;
    private string? _failure;

    public MethodTrial(JobDefinition job, MethodChoice method, ComparedRecord record, int traceCapacity)
    {
        _job = job;
        _method = method;
        _record = record;
        _run = NewRun(record.AsReported.HasRevisions || job.Model.HasAnalysers);
        _scored = [.. record.Truth.Select(column => (ReaderOf(column.Key), column.Value, new Core.Score()))];
        _turns = [.. record.Truth.Keys.Select(TurnOf)];
        Trace NewTrace() => new(method.Name, TraceStyle.Line, traceCapacity);
        _charted = Array.ConvertAll(record.Charted, name => (ReaderOf(name), NewTrace()));
        _consistency = new(job.Model.Compiled);
    }

    /// <summary>Its estimates of one of the record's charted columns.</summary>
    public Trace TraceOf(int chart) => _charted[chart].Trace;

    /// <summary>Scores the estimates as they were at the time, and the innovations of all readings.</summary>
    public void Score(CancellationToken cancellation)
    {
        if (_record.AsReported == _record.InHindsight)
        {
            Pass(_run, _record.AsReported, ScoreEstimateAndInnovations, cancellation);
            return;
        }

        Pass(_run, _record.AsReported, ScoreEstimate, cancellation);
        if (_failure is null)
        {
            Run hindsight = NewRun(takesRevisions: false);
            Pass(hindsight, _record.InHindsight, () => _consistency.Add(hindsight.Stage), cancellation);
        }
    }

    /// <summary>Times the method, so nothing else should be running.</summary>
    public MethodResult Conclude(CancellationToken cancellation)
    {
        IEnumerable<ErrorScore> scores = _scored.Select(column => ErrorsOf(column.Score));
        var byName = new OrderedDictionary<string, ErrorScore>(_record.Truth.Keys.Zip(scores, KeyValuePair.Create));
        if (_failure is not null)
        {
            return new(_method.Name) { Failure = _failure, Scores = byName };
        }

        return new(_method.Name)
        {
            MeanNis = _consistency.MeanNis,
            StepMicroseconds = TimeSteps(cancellation),
            Scores = byName,
        };
    }

    private ErrorScore ErrorsOf(Core.Score score) =>
        _failure is null
            ? new()
            {
                Itae = score.Itae,
                Rmse = score.Rmse,
                Nrmse = score.Nrmse,
            }
            : new();

    private Run NewRun(bool takesRevisions) =>
        new(_job, _job.Model, _method.Options, FailurePolicy.StopAtBreakdown, takesRevisions);

    private Core.Turn? TurnOf(string column)
    {
        Model model = _job.Model;
        Core.Angles angles = model.Compiled.Angles;
        return model.Quantities.Contains(column)
            ? angles.OfQuantities[model.IndexOf(column)]?.Value
            : angles.OfSensors[model.SensorIndexOf(column[..^TruthFile.FitSuffix.Length])]?.Value;
    }

    private Func<Estimate, double> ReaderOf(string column)
    {
        Model model = _job.Model;
        if (model.Quantities.Contains(column))
        {
            int quantity = model.IndexOf(column);
            return estimate => estimate.QuantityAt(quantity).Value;
        }

        int sensor = model.SensorIndexOf(column[..^TruthFile.FitSuffix.Length]);
        return estimate => estimate.SensorAt(sensor).Fit.Value;
    }

    private void Pass(Run run, StoredRows stored, Action onRow, CancellationToken cancellation)
    {
        StoredRows rows = stored.Again();
        try
        {
            run.Along(rows, onRow, progress: null, cancellation);
        }
        catch (EstimationException breakdown)
        {
            _failure = $"in the row at time {rows.Clock.Show(rows.Current.Time)}, {breakdown.Reason}";
        }
    }

    private void ScoreEstimateAndInnovations()
    {
        ScoreEstimate();
        _consistency.Add(_run.Stage);
    }

    private void ScoreEstimate()
    {
        double time = _record.Times[_row];
        for (int i = 0; i < _scored.Length; i++)
        {
            (Func<Estimate, double> valueOf, double[] truth, Core.Score score) = _scored[i];
            double value = valueOf(_run.Estimate);
            score.Add(time - _record.Times[0], _turns[i]?.Near(value, truth[_row]) ?? value, truth[_row]);
        }

        foreach ((Func<Estimate, double> valueOf, Trace trace) in _charted)
        {
            trace.Add(time, valueOf(_run.Estimate));
        }

        _row++;
    }

    /// <summary>In microseconds for each row.</summary>
    private double TimeSteps(CancellationToken cancellation)
    {
        var timed = new StoredRows([.. _record.InHindsight.Rows.Take(TimedRows)], _record.InHindsight.Clock);
        double fastest = double.PositiveInfinity;
        long start = Stopwatch.GetTimestamp();
        while (Stopwatch.GetElapsedTime(start) < TimingBudget)
        {
            Run run = NewRun(takesRevisions: false);
            StoredRows rows = timed.Again();
            long passStart = Stopwatch.GetTimestamp();
            run.Along(rows, static () => { }, progress: null, cancellation);
            fastest = Math.Min(fastest, Stopwatch.GetElapsedTime(passStart).TotalMicroseconds);
        }

        return fastest / timed.Rows.Count;
    }
}
