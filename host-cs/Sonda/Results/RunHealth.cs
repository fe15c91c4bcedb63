namespace Sonda;

/// <summary>The health of each instrument, and of the estimate, gathered as a run's rows go by.</summary>
internal sealed class RunHealth
{
    private readonly InstrumentHealth[] _sensors;
    private readonly InstrumentHealth[] _inputs;
    private readonly Dictionary<(string Name, bool IsInput), InstrumentHealth> _byName;

    public RunHealth(IEnumerable<string> sensors, IEnumerable<string> inputs)
    {
        _sensors = [.. sensors.Select(name => new InstrumentHealth(name, isInput: false))];
        _inputs = [.. inputs.Select(name => new InstrumentHealth(name, isInput: true))];
        _byName = Instruments.ToDictionary(instrument => (instrument.Name, instrument.IsInput));
    }

    /// <summary>The time of the first row; NaN before it.</summary>
    public double Start { get; private set; } = double.NaN;

    /// <summary>The time of the latest row.</summary>
    public double End { get; private set; } = double.NaN;

    /// <summary>The status of the latest row.</summary>
    public Status Status { get; private set; }

    public IReadOnlyList<InstrumentHealth> Sensors => _sensors;

    public IReadOnlyList<InstrumentHealth> Inputs => _inputs;

    public IEnumerable<InstrumentHealth> Instruments => _sensors.Concat(_inputs);

    /// <summary>Doubtful rows, and each misfit from its onset.</summary>
    public Periods Doubtful { get; } = new();

    public Periods Degraded { get; } = new();

    public Periods Skipped { get; } = new();

    /// <summary>Rows that could not be evaluated, on which the estimate was held.</summary>
    public Periods Held { get; } = new();

    /// <summary>
    /// A sensor and an input may share a name. Only the kind of event or fault tells which an event means.
    /// </summary>
    public static bool ConcernsInput(PlantEvent happened) =>
        happened.Fault == FaultKind.WrongInput || happened.Kind == EventKind.Unfamiliar;

    public InstrumentHealth Of(string name, bool isInput) => _byName[(name, isInput)];

    /// <summary>Those set aside, then the others by the worst that they have been, then by how they are now.</summary>
    public IEnumerable<InstrumentHealth> TroubledFirst() =>
        Instruments.OrderByDescending(instrument => (instrument.Worst, instrument.State));

    /// <param name="time">The row's model time.</param>
    /// <param name="status">The row's status.</param>
    /// <param name="inputs">Each input's latest value; NaN before its first.</param>
    /// <param name="readings">NaN where a sensor gave none.</param>
    /// <param name="leftOut">For each sensor, whether the estimator left its reading out.</param>
    /// <param name="events">The row's events.</param>
    public void Add(
        double time,
        Status status,
        ReadOnlySpan<double> inputs,
        ReadOnlySpan<double> readings,
        ReadOnlySpan<bool> leftOut,
        IReadOnlyList<PlantEvent> events
    )
    {
        AddStatus(time, status);
        for (int i = 0; i < _inputs.Length; i++)
        {
            AddValue(_inputs[i], inputs[i], isLeftOut: false);
        }

        // A skipped row has no readings, whatever its sensors gave.
        if (status != Status.Skipped)
        {
            for (int j = 0; j < _sensors.Length; j++)
            {
                AddValue(_sensors[j], readings[j], leftOut[j]);
            }
        }

        for (int i = 0; i < events.Count; i++)
        {
            AddEvent(events[i]);
        }
    }

    /// <summary>Call after the last row.</summary>
    public void Finish()
    {
        foreach (InstrumentHealth instrument in Instruments)
        {
            instrument.Finish(End);
        }
    }

    private void AddStatus(double time, Status status)
    {
        Start = double.IsNaN(Start) ? time : Start;
        End = time;
        Status = status;
        Doubtful.Observe(time, status == Status.Doubtful);
        Degraded.Observe(time, status == Status.Degraded);
        Skipped.Observe(time, status == Status.Skipped);
        Held.Observe(time, status == Status.Failed);
    }

    private void AddValue(InstrumentHealth instrument, double value, bool isLeftOut)
    {
        if (double.IsNaN(value))
        {
            instrument.AddSilence(End);
        }
        else
        {
            instrument.AddReading(End, isLeftOut);
        }
    }

    private void AddEvent(PlantEvent happened)
    {
        double since = happened.Since ?? happened.Time;
        switch (happened)
        {
            case { Kind: EventKind.Fault, Fault: { } kind }:
                SubjectOf(happened).BeginFault(kind, since, happened.Time);
                break;
            case { Kind: EventKind.Restored }:
                SubjectOf(happened).EndFault(since);
                break;
            case { Kind: EventKind.Outage }:
                SubjectOf(happened).BeginOutage(End);
                break;

            // Methods that leave no reading out still report outliers.
            case { Kind: EventKind.Outlier }:
                SubjectOf(happened).Outliers.Observe(End, holds: true);
                break;
            case { Kind: EventKind.Misfit }:
                Doubtful.Add(since, happened.Time);
                break;
        }
    }

    private InstrumentHealth SubjectOf(PlantEvent happened) => Of(happened.Name, ConcernsInput(happened));
}
