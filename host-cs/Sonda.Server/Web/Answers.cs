using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>What the routes share.</summary>
internal static class Answers
{
    /// <summary>
    /// Quotes and accents stay readable at a terminal. No browser takes an answer for a page: see Router.
    /// </summary>
    private static readonly JsonWriterOptions Plain = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static async Task WriteJson(this HttpContext context, JsonNode answer)
    {
        context.Response.ContentType = "application/json; charset=utf-8";
        using (var writer = new Utf8JsonWriter(context.Response.BodyWriter, Plain))
        {
            answer.WriteTo(writer);
        }

        await context.Response.BodyWriter.FlushAsync(context.RequestAborted);
    }

    /// <summary>Null if the address has no such parameter.</summary>
    public static string? Parameter(this HttpContext context, string name) =>
        context.Request.Query[name].ToString() is { Length: > 0 } text ? text : null;

    public static JsonObject ToJson(this StoredEvent happened, bool isStamped) =>
        new()
        {
            ["time"] = isStamped ? happened.Stamp : Json.Number(happened.OwnTime),
            ["kind"] = Wording.Word(happened.Kind),
            ["name"] = happened.Name,
            ["message"] = happened.Message,
            ["withdrawn"] = happened.IsWithdrawn,
        };

    /// <summary>The latest row of estimates.csv; null before the first.</summary>
    public static JsonObject? EstimateJson(this Standing standing)
    {
        if (standing.Latest is not { Layout.Columns: var numbers } row)
        {
            return null;
        }

        string[] columns = EstimateTable.Columns(numbers, standing.Job.Data.Batch);
        return LiveJson.Row(columns, standing.Clock, row.Time, row.Numbers[..numbers.Length], row.Status);
    }
}
