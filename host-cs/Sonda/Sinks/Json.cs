using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Builds summary.json. What is not finite is null.</summary>
internal static class Json
{
    public static JsonNode? Number(double value) => double.IsFinite(value) ? value : null;

    /// <summary>To ten digits, which drops the rounding error of a difference of times.</summary>
    public static double Rounded(double value) =>
        double.Parse(value.ToString("G10", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);

    public static JsonArray Array(IEnumerable<string> texts) => Array(texts, text => text);

    public static JsonArray Array(IEnumerable<double> numbers) => Array(numbers, Number);

    public static JsonArray Array<T>(IEnumerable<T> items, Func<T, JsonNode?> node) => new([.. items.Select(node)]);

    public static JsonObject Object<T>(IEnumerable<T> items, Func<T, string> key, Func<T, JsonNode?> node) =>
        new(items.Select(item => KeyValuePair.Create(key(item), node(item))));

    public static void Write(string path, JsonNode document) => PendingFile.Write(path, stream =>
        {
            using (
                var writer = new Utf8JsonWriter(
                    stream,
                    new()
                    {
                        Indented = true,
                        NewLine = "\n",
                        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
                    }
                )
            )
            {
                document.WriteTo(writer);
            }

            stream.WriteByte((byte)'\n');
        });
}
