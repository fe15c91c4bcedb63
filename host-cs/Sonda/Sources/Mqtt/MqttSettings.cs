using System.Security.Cryptography;
using System.Text;
using MQTTnet.Formatter;

namespace Sonda;

/// <summary>A job's <c>[mqtt]</c>. Secrets come from the environment alone, so no job or log holds them.</summary>
internal sealed record MqttSettings(Uri Broker, string[] Topics, string Prefix, string JobPath)
{
    public const string UserVariable = "SONDA_MQTT_USERNAME";
    public const string PasswordVariable = "SONDA_MQTT_PASSWORD";
    public const string KeyPasswordVariable = "SONDA_MQTT_KEY_PASSWORD";

    // The ports that IANA has registered for MQTT.
    private const int PlainPort = 1883;
    private const int TlsPort = 8883;

    // Every broker must take a client id of 23 characters (MQTT 3.1.1, section 3.1.3.1). These make 22.
    private const int ClientIdDigits = 16;

    public static readonly JobKey[] Keys =
    [
        new("broker", Shape.Text, "mqtt://host:port, or mqtts://host:port for TLS."),
        new("topics", Shape.OneOrList(Shape.Text), "The topic filters to subscribe to."),
        new("publish", Shape.Text, "The start of the topics on which the estimates are published."),
        new("client_id", Shape.Text, "The session's name on the broker. By default, Sonda makes one."),
        new("ca", Shape.Text, "A PEM file with the certificate that signed the broker's."),
        new("cert", Shape.Text, "A PEM file with a client certificate."),
        new("key", Shape.Text, "A PEM file with that certificate's key."),
        new("rebirth", Shape.Flag, "Whether to ask Sparkplug nodes for their births. By default true."),
        new("retain", Shape.Flag, "Whether each quantity has a retained topic. By default, only in the service."),
        new("sparkplug", Shape.Text, "GROUP/NODE: also publishes as that Sparkplug B edge node."),
        new("status", Shape.Flag, "Whether to keep the status topic. By default true."),
        new("version", Shape.NumberOrText, "5 or 3.1.1. By default 5, if the broker has it."),
    ];

    /// <summary>Null if the job leaves it to Sonda.</summary>
    public string? ClientId { get; init; }

    /// <summary>The id that release 1 made for these settings, under which its session is still to be found.</summary>
    public string Release1ClientId { get; init; } = "";

    public string? AuthorityPath { get; init; }

    public string? CertificatePath { get; init; }

    public string? KeyPath { get; init; }

    public bool RequestsRebirth { get; init; } = true;

    public bool ShowsStatus { get; init; } = true;

    /// <summary>Whether each quantity has a retained topic; null if the job does not say.</summary>
    public bool? RetainsValues { get; init; }

    /// <summary>The Sparkplug B edge node as which the estimates are published; null for none.</summary>
    public (string Group, string Node)? EdgeNode { get; init; }

    /// <summary>Whether the job itself says where to publish.</summary>
    public bool HasOwnPrefix { get; init; }

    /// <summary>Its name among the jobs of a service, which share one store. Null for a stream.</summary>
    public string? ServedName { get; init; }

    /// <summary>Null for MQTT 5 where the broker has it, and otherwise 3.1.1.</summary>
    public MqttProtocolVersion? Version { get; init; }

    public bool UsesTls => Broker.Scheme == "mqtts";

    public int Port => Broker.Port > 0 ? Broker.Port : DefaultPort;

    public string Address => $"{Broker.Host}:{Port}";

    public string StatusTopic => $"{Prefix}/status";

    /// <summary>Each quantity's topic begins with this.</summary>
    public string ValuesPrefix => $"{Prefix}/values/";

    public static bool HasCredentials => !string.IsNullOrEmpty(Environment.GetEnvironmentVariable(UserVariable));

    public static string CredentialsHint => $"Check {UserVariable} and {PasswordVariable}.";

    private int DefaultPort => UsesTls ? TlsPort : PlainPort;

    /// <summary>Null if the job names no broker.</summary>
    public static MqttSettings? Read(Setting table, string job)
    {
        if (table.Only(Keys).Entries.Count == 0)
        {
            return null;
        }

        Uri broker = ReadBroker(table.Required("broker", "\"mqtts://host:8883\""));
        Setting? topics = table["topics"];
        string prefix = table["publish"] is { } publish ? ReadPrefix(publish) : "sonda";
        CheckCertificateKeys(table, broker);
        return new MqttSettings(broker, topics is null ? [] : ReadTopics(topics), prefix, job)
        {
            ClientId = table["client_id"] is { } id ? ReadClientId(id) : null,
            Release1ClientId = topics is null ? "" : ClientIdFrom(prefix + Toml.Literal(topics)),
            AuthorityPath = table["ca"]?.PathFrom(job),
            CertificatePath = table["cert"]?.PathFrom(job),
            KeyPath = table["key"]?.PathFrom(job),
            RequestsRebirth = table["rebirth"]?.Flag() ?? true,
            RetainsValues = table["retain"]?.Flag(),
            EdgeNode = table["sparkplug"] is { } node ? ReadEdgeNode(node) : null,
            HasOwnPrefix = table["publish"] is not null,
            ShowsStatus = table["status"]?.Flag() ?? true,
            Version = table["version"] is { } version ? ReadVersion(version) : null,
        };
    }

    public static string ClientIdFrom(string identity)
    {
        byte[] hash = SHA256.HashData(Encoding.UTF8.GetBytes(identity));
        return "sonda-" + Convert.ToHexStringLower(hash)[..ClientIdDigits];
    }

    /// <summary>A name as one level of a topic.</summary>
    public static string LevelOf(string name) =>
        string.Concat(name.Select(letter => letter is '/' or '+' or '#' || char.IsControl(letter) ? '_' : letter));

    /// <summary>The defaults of a service, whose jobs must not share their topics.</summary>
    public MqttSettings ServedAs(string name) =>
        this with
        {
            ServedName = name,
            Prefix = HasOwnPrefix ? Prefix : $"{Prefix}/{LevelOf(name)}",
            RetainsValues = RetainsValues ?? true,
        };

    /// <param name="kind">NBIRTH, NDATA, NDEATH or NCMD.</param>
    public string? EdgeTopic(string kind) => EdgeNode is var (group, node) ? $"spBv1.0/{group}/{kind}/{node}" : null;

    /// <summary>Whether the job itself publishes there. It must not take its own estimates for readings.</summary>
    public bool IsOwnTopic(string topic)
    {
        bool isOfPrefix =
            topic.StartsWith(Prefix, StringComparison.Ordinal)
            && topic.AsSpan(Prefix.Length) is "/estimates" or "/events" or "/status";
        bool isValue = RetainsValues == true && topic.StartsWith(ValuesPrefix, StringComparison.Ordinal);
        bool isOfNode = EdgeNode is not null && topic.Split('/') is [_, _, var kind, _] && topic == EdgeTopic(kind);
        return isOfPrefix || isValue || isOfNode;
    }

    private static (string Group, string Node) ReadEdgeNode(Setting node)
    {
        bool IsLevel(string name) => name.Length > 0 && name == LevelOf(name) && TopicFilters.IsSendable(name);
        return node.Text().Split('/') is [var group, var name] && IsLevel(group) && IsLevel(name)
            ? (group, name)
            : throw node.Wrong("a group and a node, such as \"Plant/Sonda-Unit1\", without + or #");
    }

    private static Uri ReadBroker(Setting broker)
    {
        if (broker.Text().Contains('@'))
        {
            throw broker.Refusal(
                $"The broker's address must not hold credentials. Put them in {UserVariable} and {PasswordVariable}."
            );
        }

        Uri.TryCreate(broker.Text(), UriKind.Absolute, out Uri? address);
        return address is { Scheme: "mqtt" or "mqtts", Host.Length: > 0 }
            ? address
            : throw broker.Refusal("mqtt.broker must be mqtt://host:port, or mqtts://host:port for TLS.");
    }

    private static string[] ReadTopics(Setting topics)
    {
        if (topics.List().Count == 0)
        {
            throw topics.Wrong("one or more topics");
        }

        foreach (Setting topic in topics.List())
        {
            if (TopicFilters.FaultOf(topic.Text()) is { } fault)
            {
                throw topic.Refusal($"{Wording.Quote(topic.Text())} in mqtt.topics is not a topic filter. {fault}");
            }
        }

        return [.. topics.List().Select(topic => topic.Text()).Distinct()];
    }

    private static string ReadPrefix(Setting publish)
    {
        string prefix = publish.Text().TrimEnd('/');
        bool isTopic = TopicFilters.FaultOf(prefix) is null && !prefix.AsSpan().ContainsAny('+', '#');
        return isTopic ? prefix : throw publish.Wrong("a topic without + or #");
    }

    private static string ReadClientId(Setting id) =>
        TopicFilters.IsSendable(id.Text()) ? id.Text() : throw id.Wrong("a name without control characters");

    private static MqttProtocolVersion ReadVersion(Setting version) =>
        version.Value switch
        {
            5.0 or "5" or "5.0" => MqttProtocolVersion.V500,
            "3.1.1" => MqttProtocolVersion.V311,
            _ => throw version.Wrong("\"5\" or \"3.1.1\""),
        };

    private static void CheckCertificateKeys(Setting table, Uri broker)
    {
        if (table["key"] is { } key && table["cert"] is null)
        {
            throw key.Refusal("mqtt.key needs mqtt.cert, the certificate that the key belongs to.");
        }

        if (table["cert"] is { } certificate && broker.Scheme != "mqtts")
        {
            throw certificate.Refusal("A client certificate needs TLS. Begin mqtt.broker with mqtts://.");
        }
    }
}
