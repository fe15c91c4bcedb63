namespace Sonda;

/// <summary>Says in words how good an identified model is.</summary>
internal sealed class ScoreFindings(AssessedModel model, IdentifyOptions options)
{
    /// <summary>The level of the Ljung-Box test.</summary>
    private const double WhitenessLevel = 0.01;

    private readonly ModelScore _score = model.Score();
    private readonly GridRecord _grid = model.Fitting.Grid;

    public IEnumerable<string> Findings()
    {
        yield return Accuracy();
        if (!_score.BeatsTheMean)
        {
            yield return "In a free run the model is no better than the mean. "
                + "Do not rely on it in a long outage; look for inputs that explain more.";
        }

        if (_score.Outages is [.., var longest])
        {
            yield return Describe(longest);
        }

        if (NarrowBand() is { } warning)
        {
            yield return warning;
        }

        if (!double.IsNaN(_score.WhitenessP))
        {
            yield return _score.WhitenessP < WhitenessLevel
                ? "The residuals are not white: something remains that the model misses, "
                    + "and its standard errors are too small."
                : "The residuals are white.";
        }
    }

    public string Accuracy()
    {
        if (_score.FlatError is { } share)
        {
            return $"On the fitting data its NRMSE is {Wording.Rough(model.Fit.FreeRun)} in a free run. "
                + "The rows to validate on are nearly flat, as after a step test, so they test only its final value: "
                + $"its RMS error there is {Wording.Rough(model.UnseenError)}, or {Wording.Percent(share)} of the "
                + "output's deviation in the fitting data."
                + (options.Structure == ModelStructure.Process ? "" : " For a step test, use --structure process.");
        }

        string rows = (model.Validation, options.ValidationFile) switch
        {
            (null, _) => "On the fitting data itself, which flatters it,",
            (_, not null) => "On the second file,",
            _ when options.ValidatesByHalves => "Fitted to the first half and scored on the second,",
            _ => "On the later rows,",
        };
        string oneStep = double.IsNaN(_score.OneStep) ? "" : $", and {Wording.Rough(_score.OneStep)} one step ahead";
        return $"{rows} its NRMSE is {Wording.Rough(_score.FreeRun)} in a free run from the inputs alone{oneStep}. "
            + "0 is perfect, and 1 is no better than the mean.";
    }

    /// <summary>Null if the band holds enough of the readings.</summary>
    public string? NarrowBand() =>
        _score.HasLowCoverage
            ? "The band is too narrow: it should hold 95% of the readings, and holds "
                + $"{Wording.Percent(_score.Coverage)}. "
                + "The plant changes, or something that is no input drives it. Do not rely on the band in an outage; "
                + "fit a longer record, or use sonda learn, whose model goes on learning."
            : null;

    private string Describe(Core.OutageError outage)
    {
        string length = _grid.Clock.IsStamped ? $" ({_grid.Clock.ShowLength(outage.Rows * _grid.Step)})" : "";
        return $"After an outage of {Wording.Count(outage.Rows, "row")}{length} its RMS error is "
            + $"{Wording.Rough(outage.Model)}, against {Wording.Rough(outage.Hold)} for holding the last reading. "
            + $"Its 95% band holds {Wording.Percent(_score.Coverage)} of the readings in such outages.";
    }
}
