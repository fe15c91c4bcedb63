using System.Text.RegularExpressions;
using Tomlyn;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace Sonda;

/// <summary>Reads TOML into settings that know their places.</summary>
internal sealed class TomlReader
{
    /// <summary>The most names in a dotted key. Settings are walked by recursion, and no job needs over four.</summary>
    public const int DeepestKey = 16;

    private const char ByteOrderMark = '\uFEFF';
    private const char EndOfFileMark = '\u001A';

    /// <summary>The usual slips in a line that is not TOML, and their cures. The first that fits is given.</summary>
    private static readonly (string Pattern, string Cure)[] Slips =
    [
        (@"^\s*```", "Remove the lines of ``` that were copied with the job."),
        ("[“”‘’]", "Use straight quotes."),
        (@"\u00A0", "The line has a no-break space; use a plain one."),
        (@"\\", "Write a path with / or in single quotes."),
        (@"=\s*-?(\d+,\d|\.\d|\d+\.(\s|,|$))", "Write numbers as 0.5, with a point and a digit on each side."),
        (@"=\s*-?[\d.]+\s*[/*^]", "A value cannot be a calculation; write its result."),
        (@"=\s*\p{L}", "Put text in quotes."),
    ];

    /// <summary>The file, or the <c>--set</c>, that the text comes from.</summary>
    private readonly string _origin;
    private readonly bool _isFile;

    private TomlReader(string origin, bool isFile)
    {
        _origin = origin;
        _isFile = isFile;
    }

    public static Setting ReadDocument(string text, string file)
    {
        var reader = new TomlReader(file, isFile: true);
        DocumentSyntax document = reader.Parse(WithPlainCharacters(text));
        reader.CheckSyntax(document, text);

        var root = new Setting("", file, null);
        reader.AddEntries(root, document.KeyValues);
        foreach (TableSyntaxBase header in document.Tables)
        {
            reader.AddTable(root, header);
        }

        return root;
    }

    /// <summary>A value that stands alone; null if it is not TOML.</summary>
    public static Setting? ReadValue(string text, string key, string place)
    {
        var reader = new TomlReader(place, isFile: false);
        DocumentSyntax document = reader.Parse($"v = {text}");
        return document.HasErrors ? null : reader.SettingOf(document.KeyValues.First().Value, key);
    }

    /// <summary>Replaces what editors leave and TOML forbids, one for one, so that every offset stays.</summary>
    private static string WithPlainCharacters(string text) =>
        Regex.Replace(text, "\r(?!\n)", "\n").Replace(ByteOrderMark, ' ').Replace(EndOfFileMark, ' ');

    private static string CureFor(string line) =>
        Slips.Where(slip => Regex.IsMatch(line, slip.Pattern)).Select(slip => " " + slip.Cure).FirstOrDefault("");

    private static string[] PathOf(KeySyntax? key, string place)
    {
        string[] path = [NameOf(key?.Key), .. key?.DotKeys.Select(item => NameOf(item.Key)) ?? []];
        if (path.Length > DeepestKey)
        {
            throw new InputException($"{place}: The key has over {DeepestKey} parts.");
        }

        return path;
    }

    private static string NameOf(BareKeyOrStringValueSyntax? part) =>
        part switch
        {
            BareKeySyntax bare => bare.Key?.Text ?? "",
            StringValueSyntax quoted => quoted.Value ?? "",
            _ => "",
        };

    /// <summary>The lines, from 1, on which a value's content starts and ends.</summary>
    private static (int First, int Last) LinesOf(ValueSyntax? syntax)
    {
        SourceSpan span = syntax?.Span ?? default;

        // TOML drops a line break that follows three opening quotes.
        string? quoted = (syntax as StringValueSyntax)?.Token?.Text;
        bool startsBelow = quoted is ['"' or '\'', '"' or '\'', '"' or '\'', '\r' or '\n', ..];
        return (span.Start.Line + (startsBelow ? 2 : 1), span.End.Line + 1);
    }

    private string PlaceOf(SourceSpan span) => _isFile ? $"{_origin}:{span.Start.Line + 1}" : _origin;

    private DocumentSyntax Parse(string text)
    {
        try
        {
            return SyntaxParser.Parse(text, _origin, validate: true);
        }
        catch (TomlException e)
        {
            throw new InputException($"{_origin}: The tables or lists nest too deeply.", e);
        }
    }

    private void CheckSyntax(DocumentSyntax document, string text)
    {
        if (document.Diagnostics.FirstOrDefault(message => message.Kind == DiagnosticMessageKind.Error) is { } error)
        {
            string cause = error.Message.ReplaceLineEndings(" ").TrimEnd('.', ' ');
            string line = text.Split('\n').ElementAtOrDefault(error.Span.Start.Line) ?? "";
            throw new InputException($"{PlaceOf(error.Span)}: This is not valid TOML. {cause}.{CureFor(line)}");
        }
    }

    private void AddTable(Setting root, TableSyntaxBase header)
    {
        string place = PlaceOf(header.Span);
        if (header is not TableSyntax)
        {
            throw new InputException($"{place}: A job has no lists of tables. Use single brackets.");
        }

        Setting table = root.EnsureTable(PathOf(header.Name, place), place);
        int headerEnd = (header.CloseBracket?.Span.Offset ?? 0) + 1;
        table.Span = (header.Span.Offset, headerEnd - header.Span.Offset);
        AddEntries(table, header.Items);
    }

    private void AddEntries(Setting table, IEnumerable<KeyValueSyntax?> pairs)
    {
        foreach (KeyValueSyntax pair in pairs.OfType<KeyValueSyntax>())
        {
            string place = PlaceOf(pair.Key?.Span ?? default);
            string[] path = PathOf(pair.Key, place);
            Setting owner = table.EnsureTable(path[..^1], place);
            Setting entry = SettingOf(pair.Value, owner.KeyOf(path[^1]));
            if (!owner.Entries.TryAdd(path[^1], entry))
            {
                throw new InputException($"{place}: {entry.Key} is given twice. Remove one.");
            }
        }
    }

    private Setting SettingOf(ValueSyntax? syntax, string key)
    {
        SourceSpan span = syntax?.Span ?? default;
        var setting = new Setting(key, PlaceOf(span), ValueOf(syntax, key))
        {
            Span = _isFile ? (span.Offset, span.Length) : null,
            Lines = _isFile ? LinesOf(syntax) : null,
        };
        if (syntax is InlineTableSyntax table)
        {
            AddEntries(setting, table.Items.Select(item => item.KeyValue));
        }

        return setting;
    }

    private object? ValueOf(ValueSyntax? syntax, string key) =>
        syntax switch
        {
            IntegerValueSyntax whole => (double)whole.Value,
            FloatValueSyntax number => number.Value,
            BooleanValueSyntax flag => flag.Value,
            StringValueSyntax text => text.Value ?? "",
            ArraySyntax list => list.Items.Select(item => SettingOf(item.Value, key)).ToList(),
            DateTimeValueSyntax stamp => stamp.Token?.Text ?? "",
            _ => null,
        };
}
