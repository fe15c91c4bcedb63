using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>
/// A job's history. A long file is read a page at a time, so that a slow download keeps nothing open.
/// </summary>
internal sealed class HistoryRoutes(Site site)
{
    private const int PageLength = 2000;

    /// <summary>About what a page has room for.</summary>
    private const int LatestEventCount = 50;

    public async Task Estimates(HttpContext context, ServedJob job)
    {
        Standing standing = job.Standing ?? throw job.NotRunning();
        DataOptions data = standing.Job.Data;
        List<Stretch> stretches = await Read(history => history.Stretches(job.Name));
        var span = TimeRange.Of(context, stretches, data);
        string[] columns = Layout.Of(standing.Job.Model).Columns;
        if (context.Parameter("columns") == "all")
        {
            List<Layout> layouts = await Read(history => history.LayoutsOf(job.Name));
            columns = [.. columns.Union(layouts.SelectMany(layout => layout.Columns))];
        }

        var download = new CsvDownload(context, "estimates.csv", EstimateTable.Columns(columns, data.Batch));
        var mapper = new ColumnMapper(columns);
        foreach (Stretch stretch in stretches.Where(span.Suits))
        {
            Clock clock = stretch.Clock.ToClock(data);
            Stretch rest = stretch.Between(span.From, span.To, stretch.Clock.Shift);
            while (await Read(history => history.Rows(rest.Run, rest.From, rest.To, PageLength)) is [.., var last] rows)
            {
                rows.ForEach(row => EstimateTable.Write(download.Csv, clock, row.Time, mapper.Map(row), row.Status));
                await download.SendAsync();
                rest = rest with { From = Math.BitIncrement(last.Time) };
            }
        }

        await download.SendAsync();
    }

    public async Task Events(HttpContext context, ServedJob job)
    {
        DataOptions data = (job.Standing ?? throw job.NotRunning()).Job.Data;
        var span = TimeRange.Of(context, await Read(history => history.Stretches(job.Name)), data);
        var download = new CsvDownload(context, "events.csv", EstimateTable.EventColumns(data.Batch));
        void Write(StoredEvent happened)
        {
            if (span.IsWhole || (happened.OwnTime >= span.From && happened.OwnTime <= span.To))
            {
                string[] batch = data.Batch is null ? [] : [happened.Batch];
                download.Csv.Encoded(System.Text.Encoding.ASCII.GetBytes(happened.Stamp ?? ""));
                download.Csv.Header([.. batch, Wording.Word(happened.Kind), happened.Name, happened.Message]);
            }
        }

        foreach (long run in await Read(history => history.Runs(job.Name)))
        {
            (await Read(history => history.TimelessEvents(run))).ForEach(Write);
            (double time, long id) = (double.NegativeInfinity, 0);
            while (await Read(history => history.EventsAfter(run, time, id, PageLength)) is [.., var last] events)
            {
                events.ForEach(Write);
                await download.SendAsync();
                (time, id) = (last.Time, last.Id);
            }
        }

        await download.SendAsync();
    }

    public async Task LatestEvents(HttpContext context, ServedJob job)
    {
        bool isStamped = job.Standing?.Clock.IsStamped ?? true;
        JsonArray Describe(HistoryReader history)
        {
            IEnumerable<long> runs = Enumerable.Reverse(history.Runs(job.Name));
            IEnumerable<StoredEvent> events = runs.SelectMany(run => history.LatestEvents(run, LatestEventCount));
            return Json.Array(events.Take(LatestEventCount), happened => happened.ToJson(isStamped));
        }

        await context.WriteJson(await Read(Describe));
    }

    public async Task Charts(HttpContext context, ServedJob job)
    {
        Standing standing = job.Standing ?? throw job.NotRunning();
        await context.WriteJson(await Read(history => new HistoryCharts(history, job.Name, standing).Draw(context)));
    }

    private Task<T> Read<T>(Func<HistoryReader, T> work) =>
        site.Services.Workers.Run(() => site.Services.History.Read(work));

    /// <summary>Puts rows under the wanted columns by name, since the job may have been edited since.</summary>
    private sealed class ColumnMapper(string[] columns)
    {
        private readonly double[] _numbers = new double[columns.Length];
        private Layout? _layout;
        private int[] _sources = [];

        public double[] Map(StoredRow row)
        {
            if (row.Layout != _layout)
            {
                _layout = row.Layout;
                _sources = Array.ConvertAll(columns, name => Array.IndexOf(row.Layout.Columns, name));
            }

            for (int i = 0; i < _numbers.Length; i++)
            {
                _numbers[i] = _sources[i] < 0 ? double.NaN : row.Numbers[_sources[i]];
            }

            return _numbers;
        }
    }
}
