using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Runs a job's model alone, and writes a record in the job's own columns and units, and the truth behind it.</summary>
internal sealed class Simulation(Job job, long? seed, IReadOnlyDictionary<string, double>? fixedInputs)
{
    private const double MostRows = 1e8;

    private readonly Simulator _simulator = new(job.Model, seed, Math.Clamp(job.Options.Tolerance, 1e-13, 1e-8));
    private readonly double[] _inputs = job.InputsFrom(fixedInputs);
    private long _rows;

    public JobResult Run(string? data, string directory, string? until, double? every)
    {
        int[] fromFile = [.. Enumerable.Range(0, _inputs.Length).Where(i => double.IsNaN(_inputs[i]))];
        bool isGrid = data is null && (every is not null || job.DataFile is null);
        using LegacyRows? rows =
            isGrid ? null
            : every is null ? job.OpenRows(data, until, fromFile.Select(i => job.Bindings[i]))
            : throw new InputException(
                "--every makes a grid of times, and the data has its own. Give one or the other."
            );
        IEnumerable<double> times = rows is null ? Grid(until, every, fromFile) : Times(rows, fromFile);
        Clock clock = rows?.Clock ?? Clock.Numeric;
        string[] paths = [Path.Combine(directory, "simulated.csv"), Path.Combine(directory, "truth.csv")];
        Overwrites.Protect(rows?.File.Path ?? job.Path, paths);
        using var recordFile = new PendingFile(paths[0]);
        using var truthFile = new PendingFile(paths[1]);
        (var record, var truth) = (new CsvWriter(recordFile.Stream), new CsvWriter(truthFile.Stream));
        try
        {
            Write(times, clock, record, truth);
        }
        catch (Exception e) when (e is EstimationException or InputException { InnerException: Core.ProblemException })
        {
            Exception placed = rows?.Placed(e) ?? e;
            throw placed is InputException
                ? placed
                : new EstimationException($"{placed.Message} The rows so far are in {truthFile.PartialPath}.", e);
        }
        finally
        {
            record.Flush();
            truth.Flush();
        }

        recordFile.Commit();
        truthFile.Commit();
        var summary = new JsonObject
        {
            ["job"] = Path.GetFileName(job.Path),
            ["simulated"] = true,
            ["seed"] = seed,
            ["rows"] = _rows,
            ["final"] = Json.Object(
                job.Model.Quantities,
                name => name,
                name => new JsonObject
                {
                    ["value"] = Json.Number(_simulator.Truth[name].Value),
                    ["unit"] = job.Model.UnitOf(name),
                }
            ),
            ["data"] = rows?.File.Summary,
        };
        var result = new JobResult(
            "simulate",
            summary,
            [
                $"Simulated {Wording.Count(_rows, "row")}, {(seed is null ? "without noise" : $"with noise from the seed {seed}")}.",
            ],
            rows?.File.Notes ?? []
        );
        result.Save(directory);
        return result;
    }

    private IEnumerable<double> Times(LegacyRows rows, int[] fromFile)
    {
        while (rows.Read())
        {
            for (int i = 0; i < fromFile.Length; i++)
            {
                _inputs[fromFile[i]] = rows.Inputs[i];
            }

            yield return rows.Time;
        }
    }

    private IEnumerable<double> Grid(string? until, double? every, int[] missing)
    {
        double step = every
            ?? job.Model.Compiled.Spec.Step?.Value
            ?? (job.Model.Compiled.IsDiscrete ? 1 : job.Model.Compiled.Spec.NoisePeriod);
        if (missing.Length > 0 || until is null)
        {
            string inputs = string.Concat(missing.Select(i => $" --input {job.Model.Inputs[i]}=VALUE"));
            throw new InputException(
                $"{job.Path}: There is no data to take times and inputs from. Name a file, or give --until TIME --every STEP{inputs}."
            );
        }

        return
            NumberText.TryParse(until, '.', out double last)
            && last >= 0
            && step is > 1e-12 and < 1e15
            && last / step <= MostRows
            ? Enumerable.Range(0, (int)Math.Floor((last / step) + 1e-9) + 1).Select(k => (double)(k * (decimal)step))
            : throw new InputException(
                $"--until must be a number from 0, and --every a positive one that makes at most {MostRows / 1e6} million rows."
            );
    }

    private void Write(IEnumerable<double> times, Clock clock, CsvWriter record, CsvWriter truth)
    {
        // Where an input and a sensor share a column, it is written once.
        int[] columns = [.. Enumerable.Range(0, job.Bindings.Count).DistinctBy(i => job.Bindings[i].Column)];
        record.Header([job.Data.Time.FirstOrDefault("time"), .. columns.Select(i => job.Bindings[i].Column)]);
        truth.Header(["time", .. job.Model.Quantities]);
        foreach (double time in times)
        {
            _simulator.Step(time, _inputs);
            if (_simulator.View.OutputFault() is { } fault)
            {
                throw EstimationException.At(time, fault);
            }

            record.Time(clock, time);
            foreach (int i in columns)
            {
                double value = i < _inputs.Length ? _inputs[i] : _simulator.Readings[i - _inputs.Length];
                record.Number((value - job.Bindings[i].Offset) / job.Bindings[i].Scale);
            }

            truth.Time(clock, time);
            for (int i = 0; i < job.Model.Quantities.Count; i++)
            {
                truth.Number(_simulator.Truth[i].Value);
            }

            record.EndRow();
            truth.EndRow();
            _rows++;
        }
    }
}
