using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Counts what happens in a run, and sums it up.</summary>
internal sealed class RunTally(Estimator estimator, Clock clock)
{
    private const int MostEventsOfAKind = 1000;

    private readonly long[] _statuses = new long[Enum.GetValues<Status>().Length];
    private readonly long[] _kinds = new long[Enum.GetValues<EventKind>().Length];
    private long _windowSolves;

    public long Rows { get; private set; }

    public List<PlantEvent> Events { get; } = [];

    public RunVerdict Verdict { get; } = new(estimator, clock);

    private Model Model => estimator.Model;

    public long this[Status status] => _statuses[(int)status];

    public void Add(Core.Stage stage, IReadOnlyList<PlantEvent> events)
    {
        Rows++;
        _statuses[(int)stage.Status]++;
        _windowSolves += estimator.Monitor.Estimator.SolvedWindow ? 1 : 0;
        Verdict.Add(stage);
        for (int i = 0; i < events.Count; i++)
        {
            if (_kinds[(int)events[i].Kind]++ < MostEventsOfAKind || events[i].Kind == EventKind.Alarm)
            {
                Events.Add(events[i]);
            }
        }
    }

    public JsonObject Summary() =>
        new()
        {
            ["method"] = Wording.Word(estimator.Options.Method),
            ["rows"] = Rows,
            ["status"] = Json.Object(Enum.GetValues<Status>(), Wording.Word, status => this[status]),
            ["window_solves"] = _windowSolves,
            ["events"] = Json.Object(
                Enum.GetValues<EventKind>()
                    .Where(kind => kind is <= EventKind.Misfit and not (EventKind.Late or EventKind.Malformed)),
                Wording.Word,
                kind => _kinds[(int)kind]
            ),
            ["time"] = clock.ToJson(estimator.Estimate.Time),
            ["final"] = Json.Object(
                Model.Quantities,
                name => name,
                name => new JsonObject
                {
                    ["value"] = Json.Number(estimator.Estimate[name].Value),
                    ["std"] = Json.Number(estimator.Estimate[name].Std),
                    ["unit"] = Model.UnitOf(name),
                }
            ),
            ["mean_nis"] = Json.Number(Verdict.Innovations.MeanNis),
            ["verdict"] = Wording.Word(Verdict.Trust),
            ["sensors"] = Json.Object(
                Model.Sensors.Index(),
                sensor => sensor.Item,
                sensor => SensorSummary(sensor.Index)
            ),
            ["process_noise_factor"] = estimator.Monitor.Estimator.Noise.ProcessFactor,
            ["alarms"] = Json.Object(estimator.Options.Alarms, alarm => alarm.Name, AlarmSummary),
        };

    /// <summary>A sentence for each alarm, then whether the filter can be trusted.</summary>
    public static IEnumerable<string> Findings(JsonObject summary) =>
        [
            .. summary["alarms"]?.AsObject().Select(alarm => (string?)alarm.Value?["finding"] ?? "") ?? [],
            (string?)summary["trust"] ?? "",
        ];

    public IEnumerable<string> Notes()
    {
        (Status Status, string Meaning)[] troubles =
        [
            (Status.Failed, "could not be evaluated, so the estimate was held; events.csv says why"),
            (Status.Outlier, "had a wild reading, which was left out; events.csv lists them"),
            (Status.Recovered, "began afresh, since the readings had stopped fitting the estimate"),
            (Status.Degraded, "did without an instrument that had failed"),
            (Status.Doubtful, "had rival explanations that disagreed, or none that fitted, so the bands are wider"),
            (Status.Unconverged, "had a window solve that did not converge; more 'iterations' may help"),
            (Status.Infeasible, "could not meet all the bounds"),
        ];
        return troubles
            .Where(trouble => this[trouble.Status] > 0)
            .Select(trouble => $"{Wording.Count(this[trouble.Status], "row")} of {Rows} {trouble.Meaning}.")
            .Concat(
                this[Status.Skipped] == Rows
                    ?
                    [
                        "Every row was skipped, so the estimates are only the first guess. Check 'valid', which sees the inputs after their scale and offset.",
                    ]
                    : []
            );
    }

    private JsonObject SensorSummary(int sensor)
    {
        Core.InnovationTally tally = Verdict.Innovations.Sensors[sensor];
        return new()
        {
            ["readings"] = tally.Count,
            ["fit"] = Json.Number(estimator.Estimate.Sensor(sensor).Fit.Value),
            ["fit_std"] = Json.Number(estimator.Estimate.Sensor(sensor).Fit.Std),
            ["unit"] = Model.Compiled.Sensors[sensor].Unit,
            ["std"] = Math.Sqrt(estimator.Monitor.Estimator.Noise.Sensors[sensor, sensor]),
            ["innovation_mean"] = Json.Number(tally.Mean),
            ["innovation_size"] = Json.Number(tally.Size),
            ["innovation_correlation"] = Json.Number(tally.Correlation),
            ["verdict"] = Wording.Word(Verdict.Innovations.Judge(sensor)),
        };
    }

    private JsonObject AlarmSummary(Alarm alarm)
    {
        Core.AlarmSpec spec = alarm.Spec;
        PlantEvent[] fired =
        [
            .. Events.Where(happened => happened.Kind == EventKind.Alarm && happened.Name == alarm.Name),
        ];
        Forecast? forecast = estimator.Forecast(alarm.Name) is { } ahead && clock.CanShow(ahead.Time) ? ahead : null;
        bool isActive = estimator.IsActive(alarm.Name);
        double excess = estimator.Estimate[spec.Watch].Value - spec.Limit;
        bool isHeldBack =
            !isActive
            && spec.Condition switch
            {
                Core.Condition.Above => excess > 0,
                Core.Condition.Below => excess < 0,
                _ => false,
            };
        string history =
            fired.Length == 0
                ? $"has not fired{(isHeldBack ? $": {spec.Watch} is past its limit, but the estimate has not settled" : "")}."
                : $"fired {(fired.Length > 1 ? $"{fired.Length} times, last " : "")}at {clock.ShowRoughly(fired[^1].Time)}: {fired[^1].Message} It {(isActive ? "is still active" : "has since cleared")}.";
        string outlook = forecast is null
            ? ""
            : $" At its present trend, {spec.Watch} reaches {Wording.Show(spec.Limit)} in {clock.ShowLength(forecast.Time - estimator.Estimate.Time)}, "
                + $"at {clock.ShowRoughly(forecast.Time)} (95%: {clock.ShowRoughly(forecast.Earliest)} to {(clock.CanShow(forecast.Latest) ? clock.ShowRoughly(forecast.Latest) : "never")}).";
        JsonNode? When(double time) =>
            clock.ToJson(
                clock.IsStamped ? clock.ToModel(Math.Round(clock.ToFile(time) / Clock.Second) * Clock.Second) : time
            );
        return new()
        {
            ["watch"] = spec.Watch,
            [Wording.Word(spec.Condition)] = spec.Limit,
            ["active"] = isActive,
            ["fired"] = Json.Array(fired, happened => clock.ToJson(happened.Time)),
            ["forecast"] = forecast is null
                ? null
                : new JsonObject
                {
                    ["time"] = When(forecast.Time),
                    ["earliest"] = When(forecast.Earliest),
                    ["latest"] = When(forecast.Latest),
                },
            ["finding"] = $"The alarm '{alarm.Name}' {history}{outlook}",
        };
    }
}
