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

    /// <summary>The test for an integrator takes time, so it has only the inputs that correlate most.</summary>
    private const int MostLevelInputs = 4;

    public IdentifyResult Execute()
    {
        work.Report(0);
        Core.Request request = options.ToRequest();
        string[] outputs = options.Forgetting is null ? [WrittenJob.FileName] : [WrittenJob.FileName, Drift.FileName];
        ResultFolder? folder = ResultFolder.For(options.Directory, [.. options.Data, options.ValidationFile], outputs);
        using PlantRecord files = Open(options.Data, DataKeys.FromSettings(options.Settings));
        RecordPart fitting = ReadFittingData(files);
        work.Report(AfterReading);
        var record = new RecordFindings(fitting, options, work);
        var builder = new IdentifyResultBuilder(options, record, new(options, files, fitting.Grid), folder);
        IdentifyResult result;
        if (options.Structure == ModelStructure.Process)
        {
            Core.InputRank[] ranks = Core.Selection.rank(fitting.Record, fitting.Rows.Stop);
            FittedProcess model = Refusing(files, fitting, () => FitProcess(fitting, ranks, record));
            work.Report(AfterSelection);
            AssessedModel assessed = options.ValidatesByHalves
                ? model.AssessByHalves()
                : model.AssessOn(ReadUnseenData(files, fitting));
            result = builder.Of(model, ranks, assessed);
        }
        else
        {
            Core.Selected selected = Refusing(files, fitting, () =>
                Core.Selection.select(work.ForEach, request, fitting.Record, fitting.Rows.Stop)
            );
            work.Report(AfterSelection);
            Drift? drift = FollowDrift(selected.Model.Orders, fitting, folder);
            var model = new FittedModel(selected, drift, fitting, ReadUnseenData(files, fitting));
            result = builder.Of(model, FindIntegrator(model, record));
        }

        folder?.Job.Write(result.JobText);
        return Conclusion.Of(result, folder, options.Logger, work);
    }

    /// <summary>Makes an error of the core's refusal, with what advice the record gives.</summary>
    private static T Refusing<T>(PlantRecord files, RecordPart fitting, Func<T> fit)
    {
        try
        {
            return fit();
        }
        catch (Core.ProblemException problem)
        {
            RecordPart whole = fitting with { Rows = new(0, fitting.Record.Length) };
            int[] inputs = [.. Enumerable.Range(0, fitting.Record.Inputs.Length)];
            bool movesLater =
                inputs.All(u => fitting.InputDeviation(u) == 0) && inputs.Any(u => whole.InputDeviation(u) > 0);
            string advice = fitting.Grid switch
            {
                { HasSparseOutput: true } => $" {GridRecord.SparseAdvice}",
                _ when movesLater =>
                    " They move in the later rows: raise --train, or for a step test use --structure process.",
                { ValidNote: { } note } => $" {note}",
                _ => "",
            };
            throw new InputException($"{files.Name}: {problem.Message}{advice}");
        }
    }

    private PlantRecord Open(IReadOnlyList<string> paths, DataOptions reading) =>
        new(paths, reading, wanted: [options.Output, .. options.Inputs]);

    private RecordPart ReadFittingData(PlantRecord files)
    {
        var grid = new GridRecord(files, options, work.Part(0, AfterReading));
        bool fitsAll = options.ValidationFile is not null || options.ValidatesByHalves;
        int fittedRows = grid.RowAtShare(options.Train ?? (fitsAll ? 1 : UsualTrainingShare));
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

    private FittedProcess FitProcess(RecordPart fitting, Core.InputRank[] ranks, RecordFindings record)
    {
        Core.Selection.requireMovement(ranks, fitting.Record, fitting.Rows);
        int[] moving = [.. ranks.Where(rank => !rank.IsConstant).Select(rank => rank.Input)];
        return new(fitting, ranks, new(moving, options.MaxDelay, allowsSameRow: record.IsOpenLoop), work);
    }

    /// <summary>A process model of the whole record, if the model may integrate and that one does.</summary>
    private FittedProcess? FindIntegrator(FittedModel model, RecordFindings record)
    {
        if (!model.MayIntegrate)
        {
            return null;
        }

        Core.InputRank[] ranks = model.Selected.Ranks;
        int[] inputs =
        [
            .. model.Assessed.Used.OrderByDescending(u => Math.Abs(ranks[u].Correlation)).Take(MostLevelInputs),
        ];
        RecordPart whole = model.Assessed.Fitting with { Rows = new(0, model.Assessed.Fitting.Record.Length) };
        if (Core.ReadingsModule.within(whole.Record, inputs, whole.Rows, 0).Count < Core.ProcessSearch.FewestReadings)
        {
            return null;
        }

        var process = new FittedProcess(whole, ranks, new(inputs, options.MaxDelay, record.IsOpenLoop), work);
        return process.Model.Integrates ? process : null;
    }
}
