namespace Sonda;

/// <summary>Runs a job's model alone, along a record's times and inputs or along a grid.</summary>
internal sealed class Simulation
{
    /// <summary>A truth is integrated more finely than an estimate, as far as the integrator allows.</summary>
    private const double CoarsestTolerance = 1e-8;
    private const double FinestTolerance = 1e-13;

    private readonly JobDefinition _job;
    private readonly SimulateOptions _options;
    private readonly WorkProgress _work;
    private readonly Simulator _simulator;
    private readonly double[] _inputs;

    /// <summary>The positions of the inputs that are not held constant.</summary>
    private readonly int[] _fromData;

    public Simulation(JobDefinition job, SimulateOptions options, WorkProgress work)
    {
        _job = job;
        _options = options;
        _work = work;
        double tolerance = Math.Clamp(job.Options.Tolerance, FinestTolerance, CoarsestTolerance);
        _simulator = new(job.Model, options.Seed, tolerance);
        _inputs = job.InputsFrom(options.Inputs);
        _fromData = [.. Enumerable.Range(0, _inputs.Length).Where(i => double.IsNaN(_inputs[i]))];
    }

    public SimulateResult Execute()
    {
        _work.Report(0);
        if (_options.Data.Count == 0 && (_options.Every is not null || _job.DataFiles.Length == 0))
        {
            return Along(Grid(), sources: [_job.Path]);
        }

        if (_options.Every is not null)
        {
            throw new InputException("--every makes a grid of times, and the data has its own. Give one or the other.");
        }

        Binding[] wanted = Array.ConvertAll(_fromData, input => _job.Bindings[input]);
        using PlantRecord record = _job.OpenRecord(_options.Data, wanted);
        using var rows = new JobRows(_job, record, Knowledge.AsWritten, _options.Until, wanted);
        return Along(rows, record.Paths);
    }

    private static Exception Placed(Exception failure, JobRows rows)
    {
        ModelRow row = rows.Current;
        return failure is EstimationException breakdown
            ? EstimationException.InRow(row.Place.ToString(), rows.Clock.Show(row.Time), breakdown.Reason)
            : new InputException($"{row.Place}: {failure.Message}");
    }

    private TimeGrid Grid()
    {
        if (_fromData.Length > 0 || _options.Until is null)
        {
            string inputs = string.Concat(_fromData.Select(input => $" --input {_job.Model.Inputs[input]}=VALUE"));
            throw new InputException(
                $"{_job.Path}: There is no data to take times and inputs from. "
                    + $"Name a file, or give --until TIME --every STEP{inputs}."
            );
        }

        Core.Model model = _job.Model.Compiled;
        double usualStep = model.Spec.Step?.Value ?? (model.IsDiscrete ? 1 : model.Spec.NoisePeriod);
        return new(_options.Until, _options.Every ?? usualStep);
    }

    private SimulateResult Along(RowSource rows, IEnumerable<string> sources)
    {
        ResultFolder? folder = ResultFolder.For(_options.Directory, sources, SimulationFiles.Names);
        using SimulationFiles? files = folder is null ? null : new(folder, _job, rows.Clock);
        long count;
        try
        {
            count = SimulateRows(rows, files);
        }
        catch (EstimationException breakdown) when (files is not null)
        {
            throw new EstimationException(
                $"{breakdown.Message} The rows so far are in {files.PartialPath}.",
                breakdown
            );
        }
        finally
        {
            files?.Flush();
        }

        files?.Commit();
        DataSummary? data = (rows as JobRows)?.Summary();
        string noise = _options.Seed is { } seed ? $"with noise from the seed {seed}" : "without noise";
        var result = new SimulateResult(_job, _simulator.Truth.Snapshot())
        {
            Rows = count,
            Seed = _options.Seed,
            Findings = [$"Simulated {Wording.Count(count, "row")}, {noise}."],
            Notes = data?.Notes ?? [],
            Data = data,
            Clock = rows.Clock,
        };
        return Conclusion.Of(result, folder, _options.Logger, _work);
    }

    private long SimulateRows(RowSource rows, SimulationFiles? files)
    {
        ProgressPacer pacer = _work.Pacer();
        long count = 0;
        while (rows.Read())
        {
            pacer.Report(rows.Done);
            try
            {
                Step(rows.Current);
            }
            catch (Exception failure) when (failure is InputException or EstimationException && rows is JobRows record)
            {
                throw Placed(failure, record);
            }

            files?.Write(_simulator.Truth, _inputs, _simulator.Readings);
            _options.OnRow?.Invoke(
                rows.Current.ToRow() with
                {
                    Inputs = [.. _inputs],
                    Readings = [.. _simulator.Readings],
                },
                _simulator.Truth
            );
            count++;
        }

        return count;
    }

    private void Step(ModelRow row)
    {
        for (int i = 0; i < _fromData.Length; i++)
        {
            _inputs[_fromData[i]] = row.Inputs[i];
        }

        if (row is { StartsBatch: true, Batch: { } batch })
        {
            _simulator.StartBatch(batch.Origin, batch.RestartsClock);
        }

        _simulator.Step(row.Time, _inputs);
        if (_simulator.View.OutputFault() is { } fault)
        {
            throw EstimationException.At(row.Time, fault);
        }
    }
}
