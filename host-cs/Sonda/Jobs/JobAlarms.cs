namespace Sonda;

/// <summary>Reads a job's [alarms].</summary>
internal static class JobAlarms
{
    public static Alarm[] Read(Setting root) =>
        [.. root.Table("alarms").Entries.Select(pair => ReadAlarm(pair.Key, pair.Value))];

    private static Alarm ReadAlarm(string name, Setting entry)
    {
        entry.Only(JobKeys.Alarm);
        Core.Condition[] given = Array.FindAll(Enum.GetValues<Core.Condition>(), condition =>
            entry[Wording.Word(condition)] is not null
        );
        if (given is not [var condition])
        {
            throw entry.Refusal(
                $"The alarm '{name}' must have exactly one of above, below, rise and drop. "
                    + "For two limits, add a second alarm."
            );
        }

        Setting? within = entry["within"];
        if (within is not null && condition is Core.Condition.Above or Core.Condition.Below)
        {
            throw within.Refusal("'within' is for rise and drop. Remove it.");
        }

        string watch = entry.Required("watch", "\"a state, parameter or output\"").Text();
        double limit = entry.Nearest(Wording.Word(condition)).Finite();
        return new(name, watch, condition, limit, within?.Whole() ?? Alarm.DefaultWithin);
    }
}
