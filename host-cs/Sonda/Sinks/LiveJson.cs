using System.Text;
using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>A row of estimates.csv or of events.csv as a JSON message, with the columns' names as keys.</summary>
internal static class LiveJson
{
    /// <param name="estimate">Has the time and the status.</param>
    /// <param name="columns">Those of <see cref="EstimateTable"/>.</param>
    /// <param name="numbers">Its numbers for this estimate.</param>
    /// <param name="clock">Writes the time.</param>
    public static byte[] Of(Estimate estimate, string[] columns, double[] numbers, Clock clock) =>
        Message(
            columns,
            [.. TimeOf(clock, estimate.Time), .. numbers.Select(Json.Number), Wording.Word(estimate.Status)]
        );

    public static byte[] Of(PlantEvent happened, Clock clock) =>
        Message(
            EstimateTable.EventColumns(clock.Batches?.Column),
            [.. TimeOf(clock, happened.Time), Wording.Word(happened.Kind), happened.Name, happened.Message]
        );

    private static JsonNode?[] TimeOf(Clock clock, double time) =>
        clock.Batches is null ? [clock.ToJson(time)] : [clock.ToJson(time), clock.BatchAt(time)];

    private static byte[] Message(string[] names, JsonNode?[] values)
    {
        JsonObject message = Json.Object(names.Zip(values), pair => pair.First, pair => pair.Second);
        return Encoding.UTF8.GetBytes(message.ToJsonString());
    }
}
