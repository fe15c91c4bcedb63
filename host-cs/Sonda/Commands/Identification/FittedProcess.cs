using System.Numerics;

namespace Sonda;

/// <summary>A process model: each input's gain, time constants and dead time, and how well they do.</summary>
internal sealed class FittedProcess
{
    private readonly Core.ProcessChoice _choice;
    private readonly int[] _moving;

    /// <param name="fitting">The fitting data.</param>
    /// <param name="ranks">Of every input.</param>
    /// <param name="request">What to search.</param>
    /// <param name="work">Lends its threads.</param>
    public FittedProcess(RecordPart fitting, Core.InputRank[] ranks, Core.ProcessRequest request, WorkProgress work)
    {
        Fitting = fitting;
        _moving = request.Inputs;
        _choice = Core.ProcessSearch.select(work.ForEach, request, ranks, fitting.Record, fitting.Rows);
        Figures = [.. Core.ProcessPrecision.figures(_choice.Fit).OrderBy(figures => figures.Transfer.Input)];
        NoiseStd = Core.ProcessAssessment.noiseLevel(_choice.Fit, fitting.Rows);
    }

    public RecordPart Fitting { get; }

    public Core.ProcessModel Model => _choice.Fit.Model;

    /// <summary>Of the inputs that it uses, with time in rows.</summary>
    public Core.TransferFigures[] Figures { get; }

    public double NoiseStd { get; }

    public int RowsUsed => _choice.Fit.Readings.Count;

    public IEnumerable<Core.FormTrial> Trials => _choice.Trials.OrderBy(trial => trial.Input);

    /// <summary>The longest dead time that was searched, in rows.</summary>
    public double LatestDeadTime => _choice.Latest;

    /// <summary>Of the sampled model, the largest first.</summary>
    public Complex[] Poles =>
        [
            .. Model
                .Terms.SelectMany(term => Core.PolynomialsModule.poles(Core.TransferModule.sample(term).A))
                .Concat(Model.Integrates ? [Complex.One] : [])
                .OrderByDescending(pole => pole.Magnitude),
        ];

    private int[] Used => [.. Figures.Select(figures => figures.Transfer.Input)];

    /// <summary>Null for an input that was left out.</summary>
    public ProcessResponse? ResponseTo(int input) =>
        Array.Find(Figures, figures => figures.Transfer.Input == input) is { } found
            ? new(found, Fitting.Grid.Step)
            : null;

    public Core.Realisation Realise(string[] identifiers) =>
        Core.ProcessEquations.realise(_choice.Fit, Fitting.Rows, identifiers, NoiseStd);

    public AssessedModel AssessOn(RecordPart unseen) => Assess(unseen, Model, NoiseStd);

    /// <summary>
    /// The model has seen every row. So its forms are fitted again to the first half, and scored on the second, if
    /// every input moves in both.
    /// </summary>
    public AssessedModel AssessByHalves()
    {
        int middle = Fitting.Grid.RowAtShare(0.5);
        RecordPart first = Fitting with { Rows = new(0, middle) };
        RecordPart second = Fitting with { Rows = new(middle, Fitting.Rows.Stop) };
        bool MovesInBoth(int input) =>
            Math.Min(first.InputDeviation(input), second.InputDeviation(input))
            > AssessedModel.FlatShare * Fitting.InputDeviation(input);

        Core.Readings readings = ReadingsOf(first);
        if (!Used.All(MovesInBoth) || readings.Count < 2 * Core.ProcessSearch.FewestReadings)
        {
            return AssessOn(Fitting with { Rows = new(Fitting.Rows.Stop, Fitting.Rows.Stop) });
        }

        Core.ProcessFit half = Core.ProcessSearch.refit(_choice.Latest, readings, Model);
        return Assess(second, half.Model, Core.ProcessAssessment.noiseLevel(half, first.Rows));
    }

    private Core.Readings ReadingsOf(RecordPart part) =>
        Core.ReadingsModule.within(part.Record, _moving, part.Rows, _choice.Fit.Readings.Lead);

    private AssessedModel Assess(RecordPart unseen, Core.ProcessModel validated, double noise)
    {
        Core.Assessment fit = Core.ProcessAssessment.assess(Model, _choice.Fit.Readings, Fitting.Rows, NoiseStd);
        Core.Readings readings = ReadingsOf(unseen);

        // That the fitting data starts at rest says nothing of other rows.
        var unsettled = new Core.ProcessModel(validated.Terms, validated.Noise, startsAtRest: false, validated.Offset);
        Core.Assessment? validation =
            readings.Count > 1 ? Core.ProcessAssessment.assess(unsettled, readings, unseen.Rows, noise) : null;
        return new(Fitting, fit, unseen, validation, Used);
    }
}
