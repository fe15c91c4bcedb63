using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>An identified model's part of summary.json.</summary>
internal static class IdentifyJson
{
    /// <summary>The lengths of outage that are listed, in rows, besides the longest.</summary>
    private static readonly int[] ListedOutages = [1, 2, 5, 10, 20, 50, 100, 200, 500];

    public static JsonObject Of(IdentifyResult model) =>
        new()
        {
            ["output"] = model.Output,
            ["structure"] = Wording.Word(model.Structure),
            ["step"] = model.Step,
            ["a"] = Json.Array(model.A.Select(term => term.Value)),
            ["b"] = ByInput(model, input => Json.Array(input.B.Select(term => term.Value))),
            ["delay"] = ByInput(model, input => input.Delay),
            ["offset"] = Json.Number(model.Offset.Value),
            ["c"] = Json.Array(model.C),
            ["d"] = Json.Array(model.D),
            ["noise_std"] = Json.Number(model.NoiseStd),
            ["standard_errors"] = StandardErrorsOf(model),
            ["gain"] = ByInput(model, input => Json.Number(input.Gain.Value)),
            ["poles"] = Json.Array(model.Poles),
            ["stable"] = model.IsStable,
            ["integrates"] = model.Integrates,
            ["feedback"] = Json.Array(model.Inputs.Where(input => input.IsUnderFeedback).Select(input => input.Name)),
            ["process"] =
                model.Structure == ModelStructure.Process ? ByInput(model, input => ProcessOf(input, model)) : null,
            ["rows_used"] = model.RowsUsed,
            ["fit"] = Of(model.Fit),
            ["validation"] = model.Validation is { } validation ? Of(validation) : null,
            ["ranking"] = Json.Array(model.Ranking, RankOf),
            ["candidates"] = Json.Array(model.Candidates, candidate => Of(candidate, model)),
            ["forgetting"] = model.Forgetting is var (factor, oneStep)
                ? new JsonObject { ["factor"] = factor, ["one_step"] = Json.Number(oneStep) }
                : null,
        };

    private static JsonObject ByInput(IdentifyResult model, Func<IdentifiedInput, JsonNode?> node) =>
        Json.Object(model.Inputs, input => input.Name, node);

    private static JsonObject StandardErrorsOf(IdentifyResult model) =>
        new()
        {
            ["a"] = Json.Array(model.A.Select(term => term.Std)),
            ["b"] = ByInput(model, input => Json.Array(input.B.Select(term => term.Std))),
            ["offset"] = Json.Number(model.Offset.Std),
            ["gain"] = ByInput(model, input => Json.Number(input.Gain.Std)),
        };

    private static JsonObject? ProcessOf(IdentifiedInput input, IdentifyResult model)
    {
        if (input.Process is not { } response)
        {
            return null;
        }

        JsonObject Figures(Func<Quantity, double> part) =>
            new()
            {
                ["gain"] = Json.Number(part(response.Gain)),
                ["time_constant"] = Json.Number(part(response.TimeConstant)),
                ["second_time_constant"] = Json.Number(part(response.SecondTimeConstant)),
                ["damping"] = Json.Number(part(response.Damping)),
                ["dead_time"] = Json.Number(part(response.DeadTime)),
            };

        IEnumerable<ProcessTrial> trials = model.Forms.Where(trial => trial.Input == input.Name);
        JsonObject figures = Figures(figure => figure.Value);
        figures.Insert(0, "form", Wording.Word(response.Form));
        figures["standard_errors"] = Figures(figure => figure.Std);
        figures["forms"] = Json.Object(trials, trial => trial.FormName, trial => Json.Number(trial.Excess));
        return figures;
    }

    private static JsonObject RankOf(IdentifiedInput input) =>
        new()
        {
            ["input"] = input.Name,
            ["correlation"] = Json.Number(input.Correlation),
            ["lag"] = input.Lag,
        };

    private static JsonObject Of(ModelCandidate candidate, IdentifyResult model)
    {
        JsonObject Named(int[] counts) =>
            Json.Object(model.Inputs.Zip(counts), pair => pair.First.Name, pair => pair.Second);
        return new()
        {
            ["structure"] = Wording.Word(candidate.Structure),
            ["na"] = candidate.Na,
            ["nb"] = Named(candidate.Nb),
            ["delay"] = Named(candidate.Delays),
            ["held_out"] = Json.Number(candidate.HeldOut),
        };
    }

    private static JsonObject Of(ModelScore score)
    {
        bool IsListed(Core.OutageError outage) =>
            ListedOutages.Contains(outage.Rows) || outage.Rows == score.Outages[^1].Rows;
        return new()
        {
            ["rows"] = score.Rows,
            ["free_run"] = Json.Number(score.FreeRun),
            ["one_step"] = Json.Number(score.OneStep),
            ["whiteness_p"] = Json.Number(score.WhitenessP),
            ["coverage"] = Json.Number(score.Coverage),
            ["outages"] = Json.Array(score.Outages.Where(IsListed), Of),
        };
    }

    private static JsonObject Of(Core.OutageError outage) =>
        new()
        {
            ["rows"] = outage.Rows,
            ["model"] = Json.Number(outage.Model),
            ["hold"] = Json.Number(outage.Hold),
            ["expected"] = Json.Number(outage.Expected),
            ["coverage"] = Json.Number(outage.Coverage),
        };
}
