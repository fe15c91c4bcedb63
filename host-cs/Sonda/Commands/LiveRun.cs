using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>
/// The loop of <c>sonda stream</c>. A row's estimate is published first, then checkpointed, then acknowledged. So a crash
/// can repeat a row's output, but never lose it.
/// </summary>
internal sealed class LiveRun : IDisposable
{
    private readonly Job _job;
    private readonly string? _state;
    private readonly Action<string> _log;
    private readonly FileStream? _lock;
    private readonly LiveSensor _sensor;
    private readonly CsvWriter _estimates;
    private readonly FileStream? _eventFile;
    private readonly CsvWriter _events;
    private readonly string[] _columns;
    private readonly double[] _numbers;
    private readonly List<Action> _unacknowledged = [];
    private MqttLink? _link;
    private bool _isUnsaved;

    public LiveRun(Job job, Stream output, string? state, Action<string> log, string? events)
    {
        (_job, _state, _log) = (job, state, log);
        if (job.Root.Table("data")["resample"] is { } resample)
        {
            throw resample.Refusal("A live feed is not resampled. Send rows on the grid, and remove data.resample.");
        }

        if (state is "" || events is "")
        {
            throw new InputException($"The name of the {(state is "" ? "checkpoint" : "events file")} is empty.");
        }

        Array.ForEach([job.Path, job.DataFile], source => Overwrites.Protect(source, events));
        Overwrites.Protect(events, state);
        if (job.Data.Repeats is not (null or Repeats.Last))
        {
            log("A live feed keeps the last value for a repeated time, whatever data.repeats says.");
        }

        _lock = state is null ? null : OpenAlone(state + ".lock", FileMode.Create, FileOptions.DeleteOnClose);
        try
        {
            _sensor = new LiveSensor(job, state);
            _eventFile = events is null ? null : OpenAlone(events, FileMode.Append, FileOptions.None);
        }
        catch
        {
            _lock?.Dispose();
            throw;
        }

        (_estimates, _events) = (new CsvWriter(output), new CsvWriter(_eventFile ?? Stream.Null));
        (_columns, _numbers) = (EstimateTable.Columns(job.Model), new double[EstimateTable.Width(job.Model)]);
    }

    public void Run(Stream input, TimeSpan checkpointEvery, CancellationToken cancellation)
    {
        var reader = new FeedReader(_job.Data, _sensor.Columns, _sensor.IsMeasured, _sensor.Last);
        _link = _job.Broker is null ? null : new MqttLink(_job.Broker, reader, _log);
        _estimates.Header(_columns);
        if (_eventFile?.Length == 0)
        {
            _events.Header(EstimateTable.EventColumns);
        }

        // Neither is disposed: a read of standard input cannot be cancelled, so its thread may outlive this call.
        var queue = new BlockingCollection<Arrival>(boundedCapacity: 1024);
        var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Task feeding = _link is null
            ? Task.Factory.StartNew(
                () => ReadLines(input, reader, queue, stop.Token),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            )
            : _link.Listen(arrival => queue.Add(arrival, stop.Token), stop.Token);
        try
        {
            if (Pump(queue, feeding, checkpointEvery, cancellation))
            {
                Commit();
                AnswerDoubted(cancellation);
            }

            if (feeding.IsFaulted && !cancellation.IsCancellationRequested)
            {
                feeding.GetAwaiter().GetResult();
            }
        }
        finally
        {
            stop.Cancel();
        }

        if (_sensor.PassedOver > 0)
        {
            _log($"Passed over {Wording.Count(_sensor.PassedOver, "row")} that had been taken before.");
        }
    }

    public void Dispose()
    {
        _link?.Dispose();
        _eventFile?.Dispose();
        _lock?.Dispose();
    }

    private static FileStream OpenAlone(string path, FileMode mode, FileOptions options)
    {
        try
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".");
            return new FileStream(
                path,
                mode,
                FileAccess.Write,
                mode == FileMode.Append ? FileShare.Read : FileShare.None,
                bufferSize: 0,
                options
            );
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new InputException($"{path}: The file cannot be written; is another stream using it? {e.Message}", e);
        }
    }

    private static void ReadLines(
        Stream input,
        FeedReader reader,
        BlockingCollection<Arrival> queue,
        CancellationToken stop
    )
    {
        using var feed = new LineFeed(input, reader);
        try
        {
            foreach (Arrival arrival in feed.Arrivals())
            {
                queue.Add(arrival, stop);
            }
        }
        finally
        {
            queue.CompleteAdding();
        }
    }

    /// <summary>False if it was stopped with an estimate still unpublished, which a checkpoint must not pass.</summary>
    private bool Pump(
        BlockingCollection<Arrival> queue,
        Task feeding,
        TimeSpan checkpointEvery,
        CancellationToken cancellation
    )
    {
        var sinceSaved = Stopwatch.StartNew();
        try
        {
            while (!cancellation.IsCancellationRequested && !(feeding.IsCompleted && queue.Count == 0))
            {
                if (!queue.TryTake(out Arrival? arrival))
                {
                    _estimates.Flush();
                    _events.Flush();
                }

                // A broker sends only so many messages before it hears back, so a lull is the time to answer.
                if (
                    sinceSaved.Elapsed >= checkpointEvery
                    || (arrival is null && _unacknowledged.Count > 0)
                    || _unacknowledged.Count >= 1000
                )
                {
                    Commit();
                    sinceSaved.Restart();
                }

                if (arrival is not null || queue.TryTake(out arrival, 50, CancellationToken.None))
                {
                    Weigh(arrival, cancellation);
                }
            }

            return true;
        }
        catch (OperationCanceledException)
        {
            return false;
        }
    }

    private void Weigh(Arrival arrival, CancellationToken cancellation)
    {
        Arrival[] trusted = _sensor.Guard.Weigh(arrival, _sensor.Last?.Time ?? double.NaN);
        _isUnsaved |= trusted.Length == 0;
        foreach (Arrival row in trusted)
        {
            Take(row, cancellation);
        }
    }

    /// <summary>A last row that nothing confirms is answered, as a file's would be, but the checkpoint still holds it back.</summary>
    private void AnswerDoubted(CancellationToken cancellation)
    {
        if (_sensor.Guard.Doubted is { } doubted && !cancellation.IsCancellationRequested)
        {
            Take(doubted, cancellation);
            _estimates.Flush();
            _events.Flush();
        }
    }

    private void Take(Arrival arrival, CancellationToken cancellation)
    {
        (bool isNew, IReadOnlyList<PlantEvent> events) = _sensor.Take(arrival);
        Clock clock = _sensor.Clock ?? Clock.Numeric;
        if (isNew)
        {
            Estimate estimate = _sensor.Estimator.Estimate;
            EstimateTable.Numbers(estimate, _numbers);
            EstimateTable.Write(_estimates, clock, estimate.Time, _numbers, estimate.Status);
            _link?.Publish(
                "estimates",
                Message(
                    _columns,
                    [clock.ToJson(estimate.Time), .. _numbers.Select(Json.Number), Wording.Word(estimate.Status)]
                ),
                cancellation
            );
            _isUnsaved = true;
        }

        foreach (PlantEvent happened in events)
        {
            _log(
                $"{(double.IsNaN(happened.Time) ? "" : clock.Show(happened.Time) + " ")}{Wording.Word(happened.Kind)}{(happened.Name.Length > 0 ? " " : "")}{happened.Name}: {happened.Message}"
            );
            EstimateTable.Write(_events, clock, happened);
            _link?.Publish(
                "events",
                Message(
                    EstimateTable.EventColumns,
                    [clock.ToJson(happened.Time), Wording.Word(happened.Kind), happened.Name, happened.Message]
                ),
                cancellation
            );
        }

        _unacknowledged.AddRange(arrival.Acknowledge is null ? [] : [arrival.Acknowledge]);
    }

    private static JsonObject Message(string[] names, JsonNode?[] values) =>
        Json.Object(names.Zip(values), pair => pair.First, pair => pair.Second);

    private void Commit()
    {
        _estimates.Flush();
        _events.Flush();
        if (_isUnsaved && _state is not null)
        {
            _sensor.Save(_state);
        }

        _isUnsaved = false;
        _unacknowledged.ForEach(acknowledge => acknowledge());
        _unacknowledged.Clear();
    }
}
