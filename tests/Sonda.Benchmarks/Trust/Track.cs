namespace Sonda.Benchmarks;

/// <summary>An event, and the row on which it was raised.</summary>
internal sealed record RaisedEvent(int Row, PlantEvent Event)
{
    public override string ToString() => $"{Event.Kind} {Event.Name} {Event.Fault}".TrimEnd() + $" at row {Row}";
}

/// <summary>What one method made of a record, beside the truth. It ends early if the method fails.</summary>
internal sealed class Track
{
    /// <summary>An honest estimate is this many deviations out on fewer than 1 row in 10,000.</summary>
    public const double FarOut = 4;

    // An error under this share of the job's std is below the integrator's tolerance, as when oxygen decays to 1e-25.
    private const double Unresolved = 1e-6;

    // Enough to see how a trial went wrong, on one line.
    private const int MostEventsShown = 8;

    private readonly PlantRecord _record;

    public Track(PlantRecord record, Method method)
    {
        _record = record;
        try
        {
            foreach (Estimate estimate in Estimator.Create(record.Plant.Model, method).Run(record.Rows))
            {
                Events.AddRange(estimate.Events.Select(raised => new RaisedEvent(Estimates.Count, raised)));
                Estimates.Add(estimate);
            }
        }
        catch (EstimationException)
        {
            HasFailed = true;
        }
    }

    public bool HasFailed { get; }

    public List<Estimate> Estimates { get; } = [];

    public List<RaisedEvent> Events { get; } = [];

    /// <summary>How many of its deviations an estimate is from the truth; infinite if it is not a number.</summary>
    public static double Miss(Quantity estimate, double truth)
    {
        double miss = estimate.Value == truth ? 0 : Math.Abs(estimate.Value - truth) / estimate.Std;
        return double.IsNaN(miss) ? double.PositiveInfinity : miss;
    }

    public Quantity At(int row, int variable) =>
        row < Estimates.Count ? Estimates[row][variable] : new(double.NaN, double.NaN);

    public double Miss(int row, int variable)
    {
        Quantity estimate = At(row, variable);
        double truth = _record.Truth[row][variable];
        bool isResolved = !(Math.Abs(estimate.Value - truth) < Unresolved * _record.Plant.Variables[variable].Std);
        return isResolved ? Miss(estimate, truth) : 0;
    }

    /// <summary>The share of some rows on which any state or parameter is far out.</summary>
    public Share FarRows(IEnumerable<int> rows) =>
        Share.Of(rows, row =>
            Enumerable.Range(0, _record.Plant.Variables.Count).Any(variable => Miss(row, variable) > FarOut)
        );

    public RaisedEvent[] Raised(params EventKind[] kinds) =>
        [.. Events.Where(raised => kinds.Contains(raised.Event.Kind))];

    /// <summary>The first events that name an instrument or doubt the model, in words.</summary>
    public string Account()
    {
        RaisedEvent[] events = Raised(EventKind.Fault, EventKind.Restored, EventKind.Misfit, EventKind.Recovery);
        string shown = string.Join(", ", events.Take(MostEventsShown));
        return events.Length switch
        {
            0 => "no events",
            <= MostEventsShown => shown,
            _ => $"{shown} and {events.Length - MostEventsShown} more",
        };
    }
}
