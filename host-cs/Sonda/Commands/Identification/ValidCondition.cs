using System.Text.RegularExpressions;

namespace Sonda;

/// <summary><c>data.valid</c> where there is no job yet, so that its names are those of the file's columns.</summary>
internal sealed partial class ValidCondition
{
    private static readonly string[] BuiltIn = ["t", "pi", "and", "or", "not"];

    private readonly Core.RowGate _gate;

    private ValidCondition(Setting valid, PlantRecord record, IReadOnlyList<string> inputs)
    {
        string text = TextOf(valid);
        string[] inputNames = JobNames.Identifiers(inputs);
        string ColumnOf(string name) =>
            Array.IndexOf(inputNames, name) is >= 0 and var u ? inputs[u] : FindColumn(name, valid, record, inputs);

        Dictionary<string, string> columnOf = NamesIn(text).ToDictionary(name => name, ColumnOf);
        string[] columns = [.. inputs.Union(columnOf.Values)];
        Dictionary<string, string> identifierOf = columns.Zip(JobNames.Identifiers(columns)).ToDictionary();
        Inputs = [.. columnOf.Values.Distinct().Select(column => (identifierOf[column], column))];
        Text = Name()
            .Replace(text, found =>
                columnOf.TryGetValue(found.Value, out string? column) ? identifierOf[column] : found.Value
            );
        try
        {
            Core.Parse.expression(text);
            string[] names = [.. Inputs.Select(input => input.Identifier)];
            _gate = new(names, [.. Enumerable.Range(0, names.Length)], Core.Parse.expression(Text));
        }
        catch (Core.ProblemException problem)
        {
            throw valid.Refusal($"data.valid: {problem.Message}");
        }
    }

    /// <summary>The condition in the names of the job that is written.</summary>
    public string Text { get; }

    /// <summary>What that job must have among its inputs.</summary>
    public (string Identifier, string Column)[] Inputs { get; }

    /// <summary>Null if the settings have no condition.</summary>
    public static ValidCondition? From(IdentifyOptions options, PlantRecord record) =>
        DataKeys.TableOf(options.Settings)["valid"] is { } valid ? new(valid, record, options.Inputs) : null;

    /// <summary>The columns hold the values of <see cref="Inputs"/>.</summary>
    public bool[] Holds(double[] times, double[][] columns)
    {
        _gate.StartBatch(keepsValues: false);
        return [.. times.Select((time, k) => _gate.Passes(time, Array.ConvertAll(columns, column => column[k])))];
    }

    private static string TextOf(Setting valid) => valid.Text().Split('#')[0];

    private static IEnumerable<string> NamesIn(string text) =>
        Name().Matches(text).Select(found => found.Value).Except(BuiltIn);

    private static string FindColumn(string name, Setting valid, PlantRecord record, IReadOnlyList<string> inputs)
    {
        string[] columns = [.. inputs, .. record.Signals.Select(signal => signal.Name)];
        string[] spellings = Array.ConvertAll(columns, JobNames.IdentifierOf);
        return Array.Find(columns, column => column == name)
            ?? columns.ElementAtOrDefault(Array.IndexOf(spellings, name))
            ?? throw valid.Refusal(
                $"data.valid uses {Wording.Quote(name)}, but {record.Name} has no such column of numbers. "
                    + $"{JobNames.SpellingAdvice} "
                    + Wording.Suggest(name, spellings.Distinct())
            );
    }

    /// <summary>A name that is no function's, and no number's exponent.</summary>
    [GeneratedRegex(@"(?<![\w.])[\p{L}_]\w*\b(?!\s*\()")]
    private static partial Regex Name();
}
