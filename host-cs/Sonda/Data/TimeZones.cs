using TimeZoneConverter;

namespace Sonda;

/// <summary>Finds a time zone by its IANA name or its Windows name, on every system.</summary>
internal static class TimeZones
{
    /// <summary>No zone is further from UTC.</summary>
    private const int MostOffsetHours = 14;

    public static TimeZoneInfo Read(Setting zone)
    {
        string name = zone.Text();
        if (name is "UTC" or "utc" or "Z")
        {
            return TimeZoneInfo.Utc;
        }

        if ((FixedOffset(name) ?? Find(name, SystemZone)) is { } found)
        {
            return found;
        }

        IEnumerable<string> known = TZConvert.KnownIanaTimeZoneNames.Concat(TZConvert.KnownWindowsTimeZoneIds);
        string nearName = Wording.SuggestNear(name, known) is { } suggestion ? " " + suggestion : "";
        throw zone.Refusal(
            $"There is no time zone {Wording.Quote(name)}. "
                + $"Give a name such as \"Europe/Berlin\", or an offset such as \"+01:00\".{nearName}"
        );
    }

    /// <summary>
    /// A system knows one kind of name, and .NET converts the other only with ICU, which the tool leaves out.
    /// </summary>
    /// <param name="name">Of either kind.</param>
    /// <param name="lookUp">Gives the system's zone of a name, or null.</param>
    public static TimeZoneInfo? Find(string name, Func<string, TimeZoneInfo?> lookUp)
    {
        if (lookUp(name) is { } zone)
        {
            return zone;
        }

        bool hasOtherName =
            TZConvert.TryIanaToWindows(name, out string? otherName) || TZConvert.TryWindowsToIana(name, out otherName);
        return hasOtherName && otherName is not null ? lookUp(otherName) : null;
    }

    private static TimeZoneInfo? SystemZone(string name) =>
        TimeZoneInfo.TryFindSystemTimeZoneById(name, out TimeZoneInfo? zone) ? zone : null;

    private static TimeZoneInfo? FixedOffset(string name)
    {
        if (
            name is not ['+' or '-', _, _, ':', _, _]
            || !TimeSpan.TryParse(name.TrimStart('+'), null, out TimeSpan offset)
        )
        {
            return null;
        }

        return Math.Abs(offset.TotalHours) <= MostOffsetHours
            ? TimeZoneInfo.CreateCustomTimeZone(name, offset, name, name)
            : null;
    }
}
