using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Changes values in a job's text, and leaves its comments and layout as they are.</summary>
internal static class JobText
{
    /// <summary>A file's path as a job in this directory names it.</summary>
    public static string PathFrom(string directory, string file) =>
        Path.GetRelativePath(directory, file).Replace(Path.DirectorySeparatorChar, '/');

    /// <summary>The text with changes as <c>--set</c> takes them.</summary>
    public static string With(string text, IEnumerable<string> settings)
    {
        foreach (string assignment in settings)
        {
            (string[] path, string typed) = Toml.Split(assignment);
            Setting value = Toml.ParseValue(typed, key: "", place: "");
            text = With(text, path, Toml.Literal(value));
        }

        return text;
    }

    /// <summary>The text with a TOML literal under a key, which is added if it is not there.</summary>
    public static string With(string text, string[] path, string literal)
    {
        (Setting? deepest, int depth) = DeepestWritten(Toml.Parse(text, "job"), path);
        if (deepest?.Span is not var (start, length))
        {
            return WithNewTable(text, path, literal);
        }

        if (depth < path.Length)
        {
            return WithEntry(text, start, length, Entry(path[depth..], literal));
        }

        if (deepest.IsTable && text[start] == '[')
        {
            throw new InputException(
                $"{string.Join('.', path)} is a table with a header, and cannot be replaced whole. "
                    + "Set its keys one by one."
            );
        }

        return text[..start] + literal + text[(start + length)..];
    }

    /// <summary>The last setting on the path that has a place in the text, and how many names lead to it.</summary>
    private static (Setting? Setting, int Depth) DeepestWritten(Setting root, string[] path)
    {
        (Setting?, int) deepest = (null, 0);
        Setting? setting = root;
        for (int depth = 1; depth <= path.Length && setting is not null; depth++)
        {
            setting = setting[path[depth - 1]];
            if (setting?.Span is not null)
            {
                deepest = (setting, depth);
            }
        }

        return deepest;
    }

    private static string WithNewTable(string text, string[] path, string literal)
    {
        string newLine = NewLineOf(text);

        // A table that dotted keys at the top have begun cannot get a header.
        if (Regex.IsMatch(text, $@"(?m)^\s*{path[0]}\s*\."))
        {
            return Entry(path, literal) + newLine + text;
        }

        return $"{text.TrimEnd()}{newLine}{newLine}[{path[0]}]{newLine}{Entry(path[1..], literal)}{newLine}";
    }

    /// <summary>Adds an entry at the start of an inline table, or on the line below a table's header.</summary>
    private static string WithEntry(string text, int tableStart, int tableLength, string entry)
    {
        if (text[tableStart] == '{')
        {
            bool isEmpty = text.AsSpan(tableStart + 1, tableLength - 2).IsWhiteSpace();
            return text.Insert(tableStart + 1, isEmpty ? $" {entry} " : $" {entry},");
        }

        int lineEnd = text.IndexOfAny(['\r', '\n'], tableStart);
        return text.Insert(lineEnd < 0 ? text.Length : lineEnd, NewLineOf(text) + entry);
    }

    private static string Entry(string[] path, string literal) =>
        $"{string.Join('.', path.Select(Toml.Key))} = {literal}";

    private static string NewLineOf(string text) => text.Contains("\r\n", StringComparison.Ordinal) ? "\r\n" : "\n";
}
