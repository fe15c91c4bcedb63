using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The JSON Schema of a job, made from the keys that the reader knows.</summary>
internal static class JobSchema
{
    public const string FileName = "job.schema.json";

    /// <summary>As a job's first line, this points TOML editors to the schema beside it.</summary>
    public const string Directive = $"#:schema ./{FileName}";

    /// <summary>The name of a range, or of a member of one, ends in a bracket.</summary>
    private const string RangeName = @"\]$";

    private static readonly JsonSerializerOptions Readable = new()
    {
        WriteIndented = true,
        NewLine = "\n",
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static string Text()
    {
        JsonObject schema = Of(new Shape.Table(JobKeys.Tables));
        schema.Insert(0, "$schema", "http://json-schema.org/draft-07/schema#");
        schema.Insert(1, "title", "Sonda job");
        RequireOfSensorsUnlessLearnt(schema);
        return schema.ToJsonString(Readable) + "\n";
    }

    /// <summary>Writes the schema beside a job that points to it, unless a file of that name is there.</summary>
    public static void WriteBeside(string jobText, string directory)
    {
        string path = Path.Combine(directory, FileName);
        if (jobText.StartsWith(Directive, StringComparison.Ordinal) && !Path.Exists(path))
        {
            PendingFile.WriteText(path, Text());
        }
    }

    private static JsonObject Of(Shape shape) =>
        shape switch
        {
            Shape.Plain { Types: [var type] } => new() { ["type"] = type },
            Shape.Plain plain => new() { ["type"] = ArrayOf(plain.Types) },
            Shape.Word word => new() { ["type"] = "string", ["enum"] = ArrayOf(word.Choices) },
            Shape.Either either => new() { ["anyOf"] = new JsonArray([.. either.Shapes.Select(Of)]) },
            Shape.List list => new() { ["type"] = "array", ["items"] = Of(list.Item) },
            Shape.Table table => OfTable(table.Keys),
            Shape.Entries entries => OfEntries(entries),
            _ => throw new ArgumentException("The schema has no such shape.", nameof(shape)),
        };

    private static JsonObject OfTable(JobKey[] keys)
    {
        JsonObject properties = [];
        foreach (JobKey key in keys)
        {
            JsonObject value = Of(key.Shape);
            value.Insert(0, "description", key.Meaning);
            properties[key.Name] = value;
        }

        var table = new JsonObject
        {
            ["type"] = "object",
            ["properties"] = properties,
            ["additionalProperties"] = false,
        };
        if (keys.Any(key => key.IsRequired))
        {
            table["required"] = ArrayOf(keys.Where(key => key.IsRequired).Select(key => key.Name));
        }

        return table;
    }

    private static JsonObject OfEntries(Shape.Entries entries)
    {
        // In a range, any key may be a list with an item for each member, and a member may replace only some keys.
        static JobKey InRange(JobKey key) =>
            key with
            {
                Shape = new Shape.Either(key.Shape, new Shape.Plain("array")),
                IsRequired = false,
            };

        var table = new JsonObject { ["type"] = "object", ["additionalProperties"] = Of(entries.Entry) };
        if (entries is { HasRanges: true, Entry: Shape.Table entry })
        {
            table["patternProperties"] = new JsonObject { [RangeName] = OfTable([.. entry.Keys.Select(InRange)]) };
        }

        return table;
    }

    /// <summary>A learnt model's sensors have their formulas and their noise in its own file.</summary>
    private static void RequireOfSensorsUnlessLearnt(JsonObject schema)
    {
        static JsonObject Having(string key, JsonObject value) =>
            new() { ["properties"] = new JsonObject { [key] = value } };

        JsonObject sensor = schema["properties"]!["sensors"]!["additionalProperties"]!.AsObject();
        JsonNode required = sensor["required"]!;
        sensor.Remove("required");
        var sensors = new JsonObject
        {
            ["patternProperties"] = new JsonObject { [RangeName] = new JsonObject() },
            ["additionalProperties"] = new JsonObject { ["required"] = required },
        };
        schema["if"] = Having("model", new() { ["not"] = new JsonObject { ["required"] = ArrayOf(["learnt"]) } });
        schema["then"] = Having("sensors", sensors);
    }

    private static JsonArray ArrayOf(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];
}
