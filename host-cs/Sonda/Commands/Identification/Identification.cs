using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Builds a soft sensor from plant data alone.</summary>
public static class Identification
{
    /// <summary>Finds a model, validates it, and writes summary.json and a job.toml that <see cref="Job.Load"/> reads.</summary>
    /// <param name="data">The plant file.</param>
    /// <param name="options">What to identify.</param>
    /// <param name="directory">Where to write.</param>
    /// <exception cref="InputException">There are too few rows, or nothing excites the plant.</exception>
    public static JobResult Identify(string data, IdentifyOptions options, string directory)
    {
        ArgumentNullException.ThrowIfNull(options);
        Array.ForEach([data, options.ValidationFile], source =>
            Overwrites.Protect(source, options.Forgetting is null ? null : Path.Combine(directory, "coefficients.csv"))
        );
        JobResult result = Fit(data, options, directory);
        PendingFile.WriteText(Path.Combine(directory, "job.toml"), result.Settings);
        result.Save(directory);
        return result;
    }

    /// <summary>The result's settings are the job's text.</summary>
    internal static JobResult Fit(string data, IdentifyOptions options, string directory)
    {
        Core.Request request = options.ToRequest();
        DataOptions reading = DataKeys.FromSettings(options.Settings);
        string[] wanted = [options.Output, .. options.Inputs];
        using var file = new PlantFile(data, reading, wanted);
        var grid = new GridRecord(file, options);
        int fitted = (int)(grid.Times.Length * (options.Train ?? (options.ValidationFile is null ? 0.5 : 1)));
        Core.Record record = Core.Record.Create(grid.Output, grid.Inputs, grid.Breaks, fitted);
        Core.Selected selected;
        try
        {
            selected = Core.Selection.select(Cores.ForEach, request, record, fitted);
        }
        catch (Core.ProblemException problem)
        {
            throw new InputException($"{data}: {problem.Message}");
        }

        Drift? drift = options.Forgetting is { } forgetting
            ? new(selected.Model.Orders, forgetting, options, grid, record, fitted, directory)
            : null;
        Core.Polynomials model = drift?.Model ?? selected.Model;
        var fitting = new Core.Stretch(0, fitted);
        double noise = Core.AssessmentModule.noiseLevel(
            model,
            record,
            drift?.Remembered ?? fitting,
            drift is null ? selected.HeldOutNoise : 0
        );

        using PlantFile? second = options.ValidationFile is null
            ? null
            : new PlantFile(options.ValidationFile, reading with { Dates = reading.Dates ?? file.Dates }, wanted);
        GridRecord later = second is null ? grid : new GridRecord(second, options);
        if (Math.Abs((later.Step / grid.Step) - 1) > 0.05)
        {
            throw new InputException(
                $"{options.ValidationFile}: Its rows are {Wording.Show(later.Step)} apart, and those of {data} {Wording.Show(grid.Step)}. Put both on one grid with data.resample."
            );
        }

        Core.Record validating = second is null ? record : record.Alike(later.Output, later.Inputs, later.Breaks);
        var unseen = new Core.Stretch(second is null ? fitted : 0, later.Times.Length);
        Core.Assessment? validation =
            unseen.Stop > unseen.First ? Core.AssessmentModule.assess(model, validating, unseen, noise) : null;
        var account = new ModelAccount(
            options,
            selected,
            model,
            record,
            drift?.Remembered ?? fitting,
            noise,
            validation is { Rows: > 1 } ? validation : null,
            grid
        );

        string[] identifiers = IdentifiedJob.Identifiers(options.Inputs);
        string text = IdentifiedJob.Write(
            model,
            Core.StateSpace.realise(model, record, fitted, identifiers, noise),
            options,
            identifiers,
            grid.Step,
            file,
            directory
        );
        JsonObject summary = account.Summary();
        summary["forgetting"] = drift?.Summary();
        summary["data"] = file.Summary;
        return new JobResult(
            "identify",
            summary,
            [.. account.Findings(), .. drift?.Findings() ?? []],
            [.. file.Notes, .. second?.Notes ?? [], .. account.Warnings(), .. Overwrites.KeepJob(directory)]
        )
        {
            Charts = [.. account.Charts(validating, unseen, later.Times), .. second is null ? drift?.Charts ?? [] : []],
            Clock = later.Clock,
            Settings = text,
        };
    }
}
