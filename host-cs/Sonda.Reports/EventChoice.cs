namespace Sonda.Reports;

/// <summary>Which events a report keeps when it has no room for all.</summary>
internal static class EventChoice
{
    /// <summary>Alarms, then faults and their ends, then the rest; each group in order of time.</summary>
    public static IEnumerable<PlantEvent> GravestFirst(this IEnumerable<PlantEvent> events) =>
        events
            .OrderByDescending(happened => happened.Kind == EventKind.Alarm)
            .ThenByDescending(happened => happened.Kind is EventKind.Fault or EventKind.Restored or EventKind.Misfit);
}
