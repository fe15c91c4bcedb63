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

    /// <summary>Why it has no payload, if it could not be taken in.</summary>
    public string? Fault { get; init; }

    /// <summary>Tells the sender that the message is safely checkpointed.</summary>
    public Action? Acknowledge { get; init; }
}

/// <summary>Something about a feed that its user should know. It becomes an event at the present time.</summary>
/// <param name="Kind">The event's kind.</param>
/// <param name="Name">The signal concerned; empty for the feed as a whole.</param>
/// <param name="Message">Whole sentences.</param>
internal readonly record struct FeedNotice(EventKind Kind, string Name, string Message)
{
    /// <summary>The message without what became of the data, if it says that; otherwise null.</summary>
    public string? Cause { get; init; }
}

/// <summary>What a delivery held.</summary>
internal sealed class Decoded
{
    /// <summary>The samples of the job's signals. None if the delivery had nothing for the job.</summary>
    public List<Scan> Scans { get; } = [];

    /// <summary>The clock of a record that would start with the first of these scans; null if there are none.</summary>
    public Clock? Clock { get; set; }

    /// <summary>
    /// Whether its values may be of any age, as those of a retained message or a Sparkplug birth are.
    /// </summary>
    public bool MayBeOld { get; set; }

    public List<FeedNotice> Notices { get; } = [];

    /// <summary>Messages to send to the broker, such as a request for a Sparkplug node's birth.</summary>
    public List<(string Topic, byte[] Payload)> Replies { get; } = [];

    /// <summary>Whether a tag is over an hour older than the newest beside it, as a set-point may be.</summary>
    public bool IsLeftOver(Scan scan) =>
        !scan.IsWholeRow && Clock is { IsStamped: true } && Scans[^1].Time - scan.Time > Clock.Hour;

    /// <summary>Says that something could not be read.</summary>
    /// <param name="place">Where it came from.</param>
    /// <param name="cause">A whole sentence.</param>
    /// <param name="what">What was left out for it.</param>
    public void Refuse(Place place, string cause, string what = "row") =>
        Notices.Add(
            new(EventKind.Malformed, "", $"{place}: {cause} The {what} was not used.") { Cause = $"{place}: {cause}" }
        );
}
