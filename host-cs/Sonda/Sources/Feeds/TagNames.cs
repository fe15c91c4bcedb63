namespace Sonda;

/// <summary>The signal that a tag is for.</summary>
/// <param name="Signal">Its position among the job's.</param>
/// <param name="FullName">The tag's scope and name.</param>
/// <param name="IsExact">Whether the job names it in full.</param>
internal sealed record TagMatch(int Signal, string FullName, bool IsExact);

/// <summary>
/// Matches a feed's tags with the job's columns. A column is a tag's name, after any levels of its scope in their
/// order: <c>unit1/flow</c> takes <c>flow</c> from <c>plant/unit1/rows</c>. The column that says most wins.
/// </summary>
internal sealed class TagNames(string[] signals)
{
    /// <summary>Bounds the memory that a feed of ever new names can take.</summary>
    private const int MostRemembered = 100_000;

    /// <summary>Enough to find a misspelling among, and quick to search.</summary>
    private const int MostStrangers = 1000;

    /// <summary>JSONPath starts so, and users may write a path that way.</summary>
    private const string Root = "$.";

    private readonly string[] _columns = [.. signals.Select(WithoutRoot)];
    private readonly Dictionary<(string Scope, string Name), TagMatch?> _known = [];
    private readonly HashSet<string> _strangers = [];

    /// <summary>Names that the feed has had, and that the job does not use.</summary>
    public IReadOnlyCollection<string> Strangers => _strangers;

    /// <summary>Whether it takes every tag for a signal of its own, to find what a file has.</summary>
    public bool IsDiscovering { get; private init; }

    /// <summary>Those tags. A match's signal is a place in this list.</summary>
    public List<(string Scope, string Name)> Discovered { get; } = [];

    public static TagNames Discovering() => new([]) { IsDiscovering = true };

    public static string WithoutRoot(string path) =>
        path.StartsWith(Root, StringComparison.Ordinal) ? path[Root.Length..] : path;

    /// <summary>The signal that a topic's last level names, or null.</summary>
    public TagMatch? FindTopic(string topic)
    {
        int slash = topic.LastIndexOf('/');
        return Find(topic[..Math.Max(slash, 0)], topic[(slash + 1)..]);
    }

    /// <summary>Whether the job uses a name. If not, that is nothing to remark on.</summary>
    public bool Has(string scope, string name) => !IsDiscovering && Lookup(scope, name) is not null;

    /// <summary>The signal of the first of a tag's names that the job uses, or null.</summary>
    public TagMatch? Find(string scope, params ReadOnlySpan<string> names)
    {
        // Telegraf calls a lone field value, and its measurement has the name.
        names = IsDiscovering && names is ["value", _, ..] ? names[^1..] : names;
        foreach (string name in names)
        {
            if (Lookup(scope, name) is { } match)
            {
                return match;
            }
        }

        if (names is [[_, ..] first, ..] && _strangers.Count < MostStrangers)
        {
            _strangers.Add(first);
        }

        return null;
    }

    private static bool AreLevelsOf(string[] qualifiers, string scope)
    {
        int found = 0;
        foreach (string level in scope.Split('/'))
        {
            bool isNext =
                found < qualifiers.Length && level.Equals(qualifiers[found], StringComparison.OrdinalIgnoreCase);
            found += isNext ? 1 : 0;
        }

        return found == qualifiers.Length;
    }

    private static bool IsQualifiedName(string column, string scope, string name) =>
        column.EndsWith($"/{name}", StringComparison.OrdinalIgnoreCase)
        && AreLevelsOf(column[..^(name.Length + 1)].Split('/'), scope);

    private TagMatch? Search(string scope, string name)
    {
        string fullName = scope.Length == 0 ? name : $"{scope}/{name}";
        if (IsDiscovering)
        {
            Discovered.Add((scope, name));
            return new(Discovered.Count - 1, fullName, IsExact: true);
        }

        if (ColumnNames.Matches(_columns, fullName) is [var exact, ..])
        {
            return new(exact, fullName, IsExact: true);
        }

        IEnumerable<int> qualified = Enumerable
            .Range(0, _columns.Length)
            .Where(signal => IsQualifiedName(_columns[signal], scope, name))
            .OrderByDescending(signal => _columns[signal].Length);
        int best = qualified.Concat(ColumnNames.Matches(_columns, name)).FirstOrDefault(-1);
        return best < 0 ? null : new(best, fullName, IsExact: false);
    }

    private TagMatch? Lookup(string scope, string name)
    {
        if (_known.TryGetValue((scope, name), out TagMatch? match))
        {
            return match;
        }

        if (_known.Count == MostRemembered)
        {
            _known.Clear();
        }

        return _known[(scope, name)] = name.Length == 0 ? null : Search(scope, name);
    }
}
