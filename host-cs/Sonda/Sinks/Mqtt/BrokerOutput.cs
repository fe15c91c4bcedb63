using System.Text;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Publishes a live run to its broker: rows and events as JSON, retained values, and Sparkplug B.</summary>
internal sealed class BrokerOutput : ILiveSink, IDisposable
{
    private readonly Model _model;
    private readonly BrokerLink _link;
    private readonly CancellationToken _giveUp;
    private readonly string[] _columns;
    private readonly double[] _numbers;
    private readonly EdgeNode? _node;

    /// <summary>The time and the status that go with the numbers; null once those have been retained.</summary>
    private (JsonNode? Time, string Status)? _unshown;

    /// <param name="job">Names the columns.</param>
    /// <param name="link">To the job's broker.</param>
    /// <param name="giveUp">Ends the wait for a broker that is away.</param>
    public BrokerOutput(JobDefinition job, BrokerLink link, CancellationToken giveUp)
    {
        _model = job.Model;
        _link = link;
        _giveUp = giveUp;
        _columns = EstimateTable.Columns(job.Model, job.Data.Batch);
        _numbers = new double[EstimateTable.Width(job.Model)];
        string[] metrics = EstimateTable.NumberColumns(_model.Quantities, _model.Sensors);
        _node = link.Settings.EdgeNode is null ? null : new(link.Settings, metrics, link.Logger, link.Time);
    }

    public void Open() => _node?.Start();

    public void Publish(Estimate estimate, Clock clock)
    {
        Recall(estimate, clock);
        _link.Publish("estimates", LiveJson.Of(estimate, _columns, _numbers, clock), _giveUp);
    }

    /// <summary>Gives an estimate only to the topics that show a present value, as after a restart.</summary>
    public void Recall(Estimate estimate, Clock clock)
    {
        EstimateTable.Numbers(estimate, _numbers);
        string status = Wording.Word(estimate.Status);
        _node?.Publish(new(InstantOf(clock, estimate.Time), clock.Show(estimate.Time), [.. _numbers], status));
        _unshown = _link.Settings.RetainsValues == true ? (clock.ToJson(estimate.Time), status) : null;
    }

    public void Publish(PlantEvent happened, Clock clock) =>
        _link.Publish("events", LiveJson.Of(happened, clock), _giveUp);

    /// <summary>Brings the retained topics up to date. A burst of rows costs them only its last.</summary>
    public void ShowValues()
    {
        if (_unshown is not var (time, status))
        {
            return;
        }

        _unshown = null;
        foreach ((string name, int column) in EstimateTable.ValueColumns(_model.Quantities, _model.Sensors))
        {
            var message = new JsonObject
            {
                ["time"] = time?.DeepClone(),
                ["value"] = Json.Number(_numbers[column]),
                ["std"] = Json.Number(_numbers[column + 1]),
                ["status"] = status,
            };
            _link.Retain(name, Encoding.UTF8.GetBytes(message.ToJsonString()), _giveUp);
        }
    }

    /// <inheritdoc cref="BrokerLink.Flush"/>
    public void Flush() => _link.Flush(_giveUp);

    public void Dispose() => _node?.Dispose();

    /// <summary>A number, or a stamp without a zone, is no instant. The wall clock then stands in.</summary>
    private DateTimeOffset InstantOf(Clock clock, double time) =>
        clock.Zone is not null && clock.ToBatch(time) is >= 0 and var microseconds
            ? new(Clock.StampAt(microseconds), TimeSpan.Zero)
            : _link.Time.GetUtcNow();
}
