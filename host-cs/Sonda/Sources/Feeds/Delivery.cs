namespace Sonda;

/// <summary>One line or message of a live feed, as it arrived.</summary>
/// <param name="Payload">The bytes. A line is UTF-8, without its ending.</param>
/// <param name="Place">The line, or the topic.</param>
/// <param name="Arrived">By the wall clock.</param>
internal sealed record Delivery(ReadOnlyMemory<byte> Payload, Place Place, DateTimeOffset Arrived)
{
    /// <summary>Null for a line.</summary>
    public string? Topic { get; init; }

    /// <summary>Whether the broker had kept it from before, so that it may be of any age.</summary>
    public bool IsRetained { get; init; }

    /// <summary>Tells the sender that the message is safely checkpointed.</summary>
    public Action? Acknowledge { get; init; }
}

/// <summary>Something about a feed that its user should know. It becomes an event at the estimate's present time.</summary>
/// <param name="Kind">The event's kind.</param>
/// <param name="Name">The signal concerned; empty for the feed as a whole.</param>
/// <param name="Message">Whole sentences.</param>
internal readonly record struct FeedNotice(EventKind Kind, string Name, string Message);

/// <summary>What a delivery held.</summary>
internal sealed class Decoded
{
    /// <summary>The samples of the job's signals, oldest first. None if the delivery had nothing for the job.</summary>
    public List<Scan> Scans { get; } = [];

    /// <summary>The clock of a record that would start with the first of these scans; null if there are none.</summary>
    public Clock? Clock { get; set; }

    public List<FeedNotice> Notices { get; } = [];

    /// <summary>Messages to send to the broker, such as a request that a Sparkplug node names its metrics again.</summary>
    public List<(string Topic, byte[] Payload)> Replies { get; } = [];
}
