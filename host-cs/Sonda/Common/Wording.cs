using System.Globalization;
using System.Text.Json;

namespace Sonda;

/// <summary>Pieces of messages, the same in every locale.</summary>
internal static class Wording
{
    /// <summary>The characters of a quotation, and the items of a list, that leave a message easy to read.</summary>
    private const int LongestQuote = 60;
    private const int LongestList = 8;

    private const string Ellipsis = "...";

    public static string Show(double value) => Core.Problem.show(value);

    /// <summary>To three digits.</summary>
    public static string Rough(double value) =>
        Show(double.Parse(value.ToString("G3", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture));

    public static string Exact(double value) => value.ToString(CultureInfo.InvariantCulture);

    /// <summary>A censored value, as a file has it.</summary>
    public static string Limit(double value) =>
        $"{(Censored.IsBelow(value) ? '<' : '>')}{Exact(Censored.LimitOf(value))}";

    public static string Count(long count, string noun) =>
        string.Create(CultureInfo.InvariantCulture, $"{count:N0} {noun}{(count == 1 ? "" : "s")}");

    public static string Percent(double share) => (100 * share).ToString("0.#", CultureInfo.InvariantCulture) + "%";

    public static string Suggest(string name, IEnumerable<string> known) => Core.Spelling.suggest(name, known);

    /// <summary>
    /// The question that offers a near name; null if none is near, where <see cref="Suggest"/> lists them.
    /// </summary>
    public static string? SuggestNear(string name, IEnumerable<string> known) =>
        Suggest(name, known) is [.., '?'] question ? question : null;

    /// <summary>A user's text in quotes, cut short and without control characters.</summary>
    public static string Quote(ReadOnlySpan<char> text)
    {
        string shown = text.Length > LongestQuote ? Shortened(text) : text.ToString();
        return $"'{Plain(shown)}'";
    }

    /// <summary>A user's text with a space for each control character, so that it stays on its line.</summary>
    public static string Plain(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));

    /// <summary>"a", "a and b", "a, b and c"; a long list is cut short.</summary>
    public static string List(IEnumerable<string> items)
    {
        string[] all = [.. items];
        if (all.Length > LongestList)
        {
            string[] shown = all[..(LongestList - 1)];
            all = [.. shown, $"{all.Length - shown.Length} more"];
        }

        return all.Length <= 1 ? string.Concat(all) : $"{string.Join(", ", all[..^1])} and {all[^1]}";
    }

    /// <summary>An enumeration's member as job files and results spell it.</summary>
    public static string Word<T>(T value)
        where T : struct, Enum => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());

    /// <summary>A character of two UTF-16 units is not cut in half.</summary>
    private static string Shortened(ReadOnlySpan<char> text)
    {
        ReadOnlySpan<char> start = text[..(LongestQuote - Ellipsis.Length)];
        return string.Concat(char.IsHighSurrogate(start[^1]) ? start[..^1] : start, Ellipsis);
    }
}
