namespace Sonda;

/// <summary>
/// What the stream knows of its session on the broker, kept in the checkpoint: the client id that it is under, its
/// subscriptions, and what is needed to tell whether messages were lost while the stream was away.
/// </summary>
internal sealed class BrokerSession
{
    private const string Section = "mqtt";

    private readonly Lock _gate = new();
    private readonly MqttSettings _settings;
    private readonly string _statePath;
    private readonly string _ownId;
    private Facts _facts;
    private long _revision;

    public BrokerSession(MqttSettings settings, string? statePath)
    {
        _settings = settings;
        _statePath = statePath is null ? "" : Path.GetFullPath(statePath);

        // No two streams share a checkpoint. The topics count, since a stream that has none cannot recall its old ones.
        string home = Path.GetFullPath(statePath ?? settings.JobPath);
        string[] identity =
        [
            Environment.MachineName,
            home + settings.ServedName,
            settings.Prefix,
            .. settings.Topics.Order(StringComparer.Ordinal),
        ];
        _ownId = MqttSettings.ClientIdFrom(string.Join('\n', identity));
        _facts = new Facts(_ownId);
    }

    public long Revision => Interlocked.Read(ref _revision);

    public string ClientId => _settings.ClientId ?? _facts.GeneratedId;

    /// <summary>Whether the broker should have a session for this stream.</summary>
    public bool IsExpected => Subscriptions.Length > 0;

    public string[] Subscriptions
    {
        get => _facts.Subscriptions.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        set => Change(facts => facts with { Subscriptions = string.Join('\n', value) });
    }

    /// <summary>
    /// Whether the feed has had messages at QoS 0, which a broker does not keep for an absent client.
    /// </summary>
    public bool HasQos0
    {
        get => _facts.HasQos0;
        set => Change(facts => facts with { HasQos0 = value });
    }

    /// <summary>The broker's own count of dropped messages, as last seen; negative if it has given none.</summary>
    public long DroppedCount
    {
        get => _facts.DroppedCount;
        set => Change(facts => facts with { DroppedCount = value });
    }

    /// <summary>
    /// Leaves a contested id to the other client, if Sonda chose it and there can be a rightful other: the id was
    /// inherited, or there is no checkpoint to set this stream apart.
    /// </summary>
    public bool TryTakeNewId()
    {
        bool hasCheckpoint = _statePath.Length > 0;
        if (_settings.ClientId is not null || (hasCheckpoint && ClientId == _ownId))
        {
            return false;
        }

        string id = hasCheckpoint ? _ownId : MqttSettings.ClientIdFrom(Guid.NewGuid().ToString());
        Change(_ => new Facts(id));
        return true;
    }

    public void Persist(Core.Archive archive)
    {
        if (!archive.Open(Section))
        {
            string subscriptions = string.Join('\n', _settings.Topics);
            _facts = new Facts(_settings.Release1ClientId) { Subscriptions = subscriptions };
            return;
        }

        Facts facts = _facts;
        string savedAt = archive.Text(_statePath);
        var stored = new Facts(archive.Text(facts.GeneratedId))
        {
            Subscriptions = archive.Text(facts.Subscriptions),
            HasQos0 = archive.Flag(facts.HasQos0),
            DroppedCount = archive.Row(facts.DroppedCount),
        };
        if (archive.IsRestoring && !IsCopyOf(savedAt))
        {
            _facts = stored;
        }
    }

    // The session stays with the original of a checkpoint that was copied, and follows one that was moved.
    private bool IsCopyOf(string original) =>
        _statePath.Length > 0 && File.Exists(original) && !Overwrites.IsSameFile(original, _statePath);

    private void Change(Func<Facts, Facts> change)
    {
        lock (_gate)
        {
            Facts changed = change(_facts);
            if (changed != _facts)
            {
                _facts = changed;
                Interlocked.Increment(ref _revision);
            }
        }
    }

    /// <summary>Replaced as a whole, so that a checkpoint on another thread sees one moment.</summary>
    private sealed record Facts(string GeneratedId)
    {
        /// <summary>One to a line.</summary>
        public string Subscriptions { get; init; } = "";

        public bool HasQos0 { get; init; }

        public long DroppedCount { get; init; } = -1;
    }
}
