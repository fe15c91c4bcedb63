using System.Text.Json.Nodes;

namespace Sonda;

internal sealed class LegacyFile(PlantRecord record, Func<DataSummary> summary)
{
    public PlantRecord Record => record;
    public string Path => record.Files[0].Path;
    public JsonObject Summary => DataJson.Of(summary());
    public IReadOnlyList<string> Notes => summary().Notes;
    public double Interval => record.Interval;
}

internal sealed class LegacyRows : IDisposable
{
    private readonly JobRows _rows;

    public LegacyRows(JobDefinition job, string? data, string? until, IEnumerable<Binding>? bindings)
    {
        PlantRecord record = job.OpenRecord(data is null ? [] : [data], bindings);
        _rows = new(job, record, Knowledge.Hindsight, until, bindings);
        File = new(record, _rows.Summary);
    }

    public LegacyFile File { get; }
    public Clock Clock => _rows.Clock;
    public double Time => _rows.Current.Time;
    public double Done => _rows.Done;
    public ReadOnlySpan<double> Inputs => _rows.Current.Inputs;
    public ReadOnlySpan<double> Readings => _rows.Current.Readings;

    public bool Read() => _rows.Read();

    public IEnumerable<Row> All()
    {
        while (Read())
        {
            yield return _rows.Current.ToRow();
        }
    }

    public void Feed(Estimator estimator)
    {
        try
        {
            estimator.Step(Time, Inputs, Readings);
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            throw Placed(e);
        }
    }

    public Exception Placed(Exception error) =>
        error is EstimationException breakdown
            ? Breakdown(breakdown.Reason)
            : new InputException($"{_rows.Current.Place}: {error.Message}");

    public EstimationException Breakdown(string reason) =>
        EstimationException.InRow(_rows.Current.Place.ToString(), Clock.Show(Time), reason);

    public void Dispose()
    {
        _rows.Dispose();
        _rows.Record.Dispose();
    }
}
