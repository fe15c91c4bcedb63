using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Reads a job's equations, which are its own or a built-in plant's, and their constants.</summary>
internal sealed class JobEquations(Setting root)
{
    /// <summary>The tables in which a job can give a name of a built-in plant its value.</summary>
    private static readonly string[] DeclaringTables = ["constants", "inputs", "states", "parameters", "algebraic"];

    private readonly Setting _model = root.Table("model");

    public void AddTo(ModelBuilder plant)
    {
        Setting constants = root.Table("constants");
        Dictionary<string, double> defaults = [];
        if (_model["use"] is { } use)
        {
            Core.ModelSpec builtIn = ChoosePlant(use);
            defaults = DefaultsOf(builtIn);
            foreach ((string name, double value) in defaults.Where(pair => !IsDeclared(pair.Key)))
            {
                plant.Constant(name, value);
            }

            plant.Add(builtIn.Equations);
        }
        else if (root.Table("states").Entries.Count > 0 || _model["equations"] is not null)
        {
            plant.Equations(_model.Required("equations", "\"\"\"der(x) = ...\"\"\"").Text());
        }

        AddConstants(plant, constants, defaults);
    }

    /// <summary>The numbers that a built-in plant has for whatever the job does not declare.</summary>
    private static Dictionary<string, double> DefaultsOf(Core.ModelSpec builtIn)
    {
        var constants = builtIn.Constants.Select(constant => constant.ToValueTuple());
        var parameters = builtIn.Parameters.Select(parameter => (parameter.Name, parameter.Initial));
        return constants.Concat(parameters).ToDictionary();
    }

    private static bool Mentions(Setting setting, string name) =>
        (setting.Value is string text && Regex.IsMatch(text, $@"\b{Regex.Escape(name)}\b"))
        || setting.Entries.Values.Any(entry => Mentions(entry, name));

    private bool IsDeclared(string name) => DeclaringTables.Any(table => root.Table(table)[name] is not null);

    private Core.ModelSpec ChoosePlant(Setting use)
    {
        if (_model["equations"] is not null)
        {
            throw use.Refusal("A model has either 'equations' or 'use', not both. Remove one.");
        }

        Core.ModelSpec builtIn = use.Choice(Plants.ByName)();
        IEnumerable<string> needed = builtIn.Inputs.Concat(builtIn.States.Select(state => state.Name));
        if (needed.FirstOrDefault(name => !IsDeclared(name)) is { } absent)
        {
            string table = builtIn.Inputs.Contains(absent) ? "inputs" : "states";
            throw use.Refusal(
                $"The plant '{use.Text()}' needs '{absent}' in [{table}]. "
                    + $"'sonda new {use.Text()}' writes a complete job."
            );
        }

        return builtIn;
    }

    private void AddConstants(ModelBuilder plant, Setting constants, Dictionary<string, double> defaults)
    {
        foreach ((string name, Setting value) in constants.Entries)
        {
            // Where a constant overrides another, a misspelt name would change nothing, and say nothing.
            bool overrides = defaults.Count > 0 || value.Typed is not null;
            if (overrides && !defaults.ContainsKey(name) && !Mentions(root, Core.Indexing.stemOf(name)))
            {
                IEnumerable<string> others = defaults.Keys.Concat(constants.Entries.Keys).Where(other => other != name);
                string suggestion = Wording.Suggest(name, others);
                throw value.Refusal($"Nothing uses the constant {Wording.Quote(name)}. {suggestion}");
            }

            plant.Constant(name, value.Number());
        }
    }
}
