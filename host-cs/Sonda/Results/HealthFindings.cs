namespace Sonda;

/// <summary>The instruments' faults, in words.</summary>
internal static class HealthFindings
{
    /// <summary>A screenful. When a whole rack fails, one more sentence names the rest.</summary>
    private const int MostFindings = 20;

    /// <summary>A sentence for each instrument that failed, those still set aside first.</summary>
    public static IEnumerable<string> Of(RunHealth health, Clock clock)
    {
        InstrumentHealth[] failed = [.. health.TroubledFirst().Where(instrument => instrument.FaultCount > 0)];
        foreach (InstrumentHealth instrument in failed.Take(MostFindings))
        {
            yield return LatestFault(instrument, clock);
        }

        if (failed.Length > MostFindings)
        {
            string rest = Wording.List(failed.Skip(MostFindings).Select(instrument => instrument.Name));
            yield return $"{rest} failed too; summary.json has each under 'instruments'.";
        }
    }

    /// <summary>For an instrument that has had a fault.</summary>
    public static string LatestFault(InstrumentHealth instrument, Clock clock)
    {
        InstrumentFault fault = instrument.Faults[^1];
        string subject = $"The {(instrument.IsInput ? "input" : "sensor")} '{instrument.Name}'";
        string failed =
            instrument.FaultCount > 1 ? $"failed {Wording.Count(instrument.FaultCount, "time")}, last" : "failed";
        string onset = $"at {clock.ShowRoughly(fault.Since)} ({Word(fault.Kind)})";
        string outcome = fault.Until is { } until
            ? $"agreed again from {clock.ShowRoughly(until)}"
            : "is still set aside";
        return $"{subject} {failed} {onset}, was detected at {clock.ShowRoughly(fault.Detected)}, and {outcome}.";
    }

    /// <summary>A kind of fault in prose.</summary>
    public static string Word(FaultKind kind) => Wording.Word(kind).Replace('_', ' ');
}
