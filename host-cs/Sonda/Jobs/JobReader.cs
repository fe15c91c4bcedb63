using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>How an input or a sensor takes its value from a file: cell * scale + offset.</summary>
internal sealed record Binding(
    string Name,
    bool IsInput,
    string Column,
    double Scale,
    double Offset,
    string Unit,
    string Place
)
{
    public double ValueOf(double cell) => (cell * Scale) + Offset;

    public string Title => $"{(IsInput ? "input" : "sensor")} '{Name}'";
}

/// <summary>Turns a job's settings into a model and an estimator's options, and places the core's refusals in the file.</summary>
internal sealed class JobReader(Setting root, string file)
{
    private const double Unbounded = double.PositiveInfinity;

    private readonly Setting _model = root.Only(
            "model",
            "constants",
            "inputs",
            "states",
            "parameters",
            "sensors",
            "outputs",
            "estimator",
            "data",
            "alarms",
            "mqtt"
        )
        .Table("model")
        .Only("equations", "use", "time_unit", "noise_period", "hold", "step");

    /// <summary>The inputs, then the sensors.</summary>
    public List<Binding> Bindings { get; } = [];

    public double UnitSeconds => _model["time_unit"]?.Choice(Setting.TimeUnits) ?? 1;

    public Model ReadModel() =>
        Placed(() =>
        {
            var plant = new ModelBuilder
            {
                NoisePeriod = _model["noise_period"] is { } period ? Length(period) : 1,
                Hold = _model["hold"]?.Choice<Hold>() ?? default,
                Step = _model["step"] is { } step ? Length(step) : null,
                Valid = root.Table("data")["valid"] is { } valid ? Expression(valid) : null,
            };
            AddVariables(plant);
            AddSignals(plant);
            AddEquations(plant);
            return plant.Build();
        });

    public EstimatorOptions ReadOptions()
    {
        Setting estimator = root.Table("estimator")
            .Only("method", "horizon", "transition", "tolerance", "iterations", "adapt");
        var defaults = new EstimatorOptions();
        return new()
        {
            Method = estimator["method"]?.Choice<Method>() ?? defaults.Method,
            Horizon = estimator["horizon"]?.Whole(),
            Transition = estimator["transition"]?.Choice<Transition>() ?? defaults.Transition,
            Tolerance = estimator["tolerance"]?.Number() ?? defaults.Tolerance,
            Iterations = estimator["iterations"]?.Whole(),
            Adapt = estimator["adapt"]?.Flag() ?? false,
            Lateness = root.Table("data")["lateness"]?.Duration(UnitSeconds) ?? 0,
            Alarms = [.. root.Table("alarms").Entries.Select(pair => ReadAlarm(pair.Key, pair.Value))],
        };
    }

    /// <summary>Runs a step that the core may refuse, and gives the refusal its line in the job.</summary>
    public T Placed<T>(Func<T> step)
    {
        try
        {
            return step();
        }
        catch (Exception e)
            when ((e as Core.ProblemException ?? e.InnerException) is Core.ProblemException { Key.Length: > 0 } problem)
        {
            Setting setting = root.Nearest(problem.Key);
            string place =
                problem.Line > 0 && setting.Lines is var (first, last)
                    ? $"{file}:{Math.Min(first + problem.Line - 1, last)}"
                    : setting.Place;
            throw new InputException($"{place}: {problem.Message}");
        }
    }

    private static Alarm ReadAlarm(string name, Setting entry)
    {
        entry.Only("watch", "above", "below", "rise", "drop", "within");
        Core.Condition[] given =
        [
            .. Enum.GetValues<Core.Condition>().Where(condition => entry[Wording.Word(condition)] is not null),
        ];
        if (given is not [var condition])
        {
            throw entry.Refusal(
                $"The alarm '{name}' must have exactly one of above, below, rise and drop. For two limits, add a second alarm."
            );
        }

        return entry["within"] is { } within && condition is Core.Condition.Above or Core.Condition.Below
            ? throw within.Refusal("'within' is for rise and drop. Remove it.")
            : new(
                name,
                entry.Required("watch", "\"a state, parameter or output\"").Text(),
                condition,
                entry.Nearest(Wording.Word(condition)).Finite(),
                entry["within"]?.Whole() ?? Alarm.DefaultWithin
            );
    }

    private static Expr Expression(Setting setting) =>
        setting.Value is double number ? number : new Expr(Core.Grammar.parseExpression(setting.Key, setting.Text()));

    private double Length(Setting setting) => setting.Value as double? ?? setting.Duration(UnitSeconds);

    /// <summary>The entries of a table. One that <c>--set</c> has only begun is likelier a slip than a new entry.</summary>
    private IEnumerable<(string Name, Setting Entry)> Entries(string table, string needed, params string[] keys)
    {
        OrderedDictionary<string, Setting> entries = root.Table(table).Entries;
        foreach ((string name, Setting entry) in entries)
        {
            bool isSlip =
                entry.IsTable
                && entry.Place.StartsWith("--set", StringComparison.Ordinal)
                && needed.Split(' ').Any(key => entry[key] is null);
            yield return isSlip
                ? throw entry.Refusal(
                    $"[{table}] has no {Wording.Quote(name)}. {Wording.Suggest(name, entries.Keys.Where(other => other != name))}"
                )
                : (name, entry.Only(keys));
        }
    }

    private void AddVariables(ModelBuilder plant)
    {
        foreach (string table in (string[])["states", "parameters"])
        {
            foreach (
                (string name, Setting entry) in Entries(
                    table,
                    "initial std",
                    "initial",
                    "std",
                    "noise",
                    "min",
                    "max",
                    "unit",
                    "residual_min",
                    "residual_max"
                )
            )
            {
                var add =
                    table == "states"
                        ? plant.State
                        : (Func<string, double, double, double, double, double, string, double, double, Expr>)
                            plant.Parameter;
                add(
                    name,
                    entry.Required("initial", "your first guess").Number(),
                    entry.Required("std", "how far off that guess may be").Number(),
                    entry["noise"]?.Number() ?? 0,
                    entry["min"]?.Number() ?? -Unbounded,
                    entry["max"]?.Number() ?? Unbounded,
                    entry["unit"]?.Text() ?? "",
                    entry["residual_min"]?.Number() ?? -Unbounded,
                    entry["residual_max"]?.Number() ?? Unbounded
                );
            }
        }
    }

    private void AddSignals(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in root.Table("inputs").Entries)
        {
            plant.Input(name);
            Bind(name, entry.Only("column", "scale", "offset", "unit"), isInput: true);
        }

        foreach (
            (string name, Setting entry) in Entries(
                "sensors",
                "measures std",
                "measures",
                "std",
                "column",
                "scale",
                "offset",
                "unit",
                "residual_min",
                "residual_max"
            )
        )
        {
            plant.Sensor(
                name,
                Expression(entry.Required("measures", "\"what it should read\"")),
                entry.Required("std", "the size of its error").Number(),
                entry["unit"]?.Text() ?? "",
                entry["residual_min"]?.Number() ?? -Unbounded,
                entry["residual_max"]?.Number() ?? Unbounded
            );
            Bind(name, entry, isInput: false);
        }

        foreach ((string name, Setting entry) in Entries("outputs", "equals", "equals", "unit"))
        {
            plant.Output(name, Expression(entry.Required("equals", "\"an expression\"")), entry["unit"]?.Text() ?? "");
        }
    }

    private void Bind(string name, Setting entry, bool isInput) =>
        Bindings.Add(
            new(
                name,
                isInput,
                entry["column"]?.Text() ?? name,
                entry["scale"] is { } scale
                    ? scale.Finite() is not 0 and var factor
                        ? factor
                        : throw scale.Wrong("other than 0")
                    : 1,
                entry["offset"]?.Finite() ?? 0,
                entry["unit"]?.Text() ?? "",
                (entry["column"] ?? entry).Place
            )
        );

    private void AddEquations(ModelBuilder plant)
    {
        OrderedDictionary<string, Setting> constants = root.Table("constants").Entries;
        Dictionary<string, double> defaults = [];
        if (_model["use"] is { } use)
        {
            Core.ModelSpec builtIn = _model["equations"] is null
                ? use.Choice(Plants.ByName)()
                : throw use.Refusal("A model has either 'equations' or 'use', not both. Remove one.");
            defaults = builtIn
                .Constants.Select(pair => (pair.Item1, pair.Item2))
                .Concat(builtIn.Parameters.Select(v => (v.Name, v.Initial)))
                .ToDictionary();
            bool IsGiven(string name) =>
                ((string[])["constants", "inputs", "states", "parameters"]).Any(table =>
                    root.Table(table)[name] is not null
                );
            foreach (
                string name in builtIn
                    .Inputs.Concat(builtIn.States.Select(state => state.Name))
                    .Where(name => !IsGiven(name))
            )
            {
                throw use.Refusal(
                    $"The plant '{use.Text()}' needs '{name}' in [{(builtIn.Inputs.Contains(name) ? "inputs" : "states")}]. 'sonda new {use.Text()}' writes a complete job."
                );
            }

            foreach ((string name, double value) in defaults.Where(pair => !IsGiven(pair.Key)))
            {
                plant.Constant(name, value);
            }

            plant.Add(builtIn.Equations);
        }
        else if (root.Table("states").Entries.Count > 0 || _model["equations"] is not null)
        {
            plant.Equations(_model.Required("equations", "\"\"\"der(x) = ...\"\"\"").Text());
        }

        foreach ((string name, Setting value) in constants)
        {
            // Where a constant overrides another, a misspelt name would change nothing, and say nothing.
            bool overrides = defaults.Count > 0 || value.Typed is not null;
            plant.Constant(
                name,
                !overrides || defaults.ContainsKey(name) || Mentions(root, name)
                    ? value.Number()
                    : throw value.Refusal(
                        $"Nothing uses the constant {Wording.Quote(name)}. {Wording.Suggest(name, defaults.Keys.Concat(constants.Keys).Where(other => other != name))}"
                    )
            );
        }
    }

    private static bool Mentions(Setting setting, string name) =>
        (setting.Value is string text && Regex.IsMatch(text, $@"\b{Regex.Escape(name)}\b"))
        || setting.Entries.Values.Any(entry => Mentions(entry, name));
}
