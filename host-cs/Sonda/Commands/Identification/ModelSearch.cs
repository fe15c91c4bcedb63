namespace Sonda;

/// <summary>One identification: it reads the record, selects a model, validates it, and writes its job.</summary>
internal sealed class ModelSearch(IdentifyOptions options, WorkProgress work)
{
    /// <summary>The share of the rows that are fitted to, if no second file validates.</summary>
    private const double UsualTrainingShare = 0.5;

    /// <summary>The validation file's sample time may differ by this share.</summary>
    private const double StepTolerance = 0.05;

    /// <summary>The shares of the work that are done after each stage.</summary>
    private const double AfterReading = 0.1;
    private const double AfterSelection = 0.8;
    private const double AfterDrift = 0.9;

    public IdentifyResult Execute()
    {
        work.Report(0);
        Core.Request request = options.ToRequest();
        string[] outputs = options.Forgetting is null ? [WrittenJob.FileName] : [WrittenJob.FileName, Drift.FileName];
        ResultFolder? folder = ResultFolder.For(options.Directory, [.. options.Data, options.ValidationFile], outputs);
        using PlantRecord files = Open(options.Data, DataKeys.FromSettings(options.Settings));
        RecordPart fitting = ReadFittingData(files);
        work.Report(AfterReading);
        Core.Selected selected = Select(request, fitting, files.Name);
        work.Report(AfterSelection);
        Drift? drift = FollowDrift(selected.Model.Orders, fitting, folder);
        var model = new FittedModel(selected, drift, fitting, ReadUnseenData(files, fitting));
        string jobText = new IdentifiedJob(model, options, files).Text();
        IdentifyResult result = ResultOf(model, jobText, folder);
        folder?.Job.Write(jobText);
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static Quantity[] WithErrors(double[] values, double[] errors) =>
        [.. values.Zip(errors, (value, error) => new Quantity(value, error))];

    private PlantRecord Open(IReadOnlyList<string> paths, DataOptions reading) =>
        new(paths, reading, wanted: [options.Output, .. options.Inputs]);

    private RecordPart ReadFittingData(PlantRecord files)
    {
        var grid = new GridRecord(files, options, work.Part(0, AfterReading));
        double share = options.Train ?? (options.ValidationFile is null ? UsualTrainingShare : 1);
        int fittedRows = (int)(grid.Times.Length * share);
        var record = Core.Record.Create(grid.Output, grid.Inputs, grid.Breaks, fittedRows);
        return new(grid, record, new(0, fittedRows));
    }

    private RecordPart ReadUnseenData(PlantRecord fitted, RecordPart fitting)
    {
        if (options.ValidationFile is not { } path)
        {
            return fitting with { Rows = new(fitting.Rows.Stop, fitting.Grid.Times.Length) };
        }

        // A shorter file may not show the order of its dates.
        DataOptions reading = fitted.Options with { Dates = fitted.Options.Dates ?? fitted.Dates };
        using PlantRecord file = Open([path], reading);
        var grid = new GridRecord(file, options, work.Part(AfterDrift, 1));
        if (Math.Abs((grid.Step / fitting.Grid.Step) - 1) > StepTolerance)
        {
            throw new InputException(
                $"{path}: Its rows are {Wording.Show(grid.Step)} apart, and those of {fitted.Name} "
                    + $"{Wording.Show(fitting.Grid.Step)}. Put both on one grid with data.resample."
            );
        }

        return new(grid, fitting.Record.Alike(grid.Output, grid.Inputs, grid.Breaks), new(0, grid.Times.Length));
    }

    private Core.Selected Select(Core.Request request, RecordPart fitting, string recordName)
    {
        try
        {
            return Core.Selection.select(work.ForEach, request, fitting.Record, fitting.Rows.Stop);
        }
        catch (Core.ProblemException problem)
        {
            throw new InputException($"{recordName}: {problem.Message}");
        }
    }

    private Drift? FollowDrift(Core.Orders orders, RecordPart fitting, ResultFolder? folder)
    {
        if (options.Forgetting is not { } forgetting)
        {
            return null;
        }

        var drift = new Drift(orders, forgetting, options.Inputs, fitting.Record, fitting.Rows.Stop);
        void Follow(TimeTable? table) => drift.Follow(fitting.Grid.Times, table, work.Part(AfterSelection, AfterDrift));
        if (folder is null)
        {
            Follow(table: null);
        }
        else
        {
            folder.WriteCsv(Drift.FileName, csv => Follow(new(csv, fitting.Grid.Clock, ["time", .. drift.Names])));
        }

        return drift;
    }

    private IdentifyResult ResultOf(FittedModel model, string jobText, ResultFolder? folder)
    {
        Core.Polynomials polynomials = model.Polynomials;
        RecordPart fitting = model.Fitting;
        Core.Precision precision = Core.AssessmentModule.precision(polynomials, fitting.Record, fitting.Rows);
        Core.Polynomials errors = Core.Arx.ofPlant(polynomials.Orders, precision.Plant);
        IdentifiedInput InputOf(string name, int u)
        {
            Core.InputRank rank = model.Selected.Ranks.First(each => each.Input == u);
            return new(name)
            {
                B = WithErrors(polynomials.B(u), errors.B(u)),
                Delay = polynomials.Orders.Delays[u],
                Gain = new(precision.Gains[u], precision.GainErrors[u]),
                Correlation = rank.Correlation,
                Lag = rank.Lag,
            };
        }

        var words = new ModelFindings(model, options);
        IReadOnlyList<string> validationNotes = options.ValidationFile is null ? [] : model.Unseen.Grid.Data.Notes;
        string[] jobNotes = folder?.Job.KeepEarlier() ?? [];
        return new(options.Output, new(model.Fit))
        {
            JobText = jobText,
            Structure = (ModelStructure)polynomials.Structure,
            Step = fitting.Grid.Step,
            Offset = new(Core.PolynomialsModule.offset(polynomials, fitting.Record), precision.Plant[0]),
            A = WithErrors(polynomials.A, errors.A),
            Inputs = [.. options.Inputs.Select(InputOf)],
            C = polynomials.C,
            D = polynomials.D,
            NoiseStd = model.NoiseStd,
            Poles = model.Poles,
            IsStable = model.IsStable,
            Validation = model.Validation is { } validation ? new(validation) : null,
            RowsUsed = model.Selected.Rows,
            Candidates = [.. model.Selected.Candidates.Select(ModelCandidate.Of)],
            Forgetting = model.Drift is { } drift ? (drift.Forgetting, drift.OneStep) : null,
            Accuracy = words.Accuracy(),
            Findings = [.. words.Findings()],
            Notes = [.. fitting.Grid.Data.Notes, .. validationNotes, .. words.Warnings(), .. jobNotes],
            Data = fitting.Grid.Data,
            Clock = model.Unseen.Grid.Clock,
            Charts = ModelCharts.Of(model, options),
        };
    }
}
