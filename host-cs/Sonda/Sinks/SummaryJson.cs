using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Renders any result as summary.json.</summary>
internal static class SummaryJson
{
    /// <summary>Keys may be added to a format, but none changes its meaning.</summary>
    private const int Format = 1;

    public static JsonObject Of(JobResult result)
    {
        JsonObject summary = result switch
        {
            RunResult run => RunJson.Of(run),
            SimulateResult simulation => FiguresOf(simulation),
            CompareResult comparison => FiguresOf(comparison),
            SteadyResult steady => SteadyJson.Of(steady),
            TuneResult tuning => TuneJson.Of(tuning),
            CheckResult check => FiguresOf(check),
            IdentifyResult identified => IdentifyJson.Of(identified),
            LearnResult learnt => LearnJson.Of(learnt),
            _ => throw new ArgumentException($"{result.GetType().Name} has no summary.", nameof(result)),
        };
        summary.Insert(0, "format", Format);
        summary.Insert(1, "command", result.Command);
        if (result.JobName is { } job)
        {
            summary.Insert(2, "job", job);
        }

        if (result is not SteadyResult)
        {
            summary["data"] = result.Data is { } data ? DataJson.Of(data) : null;
        }

        summary["findings"] = Json.Array(result.Findings);
        summary["notes"] = Json.Array(result.Notes);
        return summary;
    }

    private static JsonObject FiguresOf(CheckResult check) =>
        new()
        {
            ["observable"] = check.IsObservable,
            ["unobservable"] = Json.Array(check.Unobservable, names => Json.Array(names)),
            ["weak"] = Json.Array(check.Weak),
        };

    private static JsonObject FiguresOf(SimulateResult simulation)
    {
        Estimate final = simulation.Final;
        JsonObject ValueOf(string name) =>
            new() { ["value"] = Json.Number(final[name].Value), ["unit"] = final.Model.UnitOf(name) };
        return new()
        {
            ["simulated"] = true,
            ["seed"] = simulation.Seed,
            ["rows"] = simulation.Rows,
            ["final"] = Json.Object(final.Model.Quantities, name => name, ValueOf),
        };
    }

    private static JsonObject FiguresOf(CompareResult comparison) =>
        new()
        {
            ["rows"] = comparison.Rows,
            ["methods"] = Json.Object(comparison.Methods, method => method.Name, FiguresOf),
        };

    private static JsonObject FiguresOf(MethodResult method)
    {
        if (method.Failure is not null)
        {
            return new() { ["failure"] = method.Failure };
        }

        JsonObject figures = [];
        foreach ((string name, Func<ErrorScore, double> figureOf) in ErrorScore.Figures)
        {
            figures[name] = Json.Object(method.Scores, score => score.Key, score => Json.Number(figureOf(score.Value)));
        }

        figures["mean_nis"] = Json.Number(method.MeanNis);
        figures["step_microseconds"] = Json.Number(method.StepMicroseconds);
        return figures;
    }
}
