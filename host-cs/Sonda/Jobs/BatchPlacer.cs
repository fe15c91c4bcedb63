namespace Sonda;

/// <summary>Puts a record's batches one after another in model time, as their rows come.</summary>
internal sealed class BatchPlacer
{
    /// <summary>Of a batch that has had no row yet.</summary>
    private string? _nextName;
    private double _lastTime = double.NegativeInfinity;
    private double _lastStep = 1;

    /// <summary>Null before the first row, and in a record without batches.</summary>
    public Batch? Current { get; private set; }

    /// <summary>Makes the next new row the first of a batch.</summary>
    public void Start(string name) => _nextName = name;

    /// <summary>Notes a new row.</summary>
    /// <param name="time">In model units, by the data's own clock.</param>
    /// <param name="clock">Learns of a new batch.</param>
    /// <returns>Whether it starts a batch.</returns>
    public bool Add(double time, Clock clock)
    {
        double shift = Current?.Shift ?? 0;
        if (_nextName is not { } name)
        {
            _lastStep = time + shift > _lastTime ? time + shift - _lastTime : _lastStep;
            _lastTime = time + shift;
            return false;
        }

        bool restartsClock = time + shift <= _lastTime;
        shift = restartsClock ? _lastTime + _lastStep - time : shift;
        _lastTime = time + shift;
        _nextName = null;

        // With stamps, t runs from the batch's first row, as it runs from a record's.
        Current = new(name, _lastTime, shift, Origin: clock.IsStamped ? _lastTime : shift, restartsClock);
        clock.Batches?.Add(Current);
        return true;
    }

    public void Persist(Core.Archive archive)
    {
        _nextName = archive.Flag(_nextName is not null) ? archive.Text(_nextName ?? "") : null;
        _lastTime = archive.Number(_lastTime);
        _lastStep = archive.Number(_lastStep);
        Batch batch = Current ?? new("", 0, 0, 0, false);
        Current = archive.Flag(Current is not null)
            ? new(
                archive.Text(batch.Name),
                archive.Number(batch.Start),
                archive.Number(batch.Shift),
                archive.Number(batch.Origin),
                archive.Flag(batch.RestartsClock)
            )
            : null;
    }
}
