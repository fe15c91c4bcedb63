namespace Sonda;

/// <summary>What a key of a JSON object may mean, apart from being a signal.</summary>
internal enum KeyRole
{
    None,

    /// <summary>When the instrument took the value. It beats any other time.</summary>
    SourceTime,

    Time,

    /// <summary>A name such as eventTime or uptime, which is the time only if its value looks like one.</summary>
    PossibleTime,

    /// <summary>Says which tag the object's value is of.</summary>
    TagName,

    Value,
    Quality,

    /// <summary>q, which in a row is likelier a flow.</summary>
    ShortQuality,

    /// <summary>A device's or a machine's state, or else a quality.</summary>
    Status,

    UaStatus,

    /// <summary>Node-RED's msg.topic.</summary>
    Topic,

    /// <summary>Holds the message proper, and is no part of a signal's path.</summary>
    Wrapper,
}

/// <summary>A key, and what its name suggests.</summary>
/// <param name="Role">Its meaning.</param>
/// <param name="Plain">Its <see cref="ColumnNames.Key"/>.</param>
/// <param name="QualityOf">For a name such as flow_quality, the plain name of its signal; otherwise null.</param>
internal sealed record KeyMeaning(KeyRole Role, string Plain, string? QualityOf);

/// <summary>The keys that gateways use. They are known by letters and digits alone, whatever their case.</summary>
internal sealed class JsonKeys
{
    /// <summary>Bounds the memory that a feed of ever new keys can take.</summary>
    private const int MostRemembered = 100_000;

    private static readonly string[] TagKeys =
    [
        .. LongLayout.TagNames,
        "id",
        "displayname",
        "nodeid",
        "browsename",
        "metric",
        "tagpath",
    ];

    private static readonly string[] Wrappers =
    [
        "payload",
        "body",
        "data",
        "d",
        "values",
        "messages",
        "metrics",
        "rows",
        "records",
        "items",
        "readings",
        "tags",
        "telemetry",
        "readresults",
    ];

    private readonly Dictionary<string, KeyMeaning> _known = [];

    public KeyMeaning Of(string key)
    {
        if (_known.TryGetValue(key, out KeyMeaning? meaning))
        {
            return meaning;
        }

        if (_known.Count == MostRemembered)
        {
            _known.Clear();
        }

        string plain = ColumnNames.Key(key);
        string? stem = QualityColumn.StemOf(plain) is [_, ..] named ? named : null;
        return _known[key] = new(RoleOf(key, plain), plain, stem);
    }

    private static KeyRole RoleOf(string key, string plain) =>
        plain switch
        {
            "sourcetimestamp" => KeyRole.SourceTime,
            _ when ColumnNames.NamesTime(key) => KeyRole.Time,
            _ when plain.EndsWith("time", StringComparison.Ordinal) => KeyRole.PossibleTime,
            _ when plain.EndsWith("stamp", StringComparison.Ordinal) => KeyRole.PossibleTime,
            _ when plain.StartsWith("timestamp", StringComparison.Ordinal) => KeyRole.PossibleTime,
            "v" => KeyRole.Value,
            "q" => KeyRole.ShortQuality,
            "status" => KeyRole.Status,
            "statuscode" => KeyRole.UaStatus,
            "topic" => KeyRole.Topic,
            _ when LongLayout.ValueNames.Contains(plain) => KeyRole.Value,
            _ when QualityColumn.UsualNames.Contains(plain) => KeyRole.Quality,
            _ when TagKeys.Contains(plain) => KeyRole.TagName,
            _ when Wrappers.Contains(plain) => KeyRole.Wrapper,
            _ => KeyRole.None,
        };
}
