namespace Sonda.Tests;

/// <summary>Invented files, in the layouts of loggers, historians and laboratories.</summary>
public class LayoutTests : ImportWorkspace
{
    private const string Day = "2026-03-17";

    private const string LabView =
        "LabVIEW Measurement\t|Date\t2026/03/17|Time\t08:00:00,125|***End_of_Header***\t||Channels\t2\t|"
        + "Date\t2026/03/17\t2026/03/17|X_Dimension\tTime\tTime|X0\t1,0E+0\t1,0E+0|Delta_X\t0,1\t0,1|"
        + "***End_of_Header***\t\t|X_Value\ta\tb|";

    [Theory]
    [InlineData("id,t,x|p,0,80|q,1,12|p,2,81|q,3,13|p,4,82|q,5,14", "time,p,q|0,80,|1,,12|2,81,|3,,13|4,82,|5,,14")]
    [InlineData(
        "t,Well,Oil,Gas|0,W1,1,2|1,W1,3,4|0,W2,5,6|1,W2,7,8",
        "time,W1 Oil,W1 Gas,W2 Oil,W2 Gas|0,1,2,5,6|1,3,4,7,8"
    )]
    [InlineData("t,Reactor,pH|0,1,7|0,2,5|1,1,7.1|1,2,5.1", "time,1,2|0,7,5|1,7.1,5.1")]
    [InlineData(
        "t,Site,Location,Analyte,Result,Unit,Analyst|0,N,TOP,C4,1,ppm,Al|0,N,TOP,C5,2,%,Bo|"
            + "0,N,END,C4,3,ppm,Bo|1,N,TOP,C4,4,ppm,Bo",
        "time,TOP C4,TOP C5,END C4|0,1,2,3|1,4,,"
    )]
    [InlineData("t,Unit,Tag,Value|0,R1,T,1|0,R2,T,2|1,R1,T,3|1,R2,T,4", "time,R1 T,R2 T|0,1,2|1,3,4")]
    [InlineData("t,Tag,Value,Description|0,a,1,Feed|0,b,2,Steam|1,a,3,Feed", "time,a,b|0,1,2|1,3,")]
    [InlineData("t,Tag,Value,Units|0,a,800,W|1,a,1.1,kW", "time,a|0,800|1,1100")]
    [InlineData("entity_id,state,time|p,1,0|p,2,1|q,on,0|q,off,1|r,heat,0|r,auto,1", "time,p,q|0,1,1|1,2,0")]
    [InlineData(
        "t,Reactor,a|0,1,30|1,2,50|2,1,31|3,2,51|4,1,30|5,2,50",
        "time,1,2|0,30,|1,,50|2,31,|3,,51|4,30,|5,,50"
    )]
    [InlineData("t,Analyte,Qualifier,Result|0,BOD,,5|0,N,,3|1,BOD,<,1|1,N,=,4", "time,BOD,N|0,5,3|1,<1,4")]
    public void Text_that_says_what_a_row_is_about_names_its_signals(string file, string tidy) =>
        Assert.Equal(tidy, Tidy(Data(file)));

    [Theory]
    [InlineData("t,Shift,a|0,A,1|1,B,9|2,A,1|3,B,9")]
    [InlineData("t,Betriebsart,a|0,Auto,1|1,Auto,9|2,Auto,1|3,Auto,9|4,Hand,|5,Hand,|6,Hand,|7,Hand,|8,Hand,")]
    [InlineData("t,Source,a,b|0,dcs,1,|0,lab,,5|1,dcs,9,|2,dcs,1,|2,lab,,5|3,dcs,9,")]
    public void A_mode_a_shift_or_a_source_does_not_split_a_wide_table(string file)
    {
        using PlantFile table = PlantFile.Open(Data(file));
        Assert.Equal([1, 9, 1, 9], table.Read("a").Take(4).Select(row => row.Values[0]));
        Assert.DoesNotContain(table.Notes, note => note.Contains("stacked_by", StringComparison.Ordinal));
    }

    [Fact]
    public void Where_that_is_unclear_the_key_is_named_and_settles_it()
    {
        string file = Data("t,Ofen,a|0,A,1|1,B,2|2,A,3|3,B,4|4,A,5|5,B,6");
        Assert.Contains(
            "If it does, set data.stacked_by = [\"Ofen\"]",
            Sonda(Convert(file, "")),
            StringComparison.Ordinal
        );
        Assert.StartsWith("time,A,B|0,1,|1,,2|", Tidy(file, "stacked_by=[Ofen]"), StringComparison.Ordinal);
    }

    [Fact]
    public void A_second_unit_is_found_far_below_the_first_rows()
    {
        string rows = string.Concat(Enumerable.Range(0, 2000).Select(k => $"|{k % 1000},R{1 + (k / 1000)},{k},1"));
        using PlantFile table = PlantFile.Open(Data("t,Unit,a,b" + rows));
        Assert.Equal(["R1 a", "R1 b", "R2 a", "R2 b"], table.Signals);
        Refused(Run(Tank, ("t,Unit,inflow,gauge" + rows).Replace('|', '\n')), "named by 'Unit'", "R2 inflow");
    }

    [Theory]
    [InlineData(LabView + "\t1,5\t2|\t3\t4|\t5\t6", "time,a,b|1,1.5,2|1.1,3,4|1.2,5,6")]
    [InlineData(LabView + "0,5\t1,5\t2|1\t3\t4", "time,a,b|0.5,1.5,2|1,3,4")]
    [InlineData("n,a,b|Time,degC,bar|0,1,2|1,3,4", "time,n,a,b|0,0,1,2|1,1,3,4")]
    [InlineData(
        "Device,Q7,Q8|Name,a,b|Unit,degC,bar|2026-03-17,1,2|2026-03-18,3,4",
        "time,a,b|2026-03-17T00:00:00,1,2|2026-03-18T00:00:00,3,4"
    )]
    [InlineData("t,a|\"1\",0,1.5|\"2\",5,2", "time,c1,a|0,1,1.5|5,2,2")]
    [InlineData("t;a;b|0;1;;2|1;3;;4", "time,a,b|0,1,2|1,3,4")]
    [InlineData("t,a|0,1,END|1,3,END", "time,a|0,1|1,3")]
    [InlineData("t,a,b|0,1,10|1,2,20|t,b,a|2,30,3", "time,a,b|0,1,10|1,2,20|2,3,30")]
    [InlineData("t,a|0,1|1,2||Zeit,c,d|0,30,3|1,40,4|2,50,5", "time,a,c,d|0,1,30,3|1,2,40,4|2,,50,5")]
    [InlineData("t,a,b|0,1,2|1,3,4||Stat,a,b|Mean,2,3|Max,3,4", "time,a,b|0,1,2|1,3,4")]
    [InlineData("t,a|0,1|1,2||2 samples were lost,5|see,7|also,8|page,9", "time,a|0,1|1,2")]
    [InlineData("a,,b,|Time,Value,Time,Value|0,1,0.5,2|1,3,1,4|,,2,6", "time,a,b|0,1,|0.5,,2|1,3,4|2,,6")]
    [InlineData("t,a|0,1.1 kW|1,800 W|2,0|3,2 MW", "time,a|0,1100|1,800|2,0|3,2000000")]
    [InlineData("t,a|0,1|1,-9.9E+37|2,3.4028235E+38|3,+++++|4,1e30", "time,a|0,1|1,|2,|3,|4,1E+30")]
    [InlineData("t,a,codes|0,1,201|1,2,\"201,305\"|2,3,\"201,201,305,201,118\"", "time,a|0,1|1,2|2,3")]
    [InlineData("t,a|0,987.5|1,\"12,345,678\"", "time,a|0,987.5|1,12345678")]
    [InlineData("\"time\" \"a\"|\"1\" 0 5|\"2\" 2 6", "time,c1,a|0,1,5|2,2,6")]
    [InlineData("t,a|0,+ 25.31|1,-  0.60", "time,a|0,25.31|1,-0.6")]
    [InlineData($"t a|r1 {Day} 08:00 5|r2 {Day} 09:00 6", $"time,a|{Day}T08:00:00,5|{Day}T09:00:00,6")]
    public void The_header_and_the_tables_are_found(string file, string tidy) => Assert.Equal(tidy, Tidy(Data(file)));

    [Theory]
    [InlineData($"t,a|{Day} 08:00:01:5,1|{Day} 08:00:01:140,2", "08:00:01.005", "08:00:01.140")]
    [InlineData($"t,a|{Day} 08:00:01.62,1|{Day} 08:00:01.140,2", "08:00:01.062", "08:00:01.140")]
    [InlineData($"t,a|{Day} 08:00:01.125,1|{Day} 08:00:01.5,2", "08:00:01.125", "08:00:01.500")]
    [InlineData($"Date,Time,Millitm,a|{Day},08:00:01,5,1|{Day},08:00:01,140,2", "08:00:01.005", "08:00:01.140")]
    [InlineData($"Date,Hour,a|{Day},8,1|{Day},9,2", "08:00:00", "09:00:00")]
    [InlineData("Year,Month,Day,Hour,Minute,a|2026,3,17,8,0,1|2026,3,17,8,20,2", "08:00:00", "08:20:00")]
    [InlineData("Date;Heure;a|17/03/2026;8h;1|17/03/2026;8h20;2", "08:00:00", "08:20:00")]
    [InlineData("t,a|17 03 2026 8,1|17 03 2026 09,2", "08:00:00", "09:00:00")]
    [InlineData(
        $"Elapsed,Time,a|1899-12-30 00:00,{Day} 08:00,1|1899-12-30 00:20,{Day} 08:20,2",
        "08:00:00",
        "08:20:00"
    )]
    [InlineData($"Time,Stamp,a|0:00:00,{Day} 08:00,1|0:20:00,{Day} 08:20,2", "08:00:00", "08:20:00")]
    [InlineData("Date;Time;a|3/17/26;10:00 a;1|3/17/26;1:30 p;2", "10:00:00", "13:30:00")]
    [InlineData($"Received,Sampled,a|2026-03-20,{Day} 08:00,1|2026-03-21,{Day} 09:00,2", "08:00:00", "09:00:00")]
    [InlineData($"_start,_time,_value,_field|{Day},{Day} 08:00,1,a|{Day},{Day} 09:00,2,a", "08:00:00", "09:00:00")]
    [InlineData("Year,DOY,Hour,a|2026,76,8,1|2026,76,9,2", "08:00:00", "09:00:00")]
    [InlineData("MESS_DATUM;a|2026031708;1|2026031709;2", "08:00:00", "09:00:00")]
    [InlineData("YYYYMMDD,HH,a|20260317,8,1|20260317,9,2", "08:00:00", "09:00:00")]
    [InlineData($"t,ms,us,a|{Day} 08:00:01,5,0,1|{Day} 08:00:01,5,250,2", "08:00:01.005", "08:00:01.005250")]
    public void A_time_is_put_together_from_its_parts(string file, string first, string second) =>
        Assert.Equal($"time,a|{Day}T{first},1|{Day}T{second},2", Tidy(Data(file)));

    [Fact]
    public void A_date_and_a_reading_with_a_space_between_are_two_cells() =>
        Assert.Equal("time,a|2026-03-17T00:00:00,8|2026-03-18T00:00:00,9", Tidy(Data("t a|2026-03-17 8|2026-03-18 9")));

    [Fact]
    public void The_line_that_was_taken_for_the_header_is_said() =>
        Assert.Contains(
            "Took line 2 for the header: 't', 'a' and 'b'.",
            Sonda(Convert(Data("x,P,Q|t,a,b|0,1,2"), "")),
            StringComparison.Ordinal
        );

    [Fact]
    public void Gaps_are_those_left_after_sorting()
    {
        int[] minutes = [0, 1, 2, 7, 8, 9, 3, 4, 5, 6];
        string said = Sonda(Convert(Data("t,a" + string.Concat(minutes.Select(k => $"|{Day} 08:0{k},1"))), ""));
        Assert.Contains("interval 60 s, no gaps", said, StringComparison.Ordinal);
    }

    [Fact]
    public void One_stray_byte_does_not_change_a_file_s_encoding()
    {
        File.WriteAllBytes(In("data.csv"), [.. "tag,time,value,note\nWärme,0,1,"u8, 0xE9, .. "\nWärme,1,2,\n"u8]);
        Assert.Equal("time,Wärme|0,1|1,2", Tidy(In("data.csv")));
    }
}
