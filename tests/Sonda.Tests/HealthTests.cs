using System.Text.Json.Nodes;

namespace Sonda.Tests;

public class HealthTests : Workspace
{
    internal static PlantEvent Fault(double time, string name, FaultKind kind, double since) =>
        new(time, EventKind.Fault, name, "It failed.") { Fault = kind, Since = since };

    internal static PlantEvent Restored(double time, string name, FaultKind kind, double since) =>
        new(time, EventKind.Restored, name, "It agrees again.") { Fault = kind, Since = since };

    /// <summary>Rows at times 0 to 100 on which every instrument reads, with each event on its row.</summary>
    internal static RunHealth Gather(string[] sensors, string[] inputs, params PlantEvent[] events)
    {
        var health = new RunHealth(sensors, inputs);
        double[] readings = new double[sensors.Length];
        for (int time = 0; time <= 100; time++)
        {
            PlantEvent[] own = [.. events.Where(happened => happened.Time == time)];
            health.Add(time, Status.Ok, new double[inputs.Length], readings, new bool[sensors.Length], own);
        }

        health.Finish();
        return health;
    }

    [Fact]
    public void A_fault_runs_from_its_onset_to_its_restoration_and_a_shared_name_does_not_confuse_it()
    {
        RunHealth health = Gather(
            ["flow", "level"],
            ["flow"],
            Fault(14, "flow", FaultKind.Stuck, since: 10),
            Fault(25, "flow", FaultKind.WrongInput, since: 20),
            Restored(45, "flow", FaultKind.Stuck, since: 40)
        );
        JsonNode expected = JsonNode.Parse(
            """
            {
              "sensors": {
                "flow": {
                  "state": "good", "fault_count": 1,
                  "faults": [{ "kind": "stuck", "since": 10, "detected": 14, "until": 40 }]
                },
                "level": { "state": "good", "fault_count": 0, "faults": [] }
              },
              "inputs": {
                "flow": {
                  "state": "failed", "fault_count": 1,
                  "faults": [{ "kind": "wrong_input", "since": 20, "detected": 25, "until": null }]
                }
              }
            }
            """
        )!;
        Assert.Equal(expected.ToJsonString(), RunJson.Of(health, Clock.Numeric).ToJsonString());
        Assert.Equal(
            [
                "The input 'flow' failed at 20 (wrong input), was detected at 25, and is still set aside.",
                "The sensor 'flow' failed at 10 (stuck), was detected at 14, and agreed again from 40.",
            ],
            HealthFindings.Of(health, Clock.Numeric)
        );
    }

    [Fact]
    public void A_fault_that_follows_another_without_a_restoration_ends_it()
    {
        RunHealth health = Gather(
            ["gauge"],
            [],
            Fault(14, "gauge", FaultKind.Offset, since: 10),
            Fault(31, "gauge", FaultKind.Dead, since: 30)
        );
        Assert.Equal([new(FaultKind.Offset, 10, 14, 30), new(FaultKind.Dead, 30, 31, null)], health.Sensors[0].Faults);
        Assert.Contains("failed 2 times, last at 30 (dead)", HealthFindings.Of(health, Clock.Numeric).Single());
    }

    [Fact]
    public void Readings_left_out_are_outliers_only_while_the_sensor_is_in_use()
    {
        var health = new RunHealth(["gauge"], []);
        for (int time = 0; time <= 30; time++)
        {
            PlantEvent[] events = time == 12 ? [Fault(time, "gauge", FaultKind.Dead, since: 10)] : [];
            health.Add(time, Status.Ok, [], [1], [time is 3 or >= 10], events);
        }

        Assert.Equal([(3, 4), (10, 13)], health.Sensors[0].Outliers.All);
    }

    [Fact]
    public void The_estimate_has_its_own_periods_and_a_misfit_counts_from_its_onset()
    {
        Status[] statuses =
        [
            Status.Skipped,
            Status.Ok,
            Status.Degraded,
            Status.Degraded,
            Status.Doubtful,
            Status.Failed,
            Status.Ok,
            Status.Doubtful,
            Status.Ok,
            Status.Doubtful,
            Status.Doubtful,
        ];
        var health = new RunHealth([], []);
        foreach ((int time, Status status) in statuses.Index())
        {
            PlantEvent[] events = time == 9 ? [new(time, EventKind.Misfit, "", "") { Since = 6 }] : [];
            health.Add(time, status, [], [], [], events);
        }

        Assert.Equal([(0, 1)], health.Skipped.All);
        Assert.Equal([(2, 4)], health.Degraded.All);
        Assert.Equal([(5, 6)], health.Held.All);
        Assert.Equal([(4, 5), (6, 10)], health.Doubtful.All);
    }

    [Theory]
    [InlineData("auto")]
    [InlineData("ekf")]
    public void A_run_records_outages_and_outliers_but_not_the_usual_silence_of_a_laboratory(string method)
    {
        string job =
            Tank
            + """
                lab = { measures = "level", std = 0.1 }
                lost = { measures = "level", std = 0.1 }
                """;
        string Gauge(int time) =>
            time switch
            {
                20 => "4",
                >= 40 and < 60 => "",
                _ => "2",
            };
        string Lab(int time) => time % 10 == 0 ? "2" : "";
        string Lost(int time) => time < 80 ? "2" : "";
        IEnumerable<string> rows = Enumerable.Range(0, 100).Select(t => $"{t},1,{Gauge(t)},{Lab(t)},{Lost(t)}\n");
        string data = Write("data.csv", "t,inflow,gauge,lab,lost\n" + string.Concat(rows));
        RunHealth health = Job.Load(Write("job.toml", job), $"estimator.method={method}").Run(data, Out).Health;

        Assert.Equal([(20, 21)], health.Sensors[0].Outliers.All);
        Assert.Equal([(40, 60)], health.Sensors[0].Outages.All);
        Assert.Empty(health.Sensors[1].Outages.All);
        Assert.Equal([(80, 99)], health.Sensors[2].Outages.All);
        JsonObject sensors = Summary["instruments"]!["sensors"]!.AsObject();
        Assert.Equal(["good", "good", "outage"], sensors.Select(sensor => (string?)sensor.Value!["state"]));
    }

    [Fact]
    public void An_instrument_that_never_reads_is_not_good()
    {
        var health = new RunHealth(["gauge"], []);
        health.Add(0, Status.Predicted, [], [double.NaN], [false], []);
        health.Add(1, Status.Predicted, [], [double.NaN], [false], []);
        health.Finish();
        Assert.Equal(InstrumentState.Outage, health.Sensors[0].State);
        Assert.Equal([(0, 1)], health.Sensors[0].Outages.All);
    }

    [Fact]
    public void A_million_rows_of_trouble_take_little_memory_and_lose_neither_a_period_nor_a_long_calm()
    {
        static bool IsCalm(int time) => time is >= 400_000 and < 420_000;
        int[] spikes = [.. Enumerable.Range(0, 1_000_000).Where(time => time % 1000 == 500 && !IsCalm(time))];
        var health = new RunHealth(["gauge"], []);
        for (int time = 0; time < 1_000_000; time++)
        {
            PlantEvent[] events = (time % 1000) switch
            {
                10 => [Fault(time, "gauge", FaultKind.Noisy, since: time - 5)],
                20 => [Restored(time, "gauge", FaultKind.Noisy, since: time - 5)],
                _ => [],
            };
            health.Add(time, Status.Ok, [], [1], [time % 1000 == 500 && !IsCalm(time)], events);
        }

        InstrumentHealth gauge = health.Sensors[0];
        IReadOnlyList<(double From, double To)> periods = gauge.Outliers.All;
        Assert.InRange(periods.Count, 2, 256);
        Assert.All(spikes, time => Assert.Contains(periods, period => period.From <= time && time <= period.To));
        Assert.DoesNotContain(periods, period => period.From < 420_000 && period.To >= 400_000);
        Assert.Equal((1000, 100), (gauge.FaultCount, gauge.Faults.Count));
        Assert.Equal((5, 899_015), (gauge.EarlierFaults.All[0].From, gauge.EarlierFaults.All[^1].To));
        Assert.Equal(900_005, gauge.Faults[0].Since);
    }
}
