using System.Globalization;
using System.Text;

namespace Sonda;

/// <summary>TOML as jobs and <c>--set</c> use it: documents, single assignments, and keys and values as text.</summary>
internal static class Toml
{
    private const char NoQuote = '\0';

    public static Setting Parse(string text, string file) => TomlReader.ReadDocument(text, file);

    /// <summary>Puts one <c>KEY=VALUE</c> into the settings. A value that is not TOML is text.</summary>
    public static void Apply(Setting root, string assignment)
    {
        (string[] path, string typed) = Split(assignment);
        string place = $"--set {string.Join('.', path)}";
        Setting table = root.EnsureTable(path[..^1], place);
        Setting value = ParseValue(typed, table.KeyOf(path[^1]), place);
        value.Typed = typed;
        table.Entries[path[^1]] = value;
    }

    /// <summary>The names and the value of <c>TABLE.KEY=VALUE</c>. A name in quotes may hold '.' and '='.</summary>
    public static (string[] Path, string Value) Split(string assignment)
    {
        List<string> path = [];
        var name = new StringBuilder();
        char openQuote = NoQuote;
        foreach ((int at, char c) in assignment.Index())
        {
            bool isQuoted = openQuote != NoQuote;
            if (isQuoted && c == openQuote)
            {
                openQuote = NoQuote;
            }
            else if (!isQuoted && name.Length == 0 && c is '"' or '\'')
            {
                openQuote = c;
            }
            else if (!isQuoted && (c == '=' || (c == '.' && !IsInRange(assignment, at))))
            {
                path.Add(name.ToString().Trim());
                name.Clear();
                if (c == '=' && IsKeyInTable(path))
                {
                    return ([.. path], assignment[(at + 1)..]);
                }
            }
            else
            {
                name.Append(c);
            }
        }

        throw new InputException(
            $"--set {Wording.Quote(assignment)}: Write TABLE.KEY=VALUE, such as states.x1.initial=0.4."
        );
    }

    /// <summary>A value as it is typed on a command line, where text needs no quotes.</summary>
    public static Setting ParseValue(string typed, string key, string place)
    {
        if (double.TryParse(typed, NumberStyles.Float, CultureInfo.InvariantCulture, out double number))
        {
            return new(key, place, number);
        }

        bool mayBeToml = typed is "true" or "false" or "inf" or "-inf" or ['[' or '{' or '"' or '\'', _, ..];
        if (mayBeToml && TomlReader.ReadValue(typed, key, place) is { } value)
        {
            return value;
        }

        // A shell takes the quotes out of [Bad,"No Data"].
        if (typed is ['[', .. var inside, ']'])
        {
            string[] items = inside.Split(',', StringSplitOptions.TrimEntries);
            return new(key, place, items.Select(item => ParseValue(item.TrimStart('['), key, place)).ToList());
        }

        return new(key, place, typed);
    }

    /// <summary>A name as a key: bare if TOML allows it, otherwise in quotes.</summary>
    public static string Key(string name)
    {
        bool canBeBare = name.Length > 0 && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '_' or '-');
        return canBeBare ? name : Literal(name);
    }

    public static string Literal(object? value) =>
        value switch
        {
            double.PositiveInfinity => "inf",
            double.NegativeInfinity => "-inf",
            double number => Wording.Exact(number).Replace('E', 'e'),
            true => "true",
            false => "false",
            string text => $"\"{string.Concat(text.Select(Escape))}\"",
            List<Setting> items => $"[{string.Join(", ", items.Select(Literal))}]",
            Setting { IsTable: true } table => InlineTable(table),
            Setting setting => Literal(setting.Value),
            _ => throw new ArgumentException("TOML has no such value.", nameof(value)),
        };

    /// <summary>Whether a dot is one of the two in a name such as <c>x[1..32]</c>.</summary>
    private static bool IsInRange(string assignment, int at) =>
        assignment.LastIndexOf('[', at) > assignment.LastIndexOf(']', at)
        && (assignment[at - 1] == '.' || assignment.AsSpan(at).StartsWith(".."));

    private static bool IsKeyInTable(List<string> path) =>
        path.Count is > 1 and <= TomlReader.DeepestKey && path.TrueForAll(name => name.Length > 0);

    private static string Escape(char c) =>
        c switch
        {
            '"' or '\\' => $"\\{c}",
            _ when char.IsControl(c) => $"\\u{(int)c:X4}",
            _ => c.ToString(),
        };

    private static string InlineTable(Setting table)
    {
        IEnumerable<string> entries = table.Entries.Select(pair => $"{Key(pair.Key)} = {Literal(pair.Value)}");
        return $"{{ {string.Join(", ", entries)} }}";
    }
}
