namespace Sonda;

/// <summary>Some rows of a record, as the file has them and as the core does.</summary>
/// <param name="Grid">Has the times.</param>
/// <param name="Record">Centred on the means of the fitting data.</param>
/// <param name="Rows">Those that are meant.</param>
internal sealed record RecordPart(GridRecord Grid, Core.Record Record, Core.Stretch Rows)
{
    public double OutputDeviation => Core.StretchModule.deviation(Rows, Record.Output);

    public double InputDeviation(int input) => Core.StretchModule.deviation(Rows, Record.Inputs[input]);
}

/// <summary>How a model of any structure does on the fitting data, and on rows that it has not seen.</summary>
/// <param name="Fitting">The fitting data.</param>
/// <param name="Fit">The scores there.</param>
/// <param name="Unseen">The rows to validate on; there may be none.</param>
/// <param name="Validation">Null if they are too few.</param>
/// <param name="Used">The inputs that the model uses.</param>
internal sealed record AssessedModel(
    RecordPart Fitting,
    Core.Assessment Fit,
    RecordPart Unseen,
    Core.Assessment? Validation,
    int[] Used
)
{
    /// <summary>A signal is flat in some rows if it varies by less than this share of what it does in others.</summary>
    public const double FlatShare = 0.25;

    /// <summary>The fairest assessment that there is.</summary>
    public Core.Assessment Judged => Validation ?? Fit;

    /// <summary>
    /// Whether the unseen rows hold little but noise, as those after a step test do. No model beats their mean.
    /// </summary>
    public bool IsFlat
    {
        get
        {
            bool IsStill(int input) => Unseen.InputDeviation(input) < FlatShare * Fitting.InputDeviation(input);
            double share = Unseen.OutputDeviation / Fitting.OutputDeviation;
            return Validation is not null && Used.Length > 0 && (share < FlatShare || (share < 1 && Used.All(IsStill)));
        }
    }

    /// <summary>The RMS error of the free run on the unseen rows.</summary>
    public double UnseenError
    {
        get
        {
            var score = new Core.Score();
            for (int k = Unseen.Rows.First; Validation is not null && k < Unseen.Rows.Stop; k++)
            {
                score.Add(0, Validation.Simulated[k], Unseen.Record.Output[k]);
            }

            return score.Rmse;
        }
    }

    /// <summary>The score of <see cref="Judged"/>.</summary>
    public ModelScore Score() => new(Judged) { FlatError = IsFlat ? UnseenError / Fitting.OutputDeviation : null };
}
