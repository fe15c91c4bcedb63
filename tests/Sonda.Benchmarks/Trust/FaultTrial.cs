namespace Sonda.Benchmarks;

/// <summary>A record with failed instruments, a real change, or both. The seeds take the kinds in turn.</summary>
internal sealed class FaultTrial
{
    // An input at zero soon shows, and is soon put right.
    private const int InputOutageRows = 30;

    // A ramp lasts about as long as a drifting sensor, so that length does not tell them apart.
    private const int RampRows = 150;

    // In the parameter's prior deviations: large, but plausible.
    private const double LeastChange = 1;
    private const double MostChange = 2;

    // The filter has settled before an onset, and a record of 500 rows goes on for 50 or more after the last healing.
    private static readonly (int, int) OnsetRows = (100, 200);
    private static readonly (int, int) FaultRows = (130, 170);
    private static readonly (int, int) RowsToSecondOnset = (20, 80);

    private static readonly Failure[] Outages = [Failure.Zero, Failure.FullScale, Failure.Stuck];
    private static readonly Failure[] SensorFailures = [.. Outages, Failure.Offset, Failure.Drifting, Failure.Noisy];

    private static readonly (string Name, Action<FaultTrial, int> Stage)[] Kinds =
    [
        ("dead, zero", (trial, onset) => trial.FailSensor(Failure.Zero, onset)),
        ("dead, full scale", (trial, onset) => trial.FailSensor(Failure.FullScale, onset)),
        ("stuck", (trial, onset) => trial.FailSensor(Failure.Stuck, onset)),
        ("offset", (trial, onset) => trial.FailSensor(Failure.Offset, onset)),
        ("drifting", (trial, onset) => trial.FailSensor(Failure.Drifting, onset)),
        ("noisy", (trial, onset) => trial.FailSensor(Failure.Noisy, onset)),
        ("input zero", (trial, onset) => trial.FailInput(onset)),
        ("two sensors", (trial, onset) => trial.FailTwoSensors(onset)),
        ("change in outage", (trial, onset) => trial.ChangeInOutage(onset)),
        ("parameter jumps", (trial, onset) => trial.ChangeParameter(onset, rows: 1)),
        ("parameter ramps", (trial, onset) => trial.ChangeParameter(onset, RampRows)),
    ];

    private readonly Core.SeededRandom _random;

    public FaultTrial(Plant plant, int seed)
    {
        _random = Draws.For("faults", plant, seed);
        Campaign = new(plant, plant.Rows, _random);
        Healthy = Campaign.Simulate();
        (Kind, Action<FaultTrial, int> stage) = Kinds[seed % Kinds.Length];
        stage(this, _random.Within(OnsetRows));
        PlantRecord changed = Changes.Count == 0 ? Healthy : Campaign.Simulate([.. Changes]);
        Record = changed with { Rows = Faults.Aggregate(changed.Rows, (rows, fault) => fault.Spoil(rows)) };
    }

    public static string[] KindNames => [.. Kinds.Select(kind => kind.Name)];

    public string Kind { get; }

    public Campaign Campaign { get; }

    public List<Fault> Faults { get; } = [];

    public List<Change> Changes { get; } = [];

    /// <summary>The record as it would be with no fault and no change.</summary>
    public PlantRecord Healthy { get; }

    public PlantRecord Record { get; }

    public int[] Onsets => [.. Faults.Select(fault => fault.Onset), .. Changes.Select(change => change.Onset)];

    private Plant Plant => Campaign.Plant;

    public override string ToString()
    {
        IEnumerable<string> changes = Changes.Select(change =>
            $"{Plant.Variables[change.Variable].Name} moves by {change.Size:G3} from row {change.Onset}"
        );
        return string.Join(" and ", Faults.Select(fault => fault.ToString()).Concat(changes));
    }

    private void FailSensor(Failure failure, int onset)
    {
        IEnumerable<int> sensors = Enumerable.Range(0, Plant.Model.Sensors.Count);
        int[] working = [.. sensors.Except(Faults.Select(fault => fault.Instrument))];
        int end = onset + _random.Within(FaultRows);
        Faults.Add(new(Plant, failure, _random.Pick(working), onset, end, _random.Seed()));
    }

    private void FailInput(int onset)
    {
        int input = _random.Below(Plant.Model.Inputs.Count);
        Faults.Add(new(Plant, Failure.InputZero, input, onset, onset + InputOutageRows, _random.Seed()));
    }

    private void FailTwoSensors(int onset)
    {
        FailSensor(_random.Pick(SensorFailures), onset);
        FailSensor(_random.Pick(SensorFailures), onset + _random.Within(RowsToSecondOnset));
    }

    private void ChangeInOutage(int onset)
    {
        FailSensor(_random.Pick(Outages), onset);
        ChangeParameter(onset + _random.Within(RowsToSecondOnset), rows: 1);
    }

    private void ChangeParameter(int onset, int rows)
    {
        int position = _random.Pick(Plant.ParameterPositions.ToArray());
        Variable parameter = Plant.Variables[position];
        double size = _random.Sign() * _random.Between(LeastChange, MostChange) * parameter.Std;
        bool staysInBounds = Healthy.Truth.All(truth => parameter.Allows(truth[position] + size));
        Changes.Add(new(position, onset, rows, staysInBounds ? size : -size));
    }
}
