namespace Sonda;

/// <summary>How several methods did on one record.</summary>
public sealed class CompareResult : JobResult
{
    internal CompareResult(JobDefinition job)
        : base("compare", job) { }

    /// <summary>The number of rows in the record.</summary>
    public int Rows { get; internal init; }

    /// <summary>The columns of estimates.csv for which the truth has values; none without a truth.</summary>
    public IReadOnlyList<string> Scored { get; internal init; } = [];

    /// <summary>In the order in which they were asked for.</summary>
    public IReadOnlyList<MethodResult> Methods { get; internal init; } = [];

    /// <summary>The method with the lowest mean NRMSE; null if none has one.</summary>
    public MethodResult? Best { get; internal init; }
}

/// <summary>How one method did. If it failed, all its figures are NaN.</summary>
public sealed class MethodResult
{
    internal MethodResult(string name) => Name = name;

    /// <summary>As it was asked for, such as <c>mhe:2</c>.</summary>
    public string Name { get; }

    /// <summary>Where and why it could not go on; null if it reached the end.</summary>
    public string? Failure { get; internal init; }

    /// <summary>The mean normalised innovation squared for each reading; 1 is ideal.</summary>
    public double MeanNis { get; internal init; } = double.NaN;

    /// <summary>The time that a row takes on this machine.</summary>
    public double StepMicroseconds { get; internal init; } = double.NaN;

    /// <summary>The errors against the truth, for each name in <see cref="CompareResult.Scored"/>.</summary>
    public IReadOnlyDictionary<string, ErrorScore> Scores { get; internal init; } =
        new Dictionary<string, ErrorScore>();

    /// <summary>Over the columns that have one; NaN if none has.</summary>
    internal double MeanNrmse =>
        Scores.Values.Select(score => score.Nrmse).Where(double.IsFinite).DefaultIfEmpty(double.NaN).Average();
}

/// <summary>How far one estimate was from the truth.</summary>
public sealed class ErrorScore
{
    internal ErrorScore() { }

    /// <summary>The integral of t |error|, from the first row.</summary>
    public double Itae { get; internal init; } = double.NaN;

    /// <summary>The root mean square of the error.</summary>
    public double Rmse { get; internal init; } = double.NaN;

    /// <summary>norm(error) / norm(truth - mean(truth)): 0 is perfect, and 1 is no better than the mean.</summary>
    public double Nrmse { get; internal init; } = double.NaN;

    /// <summary>Each figure, under its name in the result files.</summary>
    internal static (string Name, Func<ErrorScore, double> Of)[] Figures { get; } =
    [("itae", score => score.Itae), ("rmse", score => score.Rmse), ("nrmse", score => score.Nrmse)];
}
