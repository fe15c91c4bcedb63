namespace Sonda.Tests;

/// <summary>Laboratories' sheets and historians' flags, and a learnt job's next day. All data is invented.</summary>
public class LaboratorySheetTests : ImportWorkspace
{
    private const string Sheet =
        "Sampled,Analysis,Result,Status|2026-02-10,MFI,2.1,Authorised|2026-02-10,Water,265,Authorised|"
        + "2026-02-11,MFI,21.5,Rejected|2026-02-11,Water,268,Authorised";

    private static readonly DateTime First = new(2026, 4, 20);

    private static string Tags(int start, int count) =>
        "time,K1.feed\n"
        + Lines(
            Enumerable.Range(start, count).Select(FormattableString (hour) => $"{First.AddHours(hour):s},{Feed(hour)}")
        );

    private static double Feed(int hour) => Math.Round(10 + Math.Sin(hour / 5.0), 3);

    /// <summary>Every fourth hour, with the day first. The kiln's lime is twice the feed.</summary>
    private static string Results(int start, int count, params string[] points) =>
        "Sampled;Sample Point;Lime;Fineness\n"
        + Lines(
            from hour in Enumerable.Range(start, count)
            where hour % 4 == 0
            from point in points
            let lime = (point == "Kiln" ? 2 * Feed(hour) : 1) + (0.01 * (hour % 3))
            select (FormattableString)$"{First.AddHours(hour):dd.MM.yyyy HH:mm};{point};{lime};{hour % 7}"
        );

    private string LearnKiln()
    {
        string[] files = [Write("tags.csv", Tags(0, 240)), Write("lab.csv", Results(0, 240, "Kiln", "Mill"))];
        Sonda(["learn", .. files, "--output", "Kiln Lime", "--inputs", "K1.feed", "--out", In("model"), "--no-report"]);
        return In("model/job.toml");
    }

    [Theory]
    [InlineData("FALSE", "TRUE", "")]
    [InlineData("FALSE", "TRUE", "quality=Questionable")]
    [InlineData("0", "1", "")]
    public void A_value_that_is_flagged_as_questionable_is_missing(string no, string yes, string settings) =>
        Assert.Equal(
            "time,FT|1,5|2,|3,7",
            Tidy(Data($"Tag,Time,Value,Questionable|FT,1,5,{no}|FT,2,0,{yes}|FT,3,7,{no}"), settings)
        );

    [Fact]
    public void A_status_that_is_not_understood_gets_a_note_whose_cure_works()
    {
        string withLimits =
            Sheet
                .Replace("|", ",9|", StringComparison.Ordinal)
                .Replace("Status,9", "Status,Spec", StringComparison.Ordinal) + ",9";
        Assert.Contains("whatever its 'Status'", Sonda(Convert(Data(withLimits), "")), StringComparison.Ordinal);
        Refused(Convert(Data(withLimits), "quality=Status"), "'Authorised'", "List the texts that mean good");
        Assert.EndsWith(
            "2.1,265|2026-02-11T00:00:00,,268",
            Tidy(Data(withLimits), "good=[Authorised]"),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void A_learnt_job_runs_on_tags_alone_but_not_beside_a_sheet_that_lacks_its_output()
    {
        string[] run = ["run", LearnKiln(), Write("next.csv", Tags(264, 48)), "--out", Out, "--no-report"];
        Assert.Contains("has no 'Kiln Lime'", Sonda(run), StringComparison.Ordinal);
        Assert.Equal(2 * Feed(311), Estimated("Kiln_Lime")[^1], 0.1);
        Refused([.. run, Write("other.csv", Results(264, 24, "Mill"))], "Kiln Lime");
    }

    [Fact]
    public void A_learnt_job_reads_one_days_sheet_with_one_sample_point_and_dates_that_could_go_either_way()
    {
        // The first of May.
        string[] day = [Write("next.csv", Tags(264, 24)), Write("day.csv", Results(264, 24, "Kiln"))];
        Sonda(["run", LearnKiln(), .. day, "--out", Out, "--no-report"]);
        Assert.Equal(6, (int)Summary["status"]!["ok"]!);
    }

    [Fact]
    public void A_condition_on_a_tag_with_signs_in_its_name_says_how_to_spell_it()
    {
        string[] files = [Write("tags.csv", Tags(0, 240)), Write("lab.csv", Results(0, 240, "Kiln"))];
        Refused(
            ["learn", .. files, "--output", "Lime", "--set", "data.valid=K1.feed > 5"],
            "data.valid",
            "FT_101 for FT-101"
        );
    }

    [Fact]
    public void A_run_on_tags_outside_the_learnt_range_is_not_called_trusted()
    {
        string tags = Tags(0, 240).Replace(",10.", ",12.", StringComparison.Ordinal);
        Sonda("run", LearnKiln(), Write("next.csv", tags), "--out", Out, "--no-report");
        Assert.Contains("unlike those that were learnt from", (string)Summary["trust"]!, StringComparison.Ordinal);
    }
}
