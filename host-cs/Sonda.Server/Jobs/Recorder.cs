namespace Sonda.Server;

/// <summary>
/// Turns what one run gives out into changes to the history, which wait here until they are committed.
/// </summary>
internal sealed class Recorder : ILiveSink, ICorrections
{
    /// <summary>Summaries are brought up to date after so many rows, which saves most of their writing.</summary>
    private const int RowsBetweenSummaries = 4 * Summaries.BlockLength;

    private StoredClock? _clock;
    private int _unsummarisedRows;

    public Recorder(long run, Model model)
    {
        Run = run;
        Layout = Layout.Of(model);

        // Jobs that get their rows together should not all sum them up together.
        _unsummarisedRows = (int)(run % RowsBetweenSummaries);
        Changes.Add(writer => writer.AddLayout(Layout));
    }

    public long Run { get; }

    public Layout Layout { get; }

    public List<Action<HistoryWriter>> Changes { get; } = [];

    public void Publish(Estimate estimate, Clock clock)
    {
        var row = new StoredRow(estimate.Time, Layout, estimate.Status, Layout.NumbersOf(estimate));
        StoredClock stored = StoredClock.Of(clock, row.Time);
        if (stored != _clock)
        {
            _clock = stored;
            Changes.Add(writer => writer.PutClock(Run, row.Time, stored));
        }

        Changes.Add(writer => writer.PutRow(Run, row));
        _unsummarisedRows++;
    }

    public void Publish(PlantEvent happened, Clock clock)
    {
        StoredEvent stored = StoredEvent.Of(happened, clock);
        Changes.Add(writer => writer.PutEvent(Run, stored));
    }

    public void Withdraw(double from)
    {
        _clock = null;

        // Before the first row there is no time, and all goes.
        double start = double.IsNaN(from) ? double.NegativeInfinity : from;
        Changes.Add(writer => writer.Withdraw(Run, start));
    }

    public void Restate(Estimate estimate, Clock clock)
    {
        Publish(estimate, clock);
        foreach (PlantEvent happened in estimate.Events)
        {
            Publish(happened, clock);
        }
    }

    public void AddReading(int sensor, double time, double reading) =>
        Changes.Add(writer => writer.PutReading(Run, Layout.Sensors[sensor], time, reading));

    /// <summary>Call before a commit.</summary>
    public void Summarise()
    {
        if (_unsummarisedRows >= RowsBetweenSummaries)
        {
            _unsummarisedRows %= RowsBetweenSummaries;
            Changes.Add(writer => writer.Summarise(Run));
        }
    }
}
