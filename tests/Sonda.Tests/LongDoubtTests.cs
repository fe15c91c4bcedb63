namespace Sonda.Tests;

/// <summary>Doubts that last for longer than the rows that <c>auto</c> keeps. All data is simulated.</summary>
public class LongDoubtTests
{
    private const int Onset = 100;
    private const int Referee = 800;

    /// <summary>A level that moves too freely to show which of two gauges is offset. A third reads only late.</summary>
    private static (Model Model, Row[] Rows, double[] Truth) Gauges(int offset)
    {
        var plant = new ModelBuilder();
        Expr level = plant.State("level", initial: 0, std: 10, noise: 2);
        plant.Next(level, level);
        Array.ForEach(["A", "B", "C"], name => plant.Sensor(name, level, std: 0.05));
        Model model = plant.Build();

        var simulator = new Simulator(model, seed: 1);
        var rows = new Row[Referee + 100];
        double[] truth = new double[rows.Length];
        for (int k = 0; k < rows.Length; k++)
        {
            simulator.Step(k, []);
            double[] readings = simulator.Readings.ToArray();

            // Either way, A reads 1 more than B.
            readings[offset] += k < Onset ? 0 : 1 - (2 * offset);
            readings[2] = k < Referee ? double.NaN : readings[2];
            (rows[k], truth[k]) = (new Row(k, [], readings), simulator.Truth["level"].Value);
        }

        return (model, rows, truth);
    }

    private static double WorstMiss(IReadOnlyList<Estimate> estimates, double[] truth) =>
        Enumerable
            .Range(Onset + 10, truth.Length - Onset - 10)
            .Max(k => Math.Abs(estimates[k]["level"].Value - truth[k]) / estimates[k]["level"].Std);

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void The_band_covers_both_gauges_until_a_third_decides(int offset)
    {
        (Model model, Row[] rows, double[] truth) = Gauges(offset);
        Estimate[] estimates = [.. Estimator.Create(model).Run(rows)];
        Assert.InRange(WorstMiss(estimates, truth), 0, 4.5);
        Assert.InRange(WorstMiss(Estimator.Smooth(model, rows), truth), 0, 4.5);
        Assert.Equal(Status.Doubtful, estimates[Referee - 1].Status);

        // Two sound gauges of 0.05 are left.
        Assert.Equal(Status.Degraded, estimates[^1].Status);
        Assert.Equal(0.05 / Math.Sqrt(2), estimates[^1]["level"].Std, 0.001);
        PlantEvent last = estimates.SelectMany(each => each.Events).Last(each => each.Kind == EventKind.Fault);
        Assert.Equal(model.Sensors[offset], last.Name);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void A_checkpoint_at_any_row_keeps_the_doubt_exactly(int offset)
    {
        (Model model, Row[] rows, _) = Gauges(offset);
        Estimator unbroken = Estimator.Create(model);
        Estimator restored = Estimator.Create(model);
        foreach (Row row in rows)
        {
            using var checkpoint = new MemoryStream();
            restored.Save(checkpoint);
            checkpoint.Position = 0;
            restored = row.Time % 50 == 0 || row.Time >= Referee ? Estimator.Restore(checkpoint, model) : restored;
            unbroken.Step(row.Time, [], row.Readings);
            restored.Step(row.Time, [], row.Readings);
            Assert.Equal(unbroken.Estimate["level"], restored.Estimate["level"]);
        }
    }

    [Fact]
    public void A_forecast_is_no_surer_than_the_band_in_doubt_that_it_starts_from()
    {
        // The level climbs from 50 by 0.01 a row, and the two gauges part by 1.
        var plant = new ModelBuilder();
        Expr level = plant.State("level", initial: 50, std: 10, noise: 2);
        plant.Next(level, level);
        Array.ForEach(["A", "B"], name => plant.Sensor(name, level, std: 0.05));
        Estimator estimator = Estimator.Create(
            plant.Build(),
            new EstimatorOptions { Alarms = [Alarm.Above("full", "level", 60)] }
        );
        var gauges = new Simulator(plant.Build().With("states.level.noise", 0), seed: 1);
        for (int k = 0; k < 400; k++)
        {
            gauges.Step(k, []);
            double Error(int gauge) => gauges.Readings[gauge] - gauges.Truth["level"].Value;
            double truth = 50 + (0.01 * k);
            estimator.Step(k, [], [truth + Error(0) + (k < 20 ? 0 : 1), truth + Error(1)]);
        }

        // It is full on row 900 by one gauge, and on row 1,000 by the other.
        Forecast forecast = estimator.Forecast("full")!;
        Assert.InRange(forecast.Earliest, 600, 910);
        Assert.InRange(forecast.Latest, 990, 1300);
    }
}
