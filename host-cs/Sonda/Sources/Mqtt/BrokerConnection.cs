using MQTTnet;
using MQTTnet.Formatter;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>
/// One connection to a broker, from its start to its end. It is never reused, so an acknowledgement cannot reach a
/// later connection, where its number may mean another message. Every wait for the broker has a limit.
/// </summary>
internal sealed class BrokerConnection : IDisposable
{
    /// <summary>A broker that takes longer to answer is taken for dead.</summary>
    public static readonly TimeSpan AnswerLimit = TimeSpan.FromSeconds(10);

    /// <summary>The unacknowledged messages that mosquitto allows by default. MQTT 3.1.1 has no way to ask.</summary>
    public const int UsualWindow = 20;

    private readonly IMqttClient _client = new MqttClientFactory().CreateMqttClient();
    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Queue<MqttApplicationMessageReceivedEventArgs> _unacknowledged = [];
    private readonly HashSet<MqttApplicationMessageReceivedEventArgs> _finished = [];
    private readonly MqttClientOptions _options;
    private readonly TimeProvider _time;
    private MqttClientConnectResult? _welcome;

    /// <summary>
    /// <paramref name="receive"/> gets each message and the means to acknowledge it. It must not block.
    /// </summary>
    public BrokerConnection(
        MqttClientOptions options,
        Action<BrokerConnection, MqttApplicationMessage, Action> receive,
        TimeProvider time
    )
    {
        _options = options;
        _time = time;
        _client.ApplicationMessageReceivedAsync += received =>
        {
            receive(this, received.ApplicationMessage, Hold(received));
            return Task.CompletedTask;
        };
        _client.DisconnectedAsync += end =>
        {
            WasTakenOver = end.Reason == MqttClientDisconnectReason.SessionTakenOver;
            _ended.TrySetResult();
            return Task.CompletedTask;
        };
    }

    public Task Ended => _ended.Task;

    /// <summary>Whether the broker said that another client has connected with this id. Not all do say so.</summary>
    public bool WasTakenOver { get; private set; }

    public bool IsVersion5 => _options.ProtocolVersion == MqttProtocolVersion.V500;

    public bool IsSessionPresent => _welcome is { IsSessionPresent: true };

    /// <summary>How many of our messages may await the broker's answer at once.</summary>
    public int SendWindow =>
        _welcome?.ReceiveMaximum is > 0 and var allowed ? Math.Min((int)allowed, UsualWindow) : UsualWindow;

    /// <summary>How many of the broker's messages may await our answer before it has to queue them.</summary>
    public int ReceiveWindow => IsVersion5 ? BrokerConnector.ReceiveMaximum : UsualWindow;

    public async Task<MqttClientConnectResultCode> Open(CancellationToken cancellation)
    {
        _welcome = await Limit(_client.ConnectAsync(_options, cancellation), cancellation).ConfigureAwait(false);
        return _welcome.ResultCode;
    }

    /// <summary>False if the broker refuses.</summary>
    public async Task<bool> Subscribe(string filter, MqttQualityOfServiceLevel quality, CancellationToken cancellation)
    {
        // Our own estimates should not come back and take up the broker's queue. A shared filter cannot ask for that.
        bool noLocal = IsVersion5 && !TopicFilters.IsShared(filter);
        MqttClientSubscribeOptions request = new MqttClientSubscribeOptionsBuilder()
            .WithTopicFilter(filter, quality, noLocal)
            .Build();
        Task<MqttClientSubscribeResult> asked = _client.SubscribeAsync(request, cancellation);
        MqttClientSubscribeResult answer = await Limit(asked, cancellation).ConfigureAwait(false);
        return answer.Items.All(item => item.ResultCode <= MqttClientSubscribeResultCode.GrantedQoS2);
    }

    public Task Unsubscribe(string filter, CancellationToken cancellation) =>
        Limit(_client.UnsubscribeAsync(filter, cancellation), cancellation);

    /// <summary>Messages leave in the order of the calls, whether or not the earlier ones have been answered.</summary>
    public Task<MqttClientPublishResult> Publish(MqttApplicationMessage message) =>
        Limit(_client.PublishAsync(message), CancellationToken.None);

    /// <summary>Says goodbye, upon which the broker discards the last will.</summary>
    public Task Close() => _client.DisconnectAsync();

    public void Dispose()
    {
        _ended.TrySetResult();
        _client.Dispose();
    }

    /// <summary>Starts to send something that may be lost with the connection, and does not wait for it.</summary>
    public static async Task BestEffort(Func<Task> send)
    {
        try
        {
            await send().ConfigureAwait(false);
        }
        catch (Exception e) when (BrokerFailure.IsLinkFault(e))
        {
            // The end of the connection is noticed, and reported, by whoever awaits Ended.
        }
    }

    // MQTTnet ignores its own time limit whenever it is given a token that can be cancelled.
    private Task<T> Limit<T>(Task<T> answer, CancellationToken cancellation) =>
        answer.WaitAsync(AnswerLimit, _time, cancellation);

    /// <summary>Holds a message's acknowledgement back, and gives the means to send it.</summary>
    private Action Hold(MqttApplicationMessageReceivedEventArgs received)
    {
        if (received.ApplicationMessage.QualityOfServiceLevel == MqttQualityOfServiceLevel.AtMostOnce)
        {
            return () => { };
        }

        received.AutoAcknowledge = false;
        lock (_unacknowledged)
        {
            _unacknowledged.Enqueue(received);
        }

        return () => Acknowledge(received);
    }

    // Acknowledgements must leave in the order in which their messages came (MQTT 5, section 4.6).
    private void Acknowledge(MqttApplicationMessageReceivedEventArgs received)
    {
        lock (_unacknowledged)
        {
            _finished.Add(received);
            while (_unacknowledged.TryPeek(out var oldest) && _finished.Contains(oldest))
            {
                _finished.Remove(_unacknowledged.Dequeue());
                if (_client.IsConnected)
                {
                    _ = BestEffort(() => oldest.AcknowledgeAsync(CancellationToken.None));
                }
            }
        }
    }
}
