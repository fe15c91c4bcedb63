namespace Sonda.Tests;

/// <summary>Two instruments must not feed one signal.</summary>
public class TagRivalTests
{
    private static string Value(int time, int value) => $$"""{"t":{{time}},"value":{{value}}}""";

    private static string Row(int time, int value) => $$"""{"t":{{time}},"gauge":{{value}}}""";

    [Fact]
    public void Of_two_topics_that_end_in_a_column_s_name_neither_is_used_until_one_has_gone()
    {
        var bench = new DecoderBench();
        Assert.Equal("0: gauge=1", bench.Message("unit1/gauge", Value(0, 1)));
        Assert.Equal("", bench.Message("unit2/gauge", Value(0, 9)));
        Assert.Contains("'unit1/gauge' and 'unit2/gauge'", bench.Notice(EventKind.Malformed), StringComparison.Ordinal);
        Assert.Equal("", bench.Message("unit1/gauge", Value(1, 1)));
        bench.Now += TimeSpan.FromHours(2);
        Assert.Equal("2: gauge=1", bench.Message("unit1/gauge", Value(2, 1)));
    }

    [Theory]
    [InlineData("gauge", "gauge")]
    [InlineData("plant/unit1/gauge", "plant/unit1/gauge")]
    [InlineData("unit1/gauge", "plant/unit1/sensors/gauge")]
    public void The_topic_that_the_job_names_wins_quietly(string column, string topic)
    {
        var bench = new DecoderBench([column]);
        for (int time = 0; time < 3; time++)
        {
            Assert.Equal($"{time}: {column}=1", bench.Message(topic, Value(time, 1)));
            Assert.Equal("", bench.Message("plant/unit2/gauge", Value(time, 9)));
        }

        Assert.Empty(bench.Notices);
    }

    [Fact]
    public void A_topic_feeds_only_the_column_that_says_most_of_it() =>
        Assert.Equal(
            "0: unit2/gauge=9",
            new DecoderBench(["gauge", "unit2/gauge"]).Message("a/unit2/gauge", Value(0, 9))
        );

    [Fact]
    public void Rows_of_two_units_are_found_out_but_late_results_and_a_second_gateway_are_no_rivals()
    {
        var bench = new DecoderBench();
        for (int time = 10; time < 30; time++)
        {
            Assert.NotEmpty(bench.Message("unit1/rows", Row(time, time)));
            Assert.NotEmpty(bench.Message("spare/rows", Row(time, time)));
            Assert.NotEmpty(bench.Message("laboratory", Row(time - 5, 1)));
        }

        string[] used =
        [
            .. Enumerable.Range(60, 20).Select(k => bench.Message($"unit{2 - (k % 2)}/rows", Row(k / 2, k))),
        ];
        Assert.All(used[3..], Assert.Empty);
        Assert.Equal(17, bench.Notices.Count(notice => notice is { Kind: EventKind.Malformed, Name: "gauge" }));
    }
}
