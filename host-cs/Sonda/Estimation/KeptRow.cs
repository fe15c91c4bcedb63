namespace Sonda;

/// <summary>A row that an estimator has taken, and may have to take again.</summary>
internal sealed class KeptRow(Core.Model model)
{
    /// <summary>The inputs' last values when it was last taken. Only a model with analysers needs them.</summary>
    private readonly double[] _seen = [.. model.Inputs.Where(_ => model.Analysers.Exist).Select(_ => double.NaN)];

    public double Time { get; set; }

    /// <summary>The inputs, then the readings.</summary>
    public double[] Values { get; } = new double[model.Inputs.Length + model.Sensors.Length];

    /// <summary>The kind and the subject of each event that it raised when it was last taken.</summary>
    public List<(Core.EventKind Kind, int Subject)> Events { get; } = new(capacity: 2);

    /// <summary>The monitor's state before this row. Only some rows have it.</summary>
    public Snapshot? Snapshot { get; set; }

    public void Fill(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        Time = time;
        inputs.CopyTo(Values);
        readings.CopyTo(Values.AsSpan(inputs.Length));
    }

    public void StepOn(Core.Monitor monitor) =>
        monitor.Step(Time, Values.AsSpan(0, model.Inputs.Length), Values.AsSpan(model.Inputs.Length));

    /// <summary>An input's value on this row, or the one that it holds from an earlier row.</summary>
    public double LastValueOf(int input) => double.IsNaN(Values[input]) ? _seen[input] : Values[input];

    public void NoteOutcome(Core.Monitor monitor)
    {
        Array.Copy(monitor.Estimator.History.Latest.Seen, _seen, _seen.Length);
        Events.Clear();
        foreach (Core.EventRecord record in monitor.Events)
        {
            Events.Add((record.Kind, record.Subject));
        }
    }

    public void Persist(Core.Archive archive)
    {
        Time = archive.Number(Time);
        archive.Numbers(Values);
    }
}
