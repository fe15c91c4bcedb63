using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The learnt soft sensors' part of summary.json.</summary>
internal static class LearnJson
{
    public static JsonObject Of(LearnResult result) =>
        new() { ["outputs"] = Json.Object(result.Outputs, output => output.Name, output => Of(output, result.Clock)) };

    private static JsonObject Of(LearntOutput output, Clock clock) =>
        new()
        {
            ["results"] = output.Results,
            ["dense"] = output.IsDense,
            ["score"] = output.Score is { } score ? Of(score) : null,
            ["by_age"] = Json.Array(output.ScoresByAge, Of),
            ["widening"] = Json.Number(output.Widening),
            ["wrong_results"] = Json.Array(output.WrongResults, wrong => Of(wrong.Time, wrong.Value, clock)),
            ["tags"] = Json.Object(output.Tags, tag => tag.Name, Of),
            ["members"] = Json.Array(output.Members, Of),
        };

    private static JsonObject Of(double time, double value, Clock clock) =>
        new() { ["time"] = clock.ToJson(time), ["value"] = Json.Number(value) };

    private static JsonObject Of(LearntScore score) =>
        new()
        {
            ["results"] = score.Results,
            ["age"] = Json.Number(score.Age),
            ["error"] = Json.Number(score.Error),
            ["hold_error"] = Json.Number(score.HoldError),
            ["pls_error"] = Json.Number(score.PlsError),
            ["expected_error"] = Json.Number(score.ExpectedError),
            ["coverage"] = Json.Number(score.Coverage),
            ["beats_holding"] = score.BeatsHolding,
        };

    private static JsonObject Of(TagEffect tag) =>
        new()
        {
            ["effect"] = Json.Number(tag.Effect),
            ["gain"] = Json.Number(tag.Gain),
            ["lag"] = Json.Number(tag.Lag),
        };

    private static JsonObject Of(LearntMember member) =>
        new()
        {
            ["kind"] = Wording.Word(member.Kind),
            ["weight"] = Json.Number(member.Weight),
            ["error"] = Json.Number(member.Error),
        };
}
