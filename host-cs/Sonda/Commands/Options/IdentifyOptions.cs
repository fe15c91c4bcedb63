using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>How a model's size is weighed against its fit.</summary>
public enum OrderCriterion
{
    /// <summary>Akaike's information criterion.</summary>
    Aic,

    /// <summary>The Bayesian information criterion, which prefers smaller models.</summary>
    Bic,
}

/// <summary>What to identify. What is left null or empty is searched.</summary>
public sealed record IdentifyOptions
{
    // Beyond these, a search would take hours, and the number is most likely a slip.
    private const int MostInputs = 100;
    private const int MostProcessInputs = 12;
    private const int MostCoefficients = 60;
    private const int MostNoiseCoefficients = 20;
    private const int LongestDelay = 400;

    /// <summary>The plant files, which are merged by time.</summary>
    public IReadOnlyList<string> Data { get; init; } = [];

    /// <summary>The folder for job.toml and summary.json. By default nothing is written.</summary>
    public string? Directory { get; init; }

    /// <summary>Takes the result's notes.</summary>
    public ILogger? Logger { get; init; }

    /// <summary>The signal to model.</summary>
    public required string Output { get; init; }

    /// <summary>The signals that may drive it.</summary>
    public required IReadOnlyList<string> Inputs { get; init; }

    /// <summary>By default, the one that bridges outages best on a part held out of the fitting data.</summary>
    public ModelStructure? Structure { get; init; }

    /// <summary>The number of past outputs.</summary>
    public int? Na { get; init; }

    /// <summary>The number of coefficients: one number for all inputs, or one for each.</summary>
    public IReadOnlyList<int> Nb { get; init; } = [];

    /// <summary>The delay in rows: one number for all inputs, or one for each.</summary>
    public IReadOnlyList<int> Delays { get; init; } = [];

    /// <summary>The order of an ARMAX model's moving average.</summary>
    public int? Nc { get; init; }

    /// <summary>Searches every delay up to this. By default 20 rows, or around a longer lag in the data.</summary>
    public int? MaxDelay { get; init; }

    /// <summary>What chooses an ARX model's orders.</summary>
    public OrderCriterion Criterion { get; init; }

    /// <summary>
    /// The share of rows to fit to; the rest validate. By default 0.5, or 1 with a second file or for a process model.
    /// </summary>
    public double? Train { get; init; }

    /// <summary>A second plant file to validate on.</summary>
    public string? ValidationFile { get; init; }

    /// <summary>Fits ARX by recursive least squares, in which each row weighs this much of the next.</summary>
    public double? Forgetting { get; init; }

    /// <summary>Keys of <c>[data]</c>, as <c>--set</c> takes them. They are copied into the job.</summary>
    public IReadOnlyList<string> Settings { get; init; } = [];

    /// <summary>A step test has no rows to spare, so a process model is fitted to all, and validated apart.</summary>
    internal bool ValidatesByHalves => Structure == ModelStructure.Process && Train is null && ValidationFile is null;

    internal Core.Request ToRequest()
    {
        if (Mistake() is { } mistake)
        {
            throw new InputException(mistake);
        }

        RequireRange("--na", Na, MostCoefficients);
        RequireRange("--nc", Nc, MostNoiseCoefficients);
        int[] nb = ForEachInput("--nb", Nb, MostCoefficients);
        int[] delays = ForEachInput("--delay", Delays, LongestDelay);
        RequireRange("--max-delay", MaxDelay, LongestDelay);
        ModelStructure? structure = Forgetting is null ? Structure : ModelStructure.Arx;
        return new((Core.Structure?)structure, Na, Nc, nb, delays, MaxDelay, Criterion == OrderCriterion.Bic);
    }

    private static void RequireRange(string flag, int? value, int most)
    {
        if (value < 0 || value > most)
        {
            throw new InputException($"{flag} is {value}. Give a number from 0 to {most}.");
        }
    }

    private string? Mistake() =>
        this switch
        {
            { Inputs.Count: 0 or > MostInputs } => $"Name from 1 to {MostInputs} inputs.",
            { Train: { } share and not (> 0 and <= 1) } =>
                $"--train is {Wording.Show(share)}. Give a share above 0 and at most 1.",
            { Forgetting: not null, Structure: not (null or ModelStructure.Arx) } =>
                "--forgetting fits an ARX model. Leave --structure out.",
            { Nc: not null, Structure: not (null or ModelStructure.Armax) } => "--nc is for --structure armax.",
            { Structure: ModelStructure.Process, Inputs.Count: > MostProcessInputs } =>
                $"--structure process takes up to {MostProcessInputs} inputs. For more, use sonda learn.",
            { Structure: ModelStructure.Process } when Na is not null || Nb.Count > 0 || Delays.Count > 0 =>
                "--na, --nb and --delay are not for --structure process. --max-delay bounds its dead times.",
            _ => null,
        };

    /// <summary>None if none is given.</summary>
    private int[] ForEachInput(string flag, IReadOnlyList<int> values, int most)
    {
        if (values.Count > 1 && values.Count != Inputs.Count)
        {
            throw new InputException(
                $"{flag} has {values.Count} numbers for {Wording.Count(Inputs.Count, "input")}. "
                    + "Give one for all, or one for each."
            );
        }

        foreach (int value in values)
        {
            RequireRange(flag, value, most);
        }

        return values is [var forAll] ? [.. Enumerable.Repeat(forAll, Inputs.Count)] : [.. values];
    }
}
