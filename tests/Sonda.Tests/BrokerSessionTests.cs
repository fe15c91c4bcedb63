using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda.Tests;

/// <summary>Streams in this process, against a broker that keeps, loses and drops their messages.</summary>
public sealed class BrokerSessionTests : BrokerWorkspace
{
    private const string Open = "allow_anonymous true\n";

    [Fact]
    public async Task A_peer_that_accepts_and_stays_silent_is_given_up_on()
    {
        using var peer = new TcpListener(IPAddress.Loopback, Port);
        peer.Start();
        var clock = new FakeTimeProvider();
        await using Listener stream = Listen("a", clock);
        using TcpClient first = await peer.AcceptTcpClientAsync();
        await Until(() =>
        {
            clock.Advance(TimeSpan.FromSeconds(1));
            return peer.Pending();
        });
        Assert.Contains(stream.Log, line => line.Contains("has not answered in 10 s", StringComparison.Ordinal));
    }

    [Needs("mosquitto")]
    public async Task Two_jobs_on_the_same_topics_both_get_every_row()
    {
        await StartBroker(Open);
        await using Listener one = await Connected("a");
        await using Listener other = await Connected("b");
        await Publish(Rows(0, 50));
        await Until(() => one.Times.Count == 50 && other.Times.Count == 50);
        Assert.Empty(one.Events.Concat(other.Events));
    }

    [Needs("mosquitto")]
    public async Task A_change_of_topics_ends_the_old_subscription_and_keeps_the_queue()
    {
        await StartBroker(Open);
        await (await Connected("a", "mqtt.topics=['old/#','plant/#']")).DisposeAsync();
        await Publish(Rows(0, 3));
        await (await Connected("a", until: stream => stream.Times.Count == 3)).DisposeAsync();

        // Were these still queued for the session, they would overflow its queue and push out what follows.
        await Publish(Rows(100, 1100), "old/rows");
        await Publish(Rows(3, 2));
        await using Listener last = await Connected("a", until: stream => stream.Times.Count == 2);
        Assert.Equal([3, 4], last.Times);
    }

    [Needs("mosquitto")]
    public async Task A_lost_session_is_told()
    {
        Process broker = await StartBroker(Open);
        await using Listener stream = await Connected("a");
        broker.Kill();
        await broker.WaitForExitAsync();
        await StartBroker(Open);
        await Until(() => stream.Has(EventKind.Lost, "no longer has this stream's session"));
    }

    [Needs("mosquitto")]
    public async Task A_burst_arrives_whole_from_a_broker_with_its_default_queue()
    {
        await StartBroker(Open);
        await using Listener stream = await Connected("a");
        await Publish(Rows(0, 5000));
        await Until(() => stream.Times.Count == 5000);
        Assert.Empty(stream.Events);
    }

    [Needs("mosquitto")]
    public async Task Messages_that_the_broker_dropped_during_an_absence_are_told()
    {
        await StartBroker(Open + "sys_interval 1\n");
        await (await Connected("a")).DisposeAsync();
        await Publish(Rows(0, 1500));
        await using Listener stream = await Connected("a", until: back => back.Has(EventKind.Lost, "dropped"));
        Assert.InRange(stream.Times.Count, 1, 1499);
    }

    [Needs("mosquitto")]
    public async Task An_old_retained_set_point_holds_from_the_first_row()
    {
        await StartBroker(Open);
        using IMqttClient client = await Connect([], []);
        await client.PublishStringAsync(
            "plant/inflow",
            """{"t":-90000,"value":1.5}""",
            MqttQualityOfServiceLevel.AtLeastOnce,
            retain: true
        );
        await using Listener stream = await Connected("a");
        await Send(client, ["""{"t":0,"value":2}""", """{"t":1,"value":2.5}"""], "plant/gauge");
        await Until(() => stream.Times.Count == 2);
        Sonda(Run(Tank, "t,inflow,gauge\n0,1.5,2\n1,,2.5\n"));
        Assert.Equal(Estimated("level")[1], stream.Level);
        Assert.Empty(stream.Events);
    }

    [Needs("mosquitto")]
    public async Task A_Sparkplug_node_whose_birth_was_missed_is_asked_for_it()
    {
        await StartBroker(Open);
        await using Listener stream = await Connected("a", "mqtt.topics=spBv1.0/#");
        using IMqttClient node = new MqttClientFactory().CreateMqttClient();
        Task Say(string kind, string name) =>
            node.PublishBinaryAsync($"spBv1.0/site/{kind}/edge/tank", SparkplugTests.Payload(name));
        var asked = new TaskCompletionSource();
        node.ApplicationMessageReceivedAsync += _ => Task.FromResult(asked.TrySetResult());
        await node.ConnectAsync(new MqttClientOptionsBuilder().WithTcpServer("127.0.0.1", Port).Build());
        await node.SubscribeAsync("spBv1.0/site/NCMD/edge");
        await Say("DDATA", "data-1");
        await asked.Task.WaitAsync(TimeSpan.FromMinutes(1));
        await Say("DBIRTH", "birth");
        await Say("DDATA", "data-1");
        await Until(() => stream.Times.Count == 2);
        Sonda(Run(Tank, "t,inflow,gauge\n0,1,2.1\n1,-2,2.2\n"));
        Assert.Equal(Estimated("level")[1], stream.Level);
    }

    private static string[] Rows(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(k => $$"""{"t":{{k}},"inflow":1,"gauge":2.{{k % 2}}}""")];

    private async Task Publish(string[] rows, string topic = "plant/rows")
    {
        using IMqttClient client = new MqttClientFactory().CreateMqttClient();
        await client.ConnectAsync(new MqttClientOptionsBuilder().WithTcpServer("127.0.0.1", Port).Build());
        foreach (string[] batch in rows.Chunk(20))
        {
            await Task.WhenAll(
                batch.Select(row => client.PublishStringAsync(topic, row, MqttQualityOfServiceLevel.AtLeastOnce))
            );
        }
    }

    private Listener Listen(string state, TimeProvider time, string topics = "mqtt.topics=plant/#") =>
        new(
            Job.Load(Write($"{state}.toml", Tank), $"mqtt.broker=mqtt://127.0.0.1:{Port}", topics, "data.silence=1 h"),
            new() { StateFile = In(state), TimeProvider = time }
        );

    private async Task<Listener> Connected(
        string state,
        string topics = "mqtt.topics=plant/#",
        Func<Listener, bool>? until = null
    )
    {
        Listener stream = Listen(state, TimeProvider.System, topics);
        await Until(() => stream.Log.Any(line => line.StartsWith("Connected", StringComparison.Ordinal)));
        await Until(() => until?.Invoke(stream) ?? true);
        return stream;
    }

    /// <summary>A stream on a thread of its own, and all that it has given out.</summary>
    private sealed class Listener : ILogger, IAsyncDisposable
    {
        private readonly CancellationTokenSource _stop = new();
        private readonly Task _running;

        public Listener(Job job, StreamOptions options)
        {
            options = options with { Logger = this, OnEvent = Events.Enqueue, OnEstimate = Take };
            _running = Task.Factory.StartNew(
                () => job.Stream(options, null, _stop.Token),
                TaskCreationOptions.LongRunning
            );
        }

        public ConcurrentQueue<double> Times { get; } = [];

        public double Level { get; private set; }

        public ConcurrentQueue<PlantEvent> Events { get; } = [];

        public ConcurrentQueue<string> Log { get; } = [];

        public bool Has(EventKind kind, string words) =>
            Events.Any(happened => happened.Kind == kind && happened.Message.Contains(words, StringComparison.Ordinal));

        public async ValueTask DisposeAsync()
        {
            await _stop.CancelAsync();
            await _running;
            _stop.Dispose();
        }

        IDisposable? ILogger.BeginScope<TState>(TState state) => null;

        bool ILogger.IsEnabled(LogLevel logLevel) => true;

        void ILogger.Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        ) => Log.Enqueue(formatter(state, exception));

        private void Take(Estimate estimate)
        {
            Level = estimate["level"].Value;
            Times.Enqueue(estimate.Time);
        }
    }
}
