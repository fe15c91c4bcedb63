using System.Text;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>Sends a live run's estimates and events wherever its options say: CSV, a log, a broker and callbacks.</summary>
internal sealed partial class LiveOutput : ILiveSink, IDisposable
{
    private readonly StreamOptions _options;
    private readonly BrokerLink? _link;
    private readonly CancellationToken _giveUp;
    private readonly CsvWriter? _estimates;
    private readonly string[] _columns;
    private readonly double[] _numbers;
    private EventFile? _events;

    /// <param name="model">Names the columns.</param>
    /// <param name="options">Where to send.</param>
    /// <param name="link">The job's broker, if it has one.</param>
    /// <param name="giveUp">Ends the wait for a broker that is away.</param>
    public LiveOutput(Model model, StreamOptions options, BrokerLink? link, CancellationToken giveUp)
    {
        _options = options;
        _link = link;
        _giveUp = giveUp;
        _estimates = options.Output is null ? null : new CsvWriter(new WholeLines(options.Output));
        _columns = EstimateTable.Columns(model);
        _numbers = new double[EstimateTable.Width(model)];
    }

    /// <summary>The estimates that have been sent, revised ones too.</summary>
    public long Rows { get; private set; }

    /// <summary>Writes the headers. Nothing is touched before this.</summary>
    public void Open()
    {
        _events = _options.Events is null ? null : new EventFile(_options.Events);
        _estimates?.Header(_columns);
    }

    public void Publish(Estimate estimate, Clock clock)
    {
        EstimateTable.Numbers(estimate, _numbers);
        if (_estimates is not null)
        {
            EstimateTable.Write(_estimates, clock, estimate.Time, _numbers, estimate.Status);
        }

        if (_link is not null)
        {
            JsonNode?[] values =
            [
                clock.ToJson(estimate.Time),
                .. _numbers.Select(Json.Number),
                Wording.Word(estimate.Status),
            ];
            _link.Publish("estimates", Message(_columns, values), _giveUp);
        }

        _options.OnEstimate?.Invoke(estimate);
        Rows++;
    }

    public void Publish(PlantEvent happened, Clock clock)
    {
        string kind = Wording.Word(happened.Kind);
        if (_options.Logger is { } logger)
        {
            string time = double.IsNaN(happened.Time) ? "" : clock.Show(happened.Time);
            string heading = $"{time} {kind} {happened.Name}".Trim();
            bool isGoodNews =
                happened.Kind is EventKind.Cleared or EventKind.Restored or EventKind.Resumed or EventKind.Notice;
            LogEvent(logger, isGoodNews ? LogLevel.Information : LogLevel.Warning, heading, happened.Message);
        }

        _events?.Write(happened, clock);
        if (_link is not null)
        {
            JsonNode?[] values = [clock.ToJson(happened.Time), kind, happened.Name, happened.Message];
            _link.Publish("events", Message(EstimateTable.EventColumns, values), _giveUp);
        }

        _options.OnEvent?.Invoke(happened);
    }

    /// <summary>Lets readers see all that has been written.</summary>
    public void Flush()
    {
        _estimates?.Flush();
        _events?.Flush();
    }

    /// <summary>Returns once a crash could lose nothing that has been published. A checkpoint may then pass it.</summary>
    public void Secure()
    {
        Flush();
        _events?.Secure();
        _link?.Flush(_giveUp);
    }

    public void Dispose() => _events?.Dispose();

    private static byte[] Message(string[] names, JsonNode?[] values) =>
        Encoding.UTF8.GetBytes(Json.Object(names.Zip(values), pair => pair.First, pair => pair.Second).ToJsonString());

    [LoggerMessage("{Heading}: {Message}")]
    private static partial void LogEvent(ILogger logger, LogLevel level, string heading, string message);
}
