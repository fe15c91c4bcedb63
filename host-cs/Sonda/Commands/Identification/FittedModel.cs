namespace Sonda;

/// <summary>Some rows of a record, as the file has them and as the core does.</summary>
/// <param name="Grid">Has the times.</param>
/// <param name="Record">Centred on the means of the fitting data.</param>
/// <param name="Rows">Those that are meant.</param>
internal sealed record RecordPart(GridRecord Grid, Core.Record Record, Core.Stretch Rows);

/// <summary>An identified model, and how it does on the fitting data and on rows that it has not seen.</summary>
internal sealed class FittedModel
{
    /// <param name="selected">The search's choice.</param>
    /// <param name="drift">If given, its model and its rows count in place of the search's.</param>
    /// <param name="fitting">The fitting data.</param>
    /// <param name="unseen">The rows to validate on; there may be none.</param>
    public FittedModel(Core.Selected selected, Drift? drift, RecordPart fitting, RecordPart unseen)
    {
        Selected = selected;
        Drift = drift;
        Polynomials = drift?.Model ?? selected.Model;
        Fitting = drift is null ? fitting : fitting with { Rows = drift.Remembered };
        Unseen = unseen;
        double heldOutNoise = drift is null ? selected.HeldOutNoise : 0;
        NoiseStd = Core.AssessmentModule.noiseLevel(Polynomials, Fitting.Record, Fitting.Rows, heldOutNoise);
        Fit = Assess(Fitting);
        Core.Assessment? validation = unseen.Rows.Stop > unseen.Rows.First ? Assess(unseen) : null;
        Validation = validation is { Rows: > 1 } ? validation : null;
        Poles = Core.PolynomialsModule.poles(Polynomials.A);
    }

    public Core.Selected Selected { get; }

    public Drift? Drift { get; }

    public Core.Polynomials Polynomials { get; }

    public RecordPart Fitting { get; }

    public RecordPart Unseen { get; }

    public double NoiseStd { get; }

    public Core.Assessment Fit { get; }

    /// <summary>Null if there are too few unseen rows.</summary>
    public Core.Assessment? Validation { get; }

    /// <summary>The fairest assessment that there is.</summary>
    public Core.Assessment Judged => Validation ?? Fit;

    /// <summary>The largest first.</summary>
    public System.Numerics.Complex[] Poles { get; }

    public bool IsStable => Poles.All(pole => pole.Magnitude < 1);

    public bool Uses(int input) => Polynomials.Orders.Nb[input] > 0;

    private Core.Assessment Assess(RecordPart part) =>
        Core.AssessmentModule.assess(Polynomials, part.Record, part.Rows, NoiseStd);
}
