using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The instruments' health as summary.json and the findings give it.</summary>
internal static class HealthSummary
{
    /// <summary>A screenful. When a whole rack fails, one more sentence names the rest.</summary>
    private const int MostFindings = 20;

    /// <summary>Sensors and inputs stand apart, since they may share a name.</summary>
    public static JsonObject ToJson(RunHealth health, Clock clock) =>
        new()
        {
            ["sensors"] = Json.Object(health.Sensors, sensor => sensor.Name, sensor => ToJson(sensor, clock)),
            ["inputs"] = Json.Object(health.Inputs, input => input.Name, input => ToJson(input, clock)),
        };

    /// <summary>A sentence for each instrument that failed, those still set aside first.</summary>
    public static IEnumerable<string> Findings(RunHealth health, Clock clock)
    {
        InstrumentHealth[] failed = [.. health.TroubledFirst().Where(instrument => instrument.FaultCount > 0)];
        foreach (InstrumentHealth instrument in failed.Take(MostFindings))
        {
            yield return Finding(instrument, clock);
        }

        if (failed.Length > MostFindings)
        {
            string rest = Wording.List(failed.Skip(MostFindings).Select(instrument => instrument.Name));
            yield return $"{rest} failed too; summary.json has each under 'instruments'.";
        }
    }

    /// <summary>About the latest fault of an instrument that has had one.</summary>
    public static string Finding(InstrumentHealth instrument, Clock clock)
    {
        InstrumentFault fault = instrument.Faults[^1];
        string subject = $"The {(instrument.IsInput ? "input" : "sensor")} '{instrument.Name}'";
        string failed =
            instrument.FaultCount > 1 ? $"failed {Wording.Count(instrument.FaultCount, "time")}, last" : "failed";
        string onset = $"at {clock.ShowRoughly(fault.Since)} ({Word(fault.Kind)})";
        string outcome = fault.Until is { } until
            ? $"agreed again from {clock.ShowRoughly(until)}"
            : "is still set aside";
        return $"{subject} {failed} {onset}, was named at {clock.ShowRoughly(fault.Named)}, and {outcome}.";
    }

    /// <summary>A kind of fault in prose.</summary>
    public static string Word(FaultKind kind) => Wording.Word(kind).Replace('_', ' ');

    private static JsonObject ToJson(InstrumentHealth instrument, Clock clock) =>
        new()
        {
            ["state"] = Wording.Word(instrument.State),
            ["fault_count"] = instrument.FaultCount,
            ["faults"] = Json.Array(instrument.Faults, fault => new JsonObject
            {
                ["kind"] = Wording.Word(fault.Kind),
                ["since"] = clock.ToJson(fault.Since),
                ["named"] = clock.ToJson(fault.Named),
                ["until"] = fault.Until is { } until ? clock.ToJson(until) : null,
            }),
        };
}
