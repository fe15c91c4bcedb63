namespace Sonda;

/// <summary>How an instrument is, from best to worst. summary.json spells these names.</summary>
internal enum InstrumentState
{
    Good,

    /// <summary>Its latest reading was wild.</summary>
    Wild,

    /// <summary>It gives no readings.</summary>
    Outage,

    /// <summary>It is set aside.</summary>
    Failed,
}

/// <summary>One failure of an instrument, in model time.</summary>
/// <param name="Kind">How it failed.</param>
/// <param name="Since">Its onset.</param>
/// <param name="Named">The row on which it was found.</param>
/// <param name="Until">When the instrument agreed again, or its next fault began; null while it lasts.</param>
internal sealed record InstrumentFault(FaultKind Kind, double Since, double Named, double? Until);

/// <summary>The health of one sensor or input over a run, in bounded memory.</summary>
internal sealed class InstrumentHealth(string name, bool isInput)
{
    /// <summary>More than anyone reads; events.csv has them all.</summary>
    private const int MostFaults = 100;

    private readonly List<InstrumentFault> _faults = [];

    /// <summary>The first row since its latest reading; null if the latest row had one.</summary>
    private double? _silentSince;
    private bool _hasRead;

    public string Name => name;

    public bool IsInput => isInput;

    public Periods Outages { get; } = new();

    public Periods WildReadings { get; } = new();

    /// <summary>The latest faults, in order.</summary>
    public IReadOnlyList<InstrumentFault> Faults => _faults;

    /// <summary>The periods of the faults that are no longer in <see cref="Faults"/>.</summary>
    public Periods EarlierFaults { get; } = new();

    public long FaultCount { get; private set; }

    /// <summary>Its state at the latest row.</summary>
    public InstrumentState State =>
        IsSetAside ? InstrumentState.Failed
        : Outages.IsOpen ? InstrumentState.Outage
        : WildReadings.IsOpen ? InstrumentState.Wild
        : InstrumentState.Good;

    /// <summary>The worst state that it has been in.</summary>
    public InstrumentState Worst =>
        FaultCount > 0 ? InstrumentState.Failed
        : Outages.All.Count > 0 ? InstrumentState.Outage
        : WildReadings.All.Count > 0 ? InstrumentState.Wild
        : InstrumentState.Good;

    private bool IsSetAside => _faults is [.., { Until: null }];

    public void AddReading(double time, bool isLeftOut)
    {
        _hasRead = true;
        _silentSince = null;
        Outages.Observe(time, holds: false);

        // The readings of an instrument that is set aside are left out too, but its fault accounts for them.
        WildReadings.Observe(time, isLeftOut && !IsSetAside);
    }

    /// <summary>A row without a reading. That is no outage yet: a laboratory is silent on most rows.</summary>
    public void AddSilence(double time)
    {
        _silentSince ??= time;
        Outages.Observe(time, Outages.IsOpen);
    }

    /// <summary>The silence has lasted too long, so all of it is an outage.</summary>
    public void BeginOutage(double time)
    {
        double since = _silentSince ?? time;
        WildReadings.Observe(since, holds: false);
        Outages.Add(since, time);
        Outages.Observe(time, holds: true);
    }

    public void BeginFault(FaultKind kind, double since, double named)
    {
        EndFault(since);
        if (_faults.Count == MostFaults)
        {
            InstrumentFault oldest = _faults[0];
            EarlierFaults.Add(oldest.Since, oldest.Until ?? since);
            _faults.RemoveAt(0);
        }

        _faults.Add(new(kind, since, named, Until: null));
        FaultCount++;
    }

    public void EndFault(double until)
    {
        if (IsSetAside)
        {
            InstrumentFault fault = _faults[^1];
            _faults[^1] = fault with { Until = Math.Max(fault.Since, until) };
        }
    }

    /// <summary>A short run ends before an outage event is due, but what never read must not pass for good.</summary>
    public void Finish(double time)
    {
        if (!_hasRead && _silentSince is not null)
        {
            BeginOutage(time);
        }
    }
}
