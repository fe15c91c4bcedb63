using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using MQTTnet;

namespace Sonda.Tests;

/// <summary>The tool, as a process of its own, against a broker.</summary>
public sealed class MqttTests : BrokerWorkspace
{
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
        (string certificate, string key) = Certificate("broker");
        Process
            .Start(NeedsAttribute.Find("mosquitto_passwd")!, ["-b", "-c", In("users"), "sonda", Password])
            .WaitForExit();
        await StartBroker($"certfile {certificate}\nkeyfile {key}\npassword_file {In("users")}\n");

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

    [Needs("mosquitto")]
    public async Task A_client_certificate_is_shown_to_a_broker_that_wants_one()
    {
        Write("job.toml", Tank);
        (string broker, string brokerKey) = Certificate("broker");
        (string client, string clientKey) = Certificate("client");
        await StartBroker(
            $"certfile {broker}\nkeyfile {brokerKey}\ncafile {client}\nrequire_certificate true\nallow_anonymous true\n"
        );
        string[] trust = ["--set", $"mqtt.ca={broker}"];
        StartStream("mqtts", "", trust);
        AwaitLog("mqtt.cert");
        File.Delete(In("state"));
        StartStream("mqtts", "", [.. trust, "--set", $"mqtt.cert={client}", "--set", $"mqtt.key={clientKey}"]);
        AwaitLog("Connected");
    }

    [Needs("mosquitto")]
    public async Task The_status_is_retained_and_a_crash_leaves_the_last_will()
    {
        Write("job.toml", Tank);
        await StartBroker("allow_anonymous true\n");
        Process live = StartStream("mqtt");
        AwaitLog("Connected");
        using IMqttClient client = await Connect([], []);
        await Until(() => Statuses.Contains("online"));
        live.Kill();
        await Until(() => Statuses.Last() == "offline");
        Statuses.Clear();
        using IMqttClient latecomer = await Connect([], []);
        await Until(() => Statuses.Contains("offline"));
    }

    [Theory]
    [InlineData("plant/#/flow", "A # must be the whole of the last level")]
    [InlineData("plant/unit+", "A + must be the whole of a level")]
    public void A_bad_topic_filter_is_the_job_s_mistake(string filter, string said) =>
        Refused(
            [
                "stream",
                Write("job.toml", Tank),
                "--set",
                $"mqtt.broker=mqtt://127.0.0.1:{Port}",
                "--set",
                $"mqtt.topics={filter}",
            ],
            "mqtt.topics",
            said
        );

    [Fact]
    public void Credentials_in_the_address_are_refused_unseen()
    {
        (int status, _, string error) = Pipe(
            "",
            "stream",
            Write("job.toml", Tank),
            "--set",
            $"mqtt.broker=mqtt://me:{Password}@127.0.0.1:{Port}",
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

    /// <summary>Writes a self-signed certificate for loopback, and its key.</summary>
    private (string Certificate, string Key) Certificate(string name)
    {
        using var key = RSA.Create(2048);
        var request = new CertificateRequest("CN=127.0.0.1", key, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using X509Certificate2 certificate = request.CreateSelfSigned(
            DateTimeOffset.UtcNow.AddDays(-1),
            DateTimeOffset.UtcNow.AddDays(1)
        );
        return (
            Write($"{name}.pem", certificate.ExportCertificatePem()),
            Write($"{name}.key", key.ExportPkcs8PrivateKeyPem())
        );
    }
}
