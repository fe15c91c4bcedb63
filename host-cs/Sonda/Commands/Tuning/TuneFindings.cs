namespace Sonda;

/// <summary>Says how a fit went, and what the record cannot fix.</summary>
internal sealed class TuneFindings(Core.Tuned fit, TunedValue[] values, double startLogLikelihood)
{
    /// <summary>Beyond it, knowing one of two numbers would cut the other's error to under a third.</summary>
    private const double StrongCorrelation = 0.95;

    /// <summary>summary.json has them all.</summary>
    private const int MostPairs = 5;

    public IEnumerable<string> All() => [Search(), .. Bounds(), .. Uncertainties(), .. Correlations(), .. OwnValues()];

    private static bool IsNoiseLevel(TunedValue value) =>
        value.Key.Split('.') is [not "constants", .., "std" or "noise"];

    private static bool IsDetermined(TunedValue value) => double.IsFinite(value.StandardError);

    private string Search()
    {
        string change =
            $"The log likelihood went from {Wording.Show(startLogLikelihood)} to {Wording.Show(fit.LogLikelihood)}";
        if (!fit.Converged)
        {
            return $"{change}, but the search did not converge. Free fewer keys, or start nearer.";
        }

        const string Doubt = "so there may be a higher one; try more with --starts.";
        bool isLimited = values.Any(value => value.Bound != TunedBound.None);
        string reached = $"{change}, its maximum{(isLimited ? " within the bounds" : "")}.";
        return (fit.Starts, fit.StartsAtBest) switch
        {
            (_, 0) => $"{reached} Only a profile led there, {Doubt}",
            (1, _) => reached,
            (var all, 1) => $"{reached} Only 1 of {all} starts led there, {Doubt}",
            (var all, var some) => $"{reached} {some} of {all} starts led there.",
        };
    }

    /// <summary>A sentence about the values for which something holds; none if there are none.</summary>
    private IEnumerable<string> About(Func<TunedValue, bool> holds, Func<string, string> sentence)
    {
        string[] names = [.. values.Where(holds).Select(value => value.Name)];
        return names.Length == 0 ? [] : [sentence(Wording.List(names))];
    }

    private IEnumerable<string> Bounds()
    {
        const string SetByBound = "The bound sets such a value, not the record.";
        IEnumerable<string> At(TunedBound bound, Func<string, string> sentence) =>
            About(value => value.Bound == bound, sentence);
        return
        [
            .. At(TunedBound.Lower, names => $"At the lower bound: {names}. {SetByBound}"),
            .. At(TunedBound.Upper, names => $"At the upper bound: {names}. {SetByBound}"),
            .. At(TunedBound.Zero, names =>
                $"The fit takes {names} towards 0, and a positive constant stays positive. "
                + "If it may be negative, free it as KEY=-inf:inf."
            ),
            .. At(TunedBound.Infinite, names => $"The record sets no upper limit for {names}: larger fits as well."),
            .. At(TunedBound.Held, names =>
                $"The likelihood has no maximum in {names}: the model can match some readings exactly, so it would "
                + "fall to 0. It was held where it started; set it from the instrument's data sheet."
            ),
        ];
    }

    private IEnumerable<string> Uncertainties()
    {
        static bool IsVague(TunedValue value) =>
            value.Bound == TunedBound.None && IsDetermined(value) && value.StandardError > Math.Abs(value.Value);
        static bool IsVagueConstant(TunedValue value) =>
            IsVague(value) && value.Interval is null && value.Key.StartsWith("constants.", StringComparison.Ordinal);
        return
        [
            .. About(
                value => !IsDetermined(value),
                names =>
                    $"This record does not determine {names}: other values fit as well. "
                    + "Free fewer keys, or use a record in which more moves."
            ),
            .. About(
                value => IsVague(value) && IsNoiseLevel(value),
                names => $"The standard error exceeds the value for {names}, which may as well be 0."
            ),
            .. About(IsVagueConstant, names =>
                $"The standard error exceeds the value for {names}; --profile finds the range that fits."
            ),
        ];
    }

    private IEnumerable<string> Correlations()
    {
        int[] inside = [.. Enumerable.Range(0, values.Length).Where(i => values[i].Bound == TunedBound.None)];
        int[] determined = Array.FindAll(inside, i => IsDetermined(values[i]));
        string[] pairs =
        [
            .. from i in determined
            from j in determined
            let correlation = values[i].Correlations[j]
            where i < j && Math.Abs(correlation) >= StrongCorrelation
            orderby Math.Abs(correlation) descending
            select $"{values[i].Name} with {values[j].Name} ({Wording.Show(Math.Round(correlation, 4))})",
        ];
        if (pairs.Length > 0)
        {
            string more = pairs.Length > MostPairs ? $", and {pairs.Length - MostPairs} more" : "";
            yield return $"Strongly correlated: {string.Join(", ", pairs.Take(MostPairs))}{more}. "
                + "The record fixes each pair far better than either of the two, so do not change one alone.";
        }
    }

    private IEnumerable<string> OwnValues()
    {
        string[] keys = [.. values.Where(value => value.Experiment is not null).Select(value => value.Key).Distinct()];
        return keys.Length == 0 ? [] : [$"The tuned job has the median over the experiments of {Wording.List(keys)}."];
    }
}
