namespace Sonda;

/// <summary>What a Sparkplug edge node's births have said: the names behind its aliases, and their types.</summary>
internal sealed class SparkplugNode
{
    private readonly Dictionary<(string Device, ulong Alias), string> _names = [];
    private readonly Dictionary<(string Device, string Name), uint> _types = [];

    /// <summary>The devices whose birth is known. The node itself is the device "".</summary>
    public HashSet<string> BornDevices { get; } = [];

    /// <summary>The job's signals that each device feeds.</summary>
    public Dictionary<string, SortedSet<int>> Signals { get; } = [];

    /// <summary>The devices that have been reported as dead.</summary>
    public HashSet<string> DeadDevices { get; } = [];

    /// <summary>The bdSeq of its birth, which the death of the same connection repeats.</summary>
    public ulong? Connection { get; set; }

    public ulong? LastSequence { get; set; }

    public DateTimeOffset? LastAsked { get; set; }

    /// <summary>Whether its births are from a checkpoint, so that later ones may have been missed.</summary>
    public bool IsRemembered { get; set; }

    /// <summary>A node's birth voids those of its devices too.</summary>
    public void Forget(string device)
    {
        bool IsVoid(string owner) => device.Length == 0 || owner == device;
        _names.Keys.Where(key => IsVoid(key.Device)).ToList().ForEach(key => _names.Remove(key));
        _types.Keys.Where(key => IsVoid(key.Device)).ToList().ForEach(key => _types.Remove(key));
        BornDevices.RemoveWhere(IsVoid);
    }

    public void Learn(string device, string name, SparkplugMetric metric)
    {
        _types[(device, name)] = metric.DataType;
        if (metric.Alias is { } alias)
        {
            _names[(device, alias)] = name;
        }
    }

    /// <summary>Null if it has only an alias, and that is not one of the job's.</summary>
    public string? NameOf(string device, SparkplugMetric metric)
    {
        if (metric.Name is not { Length: > 0 } name)
        {
            return metric.Alias is { } alias ? _names.GetValueOrDefault((device, alias)) : null;
        }

        if (metric.Holder is null)
        {
            return name;
        }

        return NameOf(device, metric.Holder) is { } instance ? $"{instance}/{name}" : null;
    }

    public uint TypeOf(string device, string name, SparkplugMetric metric) =>
        metric.DataType != 0 ? metric.DataType : _types.GetValueOrDefault((device, name));

    public void Persist(Core.Archive archive)
    {
        archive.Items(BornDevices, "", archive.Text);
        archive.Items(_types, default, pair =>
            new((archive.Text(pair.Key.Device ?? ""), archive.Text(pair.Key.Name ?? "")), (uint)archive.Row(pair.Value))
        );

        // An alias has 64 bits, which a checkpoint's numbers do not hold.
        archive.Items(_names, default, pair =>
        {
            string device = archive.Text(pair.Key.Device ?? "");
            ulong alias = ulong.Parse(archive.Text(Field.Of(pair.Key.Alias).Text), provider: null);
            return new((device, alias), archive.Text(pair.Value ?? ""));
        });
        IsRemembered |= archive.IsRestoring;
    }
}
