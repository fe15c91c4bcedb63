using System.Text;
using System.Text.RegularExpressions;

namespace Sonda.Tests;

/// <summary>A refusal names its true cause, and each key that it offers really settles it.</summary>
public partial class RefusalTests : ImportWorkspace
{
    private static readonly string Coarse =
        "t,a" + string.Concat(Enumerable.Range(0, 120).Select(k => $"|{k / 6},{k}"));

    private static readonly string Shifts =
        "t,Shift,a,b" + string.Concat(Enumerable.Range(0, 60).Select(k => $"|{k / 3},{"ABC"[k % 3]},{k},1"));

    private static readonly string Wells =
        "API,t,oil" + string.Concat(Enumerable.Range(0, 60).Select(k => $"|{4200 + (k % 3)},{k / 3},{k}.5"));

    private static readonly string Runs = string.Concat(
        Enumerable
            .Range(1, 2)
            .Select(run => $"t,a,b{run}" + string.Concat(Enumerable.Range(0, 20).Select(k => $"|{k},{run},0")) + "|")
    );

    /// <summary>A file, words of its cause, and a setting for each key that the refusal offers.</summary>
    public static TheoryData<string, string, string[]> Fixtures =>
        new()
        {
            { "t,a|03/04/2025 10:00,1|03/04/2025 11:00,2", "day first or month first", ["dates=dmy"] },
            { "t,a|13/01/2025,1|01/14/2025,2", "'01/14/2025' does not fit", [] },
            { "t,a|2025-01-01,1|2025-13-45,2|2025-01-03,3", "'2025-13-45' cannot be read", [] },
            {
                "t,a|2025-10-26 02:00,1|2025-10-26 02:30,2|2025-10-26 02:00,3|2025-10-26 02:30,4",
                "goes back an hour",
                ["time_zone=Europe/Berlin"]
            },
            { "t,a|2025-01-01T00:00Z,1|2025-01-01T01:00,2", "some have none", ["time_zone=UTC"] },
            { "t,a|0,\"1,234\"|1,\"2,345\"", "decimals or thousands", ["decimal=."] },
            { "t;a|0;987|1;1.234", "decimals or thousands", ["decimal=,"] },
            { "t;a|0;1,5|1;2.5", "has both", ["decimal=, missing=['2.5']"] },
            { "t,a|0,1|1,1O0|2,3", "'1O0' in 'a' is not a number", ["missing=[1O0]"] },
            { "t,a|0,1|1,2,5|2,3|3,4", "has 3 cells", [] },
            { "t,a|0,1,5|1,2,5|2,3,5", "The header has 2 names", ["names=[t,a,b]"] },
            { "t a b|0 1 2|1 2|2 3 4|3 4 5", "has 2 cells", [] },
            { "t,a|0,1|,2|2,3", "no time", [] },
            { "time,a,lot|0,1,1|1,2,1|2,2,1|0.5,3,2|1.5,4,2", "goes backwards", ["sort=true", "batch=lot"] },
            { "tag,time,value,quality|a,0,1,0|a,1,2,1", "whose export", ["good=[0]"] },
            { "t,a,a quality|0,1,Good|1,0,Substituted", "'Substituted'", ["good=[Good]"] },
            { "ta,a,tb,b,c|2025-01-01 00:00,1,2025-01-01 00:05,2,3", "both have times", ["time=ta"] },
            { "time,a|x17.03.2026,1|x18.03.2026,2", "cannot be read", ["time_format=\\xdd.MM.yyyy"] },
            { "{\"when\":3,\"a\":1}|{\"when\":4,\"a\":2}", "No key is the time", ["time=when", "time_format=row"] },
            { "{\"t\":1,\"a\":1}|{\"t\":2,\"a\":}|{\"t\":3,\"a\":2}", ":2:", [] },
            { "{\"t\":1,\"tag\":\"a\",\"value\":1,\"quality\":0}", "The quality of 'a' is '0'", ["good=[0]"] },
            { Coarse, "lost their seconds", ["repeats=mean"] },
            { Shifts, "under different values of 'Shift'", ["stacked_by=[Shift]", "repeats=keep"] },
            { Wells, "under different values of 'API'", ["stacked_by=[API]", "repeats=keep"] },
            { Runs, "the file's tables", ["table=2"] },
            { "", "is empty", [] },
            { "Date,Time,a|2026-03-17,08:00,1|,12:00,2|2026-03-18,08:00,3", "no date", [] },
            { "t,a", "no rows of data", [] },
            { "t,a|0,1|1,2|t,a|Z,3|2,4", "'Z' cannot be read", [] },
            { "a,b|1,2|ca3,4|5,6|7,8", "'ca3' is not a number", ["missing=[ca3]"] },
            { "t~a|0~1|1~2", "no cell reads as a number", ["delimiter=~"] },
            { "t,a,note|0,1,\"open|1,2,x", "never closed", [] },
            { "t,a,note|0,1,\"open|1,2,x|2,3,closed\"|3,4,y", "closes on line 4", [] },
            { "tag,time,value,name|,0,1,a|,1,2,a", "2 values with no tag", ["tag=name"] },
        };

    /// <summary>Settings, a file that they do not fit, words of the cause, and the cures.</summary>
    public static TheoryData<string, string, string, string[]> WrongSettings =>
        new()
        {
            { "layout=long", "when,k,x|0,1,5|0,2,6", "needs columns", ["tag=k time=when value=x"] },
            { "first_line=9", "t,a|0,1|1,2", "no cell reads", ["first_line=2"] },
            { "header=9", "t,a|0,1|1,2", "no cell reads", ["header=1"] },
            { "encoding=utf-16", "t,a|0,1|1,2", "no cell reads", ["encoding=utf-8"] },
            { "table=3", "t,a|0,1|1,2", "has 1 table", ["table=1"] },
            { "header=2", "t,a||0,1|1,2", "it is blank", ["header=1"] },
            { "time=tim", "time,a|0,1", "Did you mean 'time'", ["time=time"] },
            { "time=AB", "ab,Ab|0,1", "2 columns that could be", ["time=ab"] },
            { "tag=nme", "name,t,value|a,0,1", "Did you mean 'name'", ["tag=name"] },
            { "value=valu", "name,t,value|a,0,1", "Did you mean 'value'", ["value=value"] },
            { "quality=flg", "t,a,flag|0,1,Good", "Did you mean 'flag'", ["quality=flag"] },
            { "batch=lott", "time,a,lot|0,1,1|1,2,1|0,3,2", "Did you mean 'lot'", ["batch=lot"] },
            { "stacked_by=[u,a,b]", "t,u,a,b|0,R1,1,3|0,R2,2,4", "No column beside", ["stacked_by=[u]"] },
            { "dates=mdy", "t,a|13/01/2025,1|14/01/2025,2", "does not fit", ["dates=dmy"] },
            { "time_zone=Europe/Berlin", "t,a|2026-03-29 01:30,1|2026-03-29 02:30,2", "skip", ["time_zone=+01:00"] },
            { "time_zone=Europe/Berlin dates=mdy", "t,a|13/01/2025,1|14/01/2025,2", "does not fit", ["dates=dmy"] },
            { "time_format=unix", "t,a|2025-01-01,1|2025-01-02,2", "'2025-01-01'", ["time_format=yyyy-MM-dd"] },
            { "time_format=dd.MM.yyyy", "t,a|2025-01-01,1|2025-01-02,2", "'2025-01-01'", ["time_format=yyyy-MM-dd"] },
            { "decimal=,", "t;a|0;1.5|1;2.25", "decimal mark ','", ["decimal=.", "missing=['1.5','2.25']"] },
            { "reported=r", "t,a,r,s|0,1,soon,1|1,2,3,2", "'soon'", ["reported=s"] },
            { "reported=r", "t,a,r|2025-01-01,1,02/01/2025", "day first or month first", ["dates=dmy"] },
            { "resample=1e-9", "t,a|0,1|10,2", "million rows", ["resample=1"] },
        };

    [Theory]
    [MemberData(nameof(Fixtures))]
    public void Each_key_that_a_refusal_offers_settles_it(string text, string cause, string[] cures) =>
        Check([Data(text)], "", cause, cures);

    [Theory]
    [MemberData(nameof(WrongSettings))]
    public void A_setting_that_does_not_fit_is_named(string given, string text, string cause, string[] cures) =>
        Check([Data(text)], given, cause, cures);

    [Fact]
    public void A_file_beyond_a_limit_says_which()
    {
        static string Repeated(int count, Func<int, string> part) =>
            string.Concat(Enumerable.Range(0, count).Select(part));
        Check(
            [Data("tag,time,value,name" + Repeated(20_001, k => $"|s{k},{k},1,a"))],
            "",
            "over 20,000 tags",
            ["stacked_by=[name]"]
        );
        Check([Data("t;a;note|0;1;" + Repeated(20_001, _ => "x,"))], "", "over 20,000 columns", ["delimiter=;"]);
        Check([Data(Repeated(101, k => $"t,a{k}|0,1|1,2||"))], "", "over 100 tables", []);
        Check([Data("t,a|0," + new string('7', 3 << 20))], "", "million characters", []);
        Check(
            [Data("t,a,id,lot" + Repeated(100_001, k => $"|{k},1,{k},A"))],
            "batch=id",
            "over 100000 names",
            ["batch=lot"]
        );
    }

    [Fact]
    public void Files_that_cannot_be_merged_say_why()
    {
        string[] Files(string first, string second) => [Data(first), Write("other.csv", second.Replace('|', '\n'))];
        Check(Files("t,a|0,1|1,2", "when,b|0,1|1,2"), "", "No column is the time", ["time=when", "time_format=row"]);
        Check(Files("t,a|2025-01-01T00:00Z,1", "t,b|2025-01-01,1"), "", "without a zone", ["time_zone=UTC"]);
        Check(Files("t,a|2025-01-01,1", "t,b|0,1"), "", "times are numbers", []);
        Check(Files("t,a|0,1", "t,b|0,1"), "time=when", "none of the files", ["time=t"]);
    }

    [Fact]
    public void A_workbook_with_two_tables_asks_for_the_sheet()
    {
        const string Rows = "<row><c><v>1</v></c></row><row><c><v>2</v></c></row>";
        Check([Zipped("a.xlsx", ExportFormats.StrictParts(Rows, "", "", sheets: 2))], "", "all hold", ["sheet=Log2"]);
    }

    [Fact]
    public void Archives_and_encodings_that_cannot_be_read_say_why()
    {
        byte[] table = "t,a\n0,1\n1,2\n"u8.ToArray();
        byte[] Bytes(string part, byte[] content) => File.ReadAllBytes(Zipped("inner.zip", (part, content)));
        Check([Zipped("a.ods", ("mimetype", table), ("content.xml", table))], "", "OpenDocument", []);
        Check([Zipped("a.zip", ("__MACOSX/a.csv", table))], "", "has no files", []);
        Check(
            [Zipped("a.zip", [.. Enumerable.Range(0, 501).Select(k => ($"{k}.csv", table))])],
            "",
            "over 500 files",
            []
        );
        Check([Zipped("a.zip", ("b.zip", Bytes("c.zip", Bytes("d.csv", table))))], "", "archives within archives", []);
        Check([Zipped("a.xlsx", ("[Content_Types].xml", table))], "", "workbook cannot be read", []);
        Check(
            [Packed("gzip", Data("t,a|0,1" + new string('|', 1_500_000)))],
            "unpack_mb=1",
            "over 1 MB",
            ["unpack_mb=2"]
        );
        Check([Shipped("Fixtures/plant.xlsx")], "sheet=Nowhere", "no sheet 'Nowhere'", []);
        Check([Write("a.parquet", "PAR1 and no more")], "", "cut short", []);
        Check(
            [Write("a.csv", "t,a\n0,1\n1,2\n", new UTF32Encoding(bigEndian: true, byteOrderMark: false))],
            "",
            "not text",
            ["encoding=utf-32BE"]
        );

        // The first bit of an entry's flags in the central directory says that it is encrypted.
        byte[] locked = Bytes("a.csv", table);
        locked[locked.AsSpan().IndexOf("PK\u0001\u0002"u8) + 8] |= 1;
        File.WriteAllBytes(In("locked.zip"), locked);
        Check([In("locked.zip")], "", "password", []);
    }

    /// <summary>The cures must set just the keys that the refusal offers, and each must give a table.</summary>
    private void Check(string[] files, string given, string cause, string[] cures)
    {
        string[] Arguments(string settings) => ["convert", .. files, .. Convert("", settings)[2..]];
        (int status, _, string error) = Pipe("", Arguments(given));
        Assert.True(status == 2 && error.Contains(cause, StringComparison.Ordinal), error);
        IEnumerable<string> offered = Key().Matches(error).Select(match => match.Groups[1].Value).Distinct();
        IEnumerable<string> tried = cures.SelectMany(cure => cure.Split(' ')).Select(setting => setting.Split('=')[0]);
        Assert.True(tried.Order().SequenceEqual(offered.Where(key => key is not ("csv" or "gzip")).Order()), error);
        foreach (string cure in cures)
        {
            Sonda(Arguments($"{given} {cure}"));
            Assert.True(File.ReadAllLines(In("tidy.csv")).Length > 1);
        }
    }

    [GeneratedRegex(@"\bdata\.([a-z_]+)")]
    private static partial Regex Key();
}
