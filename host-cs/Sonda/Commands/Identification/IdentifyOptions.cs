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

    /// <summary>Searches every delay up to this. By default, up to 20 rows, or around a longer lag that the data shows.</summary>
    public int? MaxDelay { get; init; }

    /// <summary>What chooses an ARX model's orders.</summary>
    public OrderCriterion Criterion { get; init; }

    /// <summary>The share of the rows to fit to; the rest validate. By default 0.5, or 1 with a validation file.</summary>
    public double? Train { get; init; }

    /// <summary>A second plant file to validate on.</summary>
    public string? ValidationFile { get; init; }

    /// <summary>Fits an ARX model by recursive least squares, in which each row weighs this much of the next.</summary>
    public double? Forgetting { get; init; }

    /// <summary>Keys of <c>[data]</c>, as <c>--set</c> takes them. They are copied into the job.</summary>
    public IReadOnlyList<string> Settings { get; init; } = [];

    internal Core.Request ToRequest()
    {
        static int? Within(string flag, int? value, int most) =>
            value is null || (value >= 0 && value <= most)
                ? value
                : throw new InputException($"{flag} is {value}. Give a number from 0 to {most}.");
        int[] Each(string flag, IReadOnlyList<int> values, int most) =>
            values.Count <= 1 || values.Count == Inputs.Count
                ?
                [
                    .. Enumerable
                        .Range(0, values.Count == 0 ? 0 : Inputs.Count)
                        .Select(u => Within(flag, values[values.Count == 1 ? 0 : u], most) ?? 0),
                ]
                : throw new InputException(
                    $"{flag} has {values.Count} numbers for {Wording.Count(Inputs.Count, "input")}. Give one for all, or one for each."
                );

        string? fault =
            Inputs.Count is 0 or > 100 ? "Name from 1 to 100 inputs."
            : Train is not (null or (> 0 and <= 1))
                ? $"--train is {Wording.Show(Train.Value)}. Give a share above 0 and at most 1."
            : Forgetting is not null && Structure is not (null or ModelStructure.Arx)
                ? "--forgetting fits an ARX model. Leave --structure out."
            : Nc is not null && Structure is not (null or ModelStructure.Armax) ? "--nc is for --structure armax."
            : null;
        return fault is not null
            ? throw new InputException(fault)
            : new(
                (Core.Structure?)(Forgetting is null ? Structure : ModelStructure.Arx),
                Within("--na", Na, 60),
                Within("--nc", Nc, 20),
                Each("--nb", Nb, 60),
                Each("--delay", Delays, 400),
                Within("--max-delay", MaxDelay, 400),
                Criterion == OrderCriterion.Bic
            );
    }
}
