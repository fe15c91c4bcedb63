namespace Sonda.Reports;

/// <summary>The HTML report of a run, an identification, a learning, a comparison, a tuning or a search.</summary>
public static class Report
{
    // The page may load nothing, so it works offline and no text in it can call out.
    private const string Policy =
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:";

    /// <summary>Writes one self-contained file: a run's health, the verdict, zoomable charts, the settings.</summary>
    public static void Write(JobResult result, string path)
    {
        ArgumentNullException.ThrowIfNull(result);
        var page = new Html();
        WriteHead(page, result);
        page.Raw("<main>");
        if (result is RunResult run)
        {
            new HealthStrips(page, run.Health, run.Clock).Write();
        }

        VerdictCards.Write(page, result);
        ResultTables.Write(page, result);
        WriteCharts(page, result.Plots);
        DetailTables.Write(page, result);
        page.Raw("</main>");
        page.Raw($"""<script type="application/json" id="charts">{ChartData.Of(result).ToJsonString()}</script>""");
        page.Raw($"<script>{Assets.Plotly()}</script>");
        page.Raw($"<script>{Assets.Own("charts.js")}{Assets.Own("report.js")}</script>");
        page.Raw("</body></html>\n");
        PendingFile.WriteText(path, page.ToString());
    }

    private static void WriteHead(Html page, JobResult result)
    {
        string heading = $"sonda {result.Command}";
        string subject = SubjectOf(result);
        page.Raw("""<!doctype html><html lang="en"><head><meta charset="utf-8">""");
        page.Raw($"""<meta http-equiv="Content-Security-Policy" content="{Policy}">""");
        page.Raw("""<meta name="viewport" content="width=device-width, initial-scale=1">""");
        page.Raw("""<link rel="icon" href="data:,">""");
        page.Element("title", $"{heading}: {subject}");
        page.Raw($"<style>{Assets.Own("report.css")}</style></head>");
        page.Raw("<body><header>").Element("h1", heading).Element("p", subject).Raw("</header>");
    }

    /// <summary>The job or the identified signal, then the plant files.</summary>
    private static string SubjectOf(JobResult result)
    {
        string? topic = result switch
        {
            IdentifyResult model => model.Output,
            LearnResult learnt => Wording.List(learnt.Outputs.Select(output => output.Name)),
            _ => result.JobName,
        };
        IEnumerable<string?> files = result.Data?.Files.Select(Path.GetFileName) ?? [];
        return string.Join(" · ", files.Prepend(topic));
    }

    private static void WriteCharts(Html page, IReadOnlyList<Chart> charts)
    {
        foreach ((int index, Chart chart) in charts.Index())
        {
            if (index == 0 || chart.Section != charts[index - 1].Section)
            {
                page.Element("h2", chart.Section);
            }

            if (index == 0)
            {
                page.Element("p", HintFor(charts), "hint");
            }

            if (index == 0 || chart.Explanation != charts[index - 1].Explanation)
            {
                page.Explain(chart.Explanation);
            }

            page.Raw("<figure>").Element("figcaption", chart.Caption);
            page.Raw($"""<div class="chart" id="chart{index}"></div></figure>""");
        }
    }

    private static string HintFor(IEnumerable<Chart> charts)
    {
        bool isThinned = charts.SelectMany(chart => chart.Traces).Any(trace => trace.IsThinned);
        string thinning = isThinned ? " Long series show the lowest and highest value of each stretch of rows." : "";
        return $"Drag to zoom, and double-click to reset.{thinning}";
    }
}
