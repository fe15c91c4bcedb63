using System.Globalization;
using System.Net;
using System.Text.Json.Nodes;

namespace Sonda.Reports;

/// <summary>What charts.js draws. Stamps become milliseconds on the plant's wall clock.</summary>
internal static class ChartData
{
    /// <summary>More would make the charts slow to draw.</summary>
    private const int MostMarks = 3000;

    /// <summary>In characters. A longer one would cover its chart.</summary>
    private const int LongestLabel = 200;

    /// <summary>Enough digits for any zoom. More would only make the page larger.</summary>
    private const string XFormat = "G13";
    private const string YFormat = "G8";

    public static JsonObject Of(JobResult result) =>
        Of(result.Clock, result.Plots, (result as RunResult)?.Events ?? [], result.Skipped, result.FaultsOn);

    /// <param name="clock">That of all the times.</param>
    /// <param name="charts">In order.</param>
    /// <param name="events">Each is marked on the charts that it concerns.</param>
    /// <param name="skipped">The periods of rows that were not valid.</param>
    /// <param name="faultsOn">The periods in which a chart's instrument had failed.</param>
    public static JsonObject Of(
        Clock clock,
        IEnumerable<Chart> charts,
        IEnumerable<PlantEvent> events,
        IEnumerable<(double From, double To)> skipped,
        Func<Chart, IEnumerable<(double From, double To)>> faultsOn
    )
    {
        IEnumerable<PlantEvent> marked = events.Where(happened => happened.Kind != EventKind.Skipped);
        return new()
        {
            ["dates"] = clock.IsStamped,
            ["skipped"] = Describe(skipped, clock),
            ["events"] = Json.Array(marked.GravestFirst().Take(MostMarks), happened => Describe(happened, clock)),
            ["charts"] = Json.Array(charts, chart =>
                Describe(chart, faultsOn(chart), chart.XLabel is null ? clock : Clock.Numeric)
            ),
        };
    }

    /// <summary>Plotly reads tags in its labels, and shows entities as the characters that they stand for.</summary>
    private static string Label(string text) => string.Concat(text.Take(LongestLabel).Select(Escaped));

    private static string Escaped(char character) =>
        character switch
        {
            '<' or '>' or '&' => WebUtility.HtmlEncode(character.ToString()),
            '%' => "&#37;",
            _ => character.ToString(),
        };

    private static double X(Clock clock, double time) =>
        clock.IsStamped
            ? clock.ToWall(time) / TimeSpan.MicrosecondsPerMillisecond
            : Digits(clock.ToFile(time), XFormat);

    private static double Digits(double value, string format) =>
        double.Parse(value.ToString(format, CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);

    private static JsonArray Describe(IEnumerable<(double From, double To)> periods, Clock clock) =>
        Json.Array(periods, period => Json.Array([X(clock, period.From), X(clock, period.To)]));

    private static JsonObject Describe(PlantEvent happened, Clock clock) =>
        new()
        {
            ["x"] = X(clock, happened.Time),
            ["kind"] = Wording.Word(happened.Kind),
            ["subject"] = happened.Name,
            ["isInput"] = RunHealth.ConcernsInput(happened),
            ["text"] = Label(happened.Message),
        };

    private static JsonObject Describe(Trace trace, Clock clock)
    {
        List<(double X, double Y)> points = trace.Points();
        return new()
        {
            ["name"] = Label(trace.Name),
            ["style"] = Wording.Word(trace.Style),
            ["x"] = Json.Array(points.Select(point => X(clock, point.X))),
            ["y"] = Json.Array(points.Select(point => Digits(point.Y, YFormat))),
        };
    }

    private static JsonObject Describe(Chart chart, IEnumerable<(double From, double To)> faults, Clock clock) =>
        new()
        {
            ["caption"] = chart.Caption,
            ["section"] = chart.Section,
            ["xLabel"] = chart.XLabel is null ? null : Label(chart.XLabel),
            ["unit"] = Label(chart.Unit),
            ["subjects"] = Json.Array(chart.Subjects),
            ["isInput"] = chart.Section == RunCharts.InputSection,
            ["failed"] = Describe(faults, clock),
            ["limits"] = Json.Array(chart.Limits, limit => new JsonObject
            {
                ["label"] = Label(limit.Label),
                ["y"] = limit.Value,
            }),
            ["marks"] = Json.Array(chart.Marks, mark => new JsonObject
            {
                ["label"] = Label(mark.Label),
                ["x"] = X(clock, mark.X),
                ["y"] = mark.Y,
            }),
            ["traces"] = Json.Array(chart.Traces, trace => Describe(trace, clock)),
        };
}
