namespace Sonda;

/// <summary>One alarm at the end of a run.</summary>
public sealed class AlarmResult
{
    /// <param name="alarm">One of the estimator's.</param>
    /// <param name="estimator">As it stands after the last row.</param>
    /// <param name="events">The run's, with all of its alarms.</param>
    /// <param name="clock">Writes the times.</param>
    internal AlarmResult(Alarm alarm, Estimator estimator, IEnumerable<PlantEvent> events, Clock clock)
    {
        Spec = alarm.Spec;
        IsActive = estimator.IsActive(Name);
        Fired = [.. events.Where(happened => happened.Kind == EventKind.Alarm && happened.Name == Name)];
        Forecast = estimator.Forecast(Name) is { } forecast && clock.CanShow(forecast.Time) ? forecast : null;
        string history = DescribeHistory(estimator.Estimate, clock);
        string outlook = Forecast is null ? "" : " " + Describe(alarm, Forecast, estimator.Estimate.Time, clock);
        Finding = $"The alarm '{Name}' {history}{outlook}";
    }

    /// <summary>The alarm's name.</summary>
    public string Name => Spec.Name;

    /// <summary>The state, parameter or output that it watches.</summary>
    public string Watch => Spec.Watch;

    /// <summary>Whether it has fired and not yet cleared.</summary>
    public bool IsActive { get; }

    /// <summary>An event for each time that it fired.</summary>
    public IReadOnlyList<PlantEvent> Fired { get; }

    /// <summary>When its limit will be reached; null without a clear trend towards it.</summary>
    public Forecast? Forecast { get; }

    internal Core.AlarmSpec Spec { get; }

    /// <summary>All of this in words.</summary>
    internal string Finding { get; }

    internal static string Describe(Alarm alarm, Forecast forecast, double now, Clock clock)
    {
        string latest = clock.CanShow(forecast.Latest) ? clock.ShowRoughly(forecast.Latest) : "never";
        return $"At its present trend, {alarm.Spec.Watch} reaches {Wording.Show(alarm.Spec.Limit)} "
            + $"in {clock.ShowLength(forecast.Time - now)}, at {clock.ShowRoughly(forecast.Time)} "
            + $"(95%: {clock.ShowRoughly(forecast.Earliest)} to {latest}).";
    }

    private bool IsPastLimit(double value) =>
        Spec.Condition switch
        {
            Core.Condition.Above => value > Spec.Limit,
            Core.Condition.Below => value < Spec.Limit,
            _ => false,
        };

    private string DescribeHistory(Estimate final, Clock clock)
    {
        if (Fired is [.., var last])
        {
            string times = Fired.Count > 1 ? $"{Fired.Count} times, last " : "";
            string state = IsActive ? "is still active" : "has since cleared";
            return $"fired {times}at {clock.ShowRoughly(last.Time)}: {last.Message} It {state}.";
        }

        return !IsActive && IsPastLimit(final[Spec.Watch].Value)
            ? $"has not fired: {Spec.Watch} is past its limit, but the estimate has not settled."
            : "has not fired.";
    }
}
