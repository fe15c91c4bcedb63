namespace Sonda;

/// <summary>Takes what a live run gives out.</summary>
internal interface ILiveSink
{
    /// <summary>A new row's estimate, or the present one after a revision.</summary>
    void Publish(Estimate estimate, Clock clock);

    void Publish(PlantEvent happened, Clock clock);
}

/// <summary>Keeps a live run's past rows right, when a late result or a wrong stamp changes them.</summary>
internal interface ICorrections
{
    /// <summary>The rows from this model time on no longer hold, nor do their events.</summary>
    void Withdraw(double from);

    /// <summary>A row that was withdrawn or left out, as it has been worked out again. It has its events.</summary>
    void Restate(Estimate estimate, Clock clock);

    /// <summary>A reading of an earlier model time, whose row keeps the estimate that it had.</summary>
    void AddReading(int sensor, double time, double reading);
}
