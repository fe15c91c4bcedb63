using System.Numerics;

namespace Sonda;

/// <summary>The form of an identified model's noise.</summary>
public enum ModelStructure
{
    /// <summary>Equation error, by least squares.</summary>
    Arx,

    /// <summary>Equation error with a moving average.</summary>
    Armax,

    /// <summary>Output error: fitted on the free run, with an autoregression for what that leaves.</summary>
    Oe,
}

/// <summary>
/// An identified model, y[k] = Offset + sum A[i] y[k-1-i] + sum B[i] u[k-Delay-i] over the inputs, and how good it is.
/// Each coefficient has its standard error.
/// </summary>
public sealed class IdentifyResult : JobResult
{
    internal IdentifyResult(string output, ModelScore fit)
        : base("identify", job: null)
    {
        Output = output;
        Fit = fit;
    }

    /// <summary>The signal that is modelled.</summary>
    public string Output { get; }

    /// <summary>The job.toml of the soft sensor. Without a folder for it, the paths of its data are full.</summary>
    public string JobText { get; internal init; } = "";

    /// <summary>The form of the noise.</summary>
    public ModelStructure Structure { get; internal init; }

    /// <summary>The time from one row to the next: in seconds, if the data has stamps.</summary>
    public double Step { get; internal init; }

    /// <summary>The constant term.</summary>
    public Quantity Offset { get; internal init; }

    /// <summary>The coefficients of the past outputs.</summary>
    public IReadOnlyList<Quantity> A { get; internal init; } = [];

    /// <summary>Each input that was offered, in that order.</summary>
    public IReadOnlyList<IdentifiedInput> Inputs { get; internal init; } = [];

    /// <summary>The same, with those first that correlate most with the output.</summary>
    public IEnumerable<IdentifiedInput> Ranking => Inputs.OrderByDescending(input => Math.Abs(input.Correlation));

    /// <summary>The standard deviation of the white noise that no input explains.</summary>
    public double NoiseStd { get; internal init; }

    /// <summary>The largest first.</summary>
    public IReadOnlyList<Complex> Poles { get; internal init; } = [];

    /// <summary>Whether all the poles lie inside the unit circle.</summary>
    public bool IsStable { get; internal init; }

    /// <summary>How well it does on the fitting data, which flatters it.</summary>
    public ModelScore Fit { get; }

    /// <summary>How well it does on rows that it has not seen; null if there are none.</summary>
    public ModelScore? Validation { get; internal init; }

    /// <summary>The noise's moving average.</summary>
    internal IReadOnlyList<double> C { get; init; } = [];

    /// <summary>The noise's autoregression.</summary>
    internal IReadOnlyList<double> D { get; init; } = [];

    /// <summary>The rows of the fitting data that had every lag that the model needs.</summary>
    internal int RowsUsed { get; init; }

    internal IReadOnlyList<ModelCandidate> Candidates { get; init; } = [];

    /// <summary>The forgetting factor, and the NRMSE on the later rows while it goes on learning.</summary>
    internal (double Factor, double OneStep)? Forgetting { get; init; }

    /// <summary>The finding that gives the model's errors.</summary>
    internal string Accuracy { get; init; } = "";
}

/// <summary>A model that the search tried. Nb and Delays have a number for each input.</summary>
internal sealed record ModelCandidate(ModelStructure Structure, int Na, int[] Nb, int[] Delays, double HeldOut)
{
    public static ModelCandidate Of(Core.Candidate tried) =>
        new((ModelStructure)tried.Structure, tried.Orders.Na, tried.Orders.Nb, tried.Orders.Delays, tried.HeldOut);
}

/// <summary>One input's part in an identified model.</summary>
public sealed class IdentifiedInput
{
    internal IdentifiedInput(string name) => Name = name;

    /// <summary>The signal's name.</summary>
    public string Name { get; }

    /// <summary>Its coefficients; none if it was left out.</summary>
    public IReadOnlyList<Quantity> B { get; internal init; } = [];

    /// <summary>The rows before it acts.</summary>
    public int Delay { get; internal init; }

    /// <summary>The lasting change of the output for a step of 1.</summary>
    public Quantity Gain { get; internal init; }

    /// <summary>Its strongest correlation with the output, which is found <see cref="Lag"/> rows later.</summary>
    public double Correlation { get; internal init; }

    /// <summary>In rows.</summary>
    public int Lag { get; internal init; }
}

/// <summary>How well an identified model does on some rows. An NRMSE of 1 is no better than the mean.</summary>
public sealed class ModelScore
{
    /// <summary>An NRMSE from here up is as good as 1.</summary>
    private const double UselessNrmse = 0.97;

    internal ModelScore(Core.Assessment assessment)
    {
        Rows = assessment.Rows;
        FreeRun = assessment.FreeRun;
        OneStep = assessment.OneStep;
        WhitenessP = assessment.WhitenessP;
        Outages = assessment.Outages;
        Coverage = Outages.Select(outage => outage.Coverage).DefaultIfEmpty(double.NaN).Average();
    }

    /// <summary>The number of rows that were scored.</summary>
    public int Rows { get; }

    /// <summary>The NRMSE from the inputs alone.</summary>
    public double FreeRun { get; }

    /// <summary>The NRMSE of the prediction from the readings up to the row before.</summary>
    public double OneStep { get; }

    /// <summary>The p-value of the Ljung-Box test. A small one says that the residuals are not white.</summary>
    public double WhitenessP { get; }

    /// <summary>The share of the readings that the 95% band holds during outages.</summary>
    public double Coverage { get; }

    /// <summary>The errors after outages of each length, from one row up.</summary>
    internal IReadOnlyList<Core.OutageError> Outages { get; }

    internal bool BeatsTheMean => FreeRun < UselessNrmse;
}
