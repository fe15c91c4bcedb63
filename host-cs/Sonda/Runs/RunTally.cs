using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Counts what happens in a run, and sums it up.</summary>
internal sealed class RunTally(Estimator estimator, Clock clock)
{
    private const int MostEventsOfAKind = 1000;

    private readonly Core.Consistency _consistency = new(estimator.Model.Compiled);
    private readonly long[] _statuses = new long[Enum.GetValues<Status>().Length];
    private readonly long[] _kinds = new long[Enum.GetValues<EventKind>().Length];
    private long _windowSolves;

    public long Rows { get; private set; }

    public List<PlantEvent> Events { get; } = [];

    public Core.Consistency Consistency => _consistency;

    private Model Model => estimator.Model;

    public long this[Status status] => _statuses[(int)status];

    public void Add(Core.Stage stage, IReadOnlyList<PlantEvent> events)
    {
        Rows++;
        _statuses[(int)stage.Status]++;
        _windowSolves += estimator.Monitor.Estimator.SolvedWindow ? 1 : 0;
        _consistency.Add(stage);
        for (int i = 0; i < events.Count; i++)
        {
            if (_kinds[(int)events[i].Kind]++ < MostEventsOfAKind || events[i].Kind == EventKind.Alarm)
            {
                Events.Add(events[i]);
            }
        }
    }

    public JsonObject Summary() => new()
    {
        ["method"] = Wording.Word(estimator.Options.Method),
        ["rows"] = Rows,
        ["status"] = Json.Object(Enum.GetValues<Status>(), Wording.Word, status => this[status]),
        ["window_solves"] = _windowSolves,
        ["events"] = Json.Object(Enum.GetValues<EventKind>().Where(kind => kind is not (EventKind.Late or EventKind.Malformed)), Wording.Word, kind => _kinds[(int)kind]),
        ["time"] = clock.ToJson(estimator.Estimate.Time),
        ["final"] = Json.Object(Model.Quantities, name => name, name => new JsonObject
        {
            ["value"] = Json.Number(estimator.Estimate[name].Value),
            ["std"] = Json.Number(estimator.Estimate[name].Std),
            ["unit"] = Model.UnitOf(name),
        }),
        ["mean_nis"] = Json.Number(_consistency.MeanNis),
        ["verdict"] = Wording.Word(_consistency.Verdict),
        ["sensors"] = Json.Object(Model.Sensors.Index(), sensor => sensor.Item, sensor => SensorSummary(sensor.Index)),
        ["process_noise_factor"] = estimator.Monitor.Estimator.Noise.ProcessFactor,
        ["alarms"] = Json.Object(estimator.Options.Alarms, alarm => alarm.Name, AlarmSummary),
    };

    /// <summary>A sentence for each alarm, then whether the filter can be trusted.</summary>
    public static IEnumerable<string> Findings(JsonObject summary) =>
        [.. summary["alarms"]?.AsObject().Select(alarm => (string?)alarm.Value?["finding"] ?? "") ?? [], (string?)summary["trust"] ?? ""];

    public string Trust()
    {
        Core.Trust verdict = _consistency.Verdict;
        int[] worst = [.. Enumerable.Range(0, Model.Sensors.Count).Where(j => _consistency.Judge(j) == verdict)];
        string Each(Func<Core.InnovationTally, string> figure) => Wording.List(worst.Select(j => $"{Model.Sensors[j]} ({figure(_consistency.Sensors[j])})"));
        static string Times(Core.InnovationTally tally) => $"{Wording.Rough(tally.Size)} times the expected size";
        string[] unjudged = [.. Model.Sensors.Where((_, j) => _consistency.Judge(j) == Core.Trust.TooFewReadings)];
        return verdict switch
        {
            Core.Trust.Consistent => $"The innovations {(_consistency.MeanNis < 0.6 ? "are well within" : "fit")} the noise levels (mean NIS {Wording.Rough(_consistency.MeanNis)} per reading, where 1 is ideal), "
                + $"so the bands can be trusted{(unjudged.Length > 0 ? $", unless they rest on {Wording.List(unjudged)}, with too few readings to judge" : "")}.",
            Core.Trust.Cautious => $"The innovations are small for {Each(Times)}. The estimates can be trusted, but the bands are wider than they need be; 'sonda tune' fits the noise levels.",
            Core.Trust.Overconfident => $"The innovations are too large for {Each(Times)}. Do not trust the bands: check the model, or fit the noise levels with 'sonda tune'.",
            Core.Trust.Patterned => $"The innovations follow a pattern for {Each(tally => $"mean {Wording.Rough(tally.Mean)}, correlation {Wording.Rough(tally.Correlation)}")}. "
                + $"The model misses something, or the process noise is too {(worst.All(j => _consistency.Sensors[j].Correlation < -0.3) ? "high" : "low")}; treat the bands with care.",
            _ => "There are too few readings to say whether the filter can be trusted.",
        };
    }

    public IEnumerable<string> Notes()
    {
        (Status Status, string Meaning)[] troubles =
        [
            (Status.Failed, "could not be evaluated, so the estimate was held; events.csv says why"),
            (Status.Outlier, "had a wild reading, which was left out; events.csv lists them"),
            (Status.Recovered, "began afresh, since the readings had stopped fitting the estimate"),
            (Status.Unconverged, "had a window solve that did not converge; more 'iterations' may help"),
            (Status.Infeasible, "could not meet all the bounds"),
        ];
        return troubles.Where(trouble => this[trouble.Status] > 0).Select(trouble => $"{Wording.Count(this[trouble.Status], "row")} of {Rows} {trouble.Meaning}.")
            .Concat(this[Status.Skipped] == Rows ? ["Every row was skipped, so the estimates are only the first guess. Check 'valid', which sees the inputs after their scale and offset."] : []);
    }

    private JsonObject SensorSummary(int sensor)
    {
        Core.InnovationTally tally = _consistency.Sensors[sensor];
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
            ["verdict"] = Wording.Word(_consistency.Judge(sensor)),
        };
    }

    private JsonObject AlarmSummary(Alarm alarm)
    {
        Core.AlarmSpec spec = alarm.Spec;
        PlantEvent[] fired = [.. Events.Where(happened => happened.Kind == EventKind.Alarm && happened.Name == alarm.Name)];
        Forecast? forecast = estimator.Forecast(alarm.Name) is { } ahead && clock.CanShow(ahead.Time) ? ahead : null;
        bool isActive = estimator.IsActive(alarm.Name);
        double excess = estimator.Estimate[spec.Watch].Value - spec.Limit;
        bool isHeldBack = !isActive && spec.Condition switch { Core.Condition.Above => excess > 0, Core.Condition.Below => excess < 0, _ => false };
        string history = fired.Length == 0
            ? $"has not fired{(isHeldBack ? $": {spec.Watch} is past its limit, but the estimate has not settled" : "")}."
            : $"fired {(fired.Length > 1 ? $"{fired.Length} times, last " : "")}at {clock.ShowRoughly(fired[^1].Time)}: {fired[^1].Message} It {(isActive ? "is still active" : "has since cleared")}.";
        string outlook = forecast is null ? "" : $" At its present trend, {spec.Watch} reaches {Wording.Show(spec.Limit)} in {clock.ShowLength(forecast.Time - estimator.Estimate.Time)}, "
            + $"at {clock.ShowRoughly(forecast.Time)} (95%: {clock.ShowRoughly(forecast.Earliest)} to {(clock.CanShow(forecast.Latest) ? clock.ShowRoughly(forecast.Latest) : "never")}).";
        JsonNode? When(double time) => clock.ToJson(clock.IsStamped ? clock.ToModel(Math.Round(clock.ToFile(time) / Clock.Second) * Clock.Second) : time);
        return new()
        {
            ["watch"] = spec.Watch,
            [Wording.Word(spec.Condition)] = spec.Limit,
            ["active"] = isActive,
            ["fired"] = Json.Array(fired, happened => clock.ToJson(happened.Time)),
            ["forecast"] = forecast is null ? null : new JsonObject { ["time"] = When(forecast.Time), ["earliest"] = When(forecast.Earliest), ["latest"] = When(forecast.Latest) },
            ["finding"] = $"The alarm '{alarm.Name}' {history}{outlook}",
        };
    }
}
