using System.Text.Json;

namespace Sonda;

/// <summary>A key of a JSON object, with its value.</summary>
/// <param name="Name">As it is written.</param>
/// <param name="Value">What it holds.</param>
/// <param name="Meaning">What the name suggests.</param>
internal readonly record struct JsonEntry(string Name, JsonElement Value, KeyMeaning Meaning)
{
    public bool IsStructure => Value.ValueKind is JsonValueKind.Object or JsonValueKind.Array;
}

/// <summary>
/// Finds the time, the quality, the tag and the value in one JSON object: where the job says, or by custom.
/// </summary>
internal sealed class JsonObjectView
{
    private readonly JsonElement _element;
    private readonly DataOptions _options;

    /// <param name="element">An object.</param>
    /// <param name="options">The job's paths.</param>
    /// <param name="meaningOf">Gives a key no role if the job reads it as a signal.</param>
    public JsonObjectView(JsonElement element, DataOptions options, Func<string, KeyMeaning> meaningOf)
    {
        _element = element;
        _options = options;
        Entries =
        [
            .. element.EnumerateObject().Select(entry => new JsonEntry(entry.Name, entry.Value, meaningOf(entry.Name))),
        ];

        // Node-RED has its value in the payload, and an OPC UA Variant in the Body beside its Type.
        JsonElement? content = Named("payload") ?? (Named("type") is null ? null : Named("body"));
        bool isScalar = content is { ValueKind: not (JsonValueKind.Object or JsonValueKind.Array) };
        Value = At(options.Value) ?? First(KeyRole.Value) ?? (isScalar ? content : null);
    }

    public List<JsonEntry> Entries { get; }

    /// <summary>The value, if the object is one tag's.</summary>
    public JsonElement? Value { get; }

    /// <summary>Whether it is an OPC UA DataValue, which has no value when its status is bad.</summary>
    public bool IsDataValue =>
        First(KeyRole.SourceTime) is not null && (Value is not null || Entries.TrueForAll(IsAboutValue));

    /// <summary>The names that its tag goes by.</summary>
    public string[] NamesOfTag()
    {
        if (At(_options.Tag) is { } given)
        {
            return [JsonText.FieldOf(given).Text];
        }

        IEnumerable<JsonEntry> names = Entries.Where(entry =>
            entry.Meaning.Role == KeyRole.TagName && !entry.IsStructure
        );
        return [.. names.SelectMany(entry => WithIdentifier(JsonText.FieldOf(entry.Value).Text))];
    }

    /// <summary>An OPC UA node id such as ns=2;s=Flow goes by its identifier too.</summary>
    public static string[] WithIdentifier(string name)
    {
        int marker = Math.Max(
            name.IndexOf(";s=", StringComparison.Ordinal),
            name.IndexOf("#s=", StringComparison.Ordinal)
        );
        return marker < 0 ? [name] : [name, name[(marker + ";s=".Length)..]];
    }

    public JsonElement? First(KeyRole role) => FirstWhere(entry => entry.Meaning.Role == role);

    public JsonElement? Named(string plain) => FirstWhere(entry => entry.Meaning.Plain == plain);

    /// <summary>What the object says of all that it holds, on top of what stands around it.</summary>
    public TagContext Refine(TagContext outer)
    {
        TagContext context = outer with
        {
            Time = Time() ?? outer.Time,
            Reported = At(_options.Reported) is { } reported ? JsonText.FieldOf(reported) : outer.Reported,
        };
        if (At(_options.Quality) is { } given)
        {
            return context.With(QualityOf(given, QualityRole.Certain));
        }

        foreach (JsonEntry entry in Entries)
        {
            context = RoleAsQuality(entry.Meaning.Role) is { } role
                ? context.With(QualityOf(entry.Value, role))
                : context;
        }

        return context;
    }

    /// <summary>Adds the quality that is named after an entry, such as flow_quality.</summary>
    public TagContext RefineFor(JsonEntry signal, TagContext context)
    {
        foreach (JsonEntry entry in Entries)
        {
            if (
                entry.Meaning.QualityOf is { } stem
                && (stem == signal.Meaning.Plain || stem + "value" == signal.Meaning.Plain)
            )
            {
                context = context.With(QualityOf(entry.Value, RoleByEnding(entry.Meaning.Plain)));
            }
        }

        return context;
    }

    private static QualityRole RoleByEnding(string plain)
    {
        if (plain.EndsWith("statuscode", StringComparison.Ordinal))
        {
            return QualityRole.UaStatus;
        }

        return plain.EndsWith("status", StringComparison.Ordinal) ? QualityRole.Possible : QualityRole.Likely;
    }

    private static bool IsAboutValue(JsonEntry entry) =>
        entry.Meaning.Role is not (KeyRole.None or KeyRole.Wrapper)
        || entry.Meaning.Plain.EndsWith("picoseconds", StringComparison.Ordinal);

    /// <summary>OPC UA may write a status as an object, and then leaves out a code of 0.</summary>
    private static QualityField QualityOf(JsonElement quality, QualityRole role)
    {
        if (quality.ValueKind is JsonValueKind.True or JsonValueKind.False)
        {
            return new(quality.GetRawText(), role);
        }

        if (quality.ValueKind != JsonValueKind.Object)
        {
            return new(JsonText.FieldOf(quality).Text, role);
        }

        JsonElement? inner = JsonText.At(quality, "code")
            ?? JsonText.At(quality, "value")
            ?? JsonText.At(quality, "symbol");
        bool isUa = role != QualityRole.Possible || JsonText.At(quality, "symbol") is not null;
        return new(inner is { } code ? JsonText.FieldOf(code).Text : "", isUa ? QualityRole.UaStatus : role);
    }

    private static bool LooksLikeTime(JsonElement value)
    {
        if (value.ValueKind == JsonValueKind.Number)
        {
            return value.TryGetDouble(out double number) && UnixUnit.Of(number) is not null;
        }

        return StampText.TryParse(JsonText.FieldOf(value).Text, out StampText stamp) && stamp.HasDate && stamp.HasClock;
    }

    private QualityRole? RoleAsQuality(KeyRole role)
    {
        bool isTag = Value is not null;
        bool isUa =
            First(KeyRole.SourceTime) is not null
            || Named("datasetwriterid") is not null
            || Named("datasetwritername") is not null;
        return role switch
        {
            KeyRole.Quality => isTag ? QualityRole.Certain : QualityRole.Likely,
            KeyRole.ShortQuality when isTag => QualityRole.Certain,
            KeyRole.Status => isUa ? QualityRole.UaStatus : QualityRole.Possible,
            KeyRole.UaStatus => QualityRole.UaStatus,
            _ => null,
        };
    }

    private Field? Time()
    {
        if (_options.Time.Length > 0)
        {
            Field[] parts = [.. _options.Time.Select(At).OfType<JsonElement>().Select(JsonText.FieldOf)];
            return parts.Length > 1
                ? new(string.Join(' ', parts.Select(part => part.Text)))
                : parts.Cast<Field?>().FirstOrDefault();
        }

        JsonElement? time = First(KeyRole.SourceTime)
            ?? FirstWhere(entry =>
                entry.Meaning.Role == KeyRole.Time && !entry.IsStructure && entry.Name != _options.Reported
            )
            ?? FirstWhere(entry =>
                entry.Meaning.Role == KeyRole.PossibleTime
                && entry.Name != _options.Reported
                && LooksLikeTime(entry.Value)
            );
        return time is { } found ? WithClock(JsonText.FieldOf(found)) : null;
    }

    /// <summary>A date and a time of day under two keys are one stamp.</summary>
    private Field WithClock(Field time)
    {
        if (Named("date") is not { } date || Named("time") is not { } clock)
        {
            return time;
        }

        string joined = $"{JsonText.FieldOf(date).Text} {JsonText.FieldOf(clock).Text}";
        return StampText.TryParse(joined, out _) ? new(joined) : time;
    }

    private JsonElement? At(string? path) => path is null ? null : JsonText.At(_element, TagNames.WithoutRoot(path));

    private JsonElement? FirstWhere(Predicate<JsonEntry> fits) =>
        Entries.FindIndex(fits) is >= 0 and var index ? Entries[index].Value : null;
}
