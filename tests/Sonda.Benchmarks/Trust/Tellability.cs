namespace Sonda.Benchmarks;

/// <summary>
/// Whether the sensors can tell a fault from its rivals, judged by cekf alone. They cannot if a rival explains the
/// faulty record about as well as cekf explains the healthy one, which has the same noise: the NIS, summed to the
/// fault's end, is less than 25 greater. The rivals are:
/// <list type="bullet">
/// <item>Nothing happened.</item>
/// <item>Another sensor failed. It is left blank over the fault's rows, in both records.</item>
/// <item>One variable jumped or began a steady drift, by an amount that cekf estimates, and ends within bounds.</item>
/// </list>
/// Each fault is judged with the trial's other fault left blank, and without its real change. The NIS does not see
/// exact repeats, so a sensor that sticks while the plant is still counts as not tellable.
/// </summary>
internal sealed class Tellability : IDisposable
{
    // A likelihood ratio of e^12.5, or about the odds against a given instrument failing on a given row.
    private const double Margin = 25;

    // The rivals' prior deviations, in those of their variable: wide enough that the readings decide the size.
    private const double JumpStd = 3;
    private const double DriftStdPerRow = 0.1;

    // A plant lags behind a drift, so the drift that looks most like a fault may start some rows before it.
    private static readonly int[] DriftLeads = [0, 10, 20];

    private static readonly EstimatorOptions Cekf = new() { Method = Method.Cekf };

    private readonly Plant _plant;
    private readonly Fault _fault;
    private readonly Model _model;
    private readonly Row[] _healthy;
    private readonly Row[] _faulty;

    // Up to this row all rivals agree, so each starts from one checkpoint.
    private readonly int _fork;
    private readonly string _checkpoint = Path.GetTempFileName();

    private Tellability(FaultTrial trial, Fault fault)
    {
        _plant = trial.Campaign.Plant;
        _fault = fault;

        // The filter starts at the truth, so that a poor first guess has no say.
        _model = trial
            .Campaign.Model.With($"parameters.{ShiftedModel.Scale}.initial", 0)
            .With($"parameters.{ShiftedModel.Scale}.std", 1);
        _healthy = trial.Faults.Except([fault]).Aggregate(trial.Healthy.Rows, (rows, other) => other.Blank(rows));
        _faulty = fault.Spoil(_healthy);
        _fork = fault.Onset - DriftLeads.Max();
        Estimator filter = Estimator.Create(_model, Cekf);
        for (int row = 0; row < _fork; row++)
        {
            Step(filter, _healthy, [], row);
        }

        filter.Save(_checkpoint);
    }

    /// <summary>What else could explain one of the trial's faults; null if they are all tellable.</summary>
    public static string? Rival(FaultTrial trial) =>
        trial.Faults.Select(fault => Rival(trial, fault)).FirstOrDefault(rival => rival is not null);

    public void Dispose() => File.Delete(_checkpoint);

    private static string? Rival(FaultTrial trial, Fault fault)
    {
        using var judge = new Tellability(trial, fault);
        return judge.Rivals().FirstOrDefault();
    }

    private IEnumerable<string> Rivals()
    {
        double limit = HealthyNis(_healthy) + Margin;
        if (Fit(_model, _faulty, [], limit) is not null)
        {
            yield return "nothing";
        }

        foreach ((int sensor, string name) in _plant.Model.Sensors.Index())
        {
            if (name != _fault.Name && FailedSensorExplains(sensor))
            {
                yield return $"a fault of {name}";
            }
        }

        foreach ((int position, Variable variable) in _plant.Variables.Index())
        {
            if (ChangeExplains(new(position, _fault.Onset, Rows: 1, JumpStd * variable.Std), limit))
            {
                yield return $"a jump of {variable.Name}";
            }

            if (DriftLeads.Any(lead => ChangeExplains(Drift(position, _fault.Onset - lead), limit)))
            {
                yield return $"a drift of {variable.Name}";
            }
        }
    }

    private Change Drift(int position, int onset)
    {
        int rows = _fault.End - onset;
        return new(position, onset, rows, DriftStdPerRow * _plant.Variables[position].Std * rows);
    }

    private bool FailedSensorExplains(int sensor)
    {
        Fault other = _fault with { Failure = Failure.Zero, Instrument = sensor };
        double limit = HealthyNis(other.Blank(_healthy)) + Margin;
        return Fit(_model, other.Blank(_faulty), [], limit) is not null;
    }

    private bool ChangeExplains(Change change, double limit)
    {
        // The bounds are on the shifted value, which the filter does not see.
        Variable variable = _plant.Variables[change.Variable];
        Model unbounded = _model
            .With(ShiftedModel.Key(variable, "min"), double.NegativeInfinity)
            .With(ShiftedModel.Key(variable, "max"), double.PositiveInfinity);
        if (Fit(unbounded, _faulty, [change], limit) is not (_, Estimate last))
        {
            return false;
        }

        double shift = last[ShiftedModel.Scale].Value * change.Size;
        return variable.Allows(last[change.Variable].Value + shift);
    }

    private double HealthyNis(Row[] rows) =>
        Fit(_model, rows, [], double.PositiveInfinity)?.Nis
        ?? throw new InvalidOperationException("cekf fails on the healthy record.");

    /// <summary>The summed NIS and the last estimate; null if the sum passes the limit or the equations fail.</summary>
    private (double Nis, Estimate Last)? Fit(Model model, Row[] rows, Change[] changes, double limit)
    {
        Estimator filter = Estimator.Restore(_checkpoint, model, Cekf);
        double sum = 0;
        try
        {
            for (int row = _fork; row < _fault.End && sum < limit; row++)
            {
                Step(filter, rows, changes, row);
                sum += double.IsNaN(filter.Estimate.Nis) ? 0 : filter.Estimate.Nis;
            }
        }
        catch (EstimationException)
        {
            return null;
        }

        return sum < limit ? (sum, filter.Estimate) : null;
    }

    private void Step(Estimator filter, Row[] rows, Change[] changes, int row)
    {
        double[] shifts = _plant.Shifted.Shifts(changes, row);
        filter.Step(rows[row].Time, [.. rows[row].Inputs, .. shifts], rows[row].Readings);
    }
}
