namespace Sonda;

/// <summary>One metric of Telegraf or InfluxDB, from its JSON or from line protocol.</summary>
internal sealed record TelegrafMetric(
    string Measurement,
    List<(string Key, Field Value)> Tags,
    List<(string Key, Field Value)> Fields
)
{
    /// <summary>
    /// A field goes by its key. One that is only called value goes by a tag's value, or by the measurement.
    /// </summary>
    /// <param name="context">Has the metric's time.</param>
    /// <param name="names">The job's signals.</param>
    /// <param name="found">Takes their values.</param>
    public void Read(TagContext context, TagNames names, List<TagValue> found)
    {
        context = context.Within(Measurement) with { HasUnixTime = true };
        string[] labels =
        [
            .. Tags.Where(tag => !IsQuality(tag.Key))
                .OrderBy(tag => tag.Key, StringComparer.Ordinal)
                .Select(tag => tag.Value.Text),
        ];
        context = labels.Aggregate(context, (outer, label) => outer.Within(label));
        foreach ((string key, Field quality) in Tags.Concat(Fields))
        {
            context =
                IsQuality(key) && !names.Has(context.Scope, key)
                    ? context.With(new(quality.Text, QualityRole.Likely))
                    : context;
        }

        foreach ((string key, Field value) in Fields)
        {
            string[] ownNames =
                key == "value" ? [key, .. labels.SelectMany(JsonObjectView.WithIdentifier), Measurement] : [key];
            if (names.Find(context.Scope, ownNames) is { } match)
            {
                found.Add(new(match, value, WithOwnQuality(key, context)));
            }
        }
    }

    private static bool IsQuality(string key) => key.Equals("quality", StringComparison.OrdinalIgnoreCase);

    private TagContext WithOwnQuality(string key, TagContext context)
    {
        int own = Fields.FindIndex(field => field.Key.Equals($"{key}_quality", StringComparison.OrdinalIgnoreCase));
        return own < 0 ? context : context.With(new(Fields[own].Value.Text, QualityRole.Likely));
    }
}
