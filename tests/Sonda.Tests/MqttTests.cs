using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda.Tests;

/// <summary>Each test starts a mosquitto of its own on loopback.</summary>
public sealed class MqttTests : Workspace, IAsyncLifetime
{
    private const string Password = "correct-horse-42";

    private readonly int _port = FreePort();
    private readonly List<Process> _started = [];
    private readonly BlockingCollection<string> _log = [];

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync()
    {
        _started.ForEach(process => process.Kill());
        _log.Dispose();
        return Task.WhenAll(_started.Select(process => process.WaitForExitAsync()));
    }

    [Needs("mosquitto")]
    public async Task Estimates_survive_a_bad_message_a_broker_restart_and_a_crash()
    {
        Sonda(Run(Tank, TankRows(15)));
        string[] messages =
        [
            .. TankRows(15)
                .TrimEnd()
                .Split('\n')
                .Skip(1)
                .Select(row => row.Split(','))
                .Select(row => $$"""{"t":{{row[0]}},"inflow":{{row[1]}},"gauge":{{row[2]}}}"""),
        ];
        string settings = $"allow_anonymous true\npersistence true\npersistence_location {In("")}/\n";
        ConcurrentDictionary<double, double> published = [];
        ConcurrentBag<string> events = [];
        Process broker = await StartBroker(settings);
        Process live = StartStream("mqtt");
        AwaitLog("Connected");

        using (IMqttClient client = await Connect(published, events))
        {
            await Send(client, ["not json", .. messages[..5]]);
            await Until(() => published.Count == 5 && events.Contains("malformed"));
        }

        Process.Start("kill", ["-TERM", $"{broker.Id}"]).WaitForExit();
        await broker.WaitForExitAsync();
        AwaitLog("cannot be reached");
        await StartBroker(settings);
        using (IMqttClient client = await Connect(published, events))
        {
            await Send(client, messages[5..10]);
            await Until(() => published.Count == 10);
            live.Kill();
            await live.WaitForExitAsync();

            // The broker holds these for the stream's session. The last row comes as one message for each tag.
            await Send(client, messages[10..14]);
            await Send(client, [$$"""{"t":14,"value":{{JsonNode.Parse(messages[14])!["inflow"]}}}"""], "plant/inflow");
            await Send(client, [$$"""{"t":14,"value":{{JsonNode.Parse(messages[14])!["gauge"]}}}"""], "plant/gauge");
            StartStream("mqtt");
            await Until(() => published.GetValueOrDefault(14) == Estimated("level")[14]);
        }

        Assert.Equal(Estimated("level"), published.OrderBy(pair => pair.Key).Select(pair => pair.Value));
    }

    [Needs("mosquitto")]
    public async Task TLS_checks_the_broker_and_credentials_are_never_shown()
    {
        Write("job.toml", Tank);
        using var key = RSA.Create(2048);
        var request = new CertificateRequest("CN=127.0.0.1", key, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using X509Certificate2 certificate = request.CreateSelfSigned(
            DateTimeOffset.UtcNow.AddDays(-1),
            DateTimeOffset.UtcNow.AddDays(1)
        );
        Process
            .Start(NeedsAttribute.Find("mosquitto_passwd")!, ["-b", "-c", In("users"), "sonda", Password])
            .WaitForExit();
        await StartBroker(
            $"certfile {Write("broker.pem", certificate.ExportCertificatePem())}\nkeyfile {Write("broker.key", key.ExportPkcs8PrivateKeyPem())}\npassword_file {In("users")}\n"
        );

        foreach (
            (string password, string[] trust, string said) in new[]
            {
                (Password, [], "not trusted"),
                ("wrong-" + Password, new[] { "--set", $"mqtt.ca={In("broker.pem")}" }, "SONDA_MQTT_PASSWORD"),
            }
        )
        {
            Process refused = StartStream("mqtts", password, trust);
            AwaitLog(said);
            await refused.WaitForExitAsync();
            Assert.Equal(1, refused.ExitCode);
        }

        StartStream("mqtts", Password, "--set", $"mqtt.ca={In("broker.pem")}");
        AwaitLog("Connected");
    }

    [Fact]
    public void Credentials_in_the_address_are_refused_unseen()
    {
        (int status, _, string error) = Pipe(
            "",
            "stream",
            Write("job.toml", Tank),
            "--set",
            $"mqtt.broker=mqtt://me:{Password}@127.0.0.1:{_port}",
            "--set",
            "mqtt.topics=a"
        );
        Assert.Equal(
            (2, true, false),
            (
                status,
                error.Contains("SONDA_MQTT_PASSWORD", StringComparison.Ordinal),
                error.Contains(Password, StringComparison.Ordinal)
            )
        );
    }

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    private static async Task Until(Func<bool> holds)
    {
        for (int tries = 0; !holds(); tries++)
        {
            Assert.True(tries < 1200, "A minute has passed.");
            await Task.Delay(50);
        }
    }

    private static async Task Send(IMqttClient client, string[] payloads, string topic = "plant/rows")
    {
        foreach (string payload in payloads)
        {
            await client.PublishStringAsync(topic, payload, MqttQualityOfServiceLevel.AtLeastOnce);
        }
    }

    private async Task<Process> StartBroker(string settings)
    {
        string configuration = Write(
            "mosquitto.conf",
            $"user {Environment.UserName}\nlog_dest none\nlistener {_port} 127.0.0.1\n{settings}"
        );
        _started.Add(Process.Start(NeedsAttribute.Find("mosquitto")!, ["-c", configuration]));
        await Until(() => Record.Exception(() => new TcpClient("127.0.0.1", _port).Dispose()) is null);
        return _started[^1];
    }

    private Process StartStream(string scheme, string password = "", params string[] more)
    {
        Process live = Start(
            [
                "stream",
                In("job.toml"),
                "--state",
                In("state"),
                "--set",
                $"mqtt.broker={scheme}://127.0.0.1:{_port}",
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

    private void AwaitLog(string words)
    {
        List<string> lines = [];
        while (!lines.Exists(line => line.Contains(words, StringComparison.Ordinal)))
        {
            Assert.True(_log.TryTake(out string? line, 60_000), $"'{words}' is not in: {string.Join('\n', lines)}");
            Assert.DoesNotContain(Password, line, StringComparison.Ordinal);
            lines.Add(line);
        }
    }

    private async Task<IMqttClient> Connect(ConcurrentDictionary<double, double> levels, ConcurrentBag<string> events)
    {
        IMqttClient client = new MqttClientFactory().CreateMqttClient();
        client.ApplicationMessageReceivedAsync += received =>
        {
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
        await client.ConnectAsync(new MqttClientOptionsBuilder().WithTcpServer("127.0.0.1", _port).Build());
        await client.SubscribeAsync("plant/tank/#", MqttQualityOfServiceLevel.AtLeastOnce);
        return client;
    }
}
