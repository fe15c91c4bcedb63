using System.Text.Json.Nodes;

namespace Sonda.Tests;

public class FaultTests : Workspace
{
    /// <summary>
    /// The tank's simulated record with stamps a second apart, and its gauge dead on rows 100 to 149.
    /// </summary>
    private static string DeadGauge()
    {
        static string Row(string line, int k)
        {
            string[] cells = line.Split(',');
            string gauge = k is >= 100 and < 150 ? "-50" : cells[2];
            return $"2026-01-05T10:{k / 60:00}:{k % 60:00},{cells[1]},{gauge}\n";
        }

        return "time,inflow,gauge\n" + string.Concat(TankRows(200).Split('\n')[1..^1].Select(Row));
    }

    [Fact]
    public void A_dead_sensor_is_named_with_its_stamp_and_its_fit_stands_in_for_it()
    {
        string said = Sonda(Run(Tank, DeadGauge()));
        string events = File.ReadAllText(In("out/events.csv"));
        string fault = "10:01:42,fault,gauge,\"The sensor gauge is dead since 2026-01-05T10:01:40";
        Assert.Contains(fault, events, StringComparison.Ordinal);
        Assert.Contains(",restored,gauge,", events, StringComparison.Ordinal);
        Assert.Contains("did without an instrument", said, StringComparison.Ordinal);
        Assert.Equal("degraded", Columns(In("out/estimates.csv"))["status"][130]);

        // After 19 rows at an inflow of 2, the predicted level has settled at inflow / k.
        Assert.Equal(4, Estimated("gauge_fit")[119], 0.01);
        JsonNode gauge = Summary["instruments"]!["sensors"]!["gauge"]!;
        Assert.Equal(("good", "dead"), ((string?)gauge["state"], (string?)gauge["faults"]![0]!["kind"]));
    }

    [Fact]
    public void A_feed_names_the_same_fault_in_the_same_words()
    {
        Sonda(Run(Tank, DeadGauge()));
        (int status, string estimates, _) = Pipe(DeadGauge(), "stream", In("job.toml"), "--events", In("events.csv"));
        Assert.Equal((0, File.ReadAllText(In("out/estimates.csv"))), (status, estimates));
        Assert.Equal(File.ReadAllText(In("out/events.csv")), File.ReadAllText(In("events.csv")));
    }

    [Fact]
    public void An_event_carries_its_kind_of_fault_and_its_onset()
    {
        Job job = Job.Load(Write("job.toml", Tank));
        Write("data.csv", DeadGauge());
        PlantEvent fault = Assert.Single(job.Run(In("data.csv"), Out).Events, raised => raised.Kind == EventKind.Fault);
        Assert.Equal(("gauge", FaultKind.Dead, 100.0, 102.0), (fault.Name, fault.Fault, fault.Since, fault.Time));
    }

    [Fact]
    public void Tuning_leaves_a_failed_sensor_out()
    {
        Sonda("tune", Write("job.toml", Tank), Write("data.csv", DeadGauge()), "--free", "constants.k", "--out", Out);
        Assert.Equal(0.5, (double)Summary["values"]!["constants.k"]!, 0.01);
    }
}
