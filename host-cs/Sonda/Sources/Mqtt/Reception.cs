using System.Buffers;
using System.Globalization;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>
/// Sorts what the broker sends: the feed's messages go to the backlog, and the rest is dealt with here.
/// </summary>
internal sealed class Reception(
    MqttSettings settings,
    BrokerSession session,
    Subscriptions subscriptions,
    DropWatch drops,
    Backlog backlog,
    TimeProvider time
)
{
    public void Receive(BrokerConnection connection, MqttApplicationMessage message, Action acknowledge)
    {
        bool isQos0 = message.QualityOfServiceLevel == MqttQualityOfServiceLevel.AtMostOnce;
        if (!isQos0 && !message.Retain)
        {
            drops.Received(connection.ReceiveWindow);
            acknowledge += drops.Acknowledged;
        }

        if (message.Topic == DropWatch.CountTopic)
        {
            ReadDropCount(message);
        }
        else if (!subscriptions.Includes(message.Topic))
        {
            subscriptions.EndThoseMatching(message.Topic, connection);
        }
        else if (!settings.IsOwnTopic(message.Topic))
        {
            Deliver(message, isQos0, acknowledge);
            return;
        }

        acknowledge();
    }

    private void ReadDropCount(MqttApplicationMessage message)
    {
        if (long.TryParse(message.Payload.ToArray(), NumberStyles.None, CultureInfo.InvariantCulture, out long count))
        {
            drops.Counted(count);
        }
    }

    private void Deliver(MqttApplicationMessage message, bool isQos0, Action acknowledge)
    {
        if (isQos0 && !message.Retain && !session.HasQos0)
        {
            session.HasQos0 = true;
        }

        var place = new Place($"topic {Wording.Quote(message.Topic)}");
        var delivery = new Delivery(message.Payload.ToArray(), place, time.GetUtcNow())
        {
            Topic = message.Topic,
            IsRetained = message.Retain,
            Acknowledge = isQos0 ? null : acknowledge,
        };
        backlog.Add(delivery, mayDiscard: isQos0);
    }
}
