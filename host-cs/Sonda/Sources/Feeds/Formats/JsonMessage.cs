using System.Text.Json;

namespace Sonda;

/// <summary>
/// Finds the job's signals in a JSON message. An object is a row of signals, or one tag's value, or both; what it says
/// of time and quality holds for all inside it. That one rule covers Kepware, OPC UA PubSub, OPC Publisher and
/// Node-RED.
/// </summary>
internal sealed class JsonMessage(DataOptions options, TagNames names)
{
    private readonly JsonKeys _keys = new();
    private List<TagValue> _found = [];
    private int _rows;

    /// <param name="message">One JSON value.</param>
    /// <param name="topic">Null for a line.</param>
    /// <param name="found">Takes the values.</param>
    public void Read(JsonElement message, string? topic, List<TagValue> found)
    {
        _found = found;
        _rows = found.Count;
        Visit(message, new(topic ?? ""), new(Path: "", ShortPath: "", topic));
    }

    private void Visit(JsonElement element, TagContext context, Position position)
    {
        if (element.ValueKind == JsonValueKind.Object)
        {
            VisitObject(element, context, position);
            return;
        }

        if (element.ValueKind != JsonValueKind.Array)
        {
            return;
        }

        foreach ((int index, JsonElement item) in element.EnumerateArray().Index())
        {
            Position inner = position.Element(index);
            if (item.ValueKind is JsonValueKind.Object or JsonValueKind.Array)
            {
                Visit(item, context, inner);
            }
            else if (inner.Path.Length > 0 && Find(context, inner) is { } match)
            {
                _found.Add(new(match, JsonText.FieldOf(item), context));
            }
        }
    }

    private void VisitObject(JsonElement element, TagContext outer, Position position)
    {
        JsonObjectView view = ViewOf(element, outer);
        TagContext context = view.Refine(outer);
        if (view.Named("fields") is { ValueKind: JsonValueKind.Object } fields && view.Named("name") is { } measurement)
        {
            ReadTelegraf(JsonText.FieldOf(measurement).Text, view.Named("tags"), fields, context);
            return;
        }

        // In Node-RED a message carries its topic with it.
        if (view.First(KeyRole.Topic) is { ValueKind: JsonValueKind.String } topic)
        {
            context = context with { Scope = JsonText.FieldOf(topic).Text };
            position = position with { Topic = context.Scope };
        }

        int before = _found.Count;
        if (view.Value is not null || view.IsDataValue)
        {
            ReadTag(view, context, position);
        }

        // What stands beside a tag's value, or beside OPC UA's Payload, is no signal unless the job asks for it.
        bool isEnvelope = view.Named("payload") is not null || view.Named("messages") is not null;
        bool IsClutter(JsonEntry entry) =>
            entry.Meaning.Role != KeyRole.Wrapper
            && (isEnvelope || entry.Meaning is not { Role: KeyRole.None or KeyRole.ShortQuality, QualityOf: null });
        if (names.IsDiscovering && _found.Count > before)
        {
            return;
        }

        int row = ++_rows;
        foreach (JsonEntry entry in view.Entries.Where(entry => !names.IsDiscovering || !IsClutter(entry)))
        {
            ReadEntry(view, entry, context, position, row);
        }
    }

    private JsonObjectView ViewOf(JsonElement element, TagContext context)
    {
        KeyMeaning MeaningOf(string key)
        {
            KeyMeaning meaning = _keys.Of(key);
            bool isSignal = meaning.Role is not (KeyRole.None or KeyRole.Wrapper) && names.Has(context.Scope, key);
            return isSignal ? meaning with { Role = KeyRole.None } : meaning;
        }

        return new(element, options, MeaningOf);
    }

    private void ReadEntry(JsonObjectView holder, JsonEntry entry, TagContext context, Position position, int row)
    {
        Position inner = position.Key(entry.Name, entry.Meaning.Role == KeyRole.Wrapper);
        int before = _found.Count;
        if (entry.IsStructure)
        {
            Visit(entry.Value, holder.RefineFor(entry, context), inner);
        }

        // A structure under a signal's name that holds nothing for the job is a mistake, and is reported as no number.
        bool isData = entry.Meaning.Role is KeyRole.None or KeyRole.Wrapper || position.Path.Length > 0;
        if (_found.Count == before && isData && Find(context, inner) is { } match)
        {
            _found.Add(new(match, JsonText.FieldOf(entry.Value), holder.RefineFor(entry, context)) { Row = row });
        }
    }

    /// <summary>A tag goes by its own name, or else by the key or the topic under which it stands.</summary>
    private void ReadTag(JsonObjectView view, TagContext context, Position position)
    {
        string[] ownNames = view.NamesOfTag();
        TagMatch? match = names.Find(context.Scope, ownNames)
            ?? (position.ShortPath.Length > 0 ? Find(context, position) : null);
        Naming naming = Naming.ByKey;
        bool standsAlone = position.Path.Length == 0 || (position.ShortPath.Length == 0 && ownNames.Length == 0);
        if (match is null && standsAlone && position.Topic is { } topic)
        {
            match = FindTopic(topic);
            naming = Naming.ByAddress;
        }

        if (match is null)
        {
            return;
        }

        // Kepware's t counts milliseconds since 1970.
        context = context with
        {
            HasUnixTime = view.Named("v") is not null && view.Named("id") is not null && view.Named("q") is not null,
        };
        Field value = Unwrap(view.Value, ref context);
        _found.Add(new(match, value, context) { Naming = naming });
    }

    /// <summary>OPC UA nests a value in a DataValue, and that in a Variant with a Body.</summary>
    private Field Unwrap(JsonElement? value, ref TagContext context)
    {
        while (value is { ValueKind: JsonValueKind.Object } holder)
        {
            JsonObjectView view = ViewOf(holder, context);
            JsonElement? inner = view.Value ?? view.Named("body");
            if (inner is null && !view.IsDataValue)
            {
                break;
            }

            context = view.Refine(context);
            value = inner;
        }

        return value is { } found ? JsonText.FieldOf(found) : Field.Empty;
    }

    private TagMatch? FindTopic(string topic) =>
        names.FindTopic(topic) ?? names.Find("", JsonObjectView.WithIdentifier(topic));

    private TagMatch? Find(TagContext context, Position position) =>
        names.Find(context.Scope, JsonObjectView.WithIdentifier(position.ShortPath))
        ?? (position.Path == position.ShortPath ? null : names.Find(context.Scope, position.Path));

    private void ReadTelegraf(string measurement, JsonElement? tags, JsonElement fields, TagContext context)
    {
        static List<(string, Field)> Pairs(JsonElement? holder) =>
            holder is { ValueKind: JsonValueKind.Object } pairs
                ? [.. pairs.EnumerateObject().Select(pair => (pair.Name, JsonText.FieldOf(pair.Value)))]
                : [];
        new TelegrafMetric(measurement, Pairs(tags), Pairs(fields)).Read(context, names, _found);
    }

    /// <summary>Where an element stands in its message.</summary>
    /// <param name="Path">Its keys and indices, as in <c>data.pump.speeds[0]</c>.</param>
    /// <param name="ShortPath">The same without the wrappers that it starts with.</param>
    /// <param name="Topic">The message's; null if it has none.</param>
    private readonly record struct Position(string Path, string ShortPath, string? Topic)
    {
        public Position Key(string key, bool isWrapper)
        {
            string shortPath = isWrapper && ShortPath.Length == 0 ? "" : Join(ShortPath, key);
            return new(Join(Path, key), shortPath, Topic);
        }

        /// <summary>The elements of a message that is an array are messages.</summary>
        public Position Element(int index) => new(Indexed(Path, index), Indexed(ShortPath, index), Topic);

        private static string Join(string path, string key) => path.Length == 0 ? key : $"{path}.{key}";

        private static string Indexed(string path, int index) => path.Length == 0 ? "" : $"{path}[{index}]";
    }
}
