using System.Threading.Channels;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>What the stream has published and the broker has not yet taken. It outlasts connections.</summary>
internal sealed class Outbox(MqttSettings settings, Action<FeedNotice> notify)
{
    public const string Online = "online";
    public const string Offline = "offline";

    // Bounds the memory while the broker is away. A stream then waits. A service has its history, and drops the oldest.
    private const int Capacity = 1000;

    // Also the monitor for every field, and pulsed when a message is taken.
    private readonly List<MqttApplicationMessage> _untaken = [];
    private readonly Channel<bool> _wakeUps = Channel.CreateBounded<bool>(1);
    private readonly HashSet<string> _refusedTopics = [];
    private string _status = Online;
    private Exception? _failure;
    private bool _isSending;
    private bool _hasDropped;

    private bool IsWorthWaiting => _isSending || settings.ServedName is null;

    public void Add(string topic, byte[] payload, bool isRetained, CancellationToken cancellation)
    {
        WaitForFewerThan(Capacity, cancellation);
        lock (_untaken)
        {
            if (_untaken.Count >= Capacity && !_isSending)
            {
                DropOldest();
            }

            _untaken.Add(Message(topic).WithPayload(payload).WithRetainFlag(isRetained).Build());
        }

        _wakeUps.Writer.TryWrite(true);
    }

    public void Flush(CancellationToken cancellation) => WaitForFewerThan(1, cancellation);

    public void ShowStatus(string status)
    {
        Volatile.Write(ref _status, status);
        _wakeUps.Writer.TryWrite(true);
    }

    /// <summary>No broker will come, so whoever waits for one gets this failure.</summary>
    public void Fail(Exception failure)
    {
        lock (_untaken)
        {
            _failure = failure;
            Monitor.PulseAll(_untaken);
        }
    }

    public MqttApplicationMessage StatusMessage(string status) =>
        Message(settings.StatusTopic).WithPayload(status).WithRetainFlag().Build();

    /// <summary>Sends the status and the messages, from the oldest untaken one, until the connection ends.</summary>
    public async Task Send(BrokerConnection connection)
    {
        NoteSending(true);
        try
        {
            await SendUntilEnd(connection).ConfigureAwait(false);
        }
        finally
        {
            NoteSending(false);
        }
    }

    private void NoteSending(bool isSending)
    {
        lock (_untaken)
        {
            _isSending = isSending;
            _hasDropped = false;
            Monitor.PulseAll(_untaken);
        }
    }

    private void DropOldest()
    {
        _untaken.RemoveAt(0);
        if (!_hasDropped)
        {
            _hasDropped = true;
            const string Message = "The broker is away, so estimates go unpublished. The history has them all.";
            notify(new FeedNotice(EventKind.Lost, "", Message));
        }
    }

    private async Task SendUntilEnd(BrokerConnection connection)
    {
        string? shown = null;
        while (!connection.Ended.IsCompleted)
        {
            string status = Volatile.Read(ref _status);
            if (settings.ShowsStatus && status != shown)
            {
                CheckAnswer(
                    settings.StatusTopic,
                    await connection.Publish(StatusMessage(status)).ConfigureAwait(false)
                );
                shown = status;
            }
            else if (Oldest(connection.SendWindow) is [_, ..] batch)
            {
                await SendBatch(connection, batch).ConfigureAwait(false);
            }
            else
            {
                await AwaitWork(connection).ConfigureAwait(false);
            }
        }
    }

    private static MqttApplicationMessageBuilder Message(string topic) =>
        new MqttApplicationMessageBuilder()
            .WithTopic(topic)
            .WithQualityOfServiceLevel(MqttQualityOfServiceLevel.AtLeastOnce);

    private async Task AwaitWork(BrokerConnection connection)
    {
        await Task.WhenAny(_wakeUps.Reader.WaitToReadAsync().AsTask(), connection.Ended).ConfigureAwait(false);
        _wakeUps.Reader.TryRead(out _);
    }

    private List<MqttApplicationMessage> Oldest(int most)
    {
        lock (_untaken)
        {
            return _untaken[..Math.Min(most, _untaken.Count)];
        }
    }

    private async Task SendBatch(BrokerConnection connection, List<MqttApplicationMessage> batch)
    {
        List<Task<MqttClientPublishResult>> answers = batch.ConvertAll(connection.Publish);
        foreach ((MqttApplicationMessage message, Task<MqttClientPublishResult> answer) in batch.Zip(answers))
        {
            CheckAnswer(message.Topic, await answer.ConfigureAwait(false));
            lock (_untaken)
            {
                _untaken.RemoveAt(0);
                Monitor.PulseAll(_untaken);
            }
        }
    }

    // Sending it again would stop the stream for good. Once for each topic, since the notice is itself published.
    private void CheckAnswer(string topic, MqttClientPublishResult answer)
    {
        if (!answer.IsSuccess && _refusedTopics.Add(topic))
        {
            string message = $"The broker refuses what is published to {Wording.Quote(topic)} ({answer.ReasonCode}).";
            notify(new FeedNotice(EventKind.Lost, "", message));
        }
    }

    private void WaitForFewerThan(int count, CancellationToken cancellation)
    {
        using CancellationTokenRegistration wake = cancellation.Register(WakeWaiters);
        lock (_untaken)
        {
            while (_untaken.Count >= count && IsWorthWaiting)
            {
                cancellation.ThrowIfCancellationRequested();
                if (_failure is not null)
                {
                    throw new IOException(_failure.Message, _failure);
                }

                Monitor.Wait(_untaken);
            }
        }
    }

    private void WakeWaiters()
    {
        lock (_untaken)
        {
            Monitor.PulseAll(_untaken);
        }
    }
}
