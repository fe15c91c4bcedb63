namespace Sonda;

/// <summary>Soft sensors that were learnt from data, and how good they are.</summary>
public sealed class LearnResult : JobResult
{
    internal LearnResult(Model model, LearntFile file)
        : base("learn", job: null)
    {
        Model = model;
        File = file;
    }

    /// <summary>A model like any other, with a sensor for each output. Its estimators go on learning.</summary>
    public Model Model { get; }

    /// <summary>The job.toml. It names a file with the model, which is written only if there is a folder.</summary>
    public string JobText { get; internal init; } = "";

    /// <summary>In the order in which they were asked for.</summary>
    public IReadOnlyList<LearntOutput> Outputs { get; internal init; } = [];

    internal LearntFile File { get; }
}

/// <summary>What a member of a soft sensor is made of.</summary>
public enum LearntMemberKind
{
    /// <summary>Every tag, at one time scale.</summary>
    Broad,

    /// <summary>The tags that matter, each at its own time scale.</summary>
    Selective,

    /// <summary>The same, with squares, cubes and products of tags.</summary>
    Polynomial,

    /// <summary>Small tanh networks.</summary>
    Network,

    /// <summary>A transfer function, as <c>identify</c> fits it. Only a dense sensor has these.</summary>
    Transfer,
}

/// <summary>One of the models whose weighted mean is a soft sensor.</summary>
/// <param name="Kind">What it is made of.</param>
/// <param name="Weight">Its share of the mean at the start.</param>
/// <param name="Error">Its RMS error in cross-validation, in the output's units.</param>
public sealed record LearntMember(LearntMemberKind Kind, double Weight, double Error);

/// <summary>How an output answers a step in one tag, while the other tags stay at their means.</summary>
/// <param name="Name">The tag's column.</param>
/// <param name="Effect">The furthest that the output moves for a step of one standard deviation of the tag.</param>
/// <param name="Gain">The lasting change of the output for a step of 1.</param>
/// <param name="Lag">The model time in which it goes half way.</param>
public sealed record TagEffect(string Name, double Effect, double Gain, double Lag);

/// <summary>The soft sensor of one output.</summary>
public sealed class LearntOutput
{
    internal LearntOutput(string name) => Name = name;

    /// <summary>The output's column, which is its sensor's name in the job.</summary>
    public string Name { get; }

    /// <summary>The number of its results on valid rows.</summary>
    public int Results { get; internal init; }

    /// <summary>Whether most rows have a result. It is then scored as it is needed: while it is down.</summary>
    public bool IsDense { get; internal init; }

    /// <summary>The results that were left out as wrong, each with its model time.</summary>
    public IReadOnlyList<(double Time, double Value)> WrongResults { get; internal init; } = [];

    /// <summary>On the second half of the results, from a fit to the first. Null if there are too few.</summary>
    public LearntScore? Score { get; internal init; }

    /// <summary>The same, with more and more of the latest results withheld.</summary>
    public IReadOnlyList<LearntScore> ScoresByAge { get; internal init; } = [];

    /// <summary>The factor on the band's width that <see cref="Score"/> called for; at least 1.</summary>
    public double Widening { get; internal init; }

    /// <summary>The tag with the largest effect first.</summary>
    public IReadOnlyList<TagEffect> Tags { get; internal init; } = [];

    /// <summary>The heaviest first.</summary>
    public IReadOnlyList<LearntMember> Members { get; internal init; } = [];

    /// <summary>The first of its findings.</summary>
    internal string Accuracy { get; set; } = "";
}

/// <summary>RMS errors on results that were not yet known, in the output's units.</summary>
public sealed class LearntScore
{
    /// <summary>A 95% band that holds a smaller share than this is too narrow.</summary>
    private const double LeastCoverage = 0.88;

    internal LearntScore(Core.Forecasted[] results)
    {
        Results = results.Length;
        Age = results.Average(result => result.Age);
        Error = Core.ForwardScoreModule.error(result => result.Estimate, results);
        HoldError = Core.ForwardScoreModule.error(result => result.Held, results);
        PlsError = Core.ForwardScoreModule.error(result => result.Pls, results);
        ExpectedError = Core.ForwardScoreModule.expectedError(results);
        Coverage = Core.ForwardScoreModule.coverage(results);
    }

    /// <summary>The number of results that were scored.</summary>
    public int Results { get; }

    /// <summary>The mean model time since the sample of the latest result that was known.</summary>
    public double Age { get; }

    /// <summary>That of the soft sensor.</summary>
    public double Error { get; }

    /// <summary>That of holding the last result.</summary>
    public double HoldError { get; }

    /// <summary>That of dynamic partial least squares with a bias update.</summary>
    public double PlsError { get; }

    /// <summary>The error that the soft sensor's band implied.</summary>
    public double ExpectedError { get; }

    /// <summary>The share of the results that the 95% band held.</summary>
    public double Coverage { get; }

    /// <summary>Whether the soft sensor's error is below that of holding the last result.</summary>
    public bool BeatsHolding => Error < HoldError;

    internal bool IsBandNarrow => Coverage < LeastCoverage;
}
