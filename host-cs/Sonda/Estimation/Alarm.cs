namespace Sonda;

/// <summary>A limit on a state, parameter or output. None fires while the estimate is still settling.</summary>
public sealed class Alarm
{
    internal const int DefaultWithin = 24;

    internal Alarm(string name, string watch, Core.Condition condition, double limit, int within)
    {
        ArgumentNullException.ThrowIfNull(name);
        ArgumentNullException.ThrowIfNull(watch);
        Spec = new(name, watch, condition, limit, within);
    }

    /// <summary>The name under which its events are reported.</summary>
    public string Name => Spec.Name;

    internal Core.AlarmSpec Spec { get; }

    /// <summary>Fires when the estimate passes above the limit, and rearms once it has clearly returned.</summary>
    public static Alarm Above(string name, string watch, double limit) =>
        new(name, watch, Core.Condition.Above, limit, DefaultWithin);

    /// <summary>Fires when the estimate passes below the limit, and rearms once it has clearly returned.</summary>
    public static Alarm Below(string name, string watch, double limit) =>
        new(name, watch, Core.Condition.Below, limit, DefaultWithin);

    /// <summary>Fires when the estimate rises by this fraction of its recent level within this many rows.</summary>
    public static Alarm Rise(string name, string watch, double fraction, int within = DefaultWithin) =>
        new(name, watch, Core.Condition.Rise, fraction, within);

    /// <summary>Fires when the estimate drops by this fraction of its recent level within this many rows.</summary>
    public static Alarm Drop(string name, string watch, double fraction, int within = DefaultWithin) =>
        new(name, watch, Core.Condition.Drop, fraction, within);
}

/// <summary>When a limit will be reached if the recent trend goes on, in model time, with a 95% interval.</summary>
public sealed class Forecast
{
    internal Forecast(Core.Crossing crossing) =>
        (Time, Earliest, Latest) = (crossing.Time, crossing.Earliest, crossing.Latest);

    /// <summary>The likeliest time.</summary>
    public double Time { get; }

    /// <summary>The start of the interval.</summary>
    public double Earliest { get; }

    /// <summary>The end of the interval; infinite if the limit may never be reached.</summary>
    public double Latest { get; }
}
