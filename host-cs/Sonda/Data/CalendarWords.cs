namespace Sonda;

/// <summary>The names of months, weekdays and zones that stamps hold.</summary>
internal static class CalendarWords
{
    // English, then what German, French, Spanish, Portuguese, Italian and Dutch spell otherwise.
    private static readonly string[][] Months =
    [
        ["jan", "ene", "gen", "jän"],
        ["feb", "fev", "fév"],
        ["mar", "mär", "mrz", "mrt", "maa"],
        ["apr", "abr", "avr"],
        ["may", "mai", "mag", "mei"],
        ["jun", "juin", "giu"],
        ["jul", "juil", "lug"],
        ["aug", "ago", "aoû", "aou"],
        ["sep", "set"],
        ["oct", "okt", "out", "ott"],
        ["nov"],
        ["dec", "dez", "dic", "déc"],
    ];

    private static readonly string[] Weekdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

    private static readonly (string Name, int Hours)[] Zones =
    [
        ("Z", 0),
        ("UTC", 0),
        ("GMT", 0),
        ("WET", 0),
        ("WEST", 1),
        ("CET", 1),
        ("CEST", 2),
        ("MEZ", 1),
        ("MESZ", 2),
        ("EET", 2),
        ("EEST", 3),
        ("EST", -5),
        ("EDT", -4),
        ("MST", -7),
        ("MDT", -6),
        ("PST", -8),
        ("PDT", -7),
    ];

    /// <summary>The month, from 1, whose name the word is or abbreviates; null if there is none.</summary>
    public static int? MonthOf(ReadOnlySpan<char> word)
    {
        for (int month = 0; month < Months.Length; month++)
        {
            if (StartsWithAny(word, Months[month]))
            {
                return month + 1;
            }
        }

        return null;
    }

    public static bool IsWeekday(ReadOnlySpan<char> word) => StartsWithAny(word, Weekdays);

    /// <summary>The hours by which the zone of this name is ahead of UTC; null if there is none.</summary>
    public static int? HoursAheadOf(ReadOnlySpan<char> word)
    {
        foreach ((string name, int hours) in Zones)
        {
            if (word.Equals(name, StringComparison.OrdinalIgnoreCase))
            {
                return hours;
            }
        }

        return null;
    }

    private static bool StartsWithAny(ReadOnlySpan<char> text, string[] starts)
    {
        foreach (string start in starts)
        {
            if (text.StartsWith(start, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }
}
