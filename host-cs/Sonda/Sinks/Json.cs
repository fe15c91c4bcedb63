using System.Numerics;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Builds and writes JSON. What is not finite is null.</summary>
internal static class Json
{
    /// <summary>For people to read, and the same on every system.</summary>
    private static readonly JsonWriterOptions Readable = new()
    {
        Indented = true,
        NewLine = "\n",
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static JsonNode? Number(double value) => double.IsFinite(value) ? value : null;

    /// <summary>A model time: a number, or ISO 8601.</summary>
    public static JsonNode? ToJson(this Clock clock, double time)
    {
        if (!clock.CanShow(time))
        {
            return null;
        }

        return clock.IsStamped ? JsonValue.Create(clock.Show(time)) : JsonValue.Create(clock.ToBatch(time));
    }

    public static JsonArray Array(IEnumerable<string> texts) => Array(texts, text => text);

    public static JsonArray Array(IEnumerable<double> numbers) => Array(numbers, Number);

    /// <summary>Each as a pair: its real part, then its imaginary part.</summary>
    public static JsonArray Array(IEnumerable<Complex> numbers) =>
        Array(numbers, number => new JsonArray(Number(number.Real), Number(number.Imaginary)));

    public static JsonArray Array<T>(IEnumerable<T> items, Func<T, JsonNode?> node) => new([.. items.Select(node)]);

    public static JsonObject Object<T>(IEnumerable<T> items, Func<T, string> key, Func<T, JsonNode?> node) =>
        new(items.Select(item => KeyValuePair.Create(key(item), node(item))));

    public static void Write(Stream stream, JsonNode document)
    {
        using (var writer = new Utf8JsonWriter(stream, Readable))
        {
            document.WriteTo(writer);
        }

        stream.WriteByte((byte)'\n');
    }
}
