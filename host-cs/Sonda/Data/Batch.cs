namespace Sonda;

/// <summary>
/// One batch of a record. Where its own clock starts again, it is moved along so that model time never goes back.
/// </summary>
/// <param name="Name">As the data has it.</param>
/// <param name="Start">The model time of its first row.</param>
/// <param name="Shift">Model time less the time that the data gives.</param>
/// <param name="Origin">The model time at which the equations' t is 0.</param>
/// <param name="RestartsClock">Whether the time since the batch before is unknown.</param>
internal sealed record Batch(string Name, double Start, double Shift, double Origin, bool RestartsClock)
{
    /// <summary>The equations' t at a model time.</summary>
    public double OwnTime(double time) => Core.Batches.OwnTime(time, Origin);
}

/// <summary>The batches that a reading has met so far, in order of model time.</summary>
/// <param name="column">What the results call their column of names.</param>
internal sealed class BatchTimeline(string column)
{
    private readonly List<Batch> _batches = [];

    public string Column => column;

    public IReadOnlyList<Batch> Batches => _batches;

    /// <summary>A second reading of the record meets the same batches, and adds none.</summary>
    public void Add(Batch batch)
    {
        if (_batches.Count == 0 || batch.Start > _batches[^1].Start)
        {
            _batches.Add(batch);
        }
    }

    /// <summary>Forgets all but the latest, as a run without end must.</summary>
    public void Keep(int latest) => _batches.RemoveRange(0, Math.Max(0, _batches.Count - latest));

    /// <summary>The batch of a model time; null before there is any.</summary>
    public Batch? At(double time)
    {
        int low = 0;
        int high = _batches.Count - 1;
        while (low < high)
        {
            int middle = (low + high + 1) / 2;
            (low, high) = _batches[middle].Start <= time ? (middle, high) : (low, middle - 1);
        }

        return _batches.ElementAtOrDefault(low);
    }
}
