using System.IO.Compression;
using System.Text;

namespace Sonda.Tests;

/// <summary>Archives, workbooks, Parquet and recorded feeds.</summary>
public class ContainerTests : ImportWorkspace
{
    [Fact]
    public void The_tables_of_a_zip_are_merged_and_its_other_files_left_out()
    {
        string zip = Packed(
            "zip",
            Write("a.csv", "t,a\n0,1\n1,2\n"),
            Write("b.csv", "t;b\n1;3,5\n"),
            Write("README.txt", "Unit export\n")
        );
        Assert.Equal("time,a,b|0,1,|1,2,3.5", Tidy(zip));
        Assert.Contains("data.zip/README.txt", Sonda(Convert(zip, "")), StringComparison.Ordinal);
        Assert.Equal("time,b|1,3.5", Tidy(zip, "table=2"));
    }

    [Theory]
    [InlineData("zip")]
    [InlineData("gzip")]
    public void An_archive_that_is_too_large_or_cut_short_is_refused(string packing)
    {
        string packed = Packed(packing, Write("data.csv", "t,a\n0,1\n" + new string('\n', 1_500_000)));
        Refused(Convert(packed, "unpack_mb=1"), "unpacks to over 1 MB", "data.unpack_mb");
        Assert.Equal("time,a|0,1", Tidy(packed, "unpack_mb=2"));

        byte[] whole = File.ReadAllBytes(Packed(packing, Write("data.csv", TankRows(3000))));
        File.WriteAllBytes(packed, whole[..(whole.Length / 2)]);
        Refused(Convert(packed, ""), "cut short");
    }

    [Theory]
    [InlineData(CompressionLevel.Optimal)]
    [InlineData(CompressionLevel.NoCompression)]
    public void A_gzip_or_a_compressed_message_is_refused_wherever_it_is_cut(CompressionLevel level)
    {
        byte[] text = Encoding.UTF8.GetBytes(TankRows(40));
        byte[] gzip = Deflated(target => new GZipStream(target, level), text);
        foreach (byte[] whole in new[] { gzip, Deflated(target => new ZLibStream(target, level), text) })
        {
            Assert.Equal(text, Compression.Expand(whole));

            // One cut of a zlib stream in 256 loses only a last byte that the reader's tail happens to supply.
            Assert.All(Enumerable.Range(2, whole.Length - 3), length =>
                Assert.Null(Compression.Expand(whole[..length]))
            );
        }

        foreach (int length in new[] { 10, gzip.Length / 2, gzip.Length - 8, gzip.Length - 1 })
        {
            File.WriteAllBytes(In("cut.gz"), gzip[..length]);
            Refused(Convert(In("cut.gz"), ""), "cut short");
        }
    }

    [Fact]
    public void A_cut_gzip_is_refused_though_its_last_bytes_read_as_a_length()
    {
        byte[] text = Encoding.UTF8.GetBytes("t,a\n0,1\n1,2\n\u0001\0\0\0\n2,3\n");
        byte[] whole = Deflated(target => new GZipStream(target, CompressionLevel.NoCompression), text);
        File.WriteAllBytes(In("cut.gz"), whole[..whole.AsSpan().IndexOf("\n2,3"u8)]);
        Refused(Convert(In("cut.gz"), ""), "cut short");
    }

    [Fact]
    public void Gzips_that_were_joined_or_padded_are_whole()
    {
        byte[] first = File.ReadAllBytes(Packed("gzip", Data("t,a|0,1")));
        byte[] second = File.ReadAllBytes(Packed("gzip", Data("1,2")));
        foreach (int padding in new[] { 0, 512 })
        {
            File.WriteAllBytes(In("joined.gz"), [.. first, .. second, .. new byte[padding]]);
            Assert.Equal("time,a|0,1|1,2", Tidy(In("joined.gz")));
        }

        File.WriteAllBytes(In("joined.gz"), [.. first, .. second[..^3]]);
        Refused(Convert(In("joined.gz"), ""), "cut short");
    }

    [Theory]
    [InlineData("data.csv")]
    [InlineData("[Content_Types].xml")]
    public void A_zip_or_a_workbook_with_a_changed_digit_is_refused(string part)
    {
        byte[] zip = File.ReadAllBytes(Zipped("data.zip", (part, "t,a\n0,1\n1,777\n"u8.ToArray())));
        zip[zip.AsSpan().IndexOf("777"u8)] = (byte)'8';
        File.WriteAllBytes(In("data.zip"), zip);
        Refused(Convert(In("data.zip"), ""), "damaged");
    }

    /// <summary>The records are those of [MS-XLSB], section 2.3.2.</summary>
    [Fact]
    public void A_binary_workbook_is_read()
    {
        static byte[] Record(int type, params byte[] body) =>
            type < 128
                ? [(byte)type, (byte)body.Length, .. body]
                : [(byte)(type | 128), (byte)(type >> 7), (byte)body.Length, .. body];
        static byte[] Whole(int number) => BitConverter.GetBytes(number);
        static byte[] Text(string text) => [.. Whole(text.Length), .. Encoding.Unicode.GetBytes(text)];
        static byte[] Row(int row) => Record(0, [.. Whole(row), .. new byte[21]]);
        static byte[] Name(int column, string name) => Record(6, [.. Whole(column), .. Whole(0), .. Text(name)]);
        static byte[] Real(int column, double value) =>
            Record(5, [.. Whole(column), .. Whole(0), .. BitConverter.GetBytes(value)]);
        byte[] cells =
        [
            .. Row(0),
            .. Name(0, "t"),
            .. Name(1, "a"),
            .. Row(1),
            .. Real(0, 0),
            .. Real(1, 1.234),
            .. Row(2),
            .. Real(0, 1),
            .. Real(1, -2),
        ];
        static byte[] Link(string type, string target) =>
            Encoding.UTF8.GetBytes(
                $"""
                <Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
                <Relationship Id="r1" Target="{target}"
                Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{type}"/></Relationships>
                """
            );
        string book = Zipped(
            "plant.xlsb",
            ("xl/workbook.bin", Record(156, [.. Whole(0), .. Whole(1), .. Text("r1"), .. Text("Log")])),
            ("xl/_rels/workbook.bin.rels", Link("worksheet", "worksheets/sheet1.bin")),
            ("_rels/.rels", Link("officeDocument", "xl/workbook.bin")),
            ("xl/worksheets/sheet1.bin", [.. Record(145), .. cells, .. Record(146)])
        );
        Assert.Equal("time,a|0,1.234|1,-2", Tidy(book));
    }

    [Fact]
    public void Without_a_setting_a_small_file_may_unpack_to_100_MB()
    {
        var limit = new UnpackLimit("data.zip", length: 1000, new DataOptions());
        limit.Add(100_000_000);
        Assert.Throws<InputException>(() => limit.Add(1));
    }

    [Fact]
    public void A_Strict_workbook_is_read_however_far_away_a_cell_lies()
    {
        const string Rows = """
            <row r="2"><c r="B2" t="s"><v>0</v></c><c r="C2" t="inlineStr"><is><t>a</t></is></c></row>
            <row r="3"><c r="B3" t="d" s="1"><v>2026-03-17T07:59:59.99999999999680075</v></c>
            <c r="C3"><v>1.234</v></c></row>
            <row r="4"><c r="B4" s="1"><v>46098.5</v></c><c r="C4" t="e"><f>1/0</f><v>#DIV/0!</v></c></row>
            <row r="5"><c r="B5" s="1"><v>46099</v></c><c r="C5" s="2"><f>B1</f><v>3</v></c></row>
            <row r="1048576"><c r="XFC1048576" s="1"/><c r="XFD1048576"><v>7</v></c></row>
            """;
        const string Styles = """
            <numFmts><numFmt numFmtId="164" formatCode="0.0 &quot;days&quot;"/></numFmts>
            <cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="164"/></cellXfs>
            """;
        const string Strings = "<si><r><t>Ti</t></r><r><t>me</t></r><rPh><t>x</t></rPh></si>";
        Zipped("strict.xlsx", ExportFormats.StrictParts(Rows, Styles, Strings));
        Assert.Equal(
            "time,a|2026-03-17T08:00:00,1.234|2026-03-17T12:00:00,|2026-03-18T00:00:00,3",
            Tidy(In("strict.xlsx"))
        );
    }

    /// <summary>Apache Arrow's writer made the fixtures, from invented numbers.</summary>
    [Theory]
    [InlineData("plant-utc.parquet", "Z")]
    [InlineData("plant-local.parquet", "")]
    public void Parquet_is_read_with_its_types_and_written_again(string name, string zone)
    {
        string expected =
            $"time,TT.101,flow,count,pump|2026-03-17T08:00:00{zone},1.234,2.1,-3,1|"
            + $"2026-03-17T08:00:00.250{zone},,2.2,4,0";
        Assert.Equal(expected, Tidy(Shipped($"Fixtures/{name}")));
        Sonda("convert", Shipped($"Fixtures/{name}"), "--out", In("again.parquet"));
        Assert.Equal(expected, Tidy(In("again.parquet")));
        File.WriteAllBytes(In("cut.parquet"), File.ReadAllBytes(In("again.parquet"))[..200]);
        Refused(Convert(In("cut.parquet"), ""), "cut short");
    }

    [Fact]
    public void Parquet_is_refused_a_limit_that_it_would_lose() =>
        Refused(["convert", Data("t,a|0,2|1,<1"), "--out", In("a.parquet")], "'a'", "<1", "data.missing");

    [Fact]
    public void Parquet_is_no_dependency_of_the_library() =>
        Assert.DoesNotContain(typeof(Job).Assembly.GetReferencedAssemblies(), used =>
            used.Name!.Contains("Parquet", StringComparison.Ordinal)
        );

    [Theory]
    [InlineData(
        """{"t":0,"a":1.234,"a_quality":"Good","note":"x"}|{"t":1,"a":9,"a_quality":"Bad","b":{"c":2}}|{"t":2,"a":""",
        "time,a,b.c|0,1.234,|1,,2"
    )]
    [InlineData("""[|{"tag":"a","t":0,"value":1},|{"tag":"b","t":0,"value":true}|]""", "time,a,b|0,1,1")]
    [InlineData(
        "plc,unit=u1 a=1 1767571200|plc,unit=u2 a=2,b=3 1767571200",
        "time,u1/a,u2/a,b|2026-01-05T00:00:00Z,1,2,3"
    )]
    [InlineData(
        """{"timestamp":1767571200999,"values":[{"id":"a","v":1,"q":true,"t":1767571200000}]}""",
        "time,a|2026-01-05T00:00:00Z,1"
    )]
    [InlineData(
        """{"Messages":[{"SequenceNumber":7,"Payload":{"a":{"Value":1,"SourceTimestamp":"2026-01-05T00:00:00Z"}}}]}""",
        "time,a|2026-01-05T00:00:00Z,1"
    )]
    [InlineData("""{"t":0,"a":2}|{"t":1,"a":"<1"}""", "time,a|0,2|1,<1")]
    public void A_recorded_feed_is_a_file(string file, string tidy) => Assert.Equal(tidy, Tidy(Data(file)));

    [Fact]
    public void A_recorded_feed_gives_the_estimates_of_the_live_one()
    {
        const string Feed = """
            {"time":1767571200000,"inflow":1,"gauge":2}
            {"time":1767571200400,"other":5}
            {"time":1767571201000,"gauge":2.5}
            """;
        Sonda(Run(Tank, Feed));
        Assert.Equal(Pipe(Feed, "stream", In("job.toml")).Output, File.ReadAllText(In("out/estimates.csv")));
    }

    private static byte[] Deflated(Func<Stream, Stream> packer, byte[] content)
    {
        var packed = new MemoryStream();
        using (Stream packing = packer(packed))
        {
            packing.Write(content);
        }

        return packed.ToArray();
    }
}
