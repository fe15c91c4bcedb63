namespace Sonda.Reports;

/// <summary>A table's title, and what its terms mean to someone who is no estimation expert.</summary>
internal sealed record Heading(string Title, string? Explanation = null)
{
    private const string StandardError = "The true value should lie within two standard errors of the fitted one.";
    private const string Rms = "The RMS error is the typical size of an error, in the signal's own unit.";
    private const string Nrmse =
        "NRMSE is the RMS error over the signal's own variation: 0 is perfect, and 1 is no better than " + "its mean.";

    public static readonly Heading Innovations = new(
        "Innovations, in standard deviations",
        "Each reading less its prediction, divided by its expected size. A mean far from 0 points to a "
            + "biased sensor or model. A size over 1 means that the bands are too narrow. A correlation means "
            + "that the model misses something that lasts from row to row."
    );

    public static readonly Heading FittedValues = new("Fitted values", StandardError);

    public static readonly Heading Correlations = new(
        "Correlations",
        "Near 1 or -1, the record cannot tell the two values apart: a change in one makes up for a change "
            + "in the other."
    );

    public static readonly Heading Methods = new(
        "Methods",
        "The mean NIS compares the surprises in the readings with those that the method expected. 1 is "
            + "ideal, and much more means that its bands are too narrow. The RMSE is the typical size of its "
            + "error against the truth."
    );

    public static readonly Heading Itae = new(
        "ITAE",
        "The error summed over time, with late errors counting for more. It favours a method that settles " + "early."
    );

    public static readonly Heading RelativeErrors = new("NRMSE", Nrmse);

    public static readonly Heading Bifurcations = new(
        "Folds and Hopf points",
        "Past a fold the plant jumps to another steady state. Past a Hopf point it oscillates."
    );

    public static readonly Heading Forms = new(
        "Forms that were tried",
        "The BIC weighs how well a form fits against how many numbers it needs. Lower is better."
    );

    public static readonly Heading Inputs = new(
        "Inputs, by correlation with the output",
        "The lag and the delay are in rows. The steady gain is the lasting change in the output after a "
            + "step of 1 in the input."
    );

    public static readonly Heading Coefficients = new(
        "Coefficients",
        $"The output on row k is the offset, plus each term times its value. {StandardError}"
    );

    public static readonly Heading Poles = new(
        "Poles",
        "Each is the share of a disturbance that is left after one row. The nearer its size is to 1, the "
            + "slower the plant."
    );

    public static readonly Heading Candidates = new(
        "Candidates",
        "The models that were tried. na is the number of past outputs, and nb that of each input's terms. " + $"{Nrmse}"
    );

    public static readonly Heading Scores = new(
        "RMS errors, on results that were not yet known",
        $"{Rms} Holding the last result is what you have without a soft sensor. Dynamic PLS is the usual "
            + "regression method, fitted to the same data."
    );

    public static Heading FinalEstimates(string time) =>
        new(
            $"Final estimates, at {time}",
            "std is the standard deviation. The true value should lie within two of them, 95% of the time."
        );

    public static Heading Responses(string unit) =>
        new(
            $"Responses, with standard errors{unit}",
            "After a step of 1 in an input, nothing happens for the dead time. The output then moves by the "
                + "gain, and a first-order one has gone 63% of the way after the time constant. An integrator's "
                + "gain is its rate of change."
        );

    public static Heading SteadyStates(string inputs) =>
        new(
            $"Steady states at {inputs}",
            "The plant returns to a stable one after a small disturbance. The leading eigenvalue says how "
                + "fast, or how fast it leaves an unstable one."
        );

    public static Heading Tags(string output) =>
        new(
            $"Tags, by their effect on {output}",
            "The effect is the largest change in the estimate after the tag moves by its usual variation. The "
                + "lasting gain is the final change for each unit of the tag."
        );

    public static Heading ScoresByAge(string output) => new($"RMS errors of {output}, by the time since a result", Rms);

    public static Heading WrongResults(string output) =>
        new(
            $"Wrong results of {output}",
            "These lie far from what the tags and the other results imply, and were left out. Check them for "
                + "slips."
        );

    public static Heading Members(string output) =>
        new(
            $"Members of {output}",
            "The soft sensor is an average of these models. In cross-validation, each is judged on results "
                + "that were left out of its fit."
        );
}
