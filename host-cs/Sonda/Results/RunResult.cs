namespace Sonda;

/// <summary>What a run found.</summary>
public sealed class RunResult : JobResult
{
    private readonly RunTally _tally;

    internal RunResult(JobDefinition job, Estimate final, RunTally tally, RunHealth health)
        : base("run", job)
    {
        _tally = tally;
        Final = final;
        Method = job.Options.Method;
        Health = health;
        Instruments = [.. health.Instruments];
    }

    /// <summary>The estimate at the last row.</summary>
    public Estimate Final { get; }

    /// <summary>The alarms, and the first thousand events of each other kind. events.csv has them all.</summary>
    public IReadOnlyList<PlantEvent> Events => _tally.Events;

    /// <summary>The number of rows that were estimated.</summary>
    public long Rows => _tally.Rows;

    /// <summary>Whether the estimates and their bands can be trusted.</summary>
    public Verdict Verdict { get; internal init; }

    /// <summary>The reasons for the verdict, in words.</summary>
    public string VerdictReason { get; internal init; } = "";

    /// <summary>The mean normalised innovation squared for each reading; 1 is ideal. NaN without readings.</summary>
    public double MeanNis { get; internal init; }

    /// <summary>The innovations of each sensor, in the order of <see cref="Model.Sensors"/>.</summary>
    public IReadOnlyList<SensorResult> Sensors { get; internal init; } = [];

    /// <summary>The state of each of the job's alarms, and its forecast.</summary>
    public IReadOnlyList<AlarmResult> Alarms { get; internal init; } = [];

    /// <summary>The health of the sensors, then of the inputs.</summary>
    public IReadOnlyList<InstrumentHealth> Instruments { get; }

    internal Method Method { get; }

    internal bool IsSmoothed { get; init; }

    internal long WindowSolves => _tally.WindowSolves;

    /// <summary>What <c>adapt</c> has multiplied the process noise by.</summary>
    internal double ProcessNoiseFactor { get; init; }

    internal RunHealth Health { get; }

    /// <summary>The number of rows with this status.</summary>
    public long Count(Status status) => _tally.Count(status);

    /// <summary>The number of events of this kind, also those beyond <see cref="Events"/>.</summary>
    public long Count(EventKind kind) => _tally.Count(kind);

    internal override IEnumerable<(double From, double To)> FaultsOn(Chart chart)
    {
        if (chart.Section is not (RunCharts.SensorSection or RunCharts.InputSection))
        {
            return [];
        }

        InstrumentHealth instrument = Health.Of(chart.Title, isInput: chart.Section == RunCharts.InputSection);
        return
        [
            .. instrument.EarlierFaults.All,
            .. instrument.Faults.Select(fault => (fault.Since, fault.Until ?? Health.End)),
        ];
    }
}
