namespace Sonda;

/// <summary>The numbers that fit a record best, and the job that has them.</summary>
public sealed class TuneResult : JobResult
{
    internal TuneResult(JobDefinition job, Model model)
        : base("tune", job) => Model = model;

    /// <summary>The job's model, with the fitted numbers. Of those for each experiment, it has the median.</summary>
    public Model Model { get; }

    /// <summary>The tuned job.toml, with its comments. Without a folder, the paths of its data are full.</summary>
    public string JobText { get; internal init; } = "";

    /// <summary>One for each key that was free, or for each experiment if they have their own.</summary>
    public IReadOnlyList<TunedValue> Values { get; internal init; } = [];

    /// <summary>The names of the batches; none if the record has no batches.</summary>
    public IReadOnlyList<string> Experiments { get; internal init; } = [];

    /// <summary>Of the record, at the fitted numbers.</summary>
    public double LogLikelihood { get; internal init; }

    /// <summary>Of the record, at the job's own numbers.</summary>
    public double StartLogLikelihood { get; internal init; }

    /// <summary>Whether the search reached a maximum.</summary>
    public bool HasConverged { get; internal init; }

    /// <summary>The number of points that the search started from.</summary>
    public int Starts { get; internal init; }

    /// <summary>How many of them led to this fit.</summary>
    public int StartsAtBest { get; internal init; }

    /// <summary>The number of outliers that were left out of the fit.</summary>
    public int ReadingsLeftOut { get; internal init; }

    /// <summary>Whether the tuned filter can be trusted on this record.</summary>
    public Verdict Verdict { get; internal init; }

    /// <summary>The reasons for the verdict, in words.</summary>
    public string VerdictReason { get; internal init; } = "";

    /// <summary>The tuned filter's mean normalised innovation squared for each reading; 1 is ideal.</summary>
    public double MeanNis { get; internal init; }

    internal int Iterations { get; init; }

    internal bool HasExactGradients { get; init; }
}

/// <summary>One fitted number.</summary>
public sealed class TunedValue
{
    internal TunedValue(string key) => Key = key;

    /// <summary>Its key in the job, such as <c>sensors.y.std</c>.</summary>
    public string Key { get; }

    /// <summary>The experiment that it is for; null if all share it.</summary>
    public string? Experiment { get; internal init; }

    /// <summary>As the results call it: the key, or KEY@EXPERIMENT.</summary>
    public string Name => Experiment is null ? Key : $"{Key}@{Experiment}";

    /// <summary>What the job had.</summary>
    public double Start { get; internal init; }

    /// <summary>What fits best.</summary>
    public double Value { get; internal init; }

    /// <summary>From the Fisher information; infinite if the record does not determine the number.</summary>
    public double StandardError { get; internal init; }

    /// <summary>What holds it where it is, besides the record.</summary>
    public TunedBound Bound { get; internal init; }

    /// <summary>
    /// The 95% profile-likelihood interval, if that was asked for. An end that the record leaves open is the bound, or
    /// else 0 or infinite.
    /// </summary>
    public (double Low, double High)? Interval { get; internal init; }

    /// <summary>Of its error with that of each of <see cref="TuneResult.Values"/>; NaN if one has no effect.</summary>
    public IReadOnlyList<double> Correlations { get; internal init; } = [];
}

/// <summary>What holds a fitted number where it is, besides the record.</summary>
public enum TunedBound
{
    /// <summary>Nothing.</summary>
    None = Core.Bound.None,

    /// <summary>Its lower bound.</summary>
    Lower = Core.Bound.Lower,

    /// <summary>Its upper bound.</summary>
    Upper = Core.Bound.Upper,

    /// <summary>It is kept positive, and the likelihood rises towards 0.</summary>
    Zero = Core.Bound.Zero,

    /// <summary>The likelihood goes on rising as it grows.</summary>
    Infinite = Core.Bound.Infinite,

    /// <summary>A deviation that would fall to 0 while the likelihood rises without end. It kept its start.</summary>
    Held = Core.Bound.Held,
}
