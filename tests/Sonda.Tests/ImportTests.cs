using System.Text;

namespace Sonda.Tests;

/// <summary>Each file is given with | for its line ends, and so is the tidy CSV that it must become.</summary>
public class ImportTests : ImportWorkspace
{
    private const string Plain = "time,a,b|0,1.5,-2|1,1234.5,|2,3,4";
    private const string Stamped = "time,a|2025-03-13T18:00:00,1|2025-03-13T18:30:00,2";

    [Theory]
    [InlineData("t;a;b|0;1,5;-2|1;1.234,5;|2;3;4")]
    [InlineData("t\ta\tb\t|0\t1.5\t\u22122\t|1\t1,234.5\t\t|2\t3\t4\t")]
    [InlineData("  t   a   b|  0   1.5  -2|  1  1.2345D+03  NaN|  2   3   4")]
    [InlineData("\"t\", \"a\" ,\"b\"|\"0\",\"1,5\",\"-2\"|\"1\",\"1 234,5\",\"\"|\"2\",\"3\",\"4\"")]
    [InlineData("t,a,b|0,１．５,(2)|1,1234.5,|2,3,4")]
    [InlineData("t;a;b|0;1,5 kg/h;2-|1;1234,5 kg/h;|2;3 kg/h;4")]
    [InlineData("sep=;|t;a;b|0;1.5;-2|1;1'234.5;#N/A|2;+3;4.")]
    [InlineData(
        "Unit 4 export,,|Interval,1,|,,|t,a,b|s,kg/h,°C|0,1.5,-2||1,1234.5,Bad Input|,,|2,3,4|Total,1239,2|3 rows"
    )]
    [InlineData("# logger v2|# t,a,b|0,1.5,-2|# restart|1,1234.5,I/O Timeout|2,3,4")]
    [InlineData("t,a,b|0,1.5,-2|t,a,b|1,1234.5|2,3,4")]
    [InlineData("t,a,note,b|0,1.5,6\" pipe,-2|1,1234.5,\"two,|lines\",Comm Fail|2,3,shift 2,4")]
    [InlineData("t,a,b|2,3,4|1,1234.5,No Data|0,1.5,-2")]
    [InlineData("t,a,b|0,1.5,-2|0,1.5,-2|1,1234.5,-1.#IND|2,9,4|2,3,")]
    [InlineData("t,a,b|0,1.5,-2|1,1234.5,-999|2,3,4", "missing=[-999]")]
    [InlineData("t,a,b|0,1.5,-2|1,1234.5,<0.1|2,3,4", "missing=[<0.1]")]
    [InlineData("t,a,b|0,1.5,-2|2,3,4|1,1234.5,", "sort=true")]
    [InlineData("tag,time,value|a,0,1.5|a,1,1234.5|a,2,3|b,0,-2|b,2,4")]
    [InlineData("Zeit;Messstelle;Wert|0;a;1,5|0;b;-2|1;a;1234,5|2;a;3|2;b;4")]
    [InlineData("TagName,DateTime,Value,Quality|a,0,1.5,0|b,0,-2,0|a,1,1234.5,0|b,1,7,1|a,2,3,0|b,2,4,0")]
    [InlineData(
        "NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QSTATUS|a,0,1.5,0|b,0,-2,0|a,1,1234.5,0|b,1,7,-1|a,2,3,0|b,2,4,0",
        "time=IP_TREND_TIME"
    )]
    [InlineData("ItemID,Timestamp,Value,Quality|a,0,1.5,192|b,0,-2,216|a,1,1234.5,192|b,1,7,0|a,2,3,192|b,2,4,192")]
    [InlineData(
        "tag,time,value,quality|a,0,1.5,Good|b,0,-2,Good|a,1,1234.5,Good|b,1,7,Uncertain|a,2,3,Good|b,2,4,Good"
    )]
    [InlineData("tag,time,value,quality|a,0,1.5,3|b,0,-2,3|a,1,1234.5,3|b,1,7,0|a,2,3,3|b,2,4,3", "good=[3]")]
    [InlineData("t,a,Status,b,Status|0,1.5,Good,-2,Good|1,1234.5,Good,0,Bad|2,3,Good,4,OK")]
    [InlineData("t,a,b,a quality,b quality|0,1.5,-2,Good,Good|1,1234.5,0,Good,Uncertain|2,3,4,Good,Good")]
    [InlineData("t,a,b|s,kg,m|0,1.5,-2|pump stopped,by the operator|T,A,B|s,kg,m|1,1234.5,|2,3,4|t,c,d")]
    public void An_ordinary_file_equals_its_clean_twin(string file, string settings = "") =>
        Assert.Equal(Plain, Tidy(Data(file), settings));

    [Theory]
    [InlineData("when,a|2025-03-13 18:00,1|2025-03-13T18:30:00.000,2")]
    [InlineData("when,a|13/03/2025 18:00,1|13/03/2025 18:30,2")]
    [InlineData("when,a|3/13/25 6:00 PM,1|3/13/25 6:30:00 pm,2")]
    [InlineData("when;a|13.03.25 18.00.00;1|13.03.25 18.30.00;2")]
    [InlineData("when,a|13-Mar-25 18:00:00,1|13-MAR-25 18:30:00,2")]
    [InlineData("when,a|\"Thursday, March 13, 2025 6:00 PM\",1|\"Thursday, March 13, 2025 6:30 PM\",2")]
    [InlineData("when;a|13. März 2025 18:00;1|13. März 2025 18:30;2")]
    [InlineData("when,a|20250313180000,1|20250313183000,2", "time=when")]
    [InlineData("Date,Time,a|13/03/2025,18:00:00,1|13/03/2025,18:30:00,2")]
    [InlineData("a;Time;Date|1;18.00.00;2025-03-13|2;18.30.00;2025-03-13", "time=Time")]
    [InlineData("stamp a|03/13/2025 06:00 PM 1|03/13/2025 06:30 PM 2")]
    [InlineData("Date,Time,a|45729,18:00,1|45729,18:30,2")]
    [InlineData("Date,Time,a|45729,0.75,1|45729,0.770833333,2")]
    [InlineData("Date,a|45729.75,1|45729.77083,2")]
    [InlineData("when,a|18h00@13/03/2025,1|18h30@13/03/2025,2", "time=when time_format=HH\\hmm@dd/MM/yyyy")]
    [InlineData(
        "\"VarName\";\"TimeString\";\"VarValue\";\"Validity\";\"Time_ms\"|"
            + "\"a\";\"13.03.2025 18:00:00\";1;1;45729750000,0|"
            + "\"$RT_OFF$\";\"13.03.2025 18:10:00\";0;2;45729756944,4|"
            + "\"a\";\"13.03.2025 18:30:00\";2;1;45729770833,3|"
            + "\"$RT_COUNT$\";3;;;;"
    )]
    public void Stamps_in_any_form_become_ISO(string file, string settings = "") =>
        Assert.Equal(Stamped, Tidy(Data(file), settings));

    [Theory]
    [InlineData("1,2|3,4", "", "time,c1,c2|0,1,2|1,3,4")]
    [InlineData("flow|1,5|2,25", "", "time,flow|0,1.5|1,2.25")]
    [InlineData("T,Ts|300,4|290,", "", "time,T,Ts|0,300,4|1,290,")]
    [InlineData("T,A|0,4|5,4|10,4|15,4", "", "time,A|0,4|5,4|10,4|15,4")]
    [InlineData("time,101,102|0,1,2|1,3,4", "", "time,101,102|0,1,2|1,3,4")]
    [InlineData("dead,time,a|#N/A,0,1|#REF!,1,2", "", "time,dead,a|0,,1|1,,2")]
    [InlineData("t,a|0,1|# stopped!,5|1,2", "", "time,a|0,1|1,2")]
    [InlineData("t,pump,dead|0,ON,Bad|1,off,Bad", "", "time,pump,dead|0,1,|1,0,")]
    [InlineData("t,a,a,=SUM(A1)|0,1,2,3", "", "time,a,a (2),'=SUM(A1)|0,1,2,3")]
    [InlineData("time,'=SUM(A1)|0,3", "", "time,'=SUM(A1)|0,3")]
    [InlineData("Time (s)  Flow (t/h)|0 1|1 2", "", "time,Flow (t/h)|0,1|1,2")]
    [InlineData("t;a;b|0;1.234;0,5|1;987;1", "", "time,a,b|0,1234,0.5|1,987,1")]
    [InlineData("t,a|0,\"1,234\"", "decimal=.", "time,a|0,1234")]
    [InlineData("time,a|23:59:30,1|00:00:30,2", "", "time,a|86370,1|86430,2")]
    [InlineData("t,a|1741888800,1", "time_format=unix", "time,a|2025-03-13T18:00:00Z,1")]
    [InlineData("t,a|2025-03-13T18:00:00.25-03:30,1", "", "time,a|2025-03-13T21:30:00.250Z,1")]
    [InlineData("t,a|2025-03-13T18:00:00Z,1", "time_zone=America/Sao_Paulo", "time,a|2025-03-13T15:00:00-03:00,1")]
    [InlineData(
        "t,a|01/02/25 22:00,1|01/02/25 23:00,2|02/02/25 00:00,3",
        "",
        "time,a|2025-02-01T22:00:00,1|2025-02-01T23:00:00,2|2025-02-02T00:00:00,3"
    )]
    [InlineData(
        "t,a|01/02/25 22:00,1|01/02/25 23:00,2|01/03/25 00:00,3",
        "",
        "time,a|2025-01-02T22:00:00,1|2025-01-02T23:00:00,2|2025-01-03T00:00:00,3"
    )]
    [InlineData("t,a|03/04/2025 10:00,1", "dates=mdy", "time,a|2025-03-04T10:00:00,1")]
    [InlineData("t,Value,Quality|0,5.5,Good|1,0,Bad", "", "time,Value|0,5.5|1,")]
    [InlineData("t,a,b,flag|0,1,2,7|1,0,0,3", "quality=flag good=[7]", "time,a,b,flag|0,1,2,7|1,,,3")]
    [InlineData("t,a,Quality,Status|0,1,98.5,Running|1,2,0,Fault", "", "time,a,Quality|0,1,98.5|1,2,0")]
    [InlineData("t,a|0,1|0,3|1,5", "repeats=mean", "time,a|0,2|1,5")]
    [InlineData("t,a|0,1|0,3|1,5", "repeats=keep", "time,a|0,1|0,3|1,5")]
    [InlineData("t,a,b|0,-1,-1|1,5,500", "clean.a.min=0 clean.a.outside=clamp clean.B.max=100", "time,a,b|0,0,-1|1,5,")]
    [InlineData(
        "t,a|0,5|1,5|2,5|3,6|4,0|5,0|6,0",
        "clean.a.frozen=2 clean.a.min=0",
        "time,a|0,5|1,5|2,|3,6|4,0|5,0|6,0"
    )]
    [InlineData("t,a,b|0.1,1,|0.15,2,7|0.2,4,|0.41,8,", "resample=0.1", "time,a,b|0.1,1,|0.2,3,7|0.3,,|0.4,,|0.5,8,")]
    [InlineData(
        "t,a|2025-01-01 00:00:20,1|2025-01-01 00:00:50,2|2025-01-01 00:03:10,3",
        "resample=1min resample_by=last fill=90s",
        "time,a|2025-01-01T00:01:00,2|2025-01-01T00:02:00,2|2025-01-01T00:03:00,|2025-01-01T00:04:00,3"
    )]
    public void Other_forms_and_cleaning(string file, string settings, string tidy) =>
        Assert.Equal(tidy, Tidy(Data(file), settings));

    [Theory]
    [InlineData("t,a|03/04/2025 10:00,1|03/04/2025 11:00,2", ":2:", "data.dates")]
    [InlineData("t,a|01/01/2025,1|02/01/2025,2|03/01/2025,3", ":2:", "data.dates")]
    [InlineData("t,a|13/01/2025,1|01/14/2025,2", ":3:", "'01/14/2025'")]
    [InlineData("t,a|2025-01-01,1|2025-13-45,2|2025-01-03,3", ":3:", "'2025-13-45'")]
    [InlineData(
        "t,a|2025-10-26 02:00,1|2025-10-26 02:30,2|2025-10-26 02:00,3|2025-10-26 02:30,4",
        ":4:",
        "data.time_zone"
    )]
    [InlineData("t,a|2025-01-01T00:00Z,1|2025-01-01T01:00,2", ":3:", "data.time_zone")]
    [InlineData("t,a|0,\"1,234\"|1,\"2,345\"", ":2:", "data.decimal")]
    [InlineData("t;a|0;987|1;1.234", ":3:", "data.decimal")]
    [InlineData("t;a|0;1,5|1;2.5", ":3:", "data.decimal")]
    [InlineData("t,a|0,1 kg|1,500 W|2,3 kg", ":3:", "'500 W'")]
    [InlineData("t,a|0,1.5|1,\"201,201,305,201,118\"|2,3", ":3:", "'201,201,305,201,118'")]
    [InlineData("t,a|0,1|1,2 x|2,3", ":3:", "'2 x'")]
    [InlineData("t,a|0,1|1,ca. 2|2,3", ":3:", "'ca. 2'")]
    [InlineData("t,a|0,1|1,1O0|2,3", ":3:", "'1O0'")]
    [InlineData("t,a|0,1|1,2,5|2,3|3,4", ":3:", "3 cells")]
    [InlineData("t,a|0,1,5|1,2,5|2,3,5", ":1:", "decimal mark")]
    [InlineData("t a b|0 1 2|1 2|2 3 4|3 4 5", ":3:", "2 cells")]
    [InlineData("t,a|0,1|,2|2,3", ":3:", "no time")]
    [InlineData("t,a|0,1|#DIV/0!,2|2,3", ":3:", "'#DIV/0!'")]
    [InlineData("t;a|0;1|#BEZUG!;2|2;3", ":3:", "'#BEZUG!'")]
    [InlineData("tag,time,value|,0,1|,1,2", ":", "2 values with no tag")]
    [InlineData("time,a|0,1|1,2|2,2|0.5,3|1.5,4", ":5:", "data.sort")]
    [InlineData("t,a,note|0,1,\"open|1,2,x|2,3,closed\"|3,4,y", ":2:", "quote")]
    [InlineData("tag,time,value,quality|a,0,1,0|a,1,2,1", ":2:", "data.good")]
    [InlineData("t,a,a quality|0,1,Good|1,0,Substituted", ":3:", "data.good")]
    [InlineData("t,a", ":", "no rows")]
    [InlineData("", ":", "empty")]
    public void An_ambiguous_or_faulty_file_is_refused_with_its_line(string file, string line, string said)
    {
        Refused(Convert(Data(file), ""), "data.csv" + line, said);
        Assert.Equal(["data.csv"], Directory.GetFiles(In("")).Select(Path.GetFileName));
    }

    [Theory]
    [InlineData(20, false)]
    [InlineData(60, false)]
    [InlineData(20, true)]
    public void The_clock_runs_evenly_through_daylight_saving(int minutes, bool newestFirst)
    {
        TimeZoneInfo zone = TimeZoneInfo.FindSystemTimeZoneById("Europe/Berlin");
        foreach (
            DateTime night in new[]
            {
                new DateTime(2025, 3, 29, 21, 0, 0, DateTimeKind.Utc),
                new DateTime(2025, 10, 25, 21, 0, 0, DateTimeKind.Utc),
            }
        )
        {
            DateTime Local(int k) => TimeZoneInfo.ConvertTimeFromUtc(night.AddMinutes(k * minutes), zone);
            FormattableString Row(int k) => $"{Local(k):dd.MM.yyyy HH:mm};{k}";
            FormattableString[] rows = [.. Enumerable.Range(0, 20).Select(Row)];
            using PlantFile file = PlantFile.Open(
                Write("data.csv", "t;k\n" + Lines(newestFirst ? rows.Reverse() : rows)),
                "data.time_zone=Europe/Berlin"
            );
            Assert.Equal(
                Enumerable.Range(0, 20).Select(k => (60.0 * minutes * k, (double)k)),
                file.Read().Select(row => (row.Time, row.Values[0]))
            );
            Assert.Equal(night, file.Start?.UtcDateTime);
        }
    }

    [Theory]
    [InlineData("plant.xlsx")]
    [InlineData("plant.xls")]
    public void A_workbook_gives_the_sheet_with_the_table(string name) =>
        Assert.Equal(
            "time,Wärme,b|2025-03-13T23:30:00,1.234,5|2025-03-14T00:00:00,,6|2025-03-14T00:30:00,1000.5,7",
            Tidy(Shipped($"Fixtures/{name}"))
        );

    [Fact]
    public void A_code_page_can_be_named()
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        Assert.Equal(
            "time,Расход|0,1",
            Tidy(Write("data.csv", "t;Расход\n0;1\n", Encoding.GetEncoding(1251)), "encoding=windows-1251")
        );
    }

    [Fact]
    public void A_line_cut_short_is_left_out_and_absurd_files_are_refused()
    {
        Assert.Equal("time,a,b|0,1,2|1,2,3", Tidy(Write("data.csv", "t,a,b\n0,1,2\n1,2,3\n2,3")));
        Refused(Convert(Write("data.csv", new string('7', 3 << 20)), ""), "million characters");
        Refused(Convert(Write("data.csv", string.Join(',', Enumerable.Repeat(1, 100_000))), ""), "20,000 columns");
        Refused(Convert(Write("data.csv", "PK\u0003\u0004 not a workbook"), ""), "workbook");
        Refused(Convert(Write("data.csv", "\u0001\0\0\0\u0002\u0003\0\u0004\u0005\u0006\u0007"), ""), "not text");
        Refused(
            Convert(Data("t,a|" + string.Join('|', Enumerable.Range(0, 120).Select(k => $"{k / 6},{k}"))), ""),
            "data.repeats"
        );
    }

    [Theory]
    [InlineData("t,a,b|about 0,1,2|1,2,3|2,3,4|3,4,5", "Line 2 has numbers", "'about 0' is not a time")]
    [InlineData("t,a|2026-01-15 1O:00,1|2026-01-15 11:00,2|2026-01-15 12:00,3", "Line 2 ", "'2026-01-15 1O:00'")]
    [InlineData("t,a|s,kg|,1|,2|2026-01-15,2|2026-01-16,3|2026-01-17,3", "Line 3 ", "'' is not a time")]
    [InlineData("a,b|ca. 1,2|1,2|2,3|4,5", "Line 2 ", "'ca. 1' is not a number")]
    [InlineData("tag,time,value|a,0,1|,1,5|,2,6|b,0,3", "2 values with no tag", "the first on line 3")]
    public void Numbers_that_are_left_out_get_a_note_with_their_line(string file, params string[] words)
    {
        string said = Sonda(Convert(Data(file), ""));
        Assert.All(words, expected => Assert.Contains(expected, said, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("Interval,1,2|t,a,b|s,kg,m|0,1,2|1,2,3", "")]
    [InlineData("t,a,b|limit,9,9|0,1,2|1,2,3", "first_line=3")]
    public void A_preamble_and_units_get_no_such_note(string file, string settings) =>
        Assert.DoesNotContain("has numbers", Sonda(Convert(Data(file), settings)), StringComparison.Ordinal);

    [Fact]
    public void An_hour_missing_on_a_spring_Sunday_gets_a_note() =>
        Assert.Contains(
            "data.time_zone",
            Sonda(Convert(Data("t,a|2026-03-29 01:40,1|2026-03-29 01:50,1|2026-03-29 03:00,1|2026-03-29 03:10,1"), "")),
            StringComparison.Ordinal
        );

    [Fact]
    public void Thousands_that_only_another_column_shows_get_a_note() =>
        Assert.Contains(
            "'1,234' in 'b' was read as thousands",
            Sonda(Convert(Data("t;a;b|0;1.5;1,234|1;2;2,345"), "")),
            StringComparison.Ordinal
        );

    [Fact]
    public void The_summary_says_how_the_file_was_understood()
    {
        string said = Sonda(
            Run(
                Tank,
                "Title\nZeit; INFLOW ;Gauge;Note\n"
                    + "13.03.2025 00:00;1,5;Bad;x\n13.03.2025 00:01;1;-9;y\n"
                    + "13.03.2025 00:02;1;3;z\n13.03.2025 00:12;1;2;z\n",
                "--set",
                "data.missing=[-9]"
            )
        );
        Assert.Contains(
            "'Gauge': 2 values; 1 missing as status text, such as 'Bad'; 1 missing as sentinels.",
            said,
            StringComparison.Ordinal
        );
        string[] keys =
        [
            "layout",
            "encoding",
            "delimiter",
            "decimal",
            "dates",
            "first",
            "interval",
            "gaps",
            "longest_step",
            "header",
        ];
        Assert.Equal(
            "wide utf-8 semicolon , dmy 2025-03-13T00:00:00 60 1 600 2",
            string.Join(' ', keys.Select(key => Summary["data"]![key]))
        );
        Assert.Equal("Note", (string?)Summary["data"]!["left_out"]!["text_columns"]![0]);
        Refused(Run(Tank, "t,inflow,Gauge,GAUGE\n0,1,2,3\n"), "2 columns that could be 'gauge'");
    }
}
