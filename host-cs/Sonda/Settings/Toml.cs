using System.Globalization;
using System.Text;
using Tomlyn;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace Sonda;

/// <summary>Reads TOML into settings that know their places, and writes its keys and values.</summary>
internal static class Toml
{
    private const int DeepestKey = 16;

    public static Setting Parse(string text, string file) => Parse(text, file, line => $"{file}:{line + 1}");

    /// <summary>Puts one <c>KEY=VALUE</c> into the settings. A value that is not TOML is text.</summary>
    public static void Apply(Setting root, string assignment)
    {
        (string[] path, string typed) = Split(assignment);
        string place = $"--set {string.Join('.', path)}";
        Setting table = path[..^1].Aggregate(root, (parent, name) => Descend(parent, name, place));
        Setting value = ParseValue(typed, table.KeyOf(path[^1]), place);
        value.Typed = typed;
        table.Entries[path[^1]] = value;
    }

    public static (string[] Path, string Value) Split(string assignment)
    {
        List<string> path = [];
        var name = new StringBuilder();
        char quote = default;
        foreach ((int at, char c) in assignment.Index())
        {
            if (quote != default ? c == quote : c is '"' or '\'' && name.Length == 0)
            {
                quote = quote == default ? c : default;
            }
            else if (quote == default && c is '.' or '=')
            {
                path.Add(name.ToString().Trim());
                name.Clear();
                if (c == '=' && path.TrueForAll(part => part.Length > 0) && path.Count is > 1 and <= DeepestKey)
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

    public static Setting ParseValue(string typed, string key, string place)
    {
        if (double.TryParse(typed, NumberStyles.Float, CultureInfo.InvariantCulture, out double number))
        {
            return new(key, place, number);
        }

        if (typed is "true" or "false" or "inf" or "-inf" or ['[' or '{' or '"' or '\'', _, ..])
        {
            DocumentSyntax document = Syntax($"v = {typed}", place);
            if (!document.HasErrors)
            {
                return Convert(document.KeyValues.First().Value, key, _ => place, withSpans: false);
            }
        }

        // A shell takes the quotes out of [Bad,"No Data"].
        return typed is ['[', .. var items, ']']
            ? new(
                key,
                place,
                items
                    .Split(',', StringSplitOptions.TrimEntries)
                    .Select(item => ParseValue(item.TrimStart('['), key, place))
                    .ToList()
            )
            : new(key, place, typed);
    }

    public static string Key(string name) =>
        name.Length > 0 && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '_' or '-') ? name : Literal(name);

    public static string Literal(object? value) =>
        value switch
        {
            double number => double.IsInfinity(number)
                ? (number > 0 ? "inf" : "-inf")
                : Wording.Exact(number).Replace('E', 'e'),
            bool flag => flag ? "true" : "false",
            string text =>
                $"\"{string.Concat(text.Select(c => c is '"' or '\\' ? $"\\{c}" : char.IsControl(c) ? $"\\u{(int)c:X4}" : c.ToString()))}\"",
            List<Setting> items => $"[{string.Join(", ", items.Select(Literal))}]",
            Setting { IsTable: true } table =>
                $"{{ {string.Join(", ", table.Entries.Select(pair => $"{Key(pair.Key)} = {Literal(pair.Value)}"))} }}",
            Setting setting => Literal(setting.Value),
            _ => throw new ArgumentException("TOML has no such value.", nameof(value)),
        };

    private static DocumentSyntax Syntax(string text, string place)
    {
        try
        {
            return SyntaxParser.Parse(text, place, validate: true);
        }
        catch (TomlException e)
        {
            throw new InputException($"{place}: The tables or lists nest too deeply.", e);
        }
    }

    private static Setting Parse(string text, string file, Func<int, string> placeOf)
    {
        // A mark or an end-of-file character becomes a blank, and a lone return a line feed, so that every offset stays.
        DocumentSyntax document = Syntax(
            System
                .Text.RegularExpressions.Regex.Replace(text, "\r(?!\n)", "\n")
                .Replace('\uFEFF', ' ')
                .Replace('\u001A', ' '),
            file
        );
        if (document.Diagnostics.FirstOrDefault(message => message.Kind == DiagnosticMessageKind.Error) is { } error)
        {
            int line = error.Span.Start.Line;
            throw new InputException(
                $"{placeOf(line)}: This is not valid TOML. {error.Message.ReplaceLineEndings(" ").TrimEnd('.', ' ')}.{Hint(text.Split('\n').ElementAtOrDefault(line) ?? "")}"
            );
        }

        var root = new Setting("", file, null);
        AddAll(root, document.KeyValues, placeOf, withSpans: true);
        foreach (TableSyntaxBase header in document.Tables)
        {
            string place = placeOf(header.Span.Start.Line);
            Setting table =
                header is TableSyntax
                    ? PathOf(header.Name, place).Aggregate(root, (parent, name) => Descend(parent, name, place))
                    : throw new InputException($"{place}: A job has no lists of tables. Use single brackets.");
            table.Span = (header.Span.Offset, (header.CloseBracket?.Span.Offset ?? 0) + 1 - header.Span.Offset);
            AddAll(table, header.Items, placeOf, withSpans: true);
        }

        return root;
    }

    private static string Hint(string line) =>
        line.AsSpan().ContainsAny("“”‘’") ? " Use straight quotes."
        : line.Contains('\u00A0') ? " The line has a no-break space; use a plain one."
        : line.Contains('\\') ? " Write a path with / or in single quotes."
        : System.Text.RegularExpressions.Regex.IsMatch(line, @"=\s*-?(\d+,\d|\.\d|\d+\.(\s|,|$))")
            ? " Write numbers as 0.5, with a point and a digit on each side."
        : System.Text.RegularExpressions.Regex.IsMatch(line, @"=\s*-?[\d.]+\s*[/*^]")
            ? " A value cannot be a calculation; write its result."
        : System.Text.RegularExpressions.Regex.IsMatch(line, @"=\s*\p{L}") ? " Put text in quotes."
        : "";

    private static Setting Descend(Setting parent, string name, string place) =>
        parent[name] is null ? parent.Entries[name] = new(parent.KeyOf(name), place, null)
        : parent[name] is { IsTable: true } table ? table
        : throw new InputException($"{place}: {parent.KeyOf(name)} is a value, and has no keys of its own.");

    private static string[] PathOf(KeySyntax? key, string place)
    {
        static string NameOf(BareKeyOrStringValueSyntax? part) =>
            (part as BareKeySyntax)?.Key?.Text ?? (part as StringValueSyntax)?.Value ?? "";
        string[] path = [NameOf(key?.Key), .. key?.DotKeys.Select(item => NameOf(item.Key)) ?? []];
        return path.Length <= DeepestKey
            ? path
            : throw new InputException($"{place}: The key has over {DeepestKey} parts.");
    }

    private static void AddAll(
        Setting table,
        IEnumerable<KeyValueSyntax?> pairs,
        Func<int, string> placeOf,
        bool withSpans
    )
    {
        foreach (KeyValueSyntax pair in pairs.OfType<KeyValueSyntax>())
        {
            string place = placeOf(pair.Key?.Span.Start.Line ?? 0);
            string[] path = PathOf(pair.Key, place);
            Setting owner = path[..^1].Aggregate(table, (parent, name) => Descend(parent, name, place));
            if (!owner.Entries.TryAdd(path[^1], Convert(pair.Value, owner.KeyOf(path[^1]), placeOf, withSpans)))
            {
                throw new InputException($"{place}: {owner.KeyOf(path[^1])} is given twice. Remove one.");
            }
        }
    }

    private static Setting Convert(ValueSyntax? syntax, string key, Func<int, string> placeOf, bool withSpans)
    {
        SourceSpan span = syntax?.Span ?? default;
        object? value = syntax switch
        {
            IntegerValueSyntax whole => (double)whole.Value,
            FloatValueSyntax number => number.Value,
            BooleanValueSyntax flag => flag.Value,
            StringValueSyntax text => text.Value ?? "",
            ArraySyntax list => list.Items.Select(item => Convert(item.Value, key, placeOf, withSpans)).ToList(),
            DateTimeValueSyntax stamp => stamp.Token?.Text ?? "",
            _ => null,
        };

        // TOML drops a line break that follows the opening quotes.
        bool startsBelow =
            (syntax as StringValueSyntax)?.Token?.Text is ['"' or '\'', '"' or '\'', '"' or '\'', '\r' or '\n', ..];
        var setting = new Setting(key, placeOf(span.Start.Line), value)
        {
            Span = withSpans ? (span.Offset, span.Length) : null,
            Lines = withSpans ? (span.Start.Line + (startsBelow ? 2 : 1), span.End.Line + 1) : null,
        };
        AddAll(setting, (syntax as InlineTableSyntax)?.Items.Select(item => item.KeyValue) ?? [], placeOf, withSpans);
        return setting;
    }
}
