using System.Text;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>A row of estimates.csv or of events.csv as a JSON message, with the columns' names as keys.</summary>
internal static class LiveJson
{
    public static byte[] Of(Estimate estimate, string[] columns, double[] numbers, Clock clock) =>
        Encoding.UTF8.GetBytes(Row(columns, clock, estimate.Time, numbers, estimate.Status).ToJsonString());

    /// <param name="columns">Those of <see cref="EstimateTable"/>.</param>
    /// <param name="clock">Writes the time.</param>
    /// <param name="time">The model's.</param>
    /// <param name="numbers">The columns between that and the status.</param>
    /// <param name="status">The row's.</param>
    public static JsonObject Row(string[] columns, Clock clock, double time, double[] numbers, Status status) =>
        Message(columns, [.. TimeOf(clock, time), .. numbers.Select(Json.Number), Wording.Word(status)]);

    public static byte[] Of(PlantEvent happened, Clock clock) =>
        Encoding.UTF8.GetBytes(Event(happened, clock).ToJsonString());

    public static JsonObject Event(PlantEvent happened, Clock clock) =>
        Message(
            EstimateTable.EventColumns(clock.Batches?.Column),
            [.. TimeOf(clock, happened.Time), Wording.Word(happened.Kind), happened.Name, happened.Message]
        );

    private static JsonNode?[] TimeOf(Clock clock, double time) =>
        clock.Batches is null ? [clock.ToJson(time)] : [clock.ToJson(time), clock.BatchAt(time)];

    private static JsonObject Message(string[] names, JsonNode?[] values) =>
        Json.Object(names.Zip(values), pair => pair.First, pair => pair.Second);
}
