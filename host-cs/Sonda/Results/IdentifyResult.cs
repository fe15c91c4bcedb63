using System.Numerics;

namespace Sonda;

/// <summary>The form of an identified model.</summary>
public enum ModelStructure
{
    /// <summary>Equation error, by least squares.</summary>
    Arx,

    /// <summary>Equation error with a moving average.</summary>
    Armax,

    /// <summary>Output error: fitted on the free run, with an autoregression for what that leaves.</summary>
    Oe,

    /// <summary>For each input a gain, time constants and a dead time.</summary>
    Process,
}

/// <summary>
/// An identified model, y[k] = Offset + sum A[i] y[k-1-i] + sum B[i] u[k-Delay-i] over the inputs, and how good it is.
/// Each coefficient has its standard error. A process model has <see cref="IdentifiedInput.Process"/> in their place.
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

    /// <summary>The form of the model.</summary>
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
    public IReadOnlyList<IdentifiedInput> Ranking =>
        [.. Inputs.OrderByDescending(input => Math.Abs(input.Correlation))];

    /// <summary>The standard deviation of the white noise that no input explains.</summary>
    public double NoiseStd { get; internal init; }

    /// <summary>The largest first.</summary>
    public IReadOnlyList<Complex> Poles { get; internal init; } = [];

    /// <summary>Whether all the poles lie inside the unit circle.</summary>
    public bool IsStable { get; internal init; }

    /// <summary>Whether the output integrates, as a level does. It then has no steady gain.</summary>
    public bool Integrates { get; internal init; }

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

    /// <summary>The forms that were tried for each input of a process model.</summary>
    internal IReadOnlyList<ProcessTrial> Forms { get; init; } = [];

    internal ModelHeadlines Headlines { get; init; } = new(null, null, "", null);
}

/// <summary>The findings that a report puts first. Those that do not apply are null.</summary>
internal sealed record ModelHeadlines(string? Feedback, string? Integration, string Accuracy, string? NarrowBand);

/// <summary>A model that the search tried. Nb and Delays have a number for each input.</summary>
internal sealed record ModelCandidate(ModelStructure Structure, int Na, int[] Nb, int[] Delays, double HeldOut)
{
    public static ModelCandidate Of(Core.Candidate tried) =>
        new((ModelStructure)tried.Structure, tried.Orders.Na, tried.Orders.Nb, tried.Orders.Delays, tried.HeldOut);
}

/// <summary>One input's part in an identified model.</summary>
public sealed class IdentifiedInput
{
    internal IdentifiedInput(string name, Core.InputRank rank, bool isUnderFeedback)
    {
        Name = name;
        Correlation = rank.Correlation;
        Lag = rank.Lag;
        IsUnderFeedback = isUnderFeedback;
    }

    /// <summary>The signal's name.</summary>
    public string Name { get; }

    /// <summary>Its coefficients; none if it was left out.</summary>
    public IReadOnlyList<Quantity> B { get; internal init; } = [];

    /// <summary>The rows before it acts.</summary>
    public int Delay { get; internal init; }

    /// <summary>Its part in a process model; null in other structures, or if it was left out.</summary>
    public ProcessResponse? Process { get; internal init; }

    /// <summary>Whether the output moves it, as through a controller. The model may then be the controller's.</summary>
    public bool IsUnderFeedback { get; }

    /// <summary>The lasting change of the output for a step of 1; NaN if the output integrates it.</summary>
    public Quantity Gain { get; internal init; }

    /// <summary>Its strongest correlation with the output, which is found <see cref="Lag"/> rows later.</summary>
    public double Correlation { get; }

    /// <summary>In rows.</summary>
    public int Lag { get; }
}

/// <summary>How well an identified model does on some rows. An NRMSE of 1 is no better than the mean.</summary>
public sealed class ModelScore
{
    /// <summary>An NRMSE from here up is as good as 1.</summary>
    private const double UselessNrmse = 0.97;

    /// <summary>A band that holds less misses three times as often as it should.</summary>
    private const double LowCoverage = 0.85;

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

    /// <summary>If the rows are nearly flat: the free run's RMS error, over the fitting data's deviation.</summary>
    internal double? FlatError { get; init; }

    internal bool BeatsTheMean => (FlatError ?? FreeRun) < UselessNrmse;

    internal bool HasLowCoverage => Coverage < LowCoverage;
}
