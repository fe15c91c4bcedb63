using System.Globalization;
using System.Net;
using System.Text.Json.Nodes;

namespace Sonda.Reports;

/// <summary>What report.js draws. Stamps become milliseconds on the plant's wall clock.</summary>
internal static class ChartData
{
    private const int MostMarks = 3000;

    public static JsonObject Of(JobResult result)
    {
        Clock clock = result.Clock;
        IReadOnlyList<PlantEvent> events = (result as RunResult)?.Events ?? [];
        PlantEvent[] marked =
        [
            .. events.Where(happened => happened.Kind != EventKind.Skipped).GravestFirst().Take(MostMarks),
        ];
        return new()
        {
            ["dates"] = clock.IsStamped,
            ["skipped"] = Json.Array(result.Skipped, period =>
                Json.Array([X(clock, period.From), X(clock, period.To)])
            ),
            ["events"] = Json.Array(marked, happened => new JsonObject
            {
                ["x"] = X(clock, happened.Time),
                ["kind"] = Wording.Word(happened.Kind),
                ["subject"] = happened.Name,
                ["isInput"] = RunHealth.ConcernsInput(happened),
                ["text"] = Label(happened.Message),
            }),
            ["charts"] = Json.Array(result.Charts, chart =>
                Describe(chart, result.Health, chart.XLabel is null ? clock : Clock.Numeric)
            ),
        };
    }

    /// <summary>Plotly reads tags in its labels, and shows entities as the characters that they stand for.</summary>
    private static string Label(string text) =>
        string.Concat(
            text.Take(200)
                .Select(c =>
                    c is '<' or '>' or '&' ? WebUtility.HtmlEncode(c.ToString())
                    : c == '%' ? "&#37;"
                    : c.ToString()
                )
        );

    private static double X(Clock clock, double time)
    {
        double own = clock.ToFile(time);
        TimeSpan offset = clock.Zone?.GetUtcOffset(DateTime.SpecifyKind(Clock.StampAt(own), DateTimeKind.Utc))
            ?? default;
        return clock.IsStamped ? (own / 1000) + offset.TotalMilliseconds : Digits(own, "G13");
    }

    private static double Digits(double value, string format) =>
        double.Parse(value.ToString(format, CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);

    /// <summary>The periods in which the chart's instrument had failed; none if it shows something else.</summary>
    private static JsonArray FaultPeriods(Chart chart, RunHealth? health, Clock clock)
    {
        if (health is null || chart.Section is not (RunCharts.SensorSection or RunCharts.InputSection))
        {
            return [];
        }

        InstrumentHealth instrument = health.Of(chart.Title, isInput: chart.Section == RunCharts.InputSection);
        IEnumerable<(double From, double To)> periods =
        [
            .. instrument.EarlierFaults.All,
            .. instrument.Faults.Select(fault => (fault.Since, fault.Until ?? health.End)),
        ];
        return Json.Array(periods, period => Json.Array([X(clock, period.From), X(clock, period.To)]));
    }

    private static JsonObject Describe(Chart chart, RunHealth? health, Clock clock) =>
        new()
        {
            ["xLabel"] = chart.XLabel is null ? null : Label(chart.XLabel),
            ["unit"] = Label(chart.Unit),
            ["subjects"] = Json.Array(chart.Subjects),
            ["isInput"] = chart.Section == RunCharts.InputSection,
            ["failed"] = FaultPeriods(chart, health, clock),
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
            ["traces"] = Json.Array(chart.Traces, trace =>
            {
                (double X, double Y)[] points = [.. trace.Points()];
                return new JsonObject
                {
                    ["name"] = Label(trace.Name),
                    ["style"] = Wording.Word(trace.Style),
                    ["x"] = Json.Array(points.Select(point => X(clock, point.X))),
                    ["y"] = Json.Array(points.Select(point => Digits(point.Y, "G8"))),
                };
            }),
        };
}
