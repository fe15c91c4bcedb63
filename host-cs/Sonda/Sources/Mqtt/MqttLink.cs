using System.Security.Authentication;
using System.Text;
using System.Text.Json.Nodes;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>A connection to a broker that comes back by itself. Messages travel at least once in both directions.</summary>
internal sealed class MqttLink(MqttSettings settings, FeedReader reader, Action<string> log) : IDisposable
{
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(10);

    private readonly IMqttClient _client = new MqttClientFactory().CreateMqttClient();
    private readonly MqttClientOptions _options = settings.ClientOptions();
    private bool _hasConnected;
    private int _connections;

    /// <summary>Delivers messages until it is cancelled. A broker that refuses the first connection is an error; one that is away is waited for.</summary>
    public async Task Listen(Action<Arrival> deliver, CancellationToken cancellation)
    {
        _client.ApplicationMessageReceivedAsync += received =>
        {
            if (
                received.ApplicationMessage.Topic != $"{settings.Prefix}/estimates"
                && received.ApplicationMessage.Topic != $"{settings.Prefix}/events"
            )
            {
                received.AutoAcknowledge = false;
                int connection = _connections;
                deliver(
                    Read(received.ApplicationMessage) with
                    {
                        Acknowledge = () => Acknowledge(received, connection),
                    }
                );
            }

            return Task.CompletedTask;
        };
        if (MqttSettings.HasCredentials && !settings.UsesTls)
        {
            log("The credentials travel in the clear. Use mqtts:// to protect them.");
        }

        TimeSpan pause = TimeSpan.FromMilliseconds(200);
        for (bool isAway = false; ; await Task.Delay(pause, cancellation).ConfigureAwait(false))
        {
            string? trouble = _client.IsConnected ? null : await Connect(cancellation).ConfigureAwait(false);
            if (trouble is not null && !isAway)
            {
                log($"The broker at {settings.Address} cannot be reached: {trouble} Trying again until it can.");
            }

            isAway = trouble is not null;
            pause = isAway ? (2 * pause < LongestPause ? 2 * pause : LongestPause) : TimeSpan.FromMilliseconds(200);
        }
    }

    /// <summary>Waits until the broker has taken the message.</summary>
    public void Publish(string subtopic, JsonObject payload, CancellationToken cancellation)
    {
        MqttApplicationMessage message = new MqttApplicationMessageBuilder()
            .WithTopic($"{settings.Prefix}/{subtopic}")
            .WithPayload(payload.ToJsonString())
            .WithQualityOfServiceLevel(MqttQualityOfServiceLevel.AtLeastOnce)
            .Build();
        while (!Succeeds(limit => _client.PublishAsync(message, limit)))
        {
            cancellation.WaitHandle.WaitOne(100);
            cancellation.ThrowIfCancellationRequested();
        }
    }

    public void Dispose()
    {
        Succeeds(limit => _client.DisconnectAsync(cancellationToken: limit));
        _client.Dispose();
    }

    private static bool IsLinkFault(Exception e) =>
        e
            is MQTTnet.Exceptions.MqttCommunicationException
                or OperationCanceledException
                or IOException
                or InvalidOperationException
                or System.Net.Sockets.SocketException;

    private bool Succeeds(Func<CancellationToken, Task> send)
    {
        try
        {
            using var limit = new CancellationTokenSource(LongestPause);
            return _client.IsConnected
                && send(limit.Token)
                    .ContinueWith(sent => sent.IsCompletedSuccessfully, TaskScheduler.Default)
                    .GetAwaiter()
                    .GetResult();
        }
        catch (Exception e) when (IsLinkFault(e))
        {
            return false;
        }
    }

    // On a later connection the message's number may mean another one; the broker sends it again instead.
    private void Acknowledge(MqttApplicationMessageReceivedEventArgs received, int connection) =>
        _ = connection == _connections && Succeeds(received.AcknowledgeAsync);

    /// <summary>Null once connected and subscribed; otherwise why not.</summary>
    private async Task<string?> Connect(CancellationToken cancellation)
    {
        string? refusal;
        try
        {
            _connections++;
            MqttClientConnectResult answer = await _client.ConnectAsync(_options, cancellation).ConfigureAwait(false);
            refusal =
                answer.ResultCode == MqttClientConnectResultCode.Success
                    ? await Subscribe(cancellation).ConfigureAwait(false)
                    : $"It refused the connection ({answer.ResultCode}). {MqttSettings.CredentialsHint}";
        }
        catch (Exception e)
            when ((IsLinkFault(e) || e is AuthenticationException) && !cancellation.IsCancellationRequested)
        {
            if ((e.InnerException ?? e) is not AuthenticationException)
            {
                return e.GetBaseException().Message.TrimEnd('.') + ".";
            }

            refusal = "Its certificate is not trusted, or is not for that host. Name its authority with mqtt.ca.";
        }

        if (refusal is not null)
        {
            Succeeds(limit => _client.DisconnectAsync(cancellationToken: limit));
            return _hasConnected
                ? refusal
                : throw new IOException($"The broker at {settings.Address} cannot be used. {refusal}");
        }

        _hasConnected = true;
        log($"Connected to {settings.Address}, and listening to {string.Join(", ", settings.Topics)}.");
        return null;
    }

    private async Task<string?> Subscribe(CancellationToken cancellation)
    {
        MqttClientSubscribeOptionsBuilder wanted = settings.Topics.Aggregate(
            new MqttClientSubscribeOptionsBuilder(),
            (builder, topic) => builder.WithTopicFilter(topic, MqttQualityOfServiceLevel.AtLeastOnce)
        );
        MqttClientSubscribeResult result = await _client
            .SubscribeAsync(wanted.Build(), cancellation)
            .ConfigureAwait(false);
        return
            result.Items.FirstOrDefault(item => item.ResultCode > MqttClientSubscribeResultCode.GrantedQoS2)
                is { } denied
            ? $"It refused the topic {denied.TopicFilter.Topic}."
            : null;
    }

    private Arrival Read(MqttApplicationMessage message)
    {
        string place = $"topic {Wording.Quote(message.Topic)}";
        try
        {
            return message.Payload.Length > TextRows.LongestLine
                ? Arrival.Malformed(place, "The message is over a million bytes long.")
                : reader.ReadJson(place, Encoding.UTF8.GetString(message.Payload).TrimStart('\uFEFF'), message.Topic);
        }
        catch (InputException e)
        {
            return Arrival.Malformed(place, e.Message[(place.Length + 2)..]);
        }
    }
}
