namespace Sonda.Tests;

/// <summary>The payloads were made by an independent encoder: see Fixtures/sparkplug.txt.</summary>
public class SparkplugTests
{
    private const string Command = "spBv1.0/site/NCMD/edge";

    private readonly DecoderBench _bench = new();

    public static byte[] Payload(string name)
    {
        string fixture = Path.Combine(AppContext.BaseDirectory, "Fixtures/sparkplug.txt");
        return Convert.FromBase64String(
            File.ReadLines(fixture).Select(line => line.Split(' ')).First(line => line[0] == name)[1]
        );
    }

    [Fact]
    public void Aliases_follow_each_birth_and_a_death_is_told()
    {
        Assert.Equal("", Send("NBIRTH", "node-birth"));
        Assert.Equal("0 s: inflow=1 gauge=2.1", Send("DBIRTH", "birth"));
        Assert.Equal("1 s: inflow=-2 gauge=2.2", Send("DDATA", "data-1"));
        Assert.Equal("2 s: gauge=Bad", Send("DDATA", "data-2-stale"));
        Assert.Equal("3 s: gauge=Empty", Send("DDATA", "data-3-null"));
        Assert.Equal(
            "",
            Send("NDEATH", "old-death") + Send("NCMD", "birth") + _bench.Message("spBv1.0/STATE/scada", "ONLINE")
        );
        Assert.Equal((0, 0), (_bench.Notices.Count, _bench.Replies.Count));

        Assert.Equal("4 s: gauge=2.4", Send("DDATA", "data-4"));
        Assert.Contains("2 messages from 'site/edge'", _bench.Notice(EventKind.Lost), StringComparison.Ordinal);
        Assert.Equal(Command, Assert.Single(_bench.Replies).Topic);

        Send("NDEATH", "death");
        Assert.Contains("offline, and 'inflow' and 'gauge'", _bench.Notice(EventKind.Silent), StringComparison.Ordinal);
        Send("NBIRTH", "node-birth");
        Assert.Equal("5 s: gauge=2.5 inflow=1", Send("DBIRTH", "birth-renumbered"));
        Assert.Equal("'site/edge/tank' is online again.", _bench.Notice(EventKind.Resumed));
        Assert.Equal("6 s: gauge=2.6", Send("DDATA", "data-6"));
    }

    [Fact]
    public void A_missed_birth_is_asked_for_once_in_a_while()
    {
        _bench.Now -= TimeSpan.FromSeconds(1);
        Assert.Equal("", Send("DDATA", "data-1") + Send("DDATA", "data-2-stale"));
        Assert.Contains("birth with their names was missed", _bench.Notice(EventKind.Notice), StringComparison.Ordinal);
        Assert.Equal(Command, Assert.Single(_bench.Replies).Topic);
        Assert.Equal(Payload("rebirth"), _bench.Replies[0].Payload);
        _bench.Now += TimeSpan.FromMinutes(1);
        Send("DDATA", "data-3-null");
        Assert.Equal(2, _bench.Replies.Count);
    }

    [Fact]
    public void Aliases_outlast_a_restart_and_are_asked_for_again()
    {
        Send("DBIRTH", "birth");
        var archive = Core.Archive.Saving();
        _bench.Decoder.Persist(archive);
        var restarted = new DecoderBench();
        restarted.Decoder.Persist(archive.Restoring());
        Assert.Equal("1 s: inflow=-2 gauge=2.2", restarted.Message("spBv1.0/site/DDATA/edge/tank", Payload("data-1")));
        Assert.Single(restarted.Replies);
    }

    [Fact]
    public void Templates_and_compressed_payloads_are_opened()
    {
        Assert.Equal(
            "0 s: V1/inflow=-3",
            new DecoderBench(["V1/inflow"]).Message("spBv1.0/a/NBIRTH/b", Payload("template"))
        );
        Assert.Equal("0 s: gauge=2.75", Send("NBIRTH", "compressed"));
    }

    [Fact]
    public void A_column_may_name_its_device_and_must_where_two_have_the_metric()
    {
        var named = new DecoderBench(["tank2/gauge"]);
        Assert.Equal("", named.Message("spBv1.0/site/DBIRTH/edge/tank", Payload("birth")));
        Assert.Equal("0 s: tank2/gauge=2.1", named.Message("spBv1.0/site/DBIRTH/edge/tank2", Payload("birth")));
        Send("DBIRTH", "birth");
        Assert.Equal("", _bench.Message("spBv1.0/site/DBIRTH/edge/tank2", Payload("birth")));
    }

    [Fact]
    public void No_damage_to_a_payload_is_a_fault_in_the_decoder()
    {
        var random = new Random(7);
        string[] names = ["birth", "data-1", "template", "compressed"];
        for (int trial = 0; trial < 4000; trial++)
        {
            byte[] payload = Payload(names[trial % names.Length]);
            payload[random.Next(payload.Length)] = (byte)random.Next(256);
            _bench.Message("spBv1.0/site/DBIRTH/edge/tank", payload);
        }

        Assert.Contains(_bench.Notices, notice => notice.Message.Contains("no Sparkplug", StringComparison.Ordinal));
    }

    private string Send(string kind, string payload) =>
        _bench.Message($"spBv1.0/site/{kind}/edge{(kind[0] == 'D' ? "/tank" : "")}", Payload(payload));
}
