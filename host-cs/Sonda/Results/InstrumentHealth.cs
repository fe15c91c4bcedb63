namespace Sonda;

/// <summary>How an instrument is, from best to worst.</summary>
public enum InstrumentState
{
    /// <summary>No trouble was found.</summary>
    Good,

    /// <summary>Its latest reading was an outlier.</summary>
    Outlier,

    /// <summary>It gives no readings.</summary>
    Outage,

    /// <summary>It is set aside.</summary>
    Failed,
}

/// <summary>One failure of an instrument, in model time.</summary>
/// <param name="Kind">How it failed.</param>
/// <param name="Since">Its onset.</param>
/// <param name="Detected">The row on which it was found.</param>
/// <param name="Until">When the instrument agreed again, or its next fault began; null while it lasts.</param>
public sealed record InstrumentFault(FaultKind Kind, double Since, double Detected, double? Until);

/// <summary>The health of one sensor or input over a run.</summary>
public sealed class InstrumentHealth
{
    /// <summary>More than anyone reads; events.csv has them all.</summary>
    private const int MostFaults = 100;

    private readonly List<InstrumentFault> _faults = [];

    /// <summary>The first row since its latest reading; null if the latest row had one.</summary>
    private double? _silentSince;
    private bool _hasRead;

    internal InstrumentHealth(string name, bool isInput)
    {
        Name = name;
        IsInput = isInput;
    }

    /// <summary>Its name in the job. A sensor and an input may share one.</summary>
    public string Name { get; }

    /// <summary>Whether it is an input, and not a sensor.</summary>
    public bool IsInput { get; }

    /// <summary>Its latest hundred faults, in order.</summary>
    public IReadOnlyList<InstrumentFault> Faults => _faults;

    /// <summary>How often it has failed.</summary>
    public long FaultCount { get; private set; }

    /// <summary>Its state at the last row.</summary>
    public InstrumentState State => WorstOf(IsSetAside, Outages.IsOpen, Outliers.IsOpen);

    /// <summary>The worst state that it has been in.</summary>
    internal InstrumentState Worst => WorstOf(FaultCount > 0, Outages.All.Count > 0, Outliers.All.Count > 0);

    internal Periods Outages { get; } = new();

    internal Periods Outliers { get; } = new();

    /// <summary>The periods of the faults that are no longer in <see cref="Faults"/>.</summary>
    internal Periods EarlierFaults { get; } = new();

    private bool IsSetAside => _faults is [.., { Until: null }];

    internal void AddReading(double time, bool isLeftOut)
    {
        _hasRead = true;
        _silentSince = null;
        Outages.Observe(time, holds: false);

        // The readings of an instrument that is set aside are left out too, but its fault explains them.
        Outliers.Observe(time, isLeftOut && !IsSetAside);
    }

    /// <summary>A row without a reading. That is no outage yet: a laboratory is silent on most rows.</summary>
    internal void AddSilence(double time)
    {
        _silentSince ??= time;
        Outages.Observe(time, Outages.IsOpen);
    }

    /// <summary>The silence has lasted too long, so all of it is an outage.</summary>
    internal void BeginOutage(double time)
    {
        double since = _silentSince ?? time;
        Outliers.Observe(since, holds: false);
        Outages.Add(since, time);
        Outages.Observe(time, holds: true);
    }

    internal void BeginFault(FaultKind kind, double since, double detected)
    {
        EndFault(since);
        if (_faults.Count == MostFaults)
        {
            InstrumentFault oldest = _faults[0];
            EarlierFaults.Add(oldest.Since, oldest.Until ?? since);
            _faults.RemoveAt(0);
        }

        _faults.Add(new(kind, since, detected, Until: null));
        FaultCount++;
    }

    internal void EndFault(double until)
    {
        if (IsSetAside)
        {
            InstrumentFault fault = _faults[^1];
            _faults[^1] = fault with { Until = Math.Max(fault.Since, until) };
        }
    }

    /// <summary>A short run ends before an outage event is due, but what never read must not pass for good.</summary>
    internal void Finish(double time)
    {
        if (!_hasRead && _silentSince is not null)
        {
            BeginOutage(time);
        }
    }

    private static InstrumentState WorstOf(bool isFailed, bool isOutage, bool isOutlier) =>
        (isFailed, isOutage, isOutlier) switch
        {
            (true, _, _) => InstrumentState.Failed,
            (_, true, _) => InstrumentState.Outage,
            (_, _, true) => InstrumentState.Outlier,
            _ => InstrumentState.Good,
        };
}
