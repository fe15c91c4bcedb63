using MQTTnet.Protocol;

namespace Sonda;

/// <summary>Keeps the session's subscriptions to those that the job names.</summary>
internal sealed class Subscriptions(MqttSettings settings, BrokerSession session)
{
    // Bounds the requests to a broker that sends unwanted topics for some reason of its own.
    private const int MostGuesses = 2000;

    private readonly HashSet<string> _guessed = [];
    private bool _asksForDropCount = true;

    public bool Includes(string topic) => settings.Topics.Any(filter => TopicFilters.Matches(filter, topic));

    /// <summary>The new come before the old go, so that a topic under both has no gap.</summary>
    public async Task Renew(BrokerConnection connection, CancellationToken cancellation)
    {
        foreach (string filter in settings.Topics)
        {
            const MqttQualityOfServiceLevel Quality = MqttQualityOfServiceLevel.AtLeastOnce;
            if (!await connection.Subscribe(filter, Quality, cancellation).ConfigureAwait(false))
            {
                throw BrokerFailure.Refusal($"It refused the topic {filter}.");
            }
        }

        foreach (string filter in session.Subscriptions.Except(settings.Topics))
        {
            await connection.Unsubscribe(filter, cancellation).ConfigureAwait(false);
        }

        session.Subscriptions = settings.Topics;
        if (_asksForDropCount)
        {
            // Some brokers hang up on a request that they deny. Those are not asked again.
            _asksForDropCount = false;
            _asksForDropCount = await connection
                .Subscribe(DropWatch.CountTopic, MqttQualityOfServiceLevel.AtMostOnce, cancellation)
                .ConfigureAwait(false);
        }
    }

    /// <summary>
    /// Ends the unrecorded subscription that brought a topic which the job does not include. MQTT cannot list a
    /// session's subscriptions, and a clean start would lose its queue. So every filter that matches the topic is
    /// ended.
    /// </summary>
    public void EndThoseMatching(string topic, BrokerConnection connection)
    {
        if (session.Subscriptions.Any(filter => TopicFilters.Matches(filter, topic)))
        {
            return;
        }

        lock (_guessed)
        {
            if (_guessed.Count >= MostGuesses || _guessed.Contains(topic))
            {
                return;
            }

            foreach (string filter in TopicFilters.Matching(topic).Except(_guessed).ToList())
            {
                _guessed.Add(filter);
                _ = BrokerConnection.BestEffort(() => connection.Unsubscribe(filter, CancellationToken.None));
            }
        }
    }
}
