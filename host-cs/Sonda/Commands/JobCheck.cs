namespace Sonda;

/// <summary>Validates a job and its data, and puts observability into words.</summary>
internal sealed class JobCheck(JobDefinition job, CheckOptions options, WorkProgress work)
{
    /// <summary>Without data, the model is followed for so many rows, with random inputs near 1.</summary>
    private const int TrialRows = 300;
    private const double LowestTrialInput = 0.5;
    private const double HighestTrialInput = 1.5;

    /// <summary>A variable that keeps this share of its initial std is hardly seen.</summary>
    private const double WeakShare = 0.9;

    /// <summary>If the model fails early, so many readings for each variable are still enough to judge.</summary>
    private const int ReadingsPerVariable = 2;

    private readonly Model _model = job.Model;
    private readonly Core.Observability _observability = new(job.Model.Compiled);

    private bool IsJudged =>
        _observability.IsStopped
            ? _observability.Readings >= Math.Max(1, ReadingsPerVariable * _model.Compiled.Size)
            : _observability.Readings > 0;

    public CheckResult Execute()
    {
        work.Report(0);
        job.Placed(() => Estimator.Create(_model, job.Options));
        bool hasData = options.Data.Count > 0 || job.DataFiles.Length > 0;
        using PlantRecord? record = hasData ? job.OpenRecord(options.Data) : null;
        ResultFolder? folder = ResultFolder.For(options.Directory, record?.Paths ?? []);
        DataSummary? data = null;
        if (record is null)
        {
            AddTrialRows();
        }
        else
        {
            data = AddRows(record);
        }

        bool isSearched = IsJudged && _model.Compiled.Size > 0;
        Core.BlindSpot[] blind = isSearched ? _observability.BlindSpots() : [];
        string[] weak = isSearched && hasData ? WeakParameters(blind) : [];
        var result = new CheckResult(job)
        {
            IsObservable = IsJudged ? blind.Length == 0 : null,
            Unobservable = [.. blind.Select(spot => spot.Names)],
            Weak = weak,
            Findings = [DescribeModel(), .. DescribeData(record, data), .. DescribeObservability(blind, weak)],
            Notes = data?.Notes ?? [],
            Data = data,
            Clock = record?.Clock ?? Clock.Numeric,
        };
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static string Describe(Core.BlindSpot spot) =>
        (spot.Names, spot.Fades) switch
        {
            ([var one], false) => $"{one} cannot be seen with these sensors: no reading depends on it. "
                + "Measure it, or make it a constant.",
            ([var one], true) => $"The first guess of {one} leaves no trace in the readings, "
                + "but the plant forgets it too; its estimate follows from the model.",
            (var several, false) => $"{Wording.List(several)} cannot be told apart with these sensors. "
                + "Fix one of them, add a sensor, or use a record in which more moves.",
            (var several, true) => $"The first guesses of {Wording.List(several)} cannot be told apart "
                + "with these sensors, but the plant forgets the difference in time.",
        };

    private DataSummary AddRows(PlantRecord record)
    {
        using var rows = new JobRows(job, record, Knowledge.Hindsight, until: null);
        ProgressPacer pacer = work.Pacer();
        while (rows.Read())
        {
            pacer.Report(rows.Done);
            ModelRow row = rows.Current;
            try
            {
                if (row.StartsBatch)
                {
                    _observability.StartBatch();
                }

                _observability.Add(row.OwnTime, row.Inputs, row.Readings);
            }
            catch (Core.ProblemException problem)
            {
                throw new InputException($"{row.Place}: {problem.Message}");
            }
        }

        return rows.Summary();
    }

    private void AddTrialRows()
    {
        Core.ModelSpec spec = _model.Compiled.Spec;
        double step = spec.Step?.Value ?? spec.NoisePeriod;
        var random = new Core.SeededRandom(1);
        double[] readings = new double[_model.Sensors.Count];
        ProgressPacer pacer = work.Pacer();
        for (int k = 0; k < TrialRows; k++)
        {
            pacer.Report((double)k / TrialRows);
            double[] inputs = [.. _model.Inputs.Select(_ => random.Between(LowestTrialInput, HighestTrialInput))];
            _observability.Add(k * step, inputs, readings);
        }
    }

    private string[] WeakParameters(Core.BlindSpot[] blind)
    {
        double[] remaining = _observability.Remaining();
        bool IsWeak(int index) => remaining[index] > WeakShare && _model.Compiled.Start.Std(index) > 0;
        IEnumerable<string> weak = _model.Parameters.Where(name => IsWeak(_model.IndexOf(name)));
        return [.. weak.Except(blind.SelectMany(spot => spot.Names))];
    }

    private string DescribeModel()
    {
        (int Count, string Noun)[] parts =
        [
            (_model.States.Count, "state"),
            (_model.Parameters.Count, "parameter"),
            (_model.Inputs.Count, "input"),
            (_model.Sensors.Count, "sensor"),
        ];
        string[] counts = [.. parts.Where(part => part.Count > 0).Select(part => Wording.Count(part.Count, part.Noun))];
        string linearity = _model.IsLinear ? "linear" : "nonlinear";
        string time = _model.Compiled.IsDiscrete ? "discrete" : "continuous";
        return $"The job is valid: a {linearity}, {time} model with {Wording.List(counts)}.";
    }

    private IEnumerable<string> DescribeData(PlantRecord? record, DataSummary? data)
    {
        if (record is null || data is null)
        {
            string inputs = _model.Inputs.Count > 0 ? " with inputs near 1" : "";
            yield return $"There is no data, so what follows holds for {TrialRows} trial rows{inputs}. "
                + "Name a plant file for a check along a real record.";
            yield break;
        }

        yield return data.Files.Count > 1
            ? $"The data is merged from {Wording.Count(data.Files.Count, "file")}. {data.Description}"
            : $"The data has {data.Description}";
        Clock clock = record.Clock;
        if (clock.IsStamped && record.Interval > 0 && !_model.Compiled.IsDiscrete)
        {
            yield return $"The equations' rates are per {clock.ShowLength(1)} (time_unit), "
                + $"and process noise is per {clock.ShowLength(_model.Compiled.Spec.NoisePeriod)} (noise_period).";
        }
    }

    private IEnumerable<string> DescribeObservability(Core.BlindSpot[] blind, string[] weak)
    {
        if (_model.Compiled.Size == 0)
        {
            yield return "There is nothing to estimate; 'sonda tune' fits the constants.";
            yield break;
        }

        if (!IsJudged)
        {
            yield return "Observability could not be judged: no valid row has a reading, "
                + "or the model cannot be run from its first guess.";
            yield break;
        }

        if (blind.Length == 0)
        {
            yield return "Every state and parameter is observable: the readings determine each one.";
        }
        else if (blind.All(spot => spot.Fades))
        {
            yield return "Every state and parameter can be estimated.";
        }

        foreach (Core.BlindSpot spot in blind)
        {
            yield return Describe(spot);
        }

        if (weak.Length > 0)
        {
            yield return $"This record says little about {Wording.List(weak)}: "
                + $"the uncertainty would fall by under {Wording.Percent(1 - WeakShare)}.";
        }

        if (_observability.IsStopped)
        {
            yield return $"Only the first {Wording.Count(_observability.Readings, "reading")} count: "
                + "run alone from its first guess, the model then fails or runs away.";
        }
    }
}
