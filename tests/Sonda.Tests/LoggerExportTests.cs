namespace Sonda.Tests;

/// <summary>Headers over several lines, times in pieces, and the codes that loggers write. All are invented.</summary>
public class LoggerExportTests : ImportWorkspace
{
    [Theory]
    [InlineData(
        ";SN: 7000001;SN: 7000002|;Inverter A;Inverter "
            + "B|;7000001;7000002|;Yield;Power|;Counter;Analog|dd.MM.yyyy;kWh;kW|17.03.2026;1;2",
        "Yield,Power"
    )]
    [InlineData(";P1;P1;P2;P2|Time;Flow;Head;Flow;Head|17.03.2026;1;2;3;4", "P1 Flow,P1 Head,P2 Flow,P2 Head")]
    [InlineData(";P1;;P2;|Time;Flow;Head;Flow;Head|17.03.2026;1;2;3;4", "P1 Flow,P1 Head,P2 Flow,P2 Head")]
    [InlineData("Unit;R1;R1;R2;R2|Signal;x;y;x;y|time;;;;|17.03.2026;1;2;3;4", "R1 x,R1 y,R2 x,R2 y")]
    [InlineData(";TT-1;TT-2|Time;Value;Value|17.03.2026;1;2", "TT-1,TT-2")]
    [InlineData(";Inlet;Outlet;|Time;Temp;Temp;Level|17.03.2026;1;2;3", "Inlet Temp,Outlet Temp,Level")]
    [InlineData(
        "             Inlet  Outlet Oil Pump|      Date    Temp    Temp    Speed  Level|17.03.2026     1.0   "
            + "  2.0      3.0    4.0",
        "Inlet Temp,Outlet Temp,Oil Pump Speed,Level"
    )]
    [InlineData("Date        Inlet temp  Feed rate|17.03.2026  1.0         2.0", "Inlet temp,Feed rate")]
    [InlineData("Site:;North;East|Time;a;a|17.03.2026;1;2", "a,a (2)")]
    [InlineData("No;Filter;Gain;Note|1;Red;20;x||Run;Lot;Note;Time|a;1;x;0.5|a;1;x;0.6|a;1;x;0.7", "Lot")]
    [InlineData("Span 10 to 200 in 4096 steps|Time\ta\tb|17.03.2026 08:00\t1\t2", "a,b")]
    [InlineData("Time;a;Time;b|0;1;0;2|1;3;1;4", "a,b")]
    [InlineData("Time;a;Device;Vessel|0;1;004D712A;5L Fermenter|1;3;004D712A;5L Fermenter", "a")]
    public void The_signals_get_their_whole_names(string file, string names) =>
        Assert.Equal($"time,{names}", Tidy(Data(file)).Split('|')[0]);

    [Fact]
    public void A_job_keeps_the_name_that_it_had_for_a_column() =>
        Assert.Contains(
            "line 1 before",
            Sonda(Run(Tank, ",Feed,Tank,Inlet,Outlet\nt,inflow,gauge,x,x\n0,1,2,3,4\n1,1,2,3,4\n")),
            StringComparison.Ordinal
        );

    [Theory]
    [InlineData("#YY MM DD hh mm a|2026 03 17 08 05 1|2026 03 17 08 10 2", "08:05:00,1|2026-03-17T08:10:00,2")]
    [InlineData("YY MM DD hh a|26 03 17 08 1|26 03 17 09 2", "08:00:00,1|2026-03-17T09:00:00,2")]
    [InlineData("Year,DOY,HHMM,a|2026,76,830,1|2026,76,1005,2", "08:30:00,1|2026-03-17T10:05:00,2")]
    [InlineData(
        ",,Tag,a|,,Unit,bar|Date,Time,sec|2026/03/17,08:00:00,0.5,1|2026/03/17,08:00:01,0.0,2",
        "08:00:00.500,1|2026-03-17T08:00:01,2"
    )]
    [InlineData(
        "Time;sec;a|2026/03/17 08:00;10;1|2026/03/17 08:00;40,5;2|2026/03/17 08:01;10;3",
        "08:00:10,1|2026-03-17T08:00:40.500,2|2026-03-17T08:01:10,3"
    )]
    [InlineData("when,a|Tue Mar 17 08:00:00 2026,1", "08:00:00,1")]
    public void A_time_in_pieces_is_put_together(string file, string rows) =>
        Assert.Equal($"time,a|2026-03-17T{rows}", Tidy(Data(file)));

    [Theory]
    [InlineData("Time,a|0d 23:59:00,1|1d 00:00:00,2", "time,a|86340,1|86400,2")]
    [InlineData("Time,a|23:59:00,1|1.00:00:00,2", "time,a|86340,1|86400,2")]
    [InlineData("Time,a|2 days 00:00:01,1", "time,a|172801,1")]
    [InlineData("Batch Time (h),a|0.2,1|0.4,2|0.6,3", "time,a|0.2,1|0.4,2|0.6,3")]
    [InlineData("Batch Time (h),a|9,1|7,2|8,3", "time,Batch Time (h),a|0,9,1|1,7,2|2,8,3")]
    [InlineData(",a|1773734400,1|1773734410,2|1773734420,3", "time,a|1773734400,1|1773734410,2|1773734420,3")]
    [InlineData("Time,sec,a|08:00:00,0.0,1|08:00:01,1.0,2|08:00:02,2.0,3", "time,sec,a|28800,0,1|28801,1,2|28802,2,3")]
    [InlineData("Date,a|dd/mm/yyyy,bar|03/04/2026,1", "time,a|2026-04-03T00:00:00,1")]
    [InlineData("Date (MM/DD/YYYY),a|03/04/2026,1", "time,a|2026-03-04T00:00:00,1")]
    [InlineData("t,Power,Unit|0,1.2,kW|1,900,W", "time,Power|0,1200|1,900")]
    [InlineData("t,Pump,Power,Unit|0,A,1.2,kW|0,B,5,W|1,A,900,W|1,B,6,W", "time,A,B|0,1200,5|1,900,6")]
    [InlineData("t,a|0,1.5E+03 Pa|1,2.5E+03 Pa", "time,a|0,1500|1,2500")]
    [InlineData("Tag,t,Value,DataQuality|a,0,1,Good NonSpecific|a,1,0,Bad OffLine", "time,a|0,1|1,")]
    [InlineData("Tag,t,Value,Confidence|a,0,1,100|a,1,0,-1", "time,a|0,1|1,")]
    [InlineData(
        "Test,Unit,2026-03-17,2026-03-18,2026-03-19|a,ppm,1,,3|b,%,4,5,6",
        "time,a,b|2026-03-17T00:00:00,1,4|2026-03-18T00:00:00,,5|2026-03-19T00:00:00,3,6"
    )]
    [InlineData("t,a|0,1|1,#-1|2,3", "time,a|0,1|1,|2,3")]
    public void Other_times_and_cells(string file, string tidy) => Assert.Equal(tidy, Tidy(Data(file)));

    [Fact]
    public void A_pattern_that_the_dates_do_not_follow_settles_nothing() =>
        Refused(Convert(Data("Date [DD-MM-YYYY],a|3/4/2026,1"), ""), "data.dates");

    [Fact]
    public void A_tag_that_is_typed_in_two_ways_gets_a_note() =>
        Assert.Contains(
            "'Benzene' and 'BENZENE.' were read as different",
            Sonda(Convert(Data("tag,t,value|Benzene,0,1|BENZENE.,1,2"), "")),
            StringComparison.Ordinal
        );

    [Fact]
    public void Each_filter_of_each_well_is_a_signal()
    {
        IEnumerable<string> rows = Enumerable
            .Range(0, 96)
            .Select(k => $"|A{k % 8},{k / 8 % 2},{k},{(k / 8 % 2 * 50) + (k % 3)}");
        Assert.StartsWith(
            "time,A0 0,A1 0,",
            Tidy(Data("Well,Wavelength,t,Counts" + string.Concat(rows))),
            StringComparison.Ordinal
        );
    }

    [Theory]
    [InlineData("1.5|-9999|1.7", "", "data.missing = [-9999]")]
    [InlineData("-999.0|-999.0|-999.0", "", "-999 in 3 rows")]
    [InlineData("1.5|-9999|1.7", "missing=[-9999]", null)]
    [InlineData("1.5|-9999|1.7", "clean.a.min=0", null)]
    [InlineData("1001|999|1001", "", null)]
    [InlineData("0|9999|20000", "", null)]
    public void A_likely_sentinel_is_kept_and_gets_a_note(string values, string settings, string? note)
    {
        string said = Sonda(Convert(Data("a|" + values), settings));
        Assert.Equal(note is not null, said.Contains("taken as a reading", StringComparison.Ordinal));
        Assert.True(note is null || said.Contains(note, StringComparison.Ordinal), said);
        Assert.Equal(settings == "", File.ReadAllText(In("tidy.csv")).Contains("999", StringComparison.Ordinal));
    }
}
