namespace Sonda;

/// <summary>Changes values in a job's text, and leaves its comments and layout as they are.</summary>
internal static class JobText
{
    /// <summary>A file's path as a job in this directory names it.</summary>
    public static string PathFrom(string directory, string file) =>
        Path.GetRelativePath(directory, file).Replace(Path.DirectorySeparatorChar, '/');

    /// <summary>The text with changes as <c>--set</c> takes them.</summary>
    public static string With(string text, IEnumerable<string> settings) =>
        settings
            .Select(Toml.Split)
            .Aggregate(text, (edited, change) =>
                With(edited, change.Path, Toml.Literal(Toml.ParseValue(change.Value, "", "")))
            );

    /// <summary>The text with a TOML literal under a key, which is added if it is not there.</summary>
    public static string With(string text, string[] path, string literal)
    {
        string newLine = text.Contains("\r\n", StringComparison.Ordinal) ? "\r\n" : "\n";
        Setting? setting = Toml.Parse(text, "job");
        (int Start, int Length)? table = null;
        (int depth, int reached) = (0, 0);
        for (; reached < path.Length && (setting = setting?[path[reached]]) is not null; reached++)
        {
            (table, depth) = setting.Span is null ? (table, depth) : (setting.Span, reached + 1);
        }

        string Entry(int from) => $"{string.Join('.', path[from..].Select(Toml.Key))} = {literal}";
        if (table is not var (start, length))
        {
            // A table that dotted keys at the top have begun cannot get a header.
            bool isDotted = System.Text.RegularExpressions.Regex.IsMatch(text, $@"(?m)^\s*{path[0]}\s*\.");
            return isDotted
                ? Entry(0) + newLine + text
                : $"{text.TrimEnd()}{newLine}{newLine}[{path[0]}]{newLine}{Entry(1)}{newLine}";
        }

        if (depth == path.Length)
        {
            return text[start] == '[' && setting?.IsTable == true
                ? throw new InputException(
                    $"{string.Join('.', path)} is a table with a header, and cannot be replaced whole. Set its keys one by one."
                )
                : text[..start] + literal + text[(start + length)..];
        }

        if (text[start] == '{')
        {
            bool isEmpty = string.IsNullOrWhiteSpace(text.Substring(start + 1, length - 2));
            return text.Insert(start + 1, $" {Entry(depth)}{(isEmpty ? " " : ",")}");
        }

        int lineEnd = text.IndexOfAny(['\r', '\n'], start) is >= 0 and var found ? found : text.Length;
        return text.Insert(lineEnd, newLine + Entry(depth));
    }
}
