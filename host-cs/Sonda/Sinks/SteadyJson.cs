using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The steady states' part of summary.json.</summary>
internal static class SteadyJson
{
    public static JsonObject Of(SteadyResult result) =>
        new()
        {
            ["states"] = Json.Array(result.Model.States),
            ["inputs"] = ByName(result.Model.Inputs, result.Inputs),
            ["steady_states"] = Json.Array(result.SteadyStates, steady => Of(steady, result.Model)),
            ["sweep"] = result.SweptInput is { } swept ? SweepOf(result, swept) : null,
        };

    private static JsonObject SweepOf(SteadyResult result, int swept) =>
        new()
        {
            ["input"] = result.Model.Inputs[swept],
            ["branches"] = result.Branches.Count,
            ["points"] = Json.Array(result.Bifurcations, point => new JsonObject
            {
                ["kind"] = Wording.Word(point.Bifurcation),
                ["at"] = point.Inputs[swept],
                ["state"] = Of(point, result.Model),
            }),
        };

    private static JsonObject Of(SteadyState steady, Model model)
    {
        JsonObject json = ByName(model.States, steady.States);

        // A state with one of these names keeps it.
        json.TryAdd("stable", steady.IsStable);
        json.TryAdd("eigenvalues", Json.Array(steady.Eigenvalues));
        return json;
    }

    private static JsonObject ByName(IEnumerable<string> names, IEnumerable<double> values) =>
        Json.Object(names.Zip(values), pair => pair.First, pair => Json.Number(pair.Second));
}
