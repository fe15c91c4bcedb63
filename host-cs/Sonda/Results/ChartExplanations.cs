namespace Sonda;

/// <summary>How to read each kind of chart, for someone who is no estimation expert.</summary>
internal static class ChartExplanations
{
    public const string Estimate =
        "The line is the estimate. The true value should lie in the shaded band 95% of the time.";

    public const string Watched = $"{Estimate} A dotted line is a limit, and a dashed one a forecast.";

    public const string Fit =
        "The fit is what the sensor should read, given the model and all the readings. It goes on while "
        + "the sensor is down or has failed. Its band leaves out the sensor's own noise, so readings may "
        + "lie outside it.";

    public const string Innovations =
        "An innovation is a reading less its prediction from the rows before, here divided by its "
        + "expected size. They should scatter about 0 without a pattern, and nearly all lie within 3.";

    public const string Inputs = "The measured signals that drive the model, in the model's units.";

    public const string Comparison = "Each method's estimate, from the same rows.";

    public const string FreeRun =
        "In a free run the model has only the inputs, as it would in a long outage of the sensor.";

    public const string Outages =
        "How the error grows while the sensor is down. Where it is below that of holding the last "
        + "reading, the model helps.";

    public const string StepResponse =
        "What the model's output does after one input steps up by 1, with the others held.";

    public const string Drift =
        "The coefficients are fitted again at each row, with older rows counting for less. A trend means "
        + "that the plant changes.";

    public const string Scored =
        "The soft sensor was fitted to the earlier half of the record, and is shown on the later half as "
        + "it would have run live. About 95% of the dots should lie in the band.";

    public const string AgainstResult = "A perfect soft sensor would have every dot on the dashed line.";

    public const string ByAge = "The error with the latest results withheld. It shows how often you need to sample.";

    public const string TagResponses =
        "Tags that move together share their effect, so read these as associations, and not as process gains.";

    public const string Eigenvalues =
        "Each eigenvalue is a way in which a small disturbance dies away or grows. One that grows makes "
        + "the steady state unstable.";

    public const string Branches =
        "The steady states as an input changes. At a fold, two of them meet and vanish, so the plant "
        + "jumps. At a Hopf point, it starts to oscillate.";
}
