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
        };

    [Theory]
    [MemberData(nameof(Fixtures))]
    public void Each_key_that_a_refusal_offers_settles_it(string text, string cause, string[] cures)
    {
        string file = Data(text);
        (int status, _, string error) = Pipe("", Convert(file, ""));
        Assert.True(status == 2 && error.Contains(cause, StringComparison.Ordinal), error);
        IEnumerable<string> offered = Key().Matches(error).Select(match => match.Groups[1].Value).Distinct();
        IEnumerable<string> tried = cures.SelectMany(cure => cure.Split(' ')).Select(setting => setting.Split('=')[0]);
        Assert.Equal(tried.Order(), offered.Where(key => key != "csv").Order());
        Assert.All(cures, cure => Assert.Contains('|', Tidy(file, cure)));
    }

    [GeneratedRegex(@"\bdata\.([a-z_]+)")]
    private static partial Regex Key();
}
