using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Matches the names that users give with those in a file.</summary>
internal static partial class ColumnNames
{
    /// <summary>Takes off the apostrophe that keeps a name like a formula as text.</summary>
    public static string Unguard(string cell) =>
        cell.StartsWith('\'') && CsvWriter.LooksLikeFormula(cell.AsSpan(1)) ? cell[1..] : cell;

    /// <summary>The columns that a name means: those that have it exactly, or else despite case and spacing.</summary>
    public static int[] Matches(IReadOnlyList<string> names, string wanted)
    {
        int[] Where(Func<string, bool> fits) => [.. Enumerable.Range(0, names.Count).Where(i => fits(names[i]))];
        int[] exact = Where(name => name == wanted.Trim());
        string loose = exact.Length > 0 ? "" : Loose(wanted);
        return exact.Length > 0 ? exact : Where(name => Loose(name) == loose);
    }

    /// <summary>The one column of this name. <paramref name="refuse"/> makes the error from its cause.</summary>
    public static int Find(IReadOnlyList<string> names, string wanted, Func<string, InputException> refuse) =>
        Matches(names, wanted) switch
        {
            [var only] => only,
            [] => throw refuse($"has no column {Wording.Quote(wanted)}. {Wording.Suggest(wanted, names)}"),
            var several => throw refuse(
                $"has {several.Length} columns that could be {Wording.Quote(wanted)}: {Wording.List(several.Select(i => $"{Wording.Quote(names[i])} (column {i + 1})"))}. Spell it exactly, or rename one in the file."
            ),
        };

    /// <summary>The names made distinct from each other and from "time", for a table that we write.</summary>
    public static string[] Distinct(IEnumerable<string> names)
    {
        HashSet<string> taken = ["time"];
        return
        [
            .. names.Select(name =>
                Enumerable.Range(1, int.MaxValue - 1).Select(n => n == 1 ? name : $"{name} ({n})").First(taken.Add)
            ),
        ];
    }

    /// <summary>Letters and digits only, in lower case: the form in which exporters' fixed headers are recognised.</summary>
    public static string Key(string name) => string.Concat(name.Where(char.IsLetterOrDigit)).ToLowerInvariant();

    public static bool NamesTime(string name) => TimeWord().IsMatch(name);

    public static bool NamesDate(string name) => DateWord().IsMatch(name);

    public static bool IsUnit(string cell) => UnitText().IsMatch(cell);

    private static string Loose(string name) =>
        string.Join(' ', name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries))
            .Normalize()
            .ToUpperInvariant();

    // Case matters in the shortest: T is a temperature, and Ts a sample time.
    [GeneratedRegex(
        @"^((?-i:t|ts|TS)|time|times|time_?stamp|time ?stamp|date[ _/]?time|date|elapsed([ _]time)?|zeit|zeitstempel|datum|tempo|temps|tiempo|tijd|fecha|year|secs?|seconds|minutes|hours|epoch)"
            + @"([ _]*[(\[].*[)\]]|[ _/]+(in )?(s|sec|secs|seconds|ms|min|mins|minutes|h|hr|hrs|hours|d|days|utc|local))?$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex TimeWord();

    [GeneratedRegex(
        "date|datum|stamp|stempel|fecha|serial|excel",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex DateWord();

    [GeneratedRegex(
        @"^([(\[].*[)\]]|.*[°%µ³²].{0,4}|[-1]|[a-zA-Z0-9]{1,4}/[a-zA-Z0-9]{1,4}|deg ?[CFK]|[kMmhG]?(Pa|W|Wh|V|A|g|m|l|L|bar|Hz|J|N|s|mol)[ag]?|[CFKhtd]|min|sec|psi[ag]?|rpm|ppm|pH|gpm|[Uu]nits?|.*(yy|YY|hh:|HH:).*)$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex UnitText();
}
