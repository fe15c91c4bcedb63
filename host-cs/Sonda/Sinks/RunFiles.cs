namespace Sonda;

/// <summary>Writes a run's estimates.csv and events.csv as its rows go by.</summary>
internal sealed class RunFiles : IDisposable
{
    private const string EstimatesName = "estimates.csv";
    private const string EventsName = "events.csv";

    private readonly CsvFile _estimates;
    private readonly CsvFile _events;
    private readonly Clock _clock;
    private readonly double[] _numbers;

    public RunFiles(ResultFolder folder, Model model, Clock clock)
    {
        _clock = clock;
        _numbers = new double[EstimateTable.Width(model)];
        _estimates = folder.OpenCsv(EstimatesName);
        try
        {
            _events = folder.OpenCsv(EventsName);
        }
        catch
        {
            _estimates.Dispose();
            throw;
        }

        _estimates.Writer.Header(EstimateTable.Columns(model, clock.Batches?.Column));
        _events.Writer.Header(EstimateTable.EventColumns(clock.Batches?.Column));
    }

    public static string[] Names => [EstimatesName, EventsName];

    /// <summary>Where the estimates stay if the run fails.</summary>
    public string PartialPath => _estimates.PartialPath;

    public void Write(Estimate estimate)
    {
        EstimateTable.Numbers(estimate, _numbers);
        EstimateTable.Write(_estimates.Writer, _clock, estimate.Time, _numbers, estimate.Status);
    }

    public void Write(PlantEvent happened) => EstimateTable.Write(_events.Writer, _clock, happened);

    public void Flush()
    {
        _estimates.Writer.Flush();
        _events.Writer.Flush();
    }

    public void Commit()
    {
        _estimates.Commit();
        _events.Commit();
    }

    public void Dispose()
    {
        _estimates.Dispose();
        _events.Dispose();
    }
}
