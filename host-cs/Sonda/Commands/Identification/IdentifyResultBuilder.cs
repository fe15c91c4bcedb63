namespace Sonda;

/// <summary>Makes the result of an identification from its model.</summary>
internal sealed class IdentifyResultBuilder(
    IdentifyOptions options,
    RecordFindings record,
    IdentifiedJob job,
    ResultFolder? folder
)
{
    /// <param name="model">An ARX, ARMAX or output-error model.</param>
    /// <param name="level">A process model, if one shows that the output integrates.</param>
    public IdentifyResult Of(FittedModel model, FittedProcess? level)
    {
        Core.Polynomials polynomials = model.Polynomials;
        AssessedModel assessed = model.Assessed;
        RecordPart fitting = assessed.Fitting;
        Core.Precision precision = Core.AssessmentModule.precision(polynomials, fitting.Record, fitting.Rows);
        Core.Polynomials errors = Core.Arx.ofPlant(polynomials.Orders, precision.Plant);
        IdentifiedInput InputOf(Core.InputRank rank)
        {
            int u = rank.Input;
            bool hasGain = level is null || !assessed.Used.Contains(u);
            return new(options.Inputs[u], rank, record.IsUnderFeedback(u))
            {
                B = WithErrors(polynomials.B(u), errors.B(u)),
                Delay = polynomials.Orders.Delays[u],
                Gain = hasGain ? new(precision.Gains[u], precision.GainErrors[u]) : ProcessResponse.Absent,
            };
        }

        var scores = new ScoreFindings(assessed, options);
        string[] form = [.. ModelFindings.Of(model, level, options)];
        return new(options.Output, new(assessed.Fit))
        {
            JobText = job.Text(model),
            Structure = (ModelStructure)polynomials.Structure,
            Step = fitting.Grid.Step,
            Offset = new(Core.PolynomialsModule.offset(polynomials, fitting.Record), precision.Plant[0]),
            A = WithErrors(polynomials.A, errors.A),
            Inputs = [.. model.Selected.Ranks.Select(InputOf)],
            C = polynomials.C,
            D = polynomials.D,
            NoiseStd = model.NoiseStd,
            Poles = model.Poles,
            IsStable = model.IsStable,
            Integrates = level is not null,
            Validation = assessed.Validation is null ? null : assessed.Score(),
            RowsUsed = model.Selected.Rows,
            Candidates = [.. model.Selected.Candidates.Select(ModelCandidate.Of)],
            Forgetting = model.Drift is { } drift ? (drift.Forgetting, drift.OneStep) : null,
            Headlines = new(record.Feedback(), level is null ? null : form[0], scores.Accuracy(), scores.NarrowBand()),
            Findings = [.. record.First(), .. form, .. scores.Findings(), .. model.Drift?.Findings() ?? []],
            Notes = NotesOn(assessed, model.Selected.Ranks),
            Data = fitting.Grid.Data,
            Clock = assessed.Unseen.Grid.Clock,
            Skipped = assessed.Unseen.Grid.InvalidPeriods,
            Plots = ModelCharts.Of(assessed, options, model.Drift?.Charts ?? []),
        };
    }

    public IdentifyResult Of(FittedProcess model, Core.InputRank[] ranks, AssessedModel assessed)
    {
        IdentifiedInput InputOf(Core.InputRank rank)
        {
            ProcessResponse? response = model.ResponseTo(rank.Input);
            return new(options.Inputs[rank.Input], rank, record.IsUnderFeedback(rank.Input))
            {
                Process = response,
                Delay = response?.Delay ?? 0,
                Gain = response switch
                {
                    null => default,
                    { Form: ProcessForm.Integrator or ProcessForm.LaggedIntegrator } => ProcessResponse.Absent,
                    _ => response.Gain,
                },
            };
        }

        ProcessTrial TrialOf(Core.FormTrial trial) =>
            new(options.Inputs[trial.Input], (ProcessForm?)trial.Form, trial.Excess);

        var scores = new ScoreFindings(assessed, options);
        var words = new ProcessFindings(model, options);
        GridRecord grid = model.Fitting.Grid;
        return new(options.Output, new(assessed.Fit))
        {
            JobText = job.Text(model, words.Responses()),
            Structure = ModelStructure.Process,
            Step = grid.Step,
            Offset = ProcessResponse.Absent,
            Inputs = [.. ranks.Select(InputOf)],
            C = model.Model.Noise.C,
            D = model.Model.Noise.D,
            NoiseStd = model.NoiseStd,
            Poles = model.Poles,
            IsStable = !model.Model.Integrates,
            Integrates = model.Model.Integrates,
            Validation = assessed.Validation is null ? null : assessed.Score(),
            RowsUsed = model.RowsUsed,
            Forms = [.. model.Trials.Select(TrialOf)],
            Headlines = new(record.Feedback(), Integration: null, scores.Accuracy(), scores.NarrowBand()),
            Findings = [.. record.First(), .. words.Responses(), .. words.Doubts(), .. scores.Findings()],
            Notes = NotesOn(assessed, ranks),
            Data = grid.Data,
            Clock = assessed.Unseen.Grid.Clock,
            Skipped = assessed.Unseen.Grid.InvalidPeriods,
            Plots = [.. ModelCharts.Of(assessed, options, drift: []), .. ModelCharts.StepResponses(model, options)],
        };
    }

    private static Quantity[] WithErrors(double[] values, double[] errors) =>
        [.. values.Zip(errors, (value, error) => new Quantity(value, error))];

    private string[] NotesOn(AssessedModel assessed, Core.InputRank[] ranks) =>
        [
            .. assessed.Fitting.Grid.Notes,
            .. options.ValidationFile is null ? [] : assessed.Unseen.Grid.Notes,
            .. record.Warnings(ranks, assessed.Used),
            .. folder?.Job.KeepEarlier() ?? [],
        ];
}
