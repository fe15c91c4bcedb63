using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Parses JSON as programs really write it, and finds fields in it.</summary>
internal static partial class JsonText
{
    private static readonly JsonReaderOptions Lenient = new()
    {
        AllowTrailingCommas = true,
        AllowMultipleValues = true,
    };

    /// <summary>The values that the text has, one after another; null if it is not JSON.</summary>
    public static List<JsonElement>? Parse(string text) => ParseStrictly(text) ?? ParseStrictly(QuoteNonNumbers(text));

    public static Field FieldOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Null or JsonValueKind.Undefined => Field.Empty,
            JsonValueKind.String => new(value.GetString()?.Trim() ?? ""),
            JsonValueKind.Number => new(value.GetRawText(), FieldKind.Number),
            JsonValueKind.True or JsonValueKind.False => Field.OfFlag(value.GetBoolean()),
            _ => new(value.GetRawText(), FieldKind.Structure),
        };

    /// <summary>What a key names, or else a path such as <c>meta.times[0]</c>; null if nothing.</summary>
    public static JsonElement? At(JsonElement holder, string path)
    {
        if (holder.ValueKind == JsonValueKind.Array)
        {
            return ElementAt(holder, path);
        }

        if (holder.ValueKind != JsonValueKind.Object)
        {
            return null;
        }

        if (holder.TryGetProperty(path, out JsonElement exact))
        {
            return exact;
        }

        foreach (JsonProperty property in holder.EnumerateObject())
        {
            bool leads = path.StartsWith(property.Name, StringComparison.OrdinalIgnoreCase);
            if (leads && Rest(property.Value, path[property.Name.Length..]) is { } found)
            {
                return found;
            }
        }

        return null;
    }

    private static JsonElement? Rest(JsonElement value, string path) =>
        path switch
        {
            "" => value,
            ['.', .. var key] => At(value, key),
            ['[', ..] => At(value, path),
            _ => null,
        };

    private static JsonElement? ElementAt(JsonElement array, string path)
    {
        int close = path.StartsWith('[') ? path.IndexOf(']') : -1;
        if (
            close < 0
            || !int.TryParse(path.AsSpan(1..close), NumberStyles.None, CultureInfo.InvariantCulture, out int index)
        )
        {
            return null;
        }

        return index < array.GetArrayLength() ? Rest(array[index], path[(close + 1)..]) : null;
    }

    private static List<JsonElement>? ParseStrictly(string text)
    {
        try
        {
            var reader = new Utf8JsonReader(Encoding.UTF8.GetBytes(text), Lenient);
            List<JsonElement> values = [];
            while (reader.Read())
            {
                values.Add(JsonElement.ParseValue(ref reader));
            }

            return values;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    /// <summary>Python and others write NaN and Infinity bare, which JSON does not allow.</summary>
    private static string QuoteNonNumbers(string text) =>
        StringOrNonNumber().Replace(text, match => match.ValueSpan.StartsWith('"') ? match.Value : "\"NaN\"");

    [GeneratedRegex(
        """
            "(?>[^"\\]+|\\.)*("|\\?$)|[+-]?\b(nan|infinity|inf)\b
            """,
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture | RegexOptions.Singleline
    )]
    private static partial Regex StringOrNonNumber();
}
