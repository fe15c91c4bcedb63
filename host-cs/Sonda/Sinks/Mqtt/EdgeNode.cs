using System.Buffers;
using System.Threading.Channels;
using Microsoft.Extensions.Logging;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>One row of estimates, as an edge node sends it.</summary>
/// <param name="Instant">The metrics' timestamp.</param>
/// <param name="Time">As estimates.csv has it; null before any row.</param>
/// <param name="Numbers">The columns between that and the status.</param>
/// <param name="Status">Null before any row.</param>
internal sealed record EdgeRow(DateTimeOffset Instant, string? Time, double[] Numbers, string? Status);

/// <summary>
/// Publishes estimates as a Sparkplug B edge node. It has a connection of its own, since a node's session must be clean
/// and its last will must be its death.
/// </summary>
internal sealed class EdgeNode(MqttSettings settings, string[] metrics, ILogger logger, TimeProvider time) : IDisposable
{
    /// <summary>Bounds the memory while the broker is away. Older rows are dropped.</summary>
    private const int MostWaitingRows = 10_000;

    /// <summary>The metric that ties a death to its birth.</summary>
    private const string BirthNumber = "bdSeq";

    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan GoodbyeLimit = TimeSpan.FromSeconds(2);

    /// <summary>Null only wakes the sender.</summary>
    private readonly Channel<EdgeRow?> _waiting = Channel.CreateBounded<EdgeRow?>(
        new BoundedChannelOptions(MostWaitingRows) { FullMode = BoundedChannelFullMode.DropOldest }
    );

    private readonly BrokerConnector _connector = new(settings, time);
    private readonly CancellationTokenSource _stop = new();
    private Task? _running;
    private EdgeRow _latest = new(time.GetUtcNow(), null, [.. metrics.Select(_ => double.NaN)], null);
    private volatile bool _isBirthDue;
    private byte _births;
    private byte _sequence;

    public void Start() => _running = Task.Run(StayConnected);

    /// <summary>A row from before the start goes into the birth.</summary>
    public void Publish(EdgeRow row)
    {
        if (_running is null)
        {
            _latest = row;
        }
        else
        {
            _waiting.Writer.TryWrite(row);
        }
    }

    /// <summary>Sends the rows that wait, and the death.</summary>
    public void Dispose()
    {
        _waiting.Writer.TryComplete();
        _stop.Cancel();
        Task.WaitAny([_running ?? Task.CompletedTask], GoodbyeLimit);
    }

    private async Task StayConnected()
    {
        string clientId = MqttSettings.ClientIdFrom(TopicOf("NBIRTH"));
        string? loggedCause = null;
        while (!_stop.IsCancellationRequested)
        {
            try
            {
                _connector.Death = (TopicOf("NDEATH"), Death());
                using BrokerConnection connection = await _connector
                    .Connect(clientId, Receive, _stop.Token)
                    .ConfigureAwait(false);
                loggedCause = null;
                await BrokerConnection.BestEffort(() => Serve(connection)).ConfigureAwait(false);
                _births++;
            }
            catch (BrokerFailure failure)
            {
                if (failure.Message != loggedCause)
                {
                    BrokerLog.Unreachable(logger, settings.Address, failure.Message);
                }

                loggedCause = failure.Message;
            }

            await Task.Delay(Pause, time, _stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task Serve(BrokerConnection connection)
    {
        const MqttQualityOfServiceLevel AtLeastOnce = MqttQualityOfServiceLevel.AtLeastOnce;
        await connection.Subscribe(TopicOf("NCMD"), AtLeastOnce, CancellationToken.None).ConfigureAwait(false);
        _ = connection.Ended.ContinueWith(_ => _waiting.Writer.TryWrite(null), TaskScheduler.Default);
        await SendBirth(connection).ConfigureAwait(false);
        while (await _waiting.Reader.WaitToReadAsync().ConfigureAwait(false))
        {
            if (connection.Ended.IsCompleted)
            {
                return;
            }

            if (_isBirthDue)
            {
                await SendBirth(connection).ConfigureAwait(false);
            }

            if (_waiting.Reader.TryRead(out EdgeRow? row) && row is not null)
            {
                _latest = row;
                await Send(connection, "NDATA", MetricsOf(row)).ConfigureAwait(false);
            }
        }

        await connection.Publish(Message("NDEATH", Death(), AtLeastOnce)).ConfigureAwait(false);
        await connection.Close().ConfigureAwait(false);
    }

    private void Receive(BrokerConnection connection, MqttApplicationMessage message, Action acknowledge)
    {
        acknowledge();
        List<SparkplugMetric> asked = SparkplugPayload.Parse(message.Payload.ToArray())?.Metrics ?? [];
        if (asked.Exists(metric => metric.Name == SparkplugWriter.RebirthMetric && metric.Value == Field.OfFlag(true)))
        {
            _isBirthDue = true;
            _waiting.Writer.TryWrite(null);
        }
    }

    private Task<MqttClientPublishResult> SendBirth(BrokerConnection connection)
    {
        _isBirthDue = false;
        _sequence = 0;
        DateTimeOffset now = time.GetUtcNow();
        byte[] number = SparkplugWriter.Whole(BirthNumber, now, _births);
        byte[] control = SparkplugWriter.Flag(SparkplugWriter.RebirthMetric, now, value: false);
        return Send(connection, "NBIRTH", [number, control, .. MetricsOf(_latest)]);
    }

    private Task<MqttClientPublishResult> Send(BrokerConnection connection, string kind, byte[][] content)
    {
        byte[] payload = SparkplugWriter.Payload(time.GetUtcNow(), _sequence, content);
        _sequence++;
        return connection.Publish(Message(kind, payload, MqttQualityOfServiceLevel.AtMostOnce));
    }

    private byte[] Death()
    {
        DateTimeOffset now = time.GetUtcNow();
        return SparkplugWriter.Payload(now, sequence: null, [SparkplugWriter.Whole(BirthNumber, now, _births)]);
    }

    private byte[][] MetricsOf(EdgeRow row) =>
        [
            SparkplugWriter.Text("time", row.Instant, row.Time),
            .. metrics.Select((name, column) => SparkplugWriter.Number(name, row.Instant, row.Numbers[column])),
            SparkplugWriter.Text("status", row.Instant, row.Status),
        ];

    private MqttApplicationMessage Message(string kind, byte[] payload, MqttQualityOfServiceLevel quality) =>
        new MqttApplicationMessageBuilder()
            .WithTopic(TopicOf(kind))
            .WithPayload(payload)
            .WithQualityOfServiceLevel(quality)
            .Build();

    private string TopicOf(string kind) =>
        settings.EdgeTopic(kind) ?? throw new InvalidOperationException("The job names no edge node.");
}
