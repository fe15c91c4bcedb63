namespace Sonda;

/// <summary>An ARX, ARMAX or output-error model, and how well it does.</summary>
internal sealed class FittedModel
{
    /// <summary>A lag of more than this share of the fitting data may be an integrator that noise has bent.</summary>
    private const double SlowShare = 0.03;

    /// <summary>In a record of more rows the pole is surer, and the test for an integrator takes seconds.</summary>
    private const int LongRecord = 2000;
    private const double SlowShareOfLong = 0.1;

    /// <param name="selected">The search's choice.</param>
    /// <param name="drift">If given, its model and its rows count in place of the search's.</param>
    /// <param name="fitting">The fitting data.</param>
    /// <param name="unseen">The rows to validate on; there may be none.</param>
    public FittedModel(Core.Selected selected, Drift? drift, RecordPart fitting, RecordPart unseen)
    {
        Selected = selected;
        Drift = drift;
        Polynomials = drift?.Model ?? selected.Model;
        RecordPart weighed = drift is null ? fitting : fitting with { Rows = drift.Remembered };
        double heldOutNoise = drift is null ? selected.HeldOutNoise : 0;
        NoiseStd = Core.AssessmentModule.noiseLevel(Polynomials, weighed.Record, weighed.Rows, heldOutNoise);
        Core.Assessment? validation = unseen.Rows.Stop > unseen.Rows.First ? Assess(unseen) : null;
        int[] used = [.. Polynomials.Orders.Nb.Index().Where(count => count.Item > 0).Select(count => count.Index)];
        Assessed = new(weighed, Assess(weighed), unseen, validation is { Rows: > 1 } ? validation : null, used);
        Poles = Core.PolynomialsModule.poles(Polynomials.A);
    }

    public Core.Selected Selected { get; }

    public Drift? Drift { get; }

    public Core.Polynomials Polynomials { get; }

    public double NoiseStd { get; }

    public AssessedModel Assessed { get; }

    /// <summary>The largest first.</summary>
    public System.Numerics.Complex[] Poles { get; }

    public bool IsStable => Poles.All(pole => pole.Magnitude < 1);

    /// <summary>Whether a pole is close to 1. A lag of T rows has the pole exp(-1 / T).</summary>
    public bool MayIntegrate =>
        Drift is null && Assessed.Used.Length > 0 && Poles.Any(pole => (pole - 1).Magnitude * SlowLag < 1);

    /// <summary>In rows.</summary>
    private double SlowLag => Selected.Rows * (Selected.Rows > LongRecord ? SlowShareOfLong : SlowShare);

    private Core.Assessment Assess(RecordPart part) =>
        Core.AssessmentModule.assess(Polynomials, part.Record, part.Rows, NoiseStd);
}
