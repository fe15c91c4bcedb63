namespace Sonda;

/// <summary>What an event reports.</summary>
public enum EventKind
{
    /// <summary>An alarm fired.</summary>
    Alarm,

    /// <summary>An alarm's estimate has returned.</summary>
    Cleared,

    /// <summary>A sensor gave an outlier.</summary>
    Outlier,

    /// <summary>A sensor has been silent for much longer than usual.</summary>
    Outage,

    /// <summary>A sensor keeps reading to one side of its prediction.</summary>
    Bias,

    /// <summary>The estimate was found afresh, after a poor guess or a sudden change.</summary>
    Recovery,

    /// <summary>A period of rows that are not valid has begun.</summary>
    Skipped,

    /// <summary>The equations could not be evaluated, and the estimate is held.</summary>
    Failure,

    /// <summary>A row came too late to be used.</summary>
    Late,

    /// <summary>A line or a message of a live feed could not be read.</summary>
    Malformed,

    /// <summary>A sensor or an input has failed, and is set aside.</summary>
    Fault,

    /// <summary>An instrument that was set aside is used again.</summary>
    Restored,

    /// <summary>The model does not fit the readings, and no failure or change explains why.</summary>
    Misfit,

    /// <summary>A live feed, or one of its signals, has been silent for much longer than usual.</summary>
    Silent,

    /// <summary>A live feed, or a signal, that was silent is heard again.</summary>
    Resumed,

    /// <summary>A live feed's clock jumped, or was set back, and the estimate was carried over.</summary>
    Clock,

    /// <summary>Messages of a live feed have been lost on their way, or may have been.</summary>
    Lost,

    /// <summary>A live feed was read in a way that its user should know of.</summary>
    Notice,

    /// <summary>
    /// A tag of a learnt model is outside the range or the correlations that it was learnt from, or missing.
    /// </summary>
    Unfamiliar,
}

/// <summary>How an instrument has failed.</summary>
public enum FaultKind
{
    /// <summary>It jumped to one value, such as zero or full scale, and stays there.</summary>
    Dead,

    /// <summary>It repeats its last good reading.</summary>
    Stuck,

    /// <summary>It reads too high or too low by a steady amount.</summary>
    Offset,

    /// <summary>Its error keeps growing.</summary>
    Drifting,

    /// <summary>It scatters far more than its <c>std</c>.</summary>
    Noisy,

    /// <summary>It is an input, and the plant does not behave as its value says.</summary>
    WrongInput,
}

/// <summary>Something that happened, reported once for each episode.</summary>
public sealed class PlantEvent
{
    internal PlantEvent(double time, EventKind kind, string name, string message) =>
        (Time, Kind, Name, Message) = (time, kind, name, message);

    /// <summary>The model time of the row.</summary>
    public double Time { get; }

    /// <summary>What it reports.</summary>
    public EventKind Kind { get; }

    /// <summary>How the instrument failed, for a fault, its end, or an outlier of an input; otherwise null.</summary>
    public FaultKind? Fault { get; internal init; }

    /// <summary>The model time at which a fault, its end, a change or a misfit began; otherwise null.</summary>
    public double? Since { get; internal init; }

    /// <summary>The alarm or the instrument; empty if it concerns the whole plant.</summary>
    public string Name { get; }

    /// <summary>What happened, in words.</summary>
    public string Message { get; }

    /// <summary>Whether the estimate of its row raised it, so that a revision of that row may take it back.</summary>
    internal bool IsOfRow { get; init; }

    /// <inheritdoc/>
    public override string ToString() => $"{Wording.Exact(Time)} {Wording.Word(Kind)}: {Message}";

    /// <summary>The events of a monitor's latest row. The core's kinds have the same numbers as these.</summary>
    internal static PlantEvent[] Of(Core.Monitor monitor) =>
        monitor.Events.Count == 0 ? [] : [.. monitor.Events.Select(record => Of(monitor, record))];

    private static PlantEvent Of(Core.Monitor monitor, Core.EventRecord record)
    {
        var kind = (EventKind)record.Kind;
        bool hasFault = kind is EventKind.Fault or EventKind.Restored || record.Fault == Core.FaultKind.WrongInput;
        Core.Stage stage = monitor.Estimator.History.Latest;
        return new(stage.RecordTime, kind, monitor.NameOf(record), monitor.Describe(record))
        {
            IsOfRow = true,
            Fault = hasFault ? (FaultKind)record.Fault : null,
            Since = double.IsNaN(record.Since) ? null : stage.ToRecord(record.Since),
        };
    }
}
