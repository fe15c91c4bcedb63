namespace Sonda;

/// <summary>The numbers that fit a record best, and the job that has them.</summary>
public sealed class TuneResult : JobResult
{
    internal TuneResult(JobDefinition job, Model model)
        : base("tune", job) => Model = model;

    /// <summary>The job's model, with the fitted numbers.</summary>
    public Model Model { get; }

    /// <summary>The tuned job.toml, with its comments. Without a folder, the paths of its data are full.</summary>
    public string JobText { get; internal init; } = "";

    /// <summary>One for each key that was free.</summary>
    public IReadOnlyList<TunedValue> Values { get; internal init; } = [];

    /// <summary>Of the record, at the fitted numbers.</summary>
    public double LogLikelihood { get; internal init; }

    /// <summary>Of the record, at the job's own numbers.</summary>
    public double StartLogLikelihood { get; internal init; }

    /// <summary>Whether the search reached a maximum.</summary>
    public bool HasConverged { get; internal init; }

    /// <summary>The number of outliers that were left out of the fit.</summary>
    public int ReadingsLeftOut { get; internal init; }

    /// <summary>Whether the tuned filter can be trusted on this record.</summary>
    public Verdict Verdict { get; internal init; }

    /// <summary>The reasons for the verdict, in words.</summary>
    public string VerdictReason { get; internal init; } = "";

    /// <summary>The tuned filter's mean normalised innovation squared for each reading; 1 is ideal.</summary>
    public double MeanNis { get; internal init; }

    internal int Iterations { get; init; }
}

/// <summary>One fitted number.</summary>
public sealed class TunedValue
{
    internal TunedValue(string key) => Key = key;

    /// <summary>Its key in the job, such as <c>sensors.y.std</c>.</summary>
    public string Key { get; }

    /// <summary>What the job had.</summary>
    public double Start { get; internal init; }

    /// <summary>What fits best.</summary>
    public double Value { get; internal init; }

    /// <summary>From the Fisher information; infinite if the record does not determine the number.</summary>
    public double StandardError { get; internal init; }
}
