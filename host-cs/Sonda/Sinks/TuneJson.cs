using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The figures of a fit in summary.json.</summary>
internal static class TuneJson
{
    public static JsonObject Of(TuneResult tuning)
    {
        IReadOnlyList<TunedValue> values = tuning.Values;
        JsonObject Figures(Func<TunedValue, double> figureOf) => ByName(values, value => Json.Number(figureOf(value)));
        JsonObject CorrelationsOf(TunedValue value) =>
            Json.Object(values.Zip(value.Correlations), pair => pair.First.Name, pair => Json.Number(pair.Second));
        IEnumerable<TunedValue> bounded = values.Where(value => value.Bound != TunedBound.None);
        return new()
        {
            ["values"] = Figures(value => value.Value),
            ["standard_errors"] = Figures(value => value.StandardError),
            ["start"] = Figures(value => value.Start),
            ["at_bound"] = ByName(bounded, value => Wording.Word(value.Bound)),
            ["intervals"] = ByName(values.Where(value => value.Interval is not null), IntervalOf),
            ["correlations"] = ByName(values, CorrelationsOf),
            ["experiments"] = Json.Array(tuning.Experiments),
            ["log_likelihood"] = Json.Number(tuning.LogLikelihood),
            ["start_log_likelihood"] = Json.Number(tuning.StartLogLikelihood),
            ["iterations"] = tuning.Iterations,
            ["converged"] = tuning.HasConverged,
            ["starts"] = tuning.Starts,
            ["starts_at_best"] = tuning.StartsAtBest,
            ["gradients"] = tuning.HasExactGradients ? "exact" : "differences",
            ["readings_left_out"] = tuning.ReadingsLeftOut,
            ["mean_nis"] = Json.Number(tuning.MeanNis),
            ["verdict"] = Wording.Word(tuning.Verdict),
            ["trust"] = tuning.VerdictReason,
        };
    }

    private static JsonObject ByName(IEnumerable<TunedValue> values, Func<TunedValue, JsonNode?> nodeOf) =>
        Json.Object(values, value => value.Name, nodeOf);

    private static JsonArray? IntervalOf(TunedValue value) =>
        value.Interval is var (low, high) ? new(Json.Number(low), Json.Number(high)) : null;
}
