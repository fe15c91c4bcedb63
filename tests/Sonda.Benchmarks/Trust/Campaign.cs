namespace Sonda.Benchmarks;

/// <summary>What a historian would hold, and the true states and parameters at each of its rows.</summary>
internal sealed record PlantRecord(Plant Plant, Row[] Rows, double[][] Truth);

/// <summary>
/// One run of a plant, from a start that is drawn from its job's priors. It can be simulated with and without a
/// change, on the same inputs and the same noise.
/// </summary>
internal sealed class Campaign
{
    private readonly double[] _times;
    private readonly double[][] _inputs;
    private readonly long _noiseSeed;

    public Campaign(Plant plant, int rows, Core.SeededRandom random)
    {
        Plant = plant;
        Model = plant.Shifted.StartingAt([.. plant.Variables.Select(variable => variable.Draw(random))]);
        _noiseSeed = random.Seed();

        // A batch takes as long as ever, so more rows lie closer together.
        double interval = plant.IsBatch ? plant.Interval * ((double)plant.Rows / rows) : plant.Interval;
        _times = [.. Enumerable.Range(0, rows).Select(row => row * interval)];
        _inputs = [.. plant.Inputs.Select(schedule => schedule(random, _times))];
    }

    public Plant Plant { get; }

    /// <summary>The plant's shifted model, at the true start. Set another to make the job wrong.</summary>
    public Model Model { get; set; }

    public PlantRecord Simulate(params Change[] changes)
    {
        var simulator = new Simulator(Model, _noiseSeed);
        var rows = new Row[_times.Length];
        double[][] truth = new double[_times.Length][];
        for (int row = 0; row < rows.Length; row++)
        {
            double[] shifts = Plant.Shifted.Shifts(changes, row);
            double[] arrived = InputsAt(Math.Max(0, row - Plant.DeadRows));
            simulator.Step(_times[row], [.. arrived, .. shifts]);
            rows[row] = new(_times[row], InputsAt(row), simulator.Readings.ToArray());
            truth[row] = [.. shifts.Select((shift, variable) => simulator.Truth[variable].Value + shift)];
        }

        ThinAnalyser(rows);
        return new(Plant, rows, truth);
    }

    private double[] InputsAt(int row) => [.. _inputs.Select(input => input[row])];

    private void ThinAnalyser(Row[] rows)
    {
        if (Plant.Analyser is not (string name, int every))
        {
            return;
        }

        int sensor = Plant.Model.Sensors.ToList().IndexOf(name);
        foreach (Row row in rows.Where((_, index) => index % every != 0))
        {
            row.Readings[sensor] = double.NaN;
        }
    }
}
