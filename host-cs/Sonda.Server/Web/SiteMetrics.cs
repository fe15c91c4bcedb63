using System.Globalization;
using Microsoft.AspNetCore.Http;
using Prometheus;

namespace Sonda.Server;

/// <summary>
/// The service's figures for Prometheus. A job's label is job_name, since Prometheus keeps "job" for its targets.
/// </summary>
internal sealed class SiteMetrics
{
    private const string JobLabel = "job_name";

    private static readonly double[] Seconds = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];

    private readonly Site _site;
    private readonly CollectorRegistry _lasting = Metrics.NewCustomRegistry();
    private readonly Counter _requests;
    private readonly Histogram _durations;

    public SiteMetrics(Site site)
    {
        _site = site;
        MetricFactory factory = Metrics.WithCustomRegistry(_lasting);
        _requests = factory.CreateCounter("sonda_requests_total", "Requests answered.", "route", "status");
        _durations = factory.CreateHistogram(
            "sonda_request_duration_seconds",
            "Time to answer a request, the wait for the disk included.",
            ["route"],
            new HistogramConfiguration { Buckets = Seconds }
        );
    }

    public void CountRequest(Route route, int status, TimeSpan duration)
    {
        _requests.WithLabels(route.Path, status.ToString(CultureInfo.InvariantCulture)).Inc();
        _durations.WithLabels(route.Path).Observe(duration.TotalSeconds);
    }

    public async Task Write(HttpContext context)
    {
        // A new registry each time has no series of a job or an alarm that is gone.
        CollectorRegistry present = Metrics.NewCustomRegistry();
        await _site.Services.Workers.Run(() => Describe(Metrics.WithCustomRegistry(present)));
        context.Response.ContentType = "text/plain; version=0.0.4; charset=utf-8";
        await present.CollectAndExportAsTextAsync(context.Response.Body, context.RequestAborted);
        await _lasting.CollectAndExportAsTextAsync(context.Response.Body, context.RequestAborted);
    }

    private static void DescribeJobs(MetricFactory factory, ServedJob[] jobs)
    {
        Gauge up = factory.CreateGauge("sonda_job_up", "Whether the job is running.", JobLabel);
        Gauge error = factory.CreateGauge("sonda_job_error", "Whether its file is wrong, or it failed.", JobLabel);
        Counter estimates = factory.CreateCounter(
            "sonda_estimates_total",
            "Estimates made, revised ones too.",
            JobLabel
        );
        Counter events = factory.CreateCounter("sonda_events_total", "Events raised.", JobLabel, "kind");
        Gauge last = factory.CreateGauge(
            "sonda_last_estimate_timestamp_seconds",
            "When it last made an estimate.",
            JobLabel
        );
        foreach (ServedJob job in jobs)
        {
            up.WithLabels(job.Name).Set(job.IsRunning ? 1 : 0);
            error.WithLabels(job.Name).Set(job.Error is null ? 0 : 1);
            estimates.WithLabels(job.Name).IncTo(job.Tally.Estimates);
            foreach ((EventKind kind, long count) in job.Tally.Events)
            {
                events.WithLabels(job.Name, Wording.Word(kind)).IncTo(count);
            }

            if (job.Tally.LastEstimateAt is { } time)
            {
                last.WithLabels(job.Name).SetToTimeUtc(time);
            }
        }
    }

    private static void DescribePlant(MetricFactory factory, string job, Standing standing)
    {
        double Has(ConcernKind kind, string name) => standing.Has(kind, name) ? 1 : 0;
        void Set(string metric, string help, string label, string name, double value) =>
            factory.CreateGauge(metric, help, JobLabel, label).WithLabels(job, name).Set(value);

        factory
            .CreateGauge("sonda_feed_silent", "Whether no rows are coming.", JobLabel)
            .WithLabels(job)
            .Set(Has(ConcernKind.Silent, ""));
        foreach (Alarm alarm in standing.Job.Options.Alarms)
        {
            Set(
                "sonda_alarm_active",
                "Whether the alarm is active.",
                "alarm",
                alarm.Name,
                Has(ConcernKind.Alarm, alarm.Name)
            );
        }

        foreach (string name in standing.Job.Bindings.Select(binding => binding.Name))
        {
            Set(
                "sonda_instrument_failed",
                "Whether it is set aside.",
                "instrument",
                name,
                Has(ConcernKind.Fault, name)
            );
        }

        if (standing.Latest is { } row)
        {
            foreach ((string name, int column) in row.Layout.Values)
            {
                Set("sonda_estimate", "The latest estimate.", "quantity", name, row.Numbers[column]);
                Set("sonda_estimate_std", "Its standard deviation.", "quantity", name, row.Numbers[column + 1]);
            }
        }
    }

    private void Describe(MetricFactory factory)
    {
        ServedJob[] jobs = _site.Jobs;
        bool isWritable = Array.TrueForAll(jobs, job => job.StorageError is null);
        var history = new FileInfo(_site.Services.History.Path);
        factory.CreateGauge("sonda_jobs", "Jobs in the folder.").Set(jobs.Length);
        factory.CreateGauge("sonda_history_writable", "Whether rows can be stored.").Set(isWritable ? 1 : 0);
        factory.CreateGauge("sonda_history_bytes", "Size of the history.").Set(history.Exists ? history.Length : 0);
        factory.CreateGauge("sonda_resident_memory_bytes", "Memory of the process.").Set(Environment.WorkingSet);
        DescribeJobs(factory, jobs);
        foreach (ServedJob job in jobs)
        {
            if (job.Standing is { } standing)
            {
                DescribePlant(factory, job.Name, standing);
            }
        }
    }
}
