namespace Sonda;

/// <summary>
/// Sends a live run's estimates and events wherever its options say: CSV, a log, a broker and callbacks.
/// </summary>
internal sealed class LiveOutput : ILiveSink, IDisposable
{
    private readonly StreamOptions _options;
    private readonly BrokerOutput? _broker;
    private readonly CsvWriter? _estimates;
    private readonly string? _batchColumn;
    private readonly string[] _columns;
    private readonly double[] _numbers;
    private EventFile? _events;

    /// <param name="job">Names the columns.</param>
    /// <param name="options">Where to send.</param>
    /// <param name="link">The job's broker, if it has one.</param>
    /// <param name="giveUp">Ends the wait for a broker that is away.</param>
    public LiveOutput(JobDefinition job, StreamOptions options, BrokerLink? link, CancellationToken giveUp)
    {
        _options = options;
        _broker = link is null ? null : new(job, link, giveUp);
        _estimates = options.Output is null ? null : new CsvWriter(new WholeLines(options.Output));
        _batchColumn = job.Data.Batch;
        _columns = EstimateTable.Columns(job.Model, _batchColumn);
        _numbers = new double[EstimateTable.Width(job.Model)];
    }

    /// <summary>The estimates that have been sent, revised ones too.</summary>
    public long Rows { get; private set; }

    /// <summary>Writes the headers. Nothing is touched before this.</summary>
    public void Open()
    {
        _events = _options.EventsFile is null ? null : new EventFile(_options.EventsFile, _batchColumn);
        _estimates?.Header(_columns);
        _broker?.Open();
    }

    public void Publish(Estimate estimate, Clock clock)
    {
        EstimateTable.Numbers(estimate, _numbers);
        if (_estimates is not null)
        {
            EstimateTable.Write(_estimates, clock, estimate.Time, _numbers, estimate.Status);
        }

        _broker?.Publish(estimate, clock);
        _options.OnEstimate?.Invoke(estimate);
        Rows++;
    }

    public void Publish(PlantEvent happened, Clock clock)
    {
        ResultLog.Write(_options.Logger, clock, happened);
        _events?.Write(happened, clock);
        _broker?.Publish(happened, clock);
        _options.OnEvent?.Invoke(happened);
    }

    /// <summary>Lets readers see all that has been written.</summary>
    public void Flush()
    {
        _estimates?.Flush();
        _events?.Flush();
        _broker?.ShowValues();
    }

    /// <summary>
    /// Returns once a crash could lose nothing that has been published. A checkpoint may then pass it.
    /// </summary>
    public void Secure()
    {
        Flush();
        _events?.Secure();
        _broker?.Flush();
    }

    public void Dispose()
    {
        _events?.Dispose();
        _broker?.Dispose();
    }
}
