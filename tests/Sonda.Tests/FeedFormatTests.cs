using System.IO.Compression;
using System.Text;

namespace Sonda.Tests;

/// <summary>Invented messages in the forms that each gateway's documentation gives.</summary>
public class FeedFormatTests
{
    [Fact]
    public void Kepware_gives_each_tag_its_own_time_and_quality()
    {
        var bench = new DecoderBench(["Line.Plc.inflow", "Line.Plc.gauge"]);
        string scans = bench.Pipe(
            """
            {
              "timestamp": 1767571202120,
              "values": [
                {"id": "Line.Plc.gauge", "v": 2.5, "q": true, "t": 1767571202000},
                {"id": "Line.Plc.gauge", "v": 0, "q": false, "t": 1767571201000},
                {"id": "Line.Plc.note", "v": "1O0", "q": true, "t": 1767571201000},
                {"id": "Line.Plc.inflow", "v": 0, "q": false, "t": 0},
                {"id": "Line.Plc.inflow", "v": true, "q": true, "t": 1767571201000}
              ]
            }
            """
        );
        Assert.Equal("1 s: Line.Plc.gauge=Bad Line.Plc.inflow=1 | 2 s: Line.Plc.gauge=2.5", scans);
        Assert.Empty(bench.Notices);
    }

    [Theory]
    [InlineData("""{"fields":{"gauge":2.5,"inflow":1},"name":"plc","tags":{"host":"a"},"timestamp":1767571201}""")]
    [InlineData(
        """
            {"metrics": [
              {"fields":{"gauge":2.5,"Quality":"OK (0x0)"},"name":"opcua","tags":{},"timestamp":1767571201000},
              {"fields":{"value":1},"name":"inflow","timestamp":1767571201000}]}
            """
    )]
    [InlineData("""plc,host=a\ b gauge=2.5,note="a, \"b\" c=d",inflow=1i 1767571201000000000""")]
    [InlineData("plc gauge=25e-1,inflow=t 1767571201")]
    public void Telegraf_is_read_as_JSON_and_as_line_protocol(string text)
    {
        var bench = new DecoderBench(null, "data.decimal=,");
        Assert.Equal("1 s: gauge=2.5 inflow=1", bench.Pipe(text));
        Assert.Equal("1 s: gauge=2.5 inflow=1", new DecoderBench().Message("telegraf/plc", text));
        Assert.Empty(bench.Notices);
    }

    [Theory]
    [InlineData("The operation succeeded. StatusGood (0x0)", "2.5")]
    [InlineData("The value is not usable. StatusBadNoCommunication (0x80310000)", "Bad")]
    [InlineData("StatusUncertainLastUsableValue (0x40900000)", "Bad")]
    public void Telegraf_passes_on_the_status_of_OPC_UA(string quality, string expected) =>
        Assert.Equal(
            $"0 s: gauge={expected}",
            new DecoderBench().Pipe($"""opcua,id=ns\=3;s\=Level gauge=2.5,Quality="{quality}" 1767571200000000000""")
        );

    [Fact]
    public void A_Telegraf_tag_tells_fields_of_one_name_apart() =>
        Assert.Equal(
            "0 s: b/gauge=3",
            new DecoderBench(["b/gauge"]).Pipe("plc,unit=a,x=1 gauge=2 1767571200\nplc,unit=b,x=1 gauge=3 1767571200")
        );

    [Fact]
    public void OPC_UA_PubSub_is_read_with_source_times_and_status_codes()
    {
        const string Network = """
            {"MessageId":"4","MessageType":"ua-data","PublisherId":"p","Messages":[
              {"DataSetWriterId":1,"Timestamp":"2026-01-05T00:00:09Z","MessageType":"ua-deltaframe","Payload":{
                "inflow":{"Value":{"Type":11,"Body":1.5},"SourceTimestamp":"2026-01-05T00:00:01.25Z"},
                "gauge":{"StatusCode":{"Symbol":"BadNoCommunication","Code":2150694912},
                  "SourceTimestamp":"2026-01-05T00:00:02Z","ServerTimestamp":"2026-01-05T00:00:08Z"}}},
              {"DataSetWriterId":1,"Timestamp":"2026-01-05T00:00:03Z","Payload":{"nsu=urn:plc;s=gauge":2.5}},
              {"DataSetWriterId":1,"Timestamp":"2026-01-05T00:00:04Z","Status":1073741824,"Payload":{"gauge":9}},
              {"DataSetWriterId":1,"Timestamp":"2026-01-05T00:00:05Z","Payload":{"gauge":{"Type":10,"Body":2.75}}},
              {"DataSetWriterId":1,"Timestamp":"2026-01-05T00:00:06Z","MessageType":"ua-keepalive"}]}
            """;
        const string Metadata = """{"MessageType":"ua-metadata","MetaData":{"Fields":[{"Name":"gauge"}]}}""";
        var bench = new DecoderBench();
        Assert.Equal("", bench.Message("opcua/json", Metadata));
        Assert.Equal(
            "1.25 s: inflow=1.5 | 2 s: gauge=Bad | 3 s: gauge=2.5 | 4 s: gauge=Bad | 5 s: gauge=2.75",
            bench.Message("opcua/json", Network)
        );
        Assert.Empty(bench.Notices);
    }

    [Fact]
    public void OPC_Publisher_s_samples_go_by_display_name_or_node_id_and_may_be_compressed()
    {
        const string Samples = """
            [{"NodeId":"ns=2;i=17","DisplayName":"inflow","Timestamp":"2026-01-05T00:00:09Z",
              "Value":{"Value":false,"SourceTimestamp":"2026-01-05T00:00:01Z"}},
             {"NodeId":"nsu=urn:plc;s=gauge","EndpointUrl":"opc.tcp://plc:4840/",
              "Value":{"Value":4,"StatusCode":{"Symbol":"UncertainLastUsableValue","Code":1083179008},
                "SourceTimestamp":"2026-01-05T00:00:02Z"}},
             {"NodeId":"nsu=urn:plc;s=gauge",
              "Value":{"StatusCode":{"Code":2150694912},"SourceTimestamp":"2026-01-05T00:00:03Z"}}]
            """;
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
        {
            gzip.Write(Encoding.UTF8.GetBytes(Samples));
        }

        const string Expected = "1 s: inflow=0 | 2 s: gauge=Bad | 3 s: gauge=Bad";
        Assert.Equal(Expected, new DecoderBench().Message("publisher", packed.ToArray()));
        Assert.Equal(Expected, new DecoderBench().Pipe(Samples));
    }

    [Theory]
    [InlineData("""{"_msgid":"a1","topic":"plant/gauge","payload":2.5}""", "0 s: gauge=2.5")]
    [InlineData("""{"topic":"plant/gauge","payload":"2.5","timestamp":1767571203000}""", "3 s: gauge=2.5")]
    [InlineData("""{"topic":"plant/gauge","payload":{"value":2.5,"ts":1767571203000}}""", "3 s: gauge=2.5")]
    [InlineData("""{"topic":"rows","payload":{"gauge":2.5,"inflow":1}}""", "0 s: gauge=2.5 inflow=1")]
    [InlineData("""{"topic":"ns=2;s=gauge","payload":2.5,"statusCode":{"value":2147483648}}""", "0 s: gauge=Bad")]
    [InlineData("""{"topic":"plant/other","payload":2.5}""", "")]
    public void A_Node_RED_message_goes_by_its_topic(string message, string expected) =>
        Assert.Equal(expected, new DecoderBench().Pipe(message));

    [Theory]
    [InlineData("""{"tag":"gauge","time":4,"value":2.5}""", "4: gauge=2.5")]
    [InlineData("""{"TagName":"GAUGE","Timestamp":4,"Value":"2,5","Quality":"Good"}""", "4: gauge=2.5")]
    [InlineData("""{"name":"gauge","ts":4,"val":2.5,"status":"Bad"}""", "4: gauge=Bad")]
    [InlineData("""{"name":"gauge","ts":4,"val":2.5,"status":"running"}""", "4: gauge=2.5")]
    [InlineData("""{"time":4,"gauge":{"value":2.5,"quality":"Uncertain"},"inflow":1}""", "4: gauge=Bad | 4: inflow=1")]
    [InlineData("""[{"t":1,"gauge":2},{"t":2,"gauge":3}]""", "1: gauge=2 | 2: gauge=3")]
    [InlineData("[\n{\"t\":1,\"gauge\":2},\n  {\n  \"t\":2,\n  \"gauge\":3\n  }\n]", "1: gauge=2 | 2: gauge=3")]
    [InlineData("[{\"t\":1,\"gauge\":2},\n{\"t\":2,\"gauge\":3}]", "1: gauge=2 | 2: gauge=3")]
    [InlineData("""{"t":1,"gauge":NaN,"inflow":-Infinity,"note":"NaN"}""", "1: gauge=StatusText inflow=StatusText")]
    [InlineData("""{"t":1,"gauge":1e999,"inflow":null,}""", "1: gauge=StatusText inflow=Empty")]
    [InlineData("""{"t":1,"gauge":2,"q":0,"status":3,"limits":{"inflow":9}}""", "1: gauge=2")]
    [InlineData("""{"t":1,"gauge":2,"gauge_quality":false,"inflow":1}""", "1: gauge=Bad inflow=1")]
    [InlineData("""{"t":1,"gauge":2,"inflow":1,"quality":"Bad"}""", "1: gauge=Bad inflow=Bad")]
    [InlineData("""{"date":"2026-01-05","time":"00:00:07","gauge":2}""", "7 s: gauge=2")]
    [InlineData("""{"uptime":12,"eventTime":"2026-01-05T00:00:07Z","data":{"gauge":2}}""", "7 s: gauge=2")]
    [InlineData(
        "gauge,t,inflow\n#N/A,1,2\n# A remark\n#DIV/0!,2,3",
        "1: inflow=2 gauge=StatusText | 2: inflow=3 gauge=StatusText"
    )]
    [InlineData("t,inflow,gauge,gauge quality\n1,1,2,\n2,1,2,Bad", "1: inflow=1 gauge=2 | 2: inflow=1 gauge=Bad")]
    [InlineData("Tag;Time;Value;Quality\ngauge;1;2,5;192\nother;1;x1;192\ngauge;2;0;24", "1: gauge=2.5 | 2: gauge=Bad")]
    public void Rows_and_tags_are_read_with_their_quality(string text, string expected)
    {
        var bench = new DecoderBench();
        Assert.Equal(expected, bench.Pipe(text));
        Assert.Empty(bench.Notices);
    }

    [Fact]
    public void The_decimal_mark_is_for_text_and_not_for_JSON_numbers() =>
        Assert.Equal(
            "1.234: gauge=1.234 inflow=1234",
            new DecoderBench(null, "data.decimal=,").Pipe("""{"t":1.234,"gauge":1.234,"inflow":"1.234"}""")
        );

    [Fact]
    public void A_quality_code_counts_once_its_dialect_is_known()
    {
        static string Tag(int quality) => $$"""{"tag":"gauge","t":1,"value":2,"quality":{{quality}}}""";
        var bench = new DecoderBench();
        Assert.Equal("", bench.Pipe(Tag(0)));
        Assert.Contains("data.good", bench.Notice(EventKind.Malformed), StringComparison.Ordinal);
        Assert.Equal("1: gauge=2 | 1: gauge=Bad | 1: gauge=2", bench.Pipe($"{Tag(192)}\n{Tag(0)}\n{Tag(216)}"));
        Assert.Equal(
            "1: gauge=2 | 1: gauge=Bad",
            new DecoderBench(null, "data.good=[0]").Pipe($"{Tag(0)}\n{Tag(192)}")
        );
    }

    [Fact]
    public void Paths_describe_any_other_JSON()
    {
        var nested = new DecoderBench(["$.pump.speeds[1]", "tank.gauge"], "data.time=head.at", "data.quality=head.ok");
        Assert.Equal(
            "3: tank.gauge=2.5 | 3: $.pump.speeds[1]=8",
            nested.Pipe("""{"head":{"at":3,"ok":true},"tank":{"gauge":2.5},"pump":{"speeds":[7,8]}}""")
        );
        var listed = new DecoderBench(null, "data.tag=meta.key", "data.value=got[0]", "data.time=when");
        Assert.Equal("3: gauge=2.5", listed.Pipe("""{"when":3,"list":[{"meta":{"key":"gauge"},"got":[2.5,9]}]}"""));
    }

    [Theory]
    [InlineData("1767571201500", "milliseconds")]
    [InlineData("1767571201500000", "microseconds")]
    [InlineData("1767571201500000000", "nanoseconds")]
    public void Unix_times_are_known_by_their_size_and_that_is_said(string time, string unit)
    {
        foreach (string text in new[] { $$"""{"time":{{time}},"gauge":2}""", $"time,gauge\n{time},2" })
        {
            var bench = new DecoderBench(["gauge"]);
            Assert.Equal("1.5 s: gauge=2", bench.Pipe(text));
            Assert.Contains($"read as {unit} since 1970", bench.Notice(EventKind.Notice), StringComparison.Ordinal);
        }
    }

    [Fact]
    public void Numbers_stay_numbers_after_a_checkpoint_that_counted_them_so()
    {
        var bench = new DecoderBench();
        bench.Decoder.Resume(Clock.Numeric, 1767571200000, 1000);
        Assert.Equal("1767571201000: gauge=2", bench.Pipe("""{"time":1767571201000,"gauge":2}"""));
        Assert.Contains("look like milliseconds", bench.Notice(EventKind.Notice), StringComparison.Ordinal);
    }

    [Fact]
    public void A_bare_value_is_stamped_on_arrival_and_other_topics_are_ignored_quietly()
    {
        var bench = new DecoderBench(null, "data.decimal=,");
        Assert.Equal("1 s: gauge=1.234", bench.Message("plant/gauge", "1.234\n"));
        Assert.Contains("stamped as they arrive", bench.Notice(EventKind.Notice), StringComparison.Ordinal);
        Assert.Equal("2 s: inflow=1", bench.Message("plant/inflow", "ON"));
        Assert.Equal("", bench.Message("plant/gauge", "2"u8.ToArray(), isRetained: true));
        Assert.Equal("4 s: inflow=2", bench.Message("plant/inflow", "2"u8.ToArray(), isRetained: true));
        Assert.Equal("", bench.Message("plant/other", "7") + bench.Message("plant/other", """{"value":7}"""));
        Assert.Empty(bench.Notices);
    }

    [Theory]
    [InlineData("""{"t":1,"gauge":""")]
    [InlineData("""{"t":1,"values":[""")]
    [InlineData("""{"t":1,"gauge":"\ud800"}""")]
    public void A_broken_message_does_not_take_the_next_with_it(string broken)
    {
        var bench = new DecoderBench();
        Assert.Equal("2: gauge=3", bench.Pipe(broken + "\n" + """{"t":2,"gauge":3}"""));
        Assert.StartsWith("stdin:1:", bench.Notice(EventKind.Malformed), StringComparison.Ordinal);
    }

    [Fact]
    public void No_damage_to_a_message_is_a_fault_in_the_decoder()
    {
        string[] messages =
        [
            """{"timestamp":1767571200000,"values":[{"id":"gauge","v":2.5,"q":true,"t":1767571200000}]}""",
            """{"NodeId":"ns=2;s=gauge","Value":{"Value":4,"SourceTimestamp":"2026-01-05T00:00:02Z"}}""",
            """plc,host=a gauge=2.5,Quality="OK (0x0)",inflow=1i 1767571201000000000""",
        ];
        const string Characters = "{}[]\",:=\\ 0-e.\n";
        var random = new Random(5);
        var bench = new DecoderBench();
        int read = 0;
        for (int trial = 0; trial < 5000; trial++)
        {
            string message = messages[trial % messages.Length];
            int at = random.Next(message.Length - 3);
            string damaged = message
                .Remove(at, random.Next(3))
                .Insert(at, $"{Characters[random.Next(Characters.Length)]}");
            read += bench.Message("plant/rows", damaged).Length > 0 ? 1 : 0;
        }

        Assert.InRange(read, 100, 4900);
    }
}
