namespace Sonda;

/// <summary>
/// Tells when another client uses this stream's id. The broker then drops the one for the other, and each gets a part
/// of the messages. MQTT 3.1.1 and older mosquittos give no reason, so there the sign is a run of short connections.
/// </summary>
internal sealed class TakeOverWatch
{
    // One or two may be a broker's restart or a network's hiccup.
    private const int TellingRun = 3;

    // A rival that reconnects by itself is back well within this.
    private static readonly TimeSpan ShortLife = TimeSpan.FromSeconds(30);

    private int _shortConnections;

    /// <summary>A broker that is away explains the connections that it ended.</summary>
    public void BrokerWasAway() => _shortConnections = 0;

    /// <summary>What the end of a connection shows, or null.</summary>
    public string? Judge(BrokerConnection ended, TimeSpan life, string clientId)
    {
        _shortConnections = life < ShortLife ? _shortConnections + 1 : 0;
        if (!ended.WasTakenOver && _shortConnections < TellingRun)
        {
            return null;
        }

        _shortConnections = 0;
        return ended.WasTakenOver
            ? $"Another client has connected with the client id {Wording.Quote(clientId)}, "
                + "and takes messages from this stream."
            : "The broker keeps closing the connection. Most likely another client has the client id "
                + $"{Wording.Quote(clientId)} too, and takes messages from this stream.";
    }
}
