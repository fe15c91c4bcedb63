namespace Sonda;

/// <summary>Says in words what an identified model is, and how good.</summary>
internal sealed class ModelFindings(FittedModel model, IdentifyOptions options)
{
    /// <summary>The level of the Ljung-Box test.</summary>
    private const double WhitenessLevel = 0.01;

    private readonly ModelScore _score = new(model.Judged);
    private readonly GridRecord _grid = model.Fitting.Grid;

    public IEnumerable<string> Findings()
    {
        yield return Form();
        yield return Accuracy();
        if (!model.IsStable)
        {
            yield return $"The model is unstable: a pole has the size {Wording.Show(model.Poles[0].Magnitude)}, "
                + "so it drifts away in a long outage. Try --structure oe, or a longer record.";
        }

        if (!_score.BeatsTheMean)
        {
            yield return "In a free run the model is no better than the mean. "
                + "Do not rely on it in a long outage; look for inputs that explain more.";
        }

        if (_score.Outages is [.., var longest])
        {
            yield return Describe(longest);
        }

        if (!double.IsNaN(_score.WhitenessP))
        {
            yield return _score.WhitenessP < WhitenessLevel
                ? "The residuals are not white: something remains that the model misses, "
                    + "and its standard errors are too small."
                : "The residuals are white.";
        }

        foreach (string finding in model.Drift?.Findings() ?? [])
        {
            yield return finding;
        }
    }

    public string Accuracy()
    {
        string rows = (model.Validation, options.ValidationFile) switch
        {
            (null, _) => "On the fitting data itself, which flatters it,",
            (_, null) => "On the later rows,",
            _ => "On the second file,",
        };
        return $"{rows} its NRMSE is {Wording.Rough(_score.FreeRun)} in a free run from the inputs alone, "
            + $"and {Wording.Rough(_score.OneStep)} one step ahead. 0 is perfect, and 1 is no better than the mean.";
    }

    public IEnumerable<string> Warnings()
    {
        IEnumerable<string?> onInputs = model.Selected.Ranks.Select(WarnOfInput);
        IEnumerable<string?> onSpikes = options.Inputs.Zip(_grid.Inputs, WarnOfSpikes);
        string?[] warnings = [.. onInputs, WarnOfSpikes(options.Output, _grid.Output), .. onSpikes];
        return warnings.OfType<string>();
    }

    private string Form()
    {
        string structure = Wording.Word(model.Polynomials.Structure).ToUpperInvariant();
        string[] used = [.. options.Inputs.Where((_, input) => model.Uses(input))];
        string drivers = used.Length > 0 ? Wording.List(used) : "none of the inputs";
        return $"The model of {options.Output} is {structure}, of order {model.Polynomials.Orders.Na}, "
            + $"driven by {drivers}.";
    }

    private string Describe(Core.OutageError outage)
    {
        string length = _grid.Clock.IsStamped ? $" ({_grid.Clock.ShowLength(outage.Rows * _grid.Step)})" : "";
        return $"After an outage of {Wording.Count(outage.Rows, "row")}{length} its RMS error is "
            + $"{Wording.Rough(outage.Model)}, against {Wording.Rough(outage.Hold)} for holding the last reading. "
            + $"Its 95% band holds {Wording.Percent(_score.Coverage)} of the readings in such outages.";
    }

    private string? WarnOfInput(Core.InputRank rank)
    {
        string NameOf(int input) => Wording.Quote(options.Inputs[input]);
        string subject = $"The input {NameOf(rank.Input)}";
        return rank switch
        {
            { IsConstant: true } => $"{subject} is constant in the fitting data, and was left out.",
            { CollinearWith: [_, ..] others } => $"{subject} is collinear with {Wording.List(others.Select(NameOf))}, "
                + "so their separate effects cannot be told apart.",
            _ when !model.Uses(rank.Input) && options.Nb.Count == 0 => $"{subject} adds nothing, and was left out.",
            _ => null,
        };
    }

    private string? WarnOfSpikes(string name, double[] values)
    {
        int[] spikes = Core.Ranking.spikes(values);
        if (spikes.Length == 0)
        {
            return null;
        }

        return $"{Wording.Quote(name)} has {Wording.Count(spikes.Length, "value")} far outside the rest, "
            + $"the first at {_grid.Clock.Show(_grid.Times[spikes[0]])}. "
            + "One wrong value can ruin the model: give the plausible range with data.clean.";
    }
}
