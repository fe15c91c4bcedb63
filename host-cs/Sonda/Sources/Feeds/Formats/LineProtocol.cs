using System.Globalization;
using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Reads InfluxDB's line protocol: <c>measurement,tag=a field=1.5,count=2i 1767571200000000000</c>.</summary>
internal static partial class LineProtocol
{
    /// <summary>A name, in which a backslash escapes a comma, a space or an equals sign.</summary>
    private const string Name = @"(?>(?:[^,= \\]|\\.)+)";

    private const string Value = """(?>"(?:[^"\\]|\\.)*"|[^, "]+)""";

    /// <summary>Whether the line is of this form, whatever its values are.</summary>
    public static bool IsLine(string line) => Line().IsMatch(line);

    /// <returns>False if the line is not of this form.</returns>
    public static bool TryRead(string line, string? topic, TagNames names, List<TagValue> found)
    {
        Match match = Line().Match(line);
        if (!match.Success)
        {
            return false;
        }

        List<(string, Field)> Pairs(string keys, string values, Func<string, Field> read) =>
            [
                .. match
                    .Groups[keys]
                    .Captures.Zip(match.Groups[values].Captures, (key, value) =>
                        (Unescape(key.Value), read(value.Value))
                    ),
            ];
        var metric = new TelegrafMetric(
            Unescape(match.Groups["measurement"].Value),
            Pairs("tag", "label", label => new(Unescape(label))),
            Pairs("field", "value", FieldOf)
        );
        Group time = match.Groups["time"];
        metric.Read(new(topic ?? "") { Time = time.Success ? new(time.Value, FieldKind.Number) : null }, names, found);
        return true;
    }

    private static Field FieldOf(string value)
    {
        switch (value)
        {
            case ['"', .. var text, '"']:
                return new(Unescape(text).Trim());
            case "t" or "T" or "true" or "True" or "TRUE":
                return Field.OfFlag(true);
            case "f" or "F" or "false" or "False" or "FALSE":
                return Field.OfFlag(false);
        }

        // i and u mark whole numbers, with and without a sign.
        string digits = value is [.., 'i' or 'u'] ? value[..^1] : value;
        bool isNumber = double.TryParse(digits, NumberStyles.Float, CultureInfo.InvariantCulture, out _);
        return isNumber ? new(digits, FieldKind.Number) : new(value);
    }

    private static string Unescape(string text) => Escape().Replace(text, "$1");

    [GeneratedRegex("""\\([,= "\\])""")]
    private static partial Regex Escape();

    [GeneratedRegex(
        $$"""^(?![#{\[])(?<measurement>(?>(?:[^, \\]|\\.)+))(?:,(?<tag>{{Name}})=(?<label>(?>(?:[^, \\]|\\.)*)))*"""
            + $" +(?<field>{Name})=(?<value>{Value})(?:,(?<field>{Name})=(?<value>{Value}))*"
            + @"(?: +(?<time>-?[0-9]+))?\s*$"
    )]
    private static partial Regex Line();
}
