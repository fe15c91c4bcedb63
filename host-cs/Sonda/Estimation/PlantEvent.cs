namespace Sonda;

/// <summary>What an event reports.</summary>
public enum EventKind
{
    /// <summary>An alarm fired.</summary>
    Alarm,

    /// <summary>An alarm's estimate has returned.</summary>
    Cleared,

    /// <summary>A sensor gave a wild reading.</summary>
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
}

/// <summary>Something that happened, reported once for each episode.</summary>
public sealed class PlantEvent
{
    internal PlantEvent(double time, EventKind kind, string name, string message) => (Time, Kind, Name, Message) = (time, kind, name, message);

    /// <summary>The model time of the row.</summary>
    public double Time { get; }

    /// <summary>What it reports.</summary>
    public EventKind Kind { get; }

    /// <summary>The alarm or the sensor; empty if it concerns the whole plant.</summary>
    public string Name { get; }

    /// <summary>What happened, in words.</summary>
    public string Message { get; }

    /// <inheritdoc/>
    public override string ToString() => $"{Wording.Exact(Time)} {Wording.Word(Kind)}: {Message}";

    /// <summary>The events of a monitor's latest row. The core's kinds have the same numbers as these.</summary>
    internal static PlantEvent[] Of(Core.Monitor monitor) => monitor.Events.Count == 0
        ? []
        : [.. monitor.Events.Select(e => new PlantEvent(monitor.Estimator.History.Latest.Time, (EventKind)e.Kind, monitor.NameOf(e), monitor.Describe(e)))];
}
