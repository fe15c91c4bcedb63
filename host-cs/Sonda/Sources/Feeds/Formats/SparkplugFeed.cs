namespace Sonda;

/// <summary>
/// Follows Sparkplug B's edge nodes through their births, data and deaths, as a host application that only listens.
/// </summary>
/// <param name="signals">The job's columns.</param>
/// <param name="names">Finds them among the metrics.</param>
/// <param name="broker">What the stream is subscribed to.</param>
internal sealed class SparkplugFeed(string[] signals, TagNames names, MqttSettings? broker)
{
    private const string Namespace = "spBv1.0";

    /// <summary>A node numbers its messages from 0 to 255.</summary>
    private const ulong SequenceLength = 256;

    /// <summary>A birth may be large, and every host gets it, so a node is not asked again sooner.</summary>
    private static readonly TimeSpan RebirthPause = TimeSpan.FromSeconds(30);

    /// <summary>By group and node, as <c>group/node</c>.</summary>
    private readonly Dictionary<string, SparkplugNode> _nodes = [];

    /// <summary>Goes up with each birth.</summary>
    public long Revision { get; private set; }

    public static bool IsTopic(string topic) => topic.StartsWith(Namespace + "/", StringComparison.Ordinal);

    public void Read(Delivery delivery, string topic, List<TagValue> found, Decoded into)
    {
        // Commands and the hosts' STATE are for others.
        if (
            topic.Split('/')
            is not [_, var group, ['N' or 'D', .. ("BIRTH" or "DATA" or "DEATH") and var kind], var name, .. var rest]
        )
        {
            return;
        }

        if (SparkplugPayload.Parse(delivery.Payload.ToArray()) is not { } payload)
        {
            into.Refuse(delivery.Place, "It is no Sparkplug B payload.", "message");
            return;
        }

        if (!_nodes.TryGetValue($"{group}/{name}", out SparkplugNode? node))
        {
            node = _nodes[$"{group}/{name}"] = new();
        }

        var message = new Message(group, name, string.Join('/', rest), node, payload, delivery, into);
        CheckSequence(message, isNodeBirth: kind == "BIRTH" && rest.Length == 0);
        if (kind == "DEATH")
        {
            ReadDeath(message);
            return;
        }

        if (kind == "BIRTH")
        {
            ReadBirth(message);
        }
        else
        {
            CheckBirth(message);
        }

        ReadMetrics(message, found);
    }

    /// <summary>Only what the job uses is kept, so other columns need new births.</summary>
    public void Persist(Core.Archive archive)
    {
        string columns = string.Join('\n', signals);
        if (!archive.Open("sparkplug") || archive.Text(columns) != columns)
        {
            return;
        }

        archive.Items(_nodes, default, pair =>
        {
            string name = archive.Text(pair.Key ?? "");
            SparkplugNode node = pair.Value ?? new();
            node.Persist(archive);
            return new(name, node);
        });
    }

    private static ulong? ConnectionOf(SparkplugPayload payload) =>
        payload.Metrics.Find(metric => metric.Name == "bdSeq")?.Integer;

    private static void AskForBirth(Message message)
    {
        DateTimeOffset now = message.Delivery.Arrived;
        if (message.Node.LastAsked is not { } last || (now - last).Duration() >= RebirthPause)
        {
            message.Node.LastAsked = now;
            message.Into.Replies.Add((message.TopicOf("NCMD"), SparkplugWriter.RebirthRequest(now)));
        }
    }

    /// <summary>Gaps in the numbers mean nothing if some of the node's topics are not subscribed to.</summary>
    private void CheckSequence(Message message, bool isNodeBirth)
    {
        if (message.Payload.Sequence is not { } sequence)
        {
            return;
        }

        ulong? last = isNodeBirth ? null : message.Node.LastSequence;
        message.Node.LastSequence = sequence;
        ulong missed = (sequence - last - 1) % SequenceLength ?? 0;
        if (missed == 0 || sequence == last || message.Node.Signals.Count == 0 || !HearsAllOf(message))
        {
            return;
        }

        string count = Wording.Count((long)missed, "message");
        message.Into.Notices.Add(
            new(EventKind.Lost, "", $"At least {count} from {Wording.Quote(message.NodeName)} did not arrive.")
        );
        AskForBirth(message);
    }

    private bool HearsAllOf(Message message)
    {
        // No filter names a device with a control character, so only a wildcard matches this one.
        const string AnyDevice = "/\u0001";
        string[] topics =
        [
            message.TopicOf("NDATA"),
            message.TopicOf("DBIRTH") + AnyDevice,
            message.TopicOf("DDATA") + AnyDevice,
        ];
        return topics.All(topic => broker?.Topics.Any(filter => TopicFilters.Matches(filter, topic)) != false);
    }

    private void ReadBirth(Message message)
    {
        (SparkplugNode node, string device) = (message.Node, message.Device);
        node.Forget(device);
        node.BornDevices.Add(device);
        node.IsRemembered = false;
        node.Connection = device.Length == 0 ? ConnectionOf(message.Payload) : node.Connection;
        foreach (SparkplugMetric metric in message.Payload.Metrics)
        {
            if (node.NameOf(device, metric) is { } name && (metric.IsTemplate || names.Has(message.Scope, name)))
            {
                node.Learn(device, name, metric);
            }
        }

        if (node.DeadDevices.Remove(device))
        {
            message.Into.Notices.Add(new(EventKind.Resumed, "", $"{Wording.Quote(message.Scope)} is online again."));
        }

        message.Into.MayBeOld = true;
        Revision++;
    }

    private void CheckBirth(Message message)
    {
        bool isBorn = message.Node.BornDevices.Contains(message.Device);
        if (isBorn && !message.Node.IsRemembered)
        {
            return;
        }

        bool isFirstRequest = message.Node.LastAsked is null;
        AskForBirth(message);
        bool hasAliasesAlone = message.Payload.Metrics.Exists(metric => metric.Name is null);
        if (!isBorn && isFirstRequest && hasAliasesAlone)
        {
            string cure =
                broker?.RequestsRebirth == false ? "They wait for its next birth." : "It has been asked for them.";
            string finding =
                $"{Wording.Quote(message.Scope)} sends aliases, and its birth with their names was missed.";
            message.Into.Notices.Add(new(EventKind.Notice, "", $"{finding} {cure}"));
        }
    }

    private void ReadDeath(Message message)
    {
        // A broker may give up on an old connection after the node has made a new one.
        SparkplugNode node = message.Node;
        if (ConnectionOf(message.Payload) is { } ended && node.Connection is { } present && ended != present)
        {
            return;
        }

        foreach ((string device, SortedSet<int> fed) in node.Signals)
        {
            if ((message.Device.Length == 0 || message.Device == device) && node.DeadDevices.Add(device))
            {
                string who = Wording.Quote((message with { Device = device }).Scope);
                string what = Wording.List(fed.Select(signal => Wording.Quote(signals[signal])));
                message.Into.Notices.Add(new(EventKind.Silent, "", $"{who} has gone offline, and {what} with it."));
            }
        }
    }

    private void ReadMetrics(Message message, List<TagValue> found)
    {
        (SparkplugNode node, string device) = (message.Node, message.Device);
        foreach (SparkplugMetric metric in message.Payload.Metrics.Where(metric => !metric.IsTemplate))
        {
            if (node.NameOf(device, metric) is not { } name || names.Find(message.Scope, name) is not { } match)
            {
                continue;
            }

            // The standard's qualities are 192 for good, 0 for bad and 500 for stale.
            bool isGood = metric.Quality is null or QualityText.OpcGood;
            var context = new TagContext(message.Scope)
            {
                Time = (metric.Time ?? message.Payload.Time) is { } time ? Field.Of(time) : null,
                HasUnixTime = true,
                Qualities = isGood ? [] : [new("Bad", QualityRole.Certain)],
            };
            found.Add(
                new(match, metric.ValueAs(node.TypeOf(device, name, metric)), context) { Naming = Naming.ByAddress }
            );
            node.Signals.TryAdd(device, []);
            node.Signals[device].Add(match.Signal);
        }
    }

    /// <summary>A message from a node, or from one of its devices.</summary>
    private sealed record Message(
        string Group,
        string Edge,
        string Device,
        SparkplugNode Node,
        SparkplugPayload Payload,
        Delivery Delivery,
        Decoded Into
    )
    {
        public string NodeName => $"{Group}/{Edge}";

        public string Scope => Device.Length == 0 ? NodeName : $"{NodeName}/{Device}";

        public string TopicOf(string kind) => $"{Namespace}/{Group}/{kind}/{Edge}";
    }
}
