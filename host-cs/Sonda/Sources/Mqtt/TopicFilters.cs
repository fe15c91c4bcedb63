using System.Text;

namespace Sonda;

/// <summary>The rules for topic filters, from sections 4.7 and 4.8 of the MQTT 5 standard.</summary>
internal static class TopicFilters
{
    // Each level doubles the filters that match a topic. Six give 191 of them.
    private const int MostWildcardLevels = 6;

    /// <summary>A packet gives a text's length in two bytes, and brokers hang up on control characters.</summary>
    public static bool IsSendable(string text) =>
        text.Length > 0 && Encoding.UTF8.GetByteCount(text) <= ushort.MaxValue && !text.Any(char.IsControl);

    /// <summary>What is wrong with a filter, or null.</summary>
    public static string? FaultOf(string filter)
    {
        if (!IsSendable(filter))
        {
            return "It must have 1 to 65,535 bytes, and no control characters.";
        }

        string[] levels = filter.Split('/');
        if (levels[..^1].Any(level => level.Contains('#')) || (levels[^1].Contains('#') && levels[^1] != "#"))
        {
            return "A # must be the whole of the last level, as in plant/unit1/#.";
        }

        if (levels.Any(level => level.Contains('+') && level != "+"))
        {
            return "A + must be the whole of a level, as in plant/+/flow.";
        }

        bool hasGroupAndFilter = levels is [_, not ("" or "+"), _, ..] and not [_, _, ""];
        return IsShared(filter) && !hasGroupAndFilter ? "A shared one is written $share/GROUP/FILTER." : null;
    }

    public static bool IsShared(string filter) => filter.StartsWith("$share/", StringComparison.Ordinal);

    public static bool Matches(string filter, string topic)
    {
        // $queue is EMQX's older form of a shared subscription.
        string[] wanted = filter.Split('/') switch
        {
            ["$share", _, .. var rest] => rest,
            ["$queue", .. var rest] => rest,
            var all => all,
        };
        string[] levels = topic.Split('/');
        bool isOpenEnded = wanted is [.., "#"];
        int fixedLevels = isOpenEnded ? wanted.Length - 1 : wanted.Length;
        bool lengthFits = isOpenEnded ? levels.Length >= fixedLevels : levels.Length == fixedLevels;
        return lengthFits && Enumerable.Range(0, fixedLevels).All(i => wanted[i] == "+" || wanted[i] == levels[i]);
    }

    /// <summary>The filters that match a topic, but for those with a + below the sixth level.</summary>
    public static List<string> Matching(string topic)
    {
        List<string> filters = ["#"];
        List<string> stems = [""];
        foreach ((int depth, string level) in topic.Split('/').Index())
        {
            string[] choices = depth < MostWildcardLevels ? [level, "+"] : [level];
            stems = [.. stems.SelectMany(stem => choices.Select(choice => $"{stem}{choice}/"))];
            filters.AddRange(stems.Select(stem => stem + "#"));
        }

        filters.AddRange(stems.Select(stem => stem[..^1]));
        return filters;
    }
}
