using static Sonda.Reports.Html;

namespace Sonda.Reports;

/// <summary>The tables of a learning: the scores above the charts, and each output's details below them.</summary>
internal static class LearntTables
{
    public static void WriteScores(Html page, LearnResult result)
    {
        string[] header =
        [
            "output",
            "results scored",
            "soft sensor",
            "holding the last result",
            "dynamic PLS",
            "held by the 95% band",
        ];
        IEnumerable<string[]> rows = result
            .Outputs.Where(output => output.Score is not null)
            .Select(output => RowOf(output.Name, output.Score!));
        page.Table(Heading.Scores, header, rows, row => row);
    }

    public static void WriteDetails(Html page, LearnResult result)
    {
        Clock clock = result.Clock;
        foreach (LearntOutput output in result.Outputs)
        {
            string[] tagHeader = ["tag", "effect of one standard deviation", "lasting gain", "half way after"];
            page.Table(Heading.Tags(output.Name), tagHeader, output.Tags, tag =>
                [tag.Name, Rough(tag.Effect), Rough(tag.Gain), clock.ShowLength(tag.Lag)]
            );
            string[] ageHeader = ["time", "cases", "soft sensor", "holding", "dynamic PLS", "held by the 95% band"];
            page.Table(Heading.ScoresByAge(output.Name), ageHeader, output.ScoresByAge, score =>
                RowOf(clock.ShowLength(score.Age), score)
            );
            page.Table(Heading.WrongResults(output.Name), ["time", "value"], output.WrongResults, wrong =>
                [clock.Show(wrong.Time), Cell(wrong.Value)]
            );
            string[] memberHeader = ["kind", "weight", "RMS error in cross-validation"];
            page.Table(Heading.Members(output.Name), memberHeader, output.Members, member =>
                [Wording.Word(member.Kind), Wording.Percent(member.Weight), Rough(member.Error)]
            );
        }
    }

    private static string[] RowOf(string title, LearntScore score) =>
        [
            title,
            Cell(score.Results),
            Rough(score.Error),
            Rough(score.HoldError),
            Rough(score.PlsError),
            Wording.Percent(score.Coverage),
        ];
}
