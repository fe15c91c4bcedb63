using Microsoft.Extensions.Logging;
using MQTTnet;

namespace Sonda;

/// <summary>A link to a broker that comes back by itself. Messages travel at least once in both directions.</summary>
internal sealed class BrokerLink : IDisposable
{
    // The pause between attempts to connect doubles from the one to the other.
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(10);

    private static readonly TimeSpan ReviewInterval = TimeSpan.FromMilliseconds(100);

    // Windows ends a process 5 s after its console is closed. Without a goodbye, the last will says "offline".
    private static readonly TimeSpan GoodbyeLimit = TimeSpan.FromSeconds(2);

    private readonly MqttSettings _settings;
    private readonly ILogger _logger;
    private readonly TimeProvider _time;
    private readonly BrokerConnector _connector;
    private readonly BrokerSession _session;
    private readonly Subscriptions _subscriptions;
    private readonly DropWatch _drops;
    private readonly TakeOverWatch _takeOvers = new();
    private readonly Backlog _backlog = new();
    private readonly Outbox _outbox;
    private readonly Reception _reception;
    private volatile BrokerConnection? _connection;
    private bool _hasConnected;

    public BrokerLink(MqttSettings settings, string? statePath, ILogger logger, TimeProvider time)
    {
        _settings = settings;
        _logger = logger;
        _time = time;
        _connector = new BrokerConnector(settings, time);
        _session = new BrokerSession(settings, statePath);
        _subscriptions = new Subscriptions(settings, _session);
        _drops = new DropWatch(_session, time, _backlog.Add);
        _outbox = new Outbox(settings, _backlog.Add);
        _reception = new Reception(settings, _session, _subscriptions, _drops, _backlog, time);
    }

    public MqttSettings Settings => _settings;

    public ILogger Logger => _logger;

    public TimeProvider Time => _time;

    /// <summary>Why there is no connection; null while there is one, and until the first attempt has failed.</summary>
    public string? Trouble { get; private set; }

    /// <summary>Goes up whenever what <see cref="Persist"/> saves has changed.</summary>
    public long Revision => _session.Revision;

    /// <summary>
    /// Delivers messages and notices, from one thread, until it is cancelled. A broker that refuses the first
    /// connection of a stream is an <see cref="IOException"/>; any other is waited for. The last connection stays open
    /// until <see cref="Dispose"/>, so that a stream which is stopping can still publish and acknowledge.
    /// </summary>
    public async Task Listen(Action<Delivery> deliver, Action<FeedNotice> notify, CancellationToken cancellation)
    {
        if (MqttSettings.HasCredentials && !_settings.UsesTls)
        {
            BrokerLog.CredentialsInClear(_logger);
        }

        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Task connecting = StayConnected(stop.Token);
        Task handingOver = _backlog.HandOver(deliver, notify, stop.Token);
        Task first = await Task.WhenAny(connecting, handingOver).ConfigureAwait(false);
        await stop.CancelAsync().ConfigureAwait(false);
        if (first.Exception?.InnerException is { } failure and not OperationCanceledException)
        {
            _outbox.Fail(failure);
        }

        await first.ConfigureAwait(false);
    }

    /// <summary>Sends a message under the job's prefix, in order. It waits only if many are still untaken.</summary>
    public void Publish(string subtopic, byte[] payload, CancellationToken cancellation) =>
        _outbox.Add($"{_settings.Prefix}/{subtopic}", payload, isRetained: false, cancellation);

    /// <summary>The same for a quantity's latest value, which the broker keeps for whoever subscribes later.</summary>
    public void Retain(string quantity, byte[] payload, CancellationToken cancellation) =>
        _outbox.Add(_settings.ValuesPrefix + MqttSettings.LevelOf(quantity), payload, isRetained: true, cancellation);

    /// <summary>Waits until the broker has taken all that was published.</summary>
    public void Flush(CancellationToken cancellation) => _outbox.Flush(cancellation);

    /// <summary>Sends a Sparkplug node a request at QoS 0, if the job allows that and the broker is there.</summary>
    public void Reply(string topic, byte[] payload)
    {
        if (_settings.RequestsRebirth && _connection is { } connection)
        {
            MqttApplicationMessage request = new MqttApplicationMessageBuilder()
                .WithTopic(topic)
                .WithPayload(payload)
                .Build();
            _ = BrokerConnection.BestEffort(() => connection.Publish(request));
        }
    }

    /// <summary>Sets the retained status, now and on each later connection.</summary>
    public void ShowStatus(string status) => _outbox.ShowStatus(status);

    public void Persist(Core.Archive archive) => _session.Persist(archive);

    public void Dispose()
    {
        if (_connection is { } connection)
        {
            _connection = null;
            Task.WaitAny([BrokerConnection.BestEffort(() => SayGoodbye(connection))], GoodbyeLimit);
            connection.Dispose();
        }
    }

    private async Task SayGoodbye(BrokerConnection connection)
    {
        if (_settings.ShowsStatus)
        {
            _outbox.ShowStatus(Outbox.Offline);
            await connection.Publish(_outbox.StatusMessage(Outbox.Offline)).ConfigureAwait(false);
        }

        await connection.Close().ConfigureAwait(false);
    }

    private async Task StayConnected(CancellationToken cancellation)
    {
        TimeSpan pause = ShortestPause;
        string? loggedCause = null;
        while (true)
        {
            try
            {
                await ConnectAndServe(cancellation).ConfigureAwait(false);
                pause = ShortestPause;
                loggedCause = null;
            }
            catch (BrokerFailure failure) when (failure.IsRefusal && !_hasConnected && _settings.ServedName is null)
            {
                throw new IOException($"The broker at {_settings.Address} cannot be used. {failure.Message}", failure);
            }
            catch (BrokerFailure failure)
            {
                if (failure.Message != loggedCause)
                {
                    BrokerLog.Unreachable(_logger, _settings.Address, failure.Message);
                }

                Trouble = $"The broker at {_settings.Address} cannot be used. {failure.Message}";
                _takeOvers.BrokerWasAway();
                pause = 2 * pause < LongestPause ? 2 * pause : LongestPause;
                loggedCause = failure.Message;
            }

            await Task.Delay(pause, _time, cancellation).ConfigureAwait(false);
        }
    }

    /// <summary>Returns when the broker ends the connection.</summary>
    private async Task ConnectAndServe(CancellationToken cancellation)
    {
        _drops.Connecting();
        BrokerConnection connection = await _connector
            .Connect(_session.ClientId, _reception.Receive, cancellation)
            .ConfigureAwait(false);
        long start = _time.GetTimestamp();
        _connection = connection;
        try
        {
            await Serve(connection, cancellation).ConfigureAwait(false);
        }
        catch (TimeoutException silence)
        {
            throw new BrokerFailure(BrokerFailure.Describe(silence), silence);
        }
        catch (Exception e) when (BrokerFailure.IsLinkFault(e))
        {
            // The broker's reason, if it gave one, comes a moment after the failure of whatever was under way.
            await Task.WhenAny(connection.Ended, Task.Delay(ShortestPause, _time, cancellation)).ConfigureAwait(false);
            cancellation.ThrowIfCancellationRequested();
        }
        finally
        {
            if (!cancellation.IsCancellationRequested)
            {
                _connection = null;
                connection.Dispose();
            }
        }

        BrokerLog.Disconnected(_logger, _settings.Address);
        ReportTakeOver(connection, _time.GetElapsedTime(start));
    }

    private async Task Serve(BrokerConnection connection, CancellationToken cancellation)
    {
        ReportAbsence(connection);
        await _subscriptions.Renew(connection, cancellation).ConfigureAwait(false);
        _hasConnected = true;
        Trouble = null;
        _drops.Connected();
        string version = connection.IsVersion5 ? "5" : "3.1.1";
        BrokerLog.Connected(_logger, _settings.Address, _session.ClientId, version, _settings.Topics);

        Task sending = _outbox.Send(connection);
        while (!sending.IsCompleted)
        {
            await Task.WhenAny(sending, Task.Delay(ReviewInterval, _time, cancellation)).ConfigureAwait(false);
            cancellation.ThrowIfCancellationRequested();
            _drops.Review();
        }

        await sending.ConfigureAwait(false);
    }

    private void ReportAbsence(BrokerConnection connection)
    {
        if (_session.IsExpected && !connection.IsSessionPresent)
        {
            ReportLoss(
                "The broker no longer has this stream's session, so whatever was sent while the stream was away is "
                    + "lost. A broker forgets sessions when it restarts without persistence."
            );
        }
        else if (_session.HasQos0)
        {
            ReportLoss(
                "Whatever was sent at QoS 0 while the stream was away is lost: a broker keeps only QoS 1 and 2."
            );
        }

        _session.HasQos0 = false;
    }

    private void ReportTakeOver(BrokerConnection ended, TimeSpan life)
    {
        if (_takeOvers.Judge(ended, life, _session.ClientId) is { } finding)
        {
            bool hasMoved = _session.TryTakeNewId();
            string cure = hasMoved ? $"It goes on as '{_session.ClientId}'." : "Give each its own mqtt.client_id.";
            ReportLoss($"{finding} {cure}");
        }
    }

    private void ReportLoss(string message) => _backlog.Add(new FeedNotice(EventKind.Lost, "", message));
}
