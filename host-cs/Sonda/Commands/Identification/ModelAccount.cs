using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Says what an identified model is, and how good.</summary>
internal sealed class ModelAccount(
    IdentifyOptions options,
    Core.Selected selected,
    Core.Polynomials model,
    Core.Record record,
    Core.Stretch fitting,
    double noise,
    Core.Assessment? validation,
    GridRecord grid
)
{
    private readonly Core.Assessment _fit = Core.AssessmentModule.assess(model, record, fitting, noise);
    private readonly Core.Precision _precision = Core.AssessmentModule.precision(model, record, fitting);
    private readonly System.Numerics.Complex[] _poles = Core.PolynomialsModule.poles(model.A);

    private bool IsStable => _poles.All(pole => pole.Magnitude < 1);

    private Core.Assessment Judged => validation ?? _fit;

    public JsonObject Summary()
    {
        Core.Polynomials errors = Core.Arx.ofPlant(model.Orders, _precision.Plant);
        return new()
        {
            ["output"] = options.Output,
            ["structure"] = Wording.Word(model.Structure),
            ["step"] = grid.Step,
            ["a"] = Json.Array(model.A),
            ["b"] = ByInput(u => Json.Array(model.B(u))),
            ["delay"] = ByInput(u => model.Orders.Delays[u]),
            ["offset"] = Core.PolynomialsModule.offset(model, record),
            ["c"] = Json.Array(model.C),
            ["d"] = Json.Array(model.D),
            ["noise_std"] = noise,
            ["standard_errors"] = new JsonObject
            {
                ["a"] = Json.Array(errors.A),
                ["b"] = ByInput(u => Json.Array(errors.B(u))),
                ["offset"] = Json.Number(_precision.Plant[0]),
                ["gain"] = ByInput(u => Json.Number(_precision.GainErrors[u])),
            },
            ["gain"] = ByInput(u => Json.Number(_precision.Gains[u])),
            ["poles"] = Json.Array(_poles, pole => Json.Array([pole.Real, pole.Imaginary])),
            ["stable"] = IsStable,
            ["rows_used"] = selected.Rows,
            ["fit"] = Describe(_fit),
            ["validation"] = validation is null ? null : Describe(validation),
            ["ranking"] = Json.Array(
                selected.Ranks.OrderByDescending(rank => Math.Abs(rank.Correlation)),
                rank => new JsonObject
                {
                    ["input"] = options.Inputs[rank.Input],
                    ["correlation"] = Json.Number(rank.Correlation),
                    ["lag"] = rank.Lag,
                }
            ),
            ["candidates"] = Json.Array(selected.Candidates, candidate => new JsonObject
            {
                ["structure"] = Wording.Word(candidate.Structure),
                ["na"] = candidate.Orders.Na,
                ["nb"] = ByInput(u => candidate.Orders.Nb[u]),
                ["delay"] = ByInput(u => candidate.Orders.Delays[u]),
                ["held_out"] = Json.Number(candidate.HeldOut),
            }),
        };
    }

    public IEnumerable<string> Findings()
    {
        string[] used = [.. options.Inputs.Where((_, u) => model.Orders.Nb[u] > 0)];
        string where =
            validation is null ? "On the fitting data itself, which flatters it,"
            : options.ValidationFile is null ? "On the later rows,"
            : "On the second file,";
        yield return $"The model of {options.Output} is {Wording.Word(model.Structure).ToUpperInvariant()}, of order {model.Orders.Na}, driven by {(used.Length > 0 ? Wording.List(used) : "none of the inputs")}.";
        yield return $"{where} its NRMSE is {Wording.Rough(Judged.FreeRun)} in a free run from the inputs alone, and {Wording.Rough(Judged.OneStep)} one step ahead. 0 is perfect, and 1 is no better than the mean.";
        if (!IsStable)
        {
            yield return $"The model is unstable: a pole has the size {Wording.Show(_poles[0].Magnitude)}, so it drifts away in a long outage. Try --structure oe, or a longer record.";
        }

        if (!(Judged.FreeRun < 0.97))
        {
            yield return "In a free run the model is no better than the mean. Do not rely on it in a long outage; look for inputs that explain more.";
        }

        if (Judged.Outages is [.., var longest])
        {
            yield return $"After an outage of {Wording.Count(longest.Rows, "row")}{(grid.Clock.IsStamped ? $" ({grid.Clock.ShowLength(longest.Rows * grid.Step)})" : "")} its RMS error is {Wording.Rough(longest.Model)}, "
                + $"against {Wording.Rough(longest.Hold)} for holding the last reading. Its 95% band holds {Wording.Percent(Coverage(Judged))} of the readings in such outages.";
        }

        if (!double.IsNaN(Judged.WhitenessP))
        {
            yield return Judged.WhitenessP < 0.01
                ? "The residuals are not white: something remains that the model misses, and its standard errors are too small."
                : "The residuals are white.";
        }
    }

    public IEnumerable<string> Warnings() =>
        selected
            .Ranks.Select(rank =>
                (Name: Wording.Quote(options.Inputs[rank.Input]), Rank: rank) switch
                {
                    { Rank.IsConstant: true } input =>
                        $"The input {input.Name} is constant in the fitting data, and was left out.",
                    { Rank.CollinearWith: [_, ..] others } input =>
                        $"The input {input.Name} is collinear with {Wording.List(others.Select(u => Wording.Quote(options.Inputs[u])))}, so their separate effects cannot be told apart.",
                    var input when model.Orders.Nb[rank.Input] == 0 && options.Nb.Count == 0 =>
                        $"The input {input.Name} adds nothing, and was left out.",
                    _ => null,
                }
            )
            .OfType<string>()
            .Concat(Spikes(options.Output, grid.Output))
            .Concat(options.Inputs.Zip(grid.Inputs).SelectMany(input => Spikes(input.First, input.Second)));

    public IEnumerable<Chart> Charts(Core.Record validating, Core.Stretch unseen, double[] laterTimes)
    {
        Trace Series(string name, TraceStyle style, double[] values, Core.Stretch rows, double[] times) =>
            Trace.Of(
                name,
                style,
                Enumerable
                    .Range(rows.First, rows.Stop - rows.First)
                    .Select(k => (times[k], values[k] + record.OutputMean))
            );
        Trace ByLength(string name, TraceStyle style, Func<Core.OutageError, double> error) =>
            Trace.Of(name, style, Judged.Outages.Select(outage => ((double)outage.Rows, error(outage))));

        yield return new(
            "Free run from the inputs alone",
            options.Output,
            "",
            [
                Series("reading", TraceStyle.Dots, validating.Output, new(0, laterTimes.Length), laterTimes),
                .. validation is null
                    ? []
                    : new[]
                    {
                        Series(
                            "model, on data that it has not seen",
                            TraceStyle.Line,
                            validation.Simulated,
                            unseen,
                            laterTimes
                        ),
                    },
                .. options.ValidationFile is not null
                    ? []
                    : new[]
                    {
                        Series("model, on the fitting data", TraceStyle.Line, _fit.Simulated, fitting, grid.Times),
                    },
            ]
        );
        yield return new(
            "Outages",
            "Error against the length of an outage",
            "RMS error",
            [
                ByLength("model", TraceStyle.Line, outage => outage.Model),
                ByLength("holding the last reading", TraceStyle.Line, outage => outage.Hold),
                ByLength("what the model expects", TraceStyle.Dashed, outage => outage.Expected),
            ]
        )
        {
            XLabel = "rows without a reading",
        };
    }

    private static double Coverage(Core.Assessment assessment) =>
        assessment.Outages.Length == 0 ? double.NaN : assessment.Outages.Average(outage => outage.Coverage);

    private string[] Spikes(string name, double[] values) =>
        Core.Ranking.spikes(values) is [var first, ..] all
            ?
            [
                $"{Wording.Quote(name)} has {Wording.Count(all.Length, "value")} far outside the rest, the first at {grid.Clock.Show(grid.Times[first])}. "
                    + "One wrong value can ruin the model: give the plausible range with data.clean.",
            ]
            : [];

    private static JsonObject Describe(Core.Assessment assessment) =>
        new()
        {
            ["rows"] = assessment.Rows,
            ["free_run"] = Json.Number(assessment.FreeRun),
            ["one_step"] = Json.Number(assessment.OneStep),
            ["whiteness_p"] = Json.Number(assessment.WhitenessP),
            ["coverage"] = Json.Number(Coverage(assessment)),
            ["outages"] = Json.Array(
                assessment.Outages.Where(outage =>
                    outage.Rows is 1 or 2 or 5 or 10 or 20 or 50 or 100 or 200 or 500
                    || outage.Rows == assessment.Outages[^1].Rows
                ),
                outage => new JsonObject
                {
                    ["rows"] = outage.Rows,
                    ["model"] = Json.Number(outage.Model),
                    ["hold"] = Json.Number(outage.Hold),
                    ["expected"] = Json.Number(outage.Expected),
                    ["coverage"] = outage.Coverage,
                }
            ),
        };

    private JsonObject ByInput(Func<int, JsonNode?> node) =>
        Json.Object(options.Inputs.Index(), input => input.Item, input => node(input.Index));
}
