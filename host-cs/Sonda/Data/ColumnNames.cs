using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Matches the names that users give with those in a file.</summary>
internal static partial class ColumnNames
{
    /// <summary>Takes off the apostrophe that keeps a name like a formula as text.</summary>
    public static string Unguard(string cell) =>
        cell.StartsWith('\'') && Spreadsheets.LooksLikeFormula(cell.AsSpan(1)) ? cell[1..] : cell;

    /// <summary>The columns that a name means: those that have it exactly, or else despite case and spacing.</summary>
    public static int[] Matches(IReadOnlyList<string> names, string wanted)
    {
        string trimmed = wanted.Trim();
        List<int> exact = [];
        for (int i = 0; i < names.Count; i++)
        {
            if (names[i] == trimmed)
            {
                exact.Add(i);
            }
        }

        if (exact.Count > 0)
        {
            return [.. exact];
        }

        string loose = Loose(wanted);
        return [.. Enumerable.Range(0, names.Count).Where(i => Loose(names[i]) == loose)];
    }

    /// <summary>Tells whether a name matches any of these, in a time that does not grow with their number.</summary>
    public static Func<string, bool> Among(IEnumerable<string> names)
    {
        HashSet<string> loose = [.. names.Select(Loose)];
        return name => loose.Contains(Loose(name));
    }

    /// <summary>The one column of this name. <paramref name="refuse"/> makes the error from its cause.</summary>
    public static int Find(IReadOnlyList<string> names, string wanted, Func<string, InputException> refuse)
    {
        int[] matches = Matches(names, wanted);
        if (matches.Length == 0)
        {
            throw refuse($"has no column {Wording.Quote(wanted)}. {Wording.Suggest(wanted, names)}");
        }

        if (matches.Length > 1)
        {
            string rivals = Wording.List(matches.Select(i => $"{Wording.Quote(names[i])} (column {i + 1})"));
            throw refuse(
                $"has {matches.Length} columns that could be {Wording.Quote(wanted)}: {rivals}. "
                    + "Spell it exactly, or rename one in the file."
            );
        }

        return matches[0];
    }

    /// <summary>The names made distinct from each other and from "time", for a table that we write.</summary>
    public static string[] Distinct(IEnumerable<string> names)
    {
        HashSet<string> taken = ["time"];
        List<string> distinct = [];
        foreach (string name in names)
        {
            string free = name;
            for (int number = 2; taken.Contains(free); number++)
            {
                free = $"{name} ({number})";
            }

            taken.Add(free);
            distinct.Add(free);
        }

        return [.. distinct];
    }

    /// <summary>
    /// Letters and digits only, in lower case: the form in which exporters' fixed headers are recognised.
    /// </summary>
    public static string Key(string name) => string.Concat(name.Where(char.IsLetterOrDigit)).ToLowerInvariant();

    public static bool NamesTime(string name) => TimeWord().IsMatch(name);

    /// <summary>Whether it may be the time, or else a quantity that is a length of time.</summary>
    public static bool NamesTimeOfRun(string name) => RunTimeWord().IsMatch(name);

    public static bool NamesDate(string name) => DateWord().IsMatch(name);

    public static bool IsUnit(string cell) => UnitText().IsMatch(cell);

    /// <summary>The same for names that differ only in case and spacing.</summary>
    public static string Loose(string name) =>
        string.Join(' ', name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries))
            .Normalize()
            .ToUpperInvariant();

    // A word for time, and perhaps its unit or zone.
    // Case matters in the shortest: T is a temperature, and Ts a sample time.
    [GeneratedRegex(
        @"^((?-i:t|ts|TS)|time|times|time_?stamp|time ?stamp|date( and |[ _/&+]| & )?time|date"
            + "|_time|t_stamp|x_value|elapsed([ _]time)?"
            + "|zeit|zeitstempel|datum|tempo|temps|tiempo|tijd|fecha|year|secs?|seconds|minutes|hours|epoch)"
            + @"([ _]*[(\[].*[)\]]"
            + "|[ _/]+(in )?(s|sec|secs|seconds|ms|min|mins|minutes|h|hr|hrs|hours|d|days|utc|local))?$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex TimeWord();

    [GeneratedRegex(
        "^(((batch|process|run|test|log|total|elapsed|rel(ative|[.])?|abs(olute)?|unix|epoch|culture|fermentation"
            + "|sample|inoculation|experiment)[ _]?time(stamp)?)|age|eft|uts|millis|laufzeit|prozesszeit)([^a-z]|$)",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex RunTimeWord();

    [GeneratedRegex(
        "date|datum|stamp|stempel|fecha|serial|excel|^sampled$|^collected$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex DateWord();

    // Anything in brackets or with a unit's sign, a ratio, an SI unit with its prefix, or the pattern of a date.
    [GeneratedRegex(
        @"^([(\[].*[)\]]|.*[°%µ³²].{0,4}|[-1]|[a-zA-Z0-9]{1,4}/[a-zA-Z0-9]{1,4}|deg ?[CFK]"
            + "|[kMmhG]?(Pa|W|Wh|V|A|g|m|l|L|bar|Hz|J|N|s|mol)[ag]?"
            + "|[CFKhtd]|min|sec|psi[ag]?|rpm|ppm|pH|gpm|[Uu]nits?|.*(yy|YY|hh:|HH:).*)$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex UnitText();
}
