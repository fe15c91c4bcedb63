namespace Sonda;

/// <summary>Writes simulated.csv, a record in the job's own columns and units, and truth.csv.</summary>
internal sealed class SimulationFiles : IDisposable
{
    private const string RecordName = "simulated.csv";
    private const string TruthName = "truth.csv";

    private readonly CsvFile _record;
    private readonly CsvFile _truth;
    private readonly Clock _clock;

    /// <summary>Where an input and a sensor share a column, it is written once.</summary>
    private readonly (int Index, Binding Binding)[] _columns;

    public SimulationFiles(ResultFolder folder, JobDefinition job, Clock clock)
    {
        _clock = clock;
        _columns = [.. job.Bindings.Index().DistinctBy(column => column.Item.Column)];
        _record = folder.OpenCsv(RecordName);
        try
        {
            _truth = folder.OpenCsv(TruthName);
        }
        catch
        {
            _record.Dispose();
            throw;
        }

        string time = job.Data.Time.FirstOrDefault("time");
        string[] batch = EstimateTable.BatchColumn(clock.Batches?.Column);
        _record.Writer.Header([time, .. batch, .. _columns.Select(column => column.Binding.Column)]);
        _truth.Writer.Header(["time", .. batch, .. job.Model.Quantities]);
    }

    public static string[] Names => [RecordName, TruthName];

    /// <summary>Where the truth stays if the simulation fails.</summary>
    public string PartialPath => _truth.PartialPath;

    public void Write(Estimate truth, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        EstimateTable.WriteTime(_record.Writer, _clock, truth.Time);
        foreach ((int index, Binding binding) in _columns)
        {
            double value = binding.IsInput ? inputs[index] : readings[index - inputs.Length];
            _record.Writer.Number((value - binding.Offset) / binding.Scale);
        }

        _record.Writer.EndRow();
        EstimateTable.WriteTime(_truth.Writer, _clock, truth.Time);
        for (int i = 0; i < truth.Model.Quantities.Count; i++)
        {
            _truth.Writer.Number(truth.QuantityAt(i).Value);
        }

        _truth.Writer.EndRow();
    }

    public void Flush()
    {
        _record.Writer.Flush();
        _truth.Writer.Flush();
    }

    public void Commit()
    {
        _record.Commit();
        _truth.Commit();
    }

    public void Dispose()
    {
        _record.Dispose();
        _truth.Dispose();
    }
}
