using System.Globalization;
using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>
/// Writes out a job's ranges, such as <c>"x[1..32]" = { ... }</c>, and its lists of constants, as an entry for each
/// member. An entry for one member, or for a shorter range, then replaces the keys that it has.
/// </summary>
internal sealed partial class IndexedEntries(Core.Scope scope)
{
    /// <summary>Well above every limit on a model's size, each of which has its own message.</summary>
    private const int MostMembers = 20_000;

    private static readonly string[] IndexNames = ["i", "j", "k"];
    private static readonly string[] Tables = ["constants", "inputs", "states", "algebraic", "parameters"];

    /// <summary>Their names may be any text, so only one whose formula has an index is a range.</summary>
    private static readonly Dictionary<string, string> FormulaKeys = new()
    {
        ["sensors"] = "measures",
        ["outputs"] = "equals",
    };

    private int _members;

    /// <summary>The job with its entries written out. The scope learns its constants.</summary>
    public Setting Expand(Setting root)
    {
        var job = new Setting(root.Key, root.Place, null);
        LearnConstants(root.Table("constants"));
        foreach ((string name, Setting table) in root.Entries)
        {
            job.Entries[name] = table;
        }

        foreach (string name in Tables.Concat(FormulaKeys.Keys).Where(name => root[name] is { IsTable: true }))
        {
            job.Entries[name] = ExpandTable(root.Table(name));
            LearnConstants(job.Table("constants"));
        }

        return job;
    }

    [GeneratedRegex(@"^([\p{L}_]\w*)\[(.+\.\..+)\]$")]
    private static partial Regex RangeName();

    /// <summary>One member's part of a setting. A list has an item for each value of an index.</summary>
    private static Setting MemberOf(Setting setting, string key, Index[] indices)
    {
        bool isTwoEnds = key.EndsWith(".wrap", StringComparison.Ordinal);
        foreach (Index index in indices)
        {
            if (setting.Value is List<Setting> items && !isTwoEnds)
            {
                setting =
                    items.Count == index.Count
                        ? items[index.Value - index.First]
                        : throw setting.Refusal(
                            $"{setting.Key} has {Wording.Count(items.Count, "item")}, but needs {index.Count}."
                        );
            }
        }

        string Filled(string text, Index index) =>
            text.Replace(
                $"{{{index.Name}}}",
                index.Value.ToString(CultureInfo.InvariantCulture),
                StringComparison.Ordinal
            );
        var member = new Setting(
            key,
            setting.Place,
            setting.Value is string text ? indices.Aggregate(text, Filled) : setting.Value
        )
        {
            Lines = setting.Lines,
            Typed = setting.Typed,
            Indices = [.. indices.Select(index => Tuple.Create(index.Name, index.Value))],
        };
        foreach ((string name, Setting entry) in setting.Entries)
        {
            member.Entries[name] = MemberOf(entry, member.KeyOf(name), indices);
        }

        return member;
    }

    /// <summary>A list of constants counts from 1, as does a list in it.</summary>
    private static string RangesOf(Setting list) =>
        list.Value is List<Setting> { Count: > 0 } items
            ? $"1..{items.Count}" + (items[0].Value is List<Setting> ? $",{RangesOf(items[0])}" : "")
            : throw list.Wrong("a number, or a list of them");

    private void LearnConstants(Setting constants)
    {
        foreach ((string name, Setting constant) in constants.Entries)
        {
            if (constant.Value is double value)
            {
                scope.Constants[name] = value;
            }
        }
    }

    private Setting ExpandTable(Setting table)
    {
        var expanded = new Setting(table.Key, table.Place, null);
        HashSet<string> stems = [];
        List<(string Name, Setting Entry, int Size)> members = [];
        foreach ((string name, Setting entry) in table.Entries)
        {
            bool isList = table.Key == "constants" && entry.Value is List<Setting> && !name.EndsWith(']');
            Match range = RangeName().Match(isList ? $"{name}[{RangesOf(entry)}]" : name);
            string stem = range.Groups[1].Value;
            bool hasIndex =
                !FormulaKeys.TryGetValue(table.Key, out string? formula)
                || stems.Contains(stem)
                || (entry[formula]?.Value is string text && text.Contains('[', StringComparison.Ordinal))
                || entry[formula]?.Value is List<Setting>;
            if (!range.Success || !hasIndex)
            {
                members.Add((name, entry, 0));
                continue;
            }

            stems.Add(stem);
            List<Index[]> all = IndicesOf(entry, range.Groups[2].Value.Split(','));
            foreach (Index[] indices in all)
            {
                string member = Core.Indexing.nameOf(stem, indices.Select(index => index.Value));
                members.Add((member, MemberOf(entry, table.KeyOf(member), indices), all.Count));
            }
        }

        foreach (var same in members.GroupBy(member => member.Name))
        {
            expanded.Entries[same.Key] = same.OrderByDescending(member => member.Size)
                .Select(member => member.Entry)
                .Aggregate(Overridden);
        }

        return expanded;
    }

    private static Setting Overridden(Setting member, Setting own)
    {
        if (!member.IsTable || !own.IsTable)
        {
            return own;
        }

        foreach ((string name, Setting entry) in own.Entries)
        {
            member.Entries[name] = entry;
        }

        return member;
    }

    private List<Index[]> IndicesOf(Setting entry, string[] ranges)
    {
        if (ranges.Length > IndexNames.Length)
        {
            throw entry.Refusal($"A name may have at most {IndexNames.Length} indices.");
        }

        List<Index[]> all =
        [
            [],
        ];
        foreach ((string name, string range) in IndexNames.Zip(ranges))
        {
            int[] ends = [.. range.Split("..", 2).Select(end => Core.Grammar.parseIndex(scope, entry.Key, end))];
            int count = Math.Max(0, ends[^1] - ends[0] + 1);
            if (_members + ((long)count * all.Count) > MostMembers)
            {
                throw entry.Refusal($"The job's ranges have over {MostMembers} members. Use a smaller model.");
            }

            IEnumerable<Index> values = Enumerable
                .Range(ends[0], count)
                .Select(value => new Index(name, value, ends[0], count));
            all = [.. from outer in all from index in values select (Index[])[.. outer, index]];
        }

        _members += all.Count;
        return all;
    }

    /// <summary>One value of an index, and its range.</summary>
    private readonly record struct Index(string Name, int Value, int First, int Count);
}
