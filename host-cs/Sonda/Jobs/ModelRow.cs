namespace Sonda;

/// <summary>A row as a job's model takes it: in its time, its order and its units.</summary>
internal sealed class ModelRow(int inputCount, int sensorCount)
{
    public double Time { get; set; }

    /// <summary>Null if the record has no batches.</summary>
    public Batch? Batch { get; set; }

    public bool StartsBatch { get; set; }

    /// <summary>The equations' t.</summary>
    public double OwnTime => Batch?.OwnTime(Time) ?? Time;

    public Place Place { get; set; }

    /// <summary>The inputs, then the readings. NaN where missing.</summary>
    public double[] Values { get; } = new double[inputCount + sensorCount];

    public ReadOnlySpan<double> Inputs => Values.AsSpan(0, inputCount);

    public ReadOnlySpan<double> Readings => Values.AsSpan(inputCount);

    /// <inheritdoc cref="DataRow.Revised"/>
    public bool[]? Revised { get; set; }

    /// <summary>No row before this time will be revised.</summary>
    public double SettledTime { get; set; }

    public ModelRow Copy()
    {
        var copy = new ModelRow(inputCount, sensorCount)
        {
            Time = Time,
            Batch = Batch,
            StartsBatch = StartsBatch,
            Place = Place,
            Revised = Revised,
            SettledTime = SettledTime,
        };
        Values.CopyTo(copy.Values, 0);
        return copy;
    }

    public Row ToRow() => new(OwnTime, Inputs.ToArray(), Readings.ToArray()) { StartsBatch = StartsBatch };
}

/// <summary>Gives each input and sensor its value from a row of data.</summary>
/// <param name="bindings">The inputs, then the sensors.</param>
/// <param name="slots">The position of each one's signal in a row of data.</param>
internal sealed class Binder(Binding[] bindings, int[] slots)
{
    public ModelRow Row { get; } =
        new(bindings.Count(binding => binding.IsInput), bindings.Count(binding => !binding.IsInput));

    public BatchPlacer Batches { get; } = new();

    /// <param name="data">The row.</param>
    /// <param name="clock">Turns its time into the model's.</param>
    /// <param name="settledTime">In the source's terms.</param>
    public void Bind(DataRow data, Clock clock, double settledTime)
    {
        Row.Time = clock.ToModel(data.Time);
        Row.Place = data.Place;
        Row.SettledTime = clock.ToModel(settledTime);
        if (clock.Batches is not null)
        {
            Row.StartsBatch = data.Revised is null && Batches.Add(Row.Time, clock);
            Row.Batch = Batches.Current;
            Row.Time += Row.Batch?.Shift ?? 0;
            Row.SettledTime += Row.Batch?.Shift ?? 0;
        }

        Row.Revised = data.Revised is null ? null : Marks(data.Revised);
        for (int i = 0; i < bindings.Length; i++)
        {
            Row.Values[i] = bindings[i].ValueOf(data.Values[slots[i]]);
        }
    }

    private bool[] Marks(bool[] bySignal) => Array.ConvertAll(slots, slot => bySignal[slot]);
}
