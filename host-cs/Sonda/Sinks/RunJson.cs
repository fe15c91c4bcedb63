using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>A run's part of summary.json.</summary>
internal static class RunJson
{
    public static JsonObject Of(RunResult run) =>
        new()
        {
            ["method"] = Wording.Word(run.Method),
            ["rows"] = run.Rows,
            ["status"] = Json.Object(Enum.GetValues<Status>(), Wording.Word, status => run.Count(status)),
            ["window_solves"] = run.WindowSolves,
            ["events"] = Json.Object(RunTally.KindsOfRecords, Wording.Word, kind => run.Count(kind)),
            ["time"] = run.Clock.ToJson(run.Final.Time),
            ["final"] = Json.Object(run.Final.Model.Quantities, name => name, name => QuantityOf(run.Final, name)),
            ["mean_nis"] = Json.Number(run.MeanNis),
            ["verdict"] = Wording.Word(run.Verdict),
            ["sensors"] = Json.Object(run.Sensors, sensor => sensor.Name, sensor => Of(sensor, run.Final)),
            ["process_noise_factor"] = Json.Number(run.ProcessNoiseFactor),
            ["alarms"] = Json.Object(run.Alarms, alarm => alarm.Name, alarm => Of(alarm, run.Clock)),
            ["trust"] = run.VerdictReason,
            ["instruments"] = Of(run.Health, run.Clock),
            ["smoothed"] = run.IsSmoothed,
        };

    /// <summary>Sensors and inputs stand apart, since they may share a name.</summary>
    public static JsonObject Of(RunHealth health, Clock clock) =>
        new()
        {
            ["sensors"] = Json.Object(health.Sensors, sensor => sensor.Name, sensor => Of(sensor, clock)),
            ["inputs"] = Json.Object(health.Inputs, input => input.Name, input => Of(input, clock)),
        };

    private static JsonObject QuantityOf(Estimate estimate, string name) =>
        new()
        {
            ["value"] = Json.Number(estimate[name].Value),
            ["std"] = Json.Number(estimate[name].Std),
            ["unit"] = estimate.Model.UnitOf(name),
        };

    private static JsonObject Of(SensorResult sensor, Estimate final)
    {
        Quantity fit = final.Sensor(sensor.Name).Fit;
        return new()
        {
            ["readings"] = sensor.Readings,
            ["fit"] = Json.Number(fit.Value),
            ["fit_std"] = Json.Number(fit.Std),
            ["unit"] = sensor.Unit,
            ["std"] = Json.Number(sensor.NoiseStd),
            ["innovation_mean"] = Json.Number(sensor.InnovationMean),
            ["innovation_size"] = Json.Number(sensor.InnovationSize),
            ["innovation_correlation"] = Json.Number(sensor.InnovationCorrelation),
            ["verdict"] = Wording.Word(sensor.Verdict),
        };
    }

    private static JsonObject Of(AlarmResult alarm, Clock clock) =>
        new()
        {
            ["watch"] = alarm.Spec.Watch,
            [Wording.Word(alarm.Spec.Condition)] = alarm.Spec.Limit,
            ["active"] = alarm.IsActive,
            ["fired"] = Json.Array(alarm.Fired, happened => clock.ToJson(happened.Time)),
            ["forecast"] = alarm.Forecast is { } forecast ? Of(forecast, clock) : null,
            ["finding"] = alarm.Finding,
        };

    private static JsonObject Of(Forecast forecast, Clock clock) =>
        new()
        {
            ["time"] = ToTheSecond(forecast.Time, clock),
            ["earliest"] = ToTheSecond(forecast.Earliest, clock),
            ["latest"] = ToTheSecond(forecast.Latest, clock),
        };

    private static JsonNode? ToTheSecond(double time, Clock clock)
    {
        if (!clock.IsStamped)
        {
            return clock.ToJson(time);
        }

        double seconds = Math.Round(clock.ToBatch(time) / Clock.Second);
        return clock.ToJson(clock.ToModel(seconds * Clock.Second));
    }

    private static JsonObject Of(InstrumentHealth instrument, Clock clock) =>
        new()
        {
            ["state"] = Wording.Word(instrument.State),
            ["fault_count"] = instrument.FaultCount,
            ["faults"] = Json.Array(instrument.Faults, fault => Of(fault, clock)),
        };

    private static JsonObject Of(InstrumentFault fault, Clock clock) =>
        new()
        {
            ["kind"] = Wording.Word(fault.Kind),
            ["since"] = clock.ToJson(fault.Since),
            ["detected"] = clock.ToJson(fault.Detected),
            ["until"] = fault.Until is { } until ? clock.ToJson(until) : null,
        };
}
