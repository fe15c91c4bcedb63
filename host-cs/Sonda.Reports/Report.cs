using System.Reflection;
using System.Text;
using System.Text.Json.Nodes;

namespace Sonda.Reports;

/// <summary>The HTML report of a run, an identification, a comparison, a tuning or a steady-state search.</summary>
public static class Report
{
    // The page may load nothing, so it works offline and no text in it can call out.
    private const string Policy =
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:";

    /// <summary>Writes one self-contained file: a run's health, the verdict, zoomable charts, the settings.</summary>
    public static void Write(JobResult result, string path)
    {
        ArgumentNullException.ThrowIfNull(result);
        JsonObject summary = result.Summary;
        string subject = string.Join(
            " · ",
            new[] { summary["job"] ?? summary["output"], summary["data"]?["file"] }.OfType<JsonNode>()
        );
        var page = new Html();
        page.Raw(
                $"""<!doctype html><html lang="en"><head><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{Policy}">"""
            )
            .Raw(
                """<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">"""
            )
            .Element("title", $"sonda {summary["command"]}: {subject}")
            .Raw($"<style>{Resource(typeof(Report).Assembly, "report.css")}</style></head><body><header>")
            .Element("h1", $"sonda {summary["command"]}")
            .Element("p", subject)
            .Raw("</header><main>");
        if (result.Health is { } health)
        {
            new HealthStrips(page, health, result.Clock).Write();
        }

        Verdict.Write(page, result);
        Tables.WriteResults(page, result);
        WriteCharts(page, result.Charts);
        Tables.WriteDetails(page, result);
        page.Raw(
                $"""</main><script type="application/json" id="charts">{ChartData.Of(result).ToJsonString()}</script>"""
            )
            .Raw(
                $"<script>{PlotlyScript()}</script><script>{Resource(typeof(Report).Assembly, "report.js")}</script></body></html>\n"
            );
        PendingFile.WriteText(path, page.ToString());
    }

    private static void WriteCharts(Html page, List<Chart> charts)
    {
        foreach ((int index, Chart chart) in charts.Index())
        {
            if (index == 0 || chart.Section != charts[index - 1].Section)
            {
                page.Element("h2", chart.Section);
            }

            if (index == 0)
            {
                string thinned = charts.Exists(any => any.Traces.Exists(trace => trace.IsThinned))
                    ? " Long series show the lowest and highest value of each stretch of rows."
                    : "";
                page.Element("p", $"Drag to zoom, and double-click to reset.{thinned}", "hint");
            }

            page.Raw("<figure>")
                .Element("figcaption", chart.Unit.Length > 0 ? $"{chart.Title} ({chart.Unit})" : chart.Title)
                .Raw($"""<div class="chart" id="chart{index}"></div></figure>""");
        }
    }

    // By name, so that none of that library's code is loaded.
    private static string PlotlyScript()
    {
        Assembly plotly = Assembly.Load("Plotly.NET");
        string name = plotly
            .GetManifestResourceNames()
            .First(resource => resource.EndsWith(".min.js", StringComparison.Ordinal));
        return $"{Resource(plotly, name + ".LICENSE.txt")}\n{Resource(plotly, name)}";
    }

    private static string Resource(Assembly assembly, string name)
    {
        using var reader = new StreamReader(
            assembly.GetManifestResourceStream(name) ?? throw new InvalidOperationException($"{name} is not built in."),
            Encoding.UTF8
        );
        return reader.ReadToEnd();
    }
}
