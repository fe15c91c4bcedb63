using System.Globalization;
using System.Net;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;
using Sonda.Reports;

namespace Sonda.Server;

/// <summary>A job's history as the report's own charts: its estimates with their bands, and its readings.</summary>
internal sealed class HistoryCharts(HistoryReader history, string name, Standing standing)
{
    /// <summary>
    /// Each trace gets from half as many buckets to this many, which is about a pixel or two for each.
    /// </summary>
    private const int Buckets = 1000;

    /// <summary>More marks would hide the chart.</summary>
    private const int MostEvents = 200;

    /// <summary>What is watched, then the sensors, the failed ones first, then the rest.</summary>
    private readonly Chart[] _charts =
    [
        .. new RunCharts(standing.Job, Buckets)
            .Charts.Where(chart => chart.Section is not (RunCharts.InnovationSection or RunCharts.InputSection))
            .OrderBy(chart => chart.Section == RunCharts.EstimateSection)
            .ThenBy(chart => chart.Section == RunCharts.SensorSection)
            .ThenByDescending(chart => standing.Has(ConcernKind.Fault, chart.Title)),
    ];

    /// <summary>For each layout: the traces that are shown, each with its place among the layout's.</summary>
    private readonly Dictionary<Layout, (Trace Trace, int Place)[]> _places = [];

    /// <param name="context">Has from and to; or last, in seconds before the latest row; or a number of rows.</param>
    public JsonObject Draw(HttpContext context)
    {
        List<Stretch> all = history.Stretches(name);
        TimeRange range = Narrowed(TimeRange.Of(context, all, standing.Job.Data), context, all);
        Stretch[] shown =
        [
            .. all.Where(stretch => stretch.Clock.IsStamped == range.IsStamped)
                .Select(stretch => stretch.Between(range.From, range.To, shift: 0))
                .Where(stretch => stretch.From <= stretch.To)
                .Select(history.Filled)
                .OfType<Stretch>(),
        ];
        double length = shown.Sum(stretch => stretch.PositionOf(stretch.To) - stretch.PositionOf(stretch.From));
        foreach (Stretch stretch in shown)
        {
            double width = length / Buckets / stretch.Clock.Unit;
            history.SummariesOf(stretch.Run).Cover(stretch.From, stretch.To, width, block => Add(stretch, block));
        }

        // Times have become positions, which need no origin or unit.
        Clock clock = (all.LastOrDefault()?.Clock.ToClock(standing.Job.Data) ?? Clock.Numeric) with
        {
            Origin = 0,
            Unit = 1,
            Batches = null,
        };
        IEnumerable<StoredEvent> events = Enumerable
            .Reverse(shown)
            .SelectMany(stretch => history.RowEvents(stretch, MostEvents));
        List<Fault> faults = FaultsIn(shown);
        (double From, double To)[] FaultsOn(Chart chart) =>
            [
                .. faults
                    .Where(fault => chart.Section == RunCharts.SensorSection && fault.Sensor == chart.Title)
                    .Select(fault => (fault.From, fault.To)),
            ];
        JsonObject charts = ChartData.Of(clock, _charts, events.Take(MostEvents).Select(MarkOf), skipped: [], FaultsOn);
        charts["download"] = DownloadQuery(shown);
        return charts;
    }

    /// <summary>What narrows a CSV file to the rows that are shown. A batch's own times cannot say that.</summary>
    private string DownloadQuery(Stretch[] shown)
    {
        string Show(Stretch stretch, double time) =>
            Uri.EscapeDataString(stretch.Clock.ToClock(standing.Job.Data).Show(time));
        bool isNarrowable = standing.Job.Data.Batch is null && shown.Length == 1;
        return isNarrowable ? $"from={Show(shown[0], shown[0].From)}&to={Show(shown[0], shown[0].To)}" : "";
    }

    private static PlantEvent MarkOf(StoredEvent happened) =>
        new(happened.Position, happened.Kind, happened.Name, happened.Message) { Fault = happened.Fault };

    private static double? Positive(HttpContext context, string parameter)
    {
        if (context.Parameter(parameter) is not { } text)
        {
            return null;
        }

        return double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number) && number > 0
            ? number
            : throw new RefusalException(HttpStatusCode.BadRequest, $"'{parameter}' must be a positive number.");
    }

    private TimeRange Narrowed(TimeRange range, HttpContext context, List<Stretch> all)
    {
        // A count of rows is for a live view. Counting many more would take longer than drawing a year.
        const int MostRows = 100_000;
        (double? rows, double? last) = (Positive(context, "rows"), Positive(context, "last"));
        if ((rows ?? last) is null || all is not [.., var latest])
        {
            return range;
        }

        double start = history.StartOfLatest(latest.Run, (int)Math.Clamp(rows ?? 1, 1, MostRows)) ?? latest.From;
        Stretch first = all.FindLast(stretch => stretch.Run == latest.Run && stretch.From <= start) ?? latest;
        double second = latest.Clock.IsStamped ? Clock.Second : 1;
        return range with { From = first.PositionOf(start) - ((last ?? 0) * second) };
    }

    private void Add(Stretch stretch, Summary block)
    {
        if (!_places.TryGetValue(block.Layout, out (Trace Trace, int Place)[]? places))
        {
            places =
            [
                .. _charts.SelectMany(chart =>
                    chart.Traces.Select(trace => (trace, PlaceOf(chart, trace, block.Layout)))
                ),
            ];
            _places[block.Layout] = places;
        }

        double position = stretch.PositionOf((block.First + block.Last) / 2);
        foreach ((Trace trace, int place) in places)
        {
            (double low, double high) =
                place < 0 ? (double.NaN, double.NaN) : (block.Extremes[2 * place], block.Extremes[(2 * place) + 1]);
            trace.Add(position, trace.Style == TraceStyle.Upper ? high : low);
            if (block.Last > block.First)
            {
                trace.Add(position, trace.Style == TraceStyle.Lower ? low : high);
            }
        }
    }

    /// <returns>-1 if the layout does not have it.</returns>
    private static int PlaceOf(Chart chart, Trace trace, Layout layout)
    {
        if (trace.Style == TraceStyle.Dots)
        {
            int sensor = Array.IndexOf(layout.Sensors, chart.Title);
            return sensor < 0 ? -1 : (Layout.TracesInBand * layout.Values.Length) + sensor;
        }

        string column = chart.Section == RunCharts.SensorSection ? $"{chart.Title}_fit" : chart.Title;
        int band = Array.FindIndex(layout.Values, value => value.Name == column);
        int edge = trace.Style switch
        {
            TraceStyle.Lower => 0,
            TraceStyle.Upper => 2,
            _ => 1,
        };
        return band < 0 ? -1 : (Layout.TracesInBand * band) + edge;
    }

    /// <summary>The periods in which a sensor was set aside, as far as they are shown.</summary>
    private List<Fault> FaultsIn(Stretch[] shown)
    {
        List<Fault> faults = [];
        foreach (IGrouping<long, Stretch> run in shown.GroupBy(stretch => stretch.Run))
        {
            double start = run.First().PositionOf(run.First().From);
            double end = run.Last().PositionOf(run.Last().To);
            IEnumerable<StoredEvent> changes = history
                .GraveEvents(run.Key)
                .Where(happened => happened.Fault is not (null or FaultKind.WrongInput));
            foreach (IGrouping<string, StoredEvent> sensor in changes.GroupBy(happened => happened.Name))
            {
                IEnumerable<double> ends = sensor.Skip(1).Select(next => next.SincePosition).Append(end);
                faults.AddRange(
                    from change in sensor.Zip(ends)
                    where change.First.Kind == EventKind.Fault
                    select new Fault(
                        sensor.Key,
                        Math.Max(start, change.First.SincePosition),
                        Math.Min(end, change.Second)
                    )
                );
            }
        }

        return faults.FindAll(fault => fault.From < fault.To);
    }

    private sealed record Fault(string Sensor, double From, double To);
}
