namespace Sonda.Tests;

/// <summary>Doubts that last for longer than the rows that <c>auto</c> keeps. All data is simulated.</summary>
public class LongDoubtTests
{
    private const int Onset = 300;

    private sealed record Trial(Model Model, Row[] Rows, double[] Truth, string Watched)
    {
        /// <summary>In the estimate's own standard deviations, from the onset on.</summary>
        public double WorstMiss(IEnumerable<Estimate> estimates) =>
            estimates
                .Zip(Truth, (each, truth) => Math.Abs(each[Watched].Value - truth) / each[Watched].Std)
                .Skip(Onset)
                .Max();
    }

    /// <summary>A level moves so freely that nothing shows which of its two gauges is offset.</summary>
    private static Trial Duplicates(int wrong)
    {
        var plant = new ModelBuilder();
        Expr level = plant.State("level", initial: 100, std: 10, noise: 2);
        plant.Next(level, level);
        Array.ForEach(["A", "B"], name => plant.Sensor(name, level, std: 0.05));
        var trial = new Trial(plant.Build(), new Row[1000], new double[1000], "level");
        var simulator = new Simulator(trial.Model, seed: 1);
        for (int k = 0; k < trial.Rows.Length; k++)
        {
            simulator.Step(k, []);
            double[] readings = simulator.Readings.ToArray();
            readings[wrong] += k < Onset ? 0 : 1;
            (trial.Rows[k], trial.Truth[k]) = (new Row(k, [], readings), simulator.Truth["level"].Value);
        }

        return trial;
    }

    /// <summary>
    /// An evaporator's steam meter drifts by its own noise in 200 rows, which at first looks like fouling.
    /// </summary>
    private static Trial Evaporator(int seed)
    {
        var plant = new ModelBuilder();
        Expr product = plant.Input("product");
        Expr mass = plant.State("mass", initial: 4, std: 1, noise: 0.01, min: 0.1);
        Expr solids = plant.State("solids", initial: 35, std: 5, noise: 0.05, min: 0);
        Expr duty = 110 * plant.Parameter("U", initial: 2, std: 0.4, noise: 0.005, min: 0) * (37 - (0.06 * solids));
        Expr vapour = (duty - 300) * 3.6 / 2320;
        plant.Der(mass, 20 - product - vapour);
        plant.Der(solids, (300 - ((20 - vapour) * solids)) / mass);
        plant.Sensor("steam", duty * 3600 / 2220, std: 80);
        plant.Sensor("level", 12.5 * mass, std: 0.3);
        plant.Sensor("density", solids, std: 0.2);
        var trial = new Trial(plant.Build(), new Row[1500], new double[1500], "solids");
        var simulator = new Simulator(trial.Model, seed);
        double[] inputs = [8.5];
        for (int k = 0; k < trial.Rows.Length; k++)
        {
            simulator.Step(k / 30.0, inputs);
            double[] readings = simulator.Readings.ToArray();
            readings[0] -= 0.4 * Math.Max(0, k - Onset);
            (trial.Rows[k], trial.Truth[k]) = (new Row(k / 30.0, inputs, readings), simulator.Truth["solids"].Value);
            inputs = [8.5 + (4 * (simulator.Truth["mass"].Value - 4))];
        }

        return trial;
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void The_band_covers_two_duplicates_for_as_long_as_they_disagree(int wrong)
    {
        Trial trial = Duplicates(wrong);
        Estimate[] estimates = [.. Estimator.Create(trial.Model).Run(trial.Rows)];
        Assert.InRange(trial.WorstMiss(estimates), 0, 4.5);
        Assert.InRange(trial.WorstMiss(Estimator.Smooth(trial.Model, trial.Rows)), 0, 4.5);
        Assert.Equal(Status.Doubtful, estimates[^1].Status);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void A_drift_that_takes_longer_to_show_than_rows_are_kept_is_laid_on_the_right_sensor(int seed)
    {
        Trial trial = Evaporator(seed);
        Estimate[] estimates = [.. Estimator.Create(trial.Model).Run(trial.Rows)];
        IEnumerable<PlantEvent> faults = estimates
            .SelectMany(each => each.Events)
            .Where(each => each.Kind == EventKind.Fault);
        Assert.Equal("steam", faults.Last().Name);
        Assert.Equal(Status.Degraded, estimates[^1].Status);

        // Before it is noticed, the drift may move the estimate by a few deviations.
        Assert.InRange(trial.WorstMiss(estimates), 0, 6);
        Assert.InRange(trial.WorstMiss(Estimator.Smooth(trial.Model, trial.Rows)), 0, 8);
    }

    [Fact]
    public void A_checkpoint_keeps_a_long_doubt_exactly()
    {
        Trial trial = Evaporator(seed: 1);
        Estimator unbroken = Estimator.Create(trial.Model);
        Estimator restored = Estimator.Create(trial.Model);
        foreach ((int k, Row row) in trial.Rows.Index())
        {
            if (k % 4 == 0)
            {
                using var checkpoint = new MemoryStream();
                restored.Save(checkpoint);
                checkpoint.Position = 0;
                restored = Estimator.Restore(checkpoint, trial.Model);
            }

            unbroken.Step(row.Time, row.Inputs, row.Readings);
            restored.Step(row.Time, row.Inputs, row.Readings);
            Assert.Equal(unbroken.Estimate["solids"], restored.Estimate["solids"]);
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
