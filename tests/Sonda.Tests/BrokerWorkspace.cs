using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda.Tests;

/// <summary>Each test starts a mosquitto of its own on loopback.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "DisposeAsync disposes.")]
public abstract class BrokerWorkspace : Workspace, IAsyncLifetime
{
    protected const string Password = "correct-horse-42";

    private readonly List<Process> _started = [];
    private readonly BlockingCollection<string> _log = [];

    protected int Port { get; } = FreePort();

    /// <summary>What clients made by <see cref="Connect"/> have seen of the stream's status.</summary>
    protected ConcurrentQueue<string> Statuses { get; } = [];

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync()
    {
        _started.ForEach(process => process.Kill());
        _log.Dispose();
        return Task.WhenAll(_started.Select(process => process.WaitForExitAsync()));
    }

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    protected static async Task Until(Func<bool> holds)
    {
        for (int tries = 0; !holds(); tries++)
        {
            Assert.True(tries < 1200, "A minute has passed.");
            await Task.Delay(50);
        }
    }

    protected static async Task Send(IMqttClient client, string[] payloads, string topic = "plant/rows")
    {
        foreach (string payload in payloads)
        {
            await client.PublishStringAsync(topic, payload, MqttQualityOfServiceLevel.AtLeastOnce);
        }
    }

    /// <summary>It is killed when the test ends.</summary>
    protected Process Own(Process process)
    {
        _started.Add(process);
        return process;
    }

    protected async Task<Process> StartBroker(string settings)
    {
        string configuration = Write(
            "mosquitto.conf",
            $"user {Environment.UserName}\nlog_dest none\nlistener {Port} 127.0.0.1\n{settings}"
        );
        _started.Add(Process.Start(NeedsAttribute.Find("mosquitto")!, ["-c", configuration]));
        await Until(() => Record.Exception(() => new TcpClient("127.0.0.1", Port).Dispose()) is null);
        return _started[^1];
    }

    protected Process StartStream(string scheme, string password = "", params string[] more)
    {
        Process live = Start(
            [
                "stream",
                In("job.toml"),
                "--state",
                In("state"),
                "--set",
                $"mqtt.broker={scheme}://127.0.0.1:{Port}",
                "--set",
                "mqtt.topics=plant/#",
                "--set",
                "mqtt.publish=plant/tank",
                .. more,
            ],
            ("SONDA_MQTT_USERNAME", password.Length > 0 ? "sonda" : ""),
            ("SONDA_MQTT_PASSWORD", password)
        );
        live.ErrorDataReceived += (_, line) => Record.Exception(() => _log.Add(line.Data ?? ""));
        live.BeginErrorReadLine();
        _started.Add(live);
        return live;
    }

    protected void AwaitLog(string words)
    {
        List<string> lines = [];
        while (!lines.Exists(line => line.Contains(words, StringComparison.Ordinal)))
        {
            Assert.True(_log.TryTake(out string? line, 60_000), $"'{words}' is not in: {string.Join('\n', lines)}");
            Assert.DoesNotContain(Password, line, StringComparison.Ordinal);
            lines.Add(line);
        }
    }

    protected async Task<IMqttClient> Connect(ConcurrentDictionary<double, double> levels, ConcurrentBag<string> events)
    {
        IMqttClient client = new MqttClientFactory().CreateMqttClient();
        client.ApplicationMessageReceivedAsync += received =>
        {
            if (received.ApplicationMessage.Topic.EndsWith("/status", StringComparison.Ordinal))
            {
                Statuses.Enqueue(received.ApplicationMessage.ConvertPayloadToString());
                return Task.CompletedTask;
            }

            JsonNode message = JsonNode.Parse(received.ApplicationMessage.ConvertPayloadToString())!;
            if (message["kind"] is { } kind)
            {
                events.Add((string)kind!);
            }
            else
            {
                levels[(double)message["time"]!] = (double)message["level"]!;
            }

            return Task.CompletedTask;
        };
        await client.ConnectAsync(new MqttClientOptionsBuilder().WithTcpServer("127.0.0.1", Port).Build());
        await client.SubscribeAsync("plant/tank/#", MqttQualityOfServiceLevel.AtLeastOnce);
        return client;
    }
}
