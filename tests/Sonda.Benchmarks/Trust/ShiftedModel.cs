using System.Text.RegularExpressions;

namespace Sonda.Benchmarks;

/// <summary>
/// A job's model in which any variable can be moved from outside: <c>x = x_own + change * x_shift</c>. Each shift is
/// an input, after the job's own, and <c>change</c> is the last parameter. A step in a shift makes its variable jump,
/// and a ramp makes it drift. A simulator knows that <c>change</c> is 1; a filter can be left to estimate it.
/// </summary>
internal sealed class ShiftedModel
{
    public const string Scale = "change";

    private readonly Model _model;

    public ShiftedModel(string jobText, Model model)
    {
        Variables =
        [
            .. model.States.Select(name => Variable.Of(model, "states", name)),
            .. model.Parameters.Select(name => Variable.Of(model, "parameters", name)),
        ];

        // The alarms come last in a job, and watch names that are no longer variables.
        string withoutAlarms = jobText.Split("[alarms]")[0];
        string text = Variables.Aggregate(withoutAlarms, Shift);
        IEnumerable<string> shifts = Variables.Select(variable => $"inputs.{variable.Name}_shift.scale=1");
        _model = JobFile.Compile(text, [.. shifts, $"parameters.{Scale}.initial=1", $"parameters.{Scale}.std=0"]);
    }

    public IReadOnlyList<Variable> Variables { get; }

    /// <summary>The job key of one of a variable's numbers in this model.</summary>
    public static string Key(Variable variable, string field) => $"{variable.Table}.{variable.Name}_own.{field}";

    public Model StartingAt(IEnumerable<double> start) =>
        Variables.Zip(start).Aggregate(_model, (model, pair) => model.With(Key(pair.First, "initial"), pair.Second));

    /// <summary>How far the changes have moved each variable by a row.</summary>
    public double[] Shifts(IEnumerable<Change> changes, int row)
    {
        double[] shifts = new double[Variables.Count];
        foreach (Change change in changes)
        {
            shifts[change.Variable] += change.At(row);
        }

        return shifts;
    }

    private static string Shift(string text, Variable variable)
    {
        const string Opening = "equations = \"\"\"";
        string name = variable.Name;
        string shift = $"{Scale}*{name}_shift";
        string renamed = Regex.Replace(text, $@"^{name} = \{{", $"{name}_own = {{", RegexOptions.Multiline);
        return renamed
            .Replace($"der({name}) =", $"der({name}_own) =", StringComparison.Ordinal)
            .Replace($"next({name}) =", $"next({name}_own) = -{shift} +", StringComparison.Ordinal)
            .Replace(Opening, $"{Opening}\n{name} = {name}_own + {shift}", StringComparison.Ordinal);
    }
}
