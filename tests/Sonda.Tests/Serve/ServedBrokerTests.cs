using System.Buffers;
using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text.Json.Nodes;
using MQTTnet;
using MQTTnet.Protocol;

namespace Sonda.Tests;

/// <summary>Rows from a broker, and estimates back to it.</summary>
public class ServedBrokerTests : ServiceWorkspace
{
    private const string Open = "allow_anonymous true\n";

    private readonly ConcurrentQueue<MqttApplicationMessage> _heard = [];

    private static string[] Messages(int count) =>
        [
            .. from line in TankRows(count).Split('\n', StringSplitOptions.RemoveEmptyEntries).Skip(1)
            let cells = line.Split(',')
            select $$"""{"t": {{cells[0]}}, "inflow": {{cells[1]}}, "gauge": {{cells[2]}}}""",
        ];

    private static Task UntilRow(ServiceClient service, double time) =>
        ServiceClient.Until(async () => (double?)(await service.State())["estimate"]?["time"] == time);

    private static SparkplugMetric MetricOf(SparkplugPayload payload, string name) =>
        payload.Metrics.Single(metric => metric.Name == name);

    [Needs("mosquitto")]
    public async Task Messages_sent_around_a_kill_are_all_in_the_history_and_the_latest_values_are_retained()
    {
        await StartBroker(Open);
        PutJob(JobWith("topics = [\"#\"]\nversion = \"3.1.1\""));
        string[] messages = Messages(300);
        using IMqttClient plant = await Listen("sonda/tank/estimates");
        (Process tool, _) = await StartTool([Jobs]);
        await Until(() => ToolLog.Any(line => line.Contains("Connected", StringComparison.Ordinal)));
        await Send(plant, messages[..150]);
        tool.Kill();
        await Send(plant, messages[150..]);

        (_, ServiceClient service) = await StartTool([Jobs]);
        await UntilRow(service, 299);
        Assert.Equal(FileRun(Watched, TankRows(300)), (await service.Estimates(), await service.Events()));
        await Until(() => _heard.Select(message => (double)Json(message)["time"]!).Distinct().Count() == 300);

        using IMqttClient latecomer = await Listen("sonda/tank/values/+");
        await Until(() =>
            _heard.Any(message =>
                message.Topic == "sonda/tank/values/gauge_fit" && (double)Json(message)["time"]! == 299
            )
        );
        Assert.Contains(_heard, message => message is { Topic: "sonda/tank/values/level", Retain: true });
        JsonNode level = Json(_heard.Last(message => message.Topic == "sonda/tank/values/level"));
        Assert.Equal(
            (Estimated("level")[^1], Estimated("level_std")[^1]),
            ((double)level["value"]!, (double)level["std"]!)
        );
    }

    [Needs("mosquitto")]
    public async Task An_edit_loses_no_message_and_a_copied_job_is_told_that_it_shares_its_topics()
    {
        await StartBroker(Open);
        string job = JobWith("topics = [\"plant/#\"]\npublish = \"unit\"");
        string[] messages = Messages(200);
        using IMqttClient plant = await Listen("unit/status");
        await using Service service = await Serve(job);
        await Until(() => !_heard.IsEmpty);
        PutJob("# Edited.\n" + job);
        foreach (string[] part in messages.Chunk(5))
        {
            await Send(plant, part);
            await Task.Delay(50);
        }

        await Until(() => _heard.Any(message => message.ConvertPayloadToString() == "offline"));
        await UntilRow(service, 199);
        Assert.Equal(FileRun(Watched, TankRows(200)).Estimates, await service.Estimates());
        PutJob(job, "copy");
        await ServiceClient.Until(async () =>
            (await service.Get("api/jobs/tank")).Contains("shares the topic unit", StringComparison.Ordinal)
        );
    }

    [Needs("mosquitto")]
    public async Task A_broker_that_is_away_holds_up_no_request_and_gets_the_latest_when_it_comes()
    {
        await using Service service = await Serve(JobWith(""));
        await service.Post(TankRows(1500));
        await ServiceClient.Until(async () => (await service.Attention()).Contains("broker"));
        await ServiceClient.Until(async () =>
            (await service.Events()).Contains("estimates go unpublished", StringComparison.Ordinal)
        );
        await StartBroker(Open);
        using IMqttClient client = await Listen("sonda/tank/values/level");
        await Until(() => _heard.Any(message => (double)Json(message)["time"]! == 1499));
        await ServiceClient.Until(async () => !(await service.Attention()).Contains("broker"));
    }

    [Needs("mosquitto")]
    public async Task An_edge_node_is_born_numbers_its_data_is_born_again_on_request_and_dies()
    {
        await StartBroker(Open);

        // The job hears its own node, whose metric 'level' has the name of its sensor's column.
        PutJob(
            JobWith("topics = [\"spBv1.0/Plant/#\"]\nsparkplug = \"Plant/Soft\"")
                .Replace("gauge = {", "gauge = { column = \"level\",", StringComparison.Ordinal)
        );
        using IMqttClient host = await Listen("spBv1.0/Plant/+/Soft");
        SparkplugPayload[] Of(string kind) =>
            [
                .. _heard
                    .Where(message => message.Topic == $"spBv1.0/Plant/{kind}/Soft")
                    .Select(message => SparkplugPayload.Parse(message.Payload.ToArray())!),
            ];
        (Process tool, ServiceClient service) = await StartTool([Jobs]);
        await Until(() => Of("NBIRTH").Length == 1);
        await service.Post(TankRows(300).Replace("gauge", "level", StringComparison.Ordinal));
        await Until(() => Of("NDATA").Length == 300);

        (string estimates, string events) = FileRun(Watched, TankRows(300));
        SparkplugPayload birth = Of("NBIRTH")[0];
        Assert.Equal(
            ["bdSeq", "Node Control/Rebirth", .. estimates.Split('\n')[0].Split(',')],
            birth.Metrics.Select(metric => metric.Name)
        );
        Assert.Equal(
            Enumerable.Range(0, 301).Select(k => (ulong?)(k % 256)),
            Of("NDATA").Prepend(birth).Select(payload => payload.Sequence)
        );
        Assert.Equal(Estimated("level"), Of("NDATA").Select(payload => Number(MetricOf(payload, "level").Value.Text)));

        await host.PublishBinaryAsync("spBv1.0/Plant/NCMD/Soft", SparkplugWriter.RebirthRequest(DateTimeOffset.UtcNow));
        await Until(() => Of("NBIRTH").Length == 2);
        Assert.Equal((0UL, "299"), (Of("NBIRTH")[1].Sequence, MetricOf(Of("NBIRTH")[1], "time").Value.Text));
        Assert.Equal((estimates, events), (await service.Estimates(), await service.Events()));

        tool.Kill();
        await Until(() => Of("NDEATH").Length == 1);
        Assert.Equal(MetricOf(birth, "bdSeq").Integer, MetricOf(Of("NDEATH")[0], "bdSeq").Integer);
    }

    private static JsonNode Json(MqttApplicationMessage message) => JsonNode.Parse(message.ConvertPayloadToString())!;

    private string JobWith(string keys) => $"{Watched}[mqtt]\nbroker = \"mqtt://127.0.0.1:{Port}\"\n{keys}\n";

    private async Task<IMqttClient> Listen(string filter)
    {
        IMqttClient client = new MqttClientFactory().CreateMqttClient();
        client.ApplicationMessageReceivedAsync += received =>
        {
            _heard.Enqueue(received.ApplicationMessage);
            return Task.CompletedTask;
        };
        await client.ConnectAsync(new MqttClientOptionsBuilder().WithTcpServer("127.0.0.1", Port).Build());
        await client.SubscribeAsync(filter, MqttQualityOfServiceLevel.AtLeastOnce);
        return client;
    }
}
