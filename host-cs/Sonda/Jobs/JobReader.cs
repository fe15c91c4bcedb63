namespace Sonda;

/// <summary>
/// Turns a job's settings into a model, and places the core's refusals in the file.
/// </summary>
internal sealed class JobReader(Setting root, string file)
{
    private const double Unbounded = double.PositiveInfinity;

    private readonly Setting _model = root.Only(JobKeys.Tables).Table("model").Only(JobKeys.Model);

    private readonly Core.Scope _scope = new();

    /// <summary>The entry behind each key by which the core may name a variable.</summary>
    private readonly Dictionary<string, Setting> _entries = [];

    /// <summary><see cref="ModelBuilder.State"/> or <see cref="ModelBuilder.Parameter"/>.</summary>
    private delegate Expr AddVariable(
        string name,
        double initial,
        double std,
        double noise,
        double min,
        double max,
        string unit,
        double residualMin,
        double residualMax
    );

    /// <summary>The inputs, then the sensors.</summary>
    public List<Binding> Bindings { get; } = [];

    public double UnitSeconds => _model["time_unit"]?.Choice(Setting.TimeUnits) ?? 1;

    /// <summary>After <see cref="ReadModel"/>: the file of model.learnt, if the job has that key.</summary>
    public LearntFile? LearntFile { get; private set; }

    public Model ReadModel() => Placed(() => _model["learnt"] is { } learnt ? BuildLearnt(learnt) : BuildModel());

    public EstimatorOptions ReadOptions() => JobEstimator.Read(root, UnitSeconds);

    /// <summary>The mean of 359 and 1 degrees is 180.</summary>
    public void CheckAngles(Model model, DataOptions data)
    {
        bool averages = data.Repeats == Repeats.Mean || data is { Resample: not null, ResampleBy: Summarise.Mean };
        int sensor = Array.FindIndex(model.Compiled.Angles.OfSensors, turn => turn is not null);
        if (averages && sensor >= 0)
        {
            string key = data.Repeats == Repeats.Mean ? "repeats" : "resample_by";
            throw root.Table("data")
                .Nearest(key)
                .Refusal(
                    $"The sensor {Wording.Quote(model.Sensors[sensor])} wraps, so its readings cannot be averaged. "
                        + $"Set data.{key} = \"last\"."
                );
        }
    }

    /// <summary>The results gain the column of data.batch, so they must not have one of that name.</summary>
    public void CheckBatchColumn(Model model)
    {
        string[] taken = ["time", "nis", "status", "kind", "message", .. model.Quantities];
        if (root.Table("data")["batch"] is { } key && Bindings.Find(one => one.Column == key.Text()) is { } binding)
        {
            throw key.Refusal($"The {binding.Title} reads this column too, but it can only name the batches.");
        }

        if (root.Table("data")["batch"] is { } column && taken.Contains(column.Text()))
        {
            throw column.Refusal($"The results would have two columns {Wording.Quote(column.Text())}. Rename one.");
        }
    }

    /// <summary>Runs a step that the core may refuse, and gives the refusal its line in the job.</summary>
    public T Placed<T>(Func<T> step)
    {
        try
        {
            return step();
        }
        catch (Exception e) when (ProblemIn(e) is { Key.Length: > 0 } problem)
        {
            throw new InputException($"{PlaceOf(problem)}: {problem.Message}");
        }
    }

    private static Core.ProblemException? ProblemIn(Exception e) =>
        e as Core.ProblemException ?? e.InnerException as Core.ProblemException;

    private Expr Expression(Setting setting) =>
        setting.Value is double number
            ? number
            : new Expr(Core.Grammar.parseExpression(_scope, setting.Indices, setting.Key, setting.Text()));

    /// <summary>The expression of a setting that may be a number instead; null unless it is a text.</summary>
    private Expr? FormulaIn(Setting? setting) => setting?.Value is string ? Expression(setting) : null;

    /// <summary>The line of the key that the core refused; in a text of several lines, the line at fault.</summary>
    private string PlaceOf(Core.ProblemException problem)
    {
        string[] parts = problem.Key.Split('.', 3);
        Setting setting = _entries.TryGetValue(string.Join('.', parts.Take(2)), out Setting? entry)
            ? entry.Nearest(parts[^1])
            : root.Nearest(problem.Key);
        if (problem.Line > 0 && setting.Lines is var (first, last))
        {
            return $"{file}:{Math.Min(first + problem.Line - 1, last)}";
        }

        return setting.Place;
    }

    private Model BuildModel()
    {
        root = new IndexedEntries(_scope).Expand(root);
        var plant = new ModelBuilder
        {
            Scope = _scope,
            NoisePeriod = _model["noise_period"] is { } period ? Length(period) : 1,
            Hold = _model["hold"]?.Choice<Hold>() ?? default,
            NoiseEnters = _model["noise_enters"]?.Choice<NoiseEnters>() ?? default,
            Step = _model["step"] is { } step ? Length(step) : null,
        };
        new JobTables(root, file).AddTo(plant);
        plant.Valid = root.Table("data")["valid"] is { } valid ? Expression(valid) : null;
        AddVariables(plant, "states", plant.State);
        AddVariables(plant, "parameters", plant.Parameter);
        AddAlgebraic(plant);
        AddInputs(plant);
        AddSensors(plant);
        AddOutputs(plant);
        new JobEquations(root).AddTo(plant);
        return plant.Build();
    }

    /// <summary>A number, or a formula of constants and indices.</summary>
    private double Constant(Setting setting) =>
        setting.Value is not string ? setting.Number()
        : Core.Indexing.evaluate(_scope, Expr.Of(Expression(setting))) is { IsOk: true } result ? result.ResultValue
        : throw setting.Wrong("a number, or a formula of constants");

    private Model BuildLearnt(Setting key)
    {
        var learnt = new JobLearnt(root, key.PathFrom(file));
        LearntFile = learnt.File;
        var plant = new ModelBuilder { Valid = root.Table("data")["valid"] is { } valid ? Expression(valid) : null };
        AddInputs(plant);
        AddOutputs(plant);
        Bindings.AddRange(learnt.Sensors());
        return learnt.Build(plant);
    }

    /// <summary>A length of time. A bare number is left for the core to check.</summary>
    private double Length(Setting setting) => setting.Value as double? ?? setting.Duration(UnitSeconds);

    /// <summary>The entries of a table, each with no other keys than the known ones.</summary>
    private IEnumerable<(string Name, Setting Entry)> Entries(string table, JobKey[] known)
    {
        OrderedDictionary<string, Setting> entries = root.Table(table).Entries;
        foreach ((string name, Setting entry) in entries)
        {
            // An entry that --set has only begun is likelier a misspelt name than a new entry.
            bool isMadeBySet = entry.IsTable && entry.Place.StartsWith("--set", StringComparison.Ordinal);
            if (isMadeBySet && known.Any(key => key.IsRequired && entry[key.Name] is null))
            {
                IEnumerable<string> others = entries.Keys.Where(other => other != name);
                throw entry.Refusal($"[{table}] has no {Wording.Quote(name)}. {Wording.Suggest(name, others)}");
            }

            yield return (name, entry.Only(known));
        }
    }

    private void AddVariables(ModelBuilder plant, string table, AddVariable add)
    {
        foreach ((string name, Setting entry) in Entries(table, JobKeys.Variable))
        {
            _entries.TryAdd($"states.{name}", entry);
            Setting initial = entry.Required("initial", "your first guess");
            Expr? formula = initial.Value is string ? Expression(initial) : null;

            // A formula of the indices alone is a number like any other, which can be set and tuned.
            double? number = formula is null ? initial.Number() : Core.Indexing.tryNumber(Expr.Of(formula))?.Value;
            double min = entry["min"]?.Number() ?? -Unbounded;
            double max = entry["max"]?.Number() ?? Unbounded;
            Expr? noise = FormulaIn(entry["noise"]);
            Expr variable = add(
                name,
                initial: number ?? Math.Min(Math.Max(0, min), max),
                std: entry.Required("std", "how far off that guess may be").Number(),
                noise: noise is null ? entry["noise"]?.Number() ?? 0 : 0,
                min,
                max,
                unit: JobBindings.UnitOf(entry),
                residualMin: entry["residual_min"]?.Number() ?? -Unbounded,
                residualMax: entry["residual_max"]?.Number() ?? Unbounded
            );
            if (number is null && formula is not null)
            {
                plant.Initial(variable, formula);
            }

            if (noise is not null)
            {
                plant.Noise(variable, noise);
            }

            if (entry["reset"] is { } reset)
            {
                plant.Reset(variable, Expression(reset));
            }

            AddWrap(plant.Wrap, name, entry);
        }
    }

    private void AddAlgebraic(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in Entries("algebraic", JobKeys.Algebraic))
        {
            plant.Algebraic(
                name,
                initial: Constant(entry.Required("initial", "a rough value")),
                min: entry["min"]?.Number() ?? -Unbounded,
                max: entry["max"]?.Number() ?? Unbounded,
                unit: JobBindings.UnitOf(entry)
            );
        }
    }

    private void AddInputs(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in root.Table("inputs").Entries)
        {
            Expr input = plant.Input(name);
            Bindings.Add(JobBindings.Read(name, entry.Only(JobKeys.Input), isInput: true));
            if (entry["std"] is { } std)
            {
                plant.InputStd(input, FormulaIn(std) ?? std.Number());
            }
        }
    }

    private void AddSensors(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in Entries("sensors", JobKeys.Sensor))
        {
            Expr? std = FormulaIn(entry["std"]);
            plant.Sensor(
                name,
                measures: Expression(entry.Required("measures", "\"what it should read\"")),
                std: std is null ? entry.Required("std", "the size of its error").Number() : 0,
                unit: JobBindings.UnitOf(entry),
                residualMin: entry["residual_min"]?.Number() ?? -Unbounded,
                residualMax: entry["residual_max"]?.Number() ?? Unbounded
            );
            Bindings.Add(JobBindings.Read(name, entry, isInput: false));
            if (std is not null)
            {
                plant.SensorStd(name, std);
            }

            AddWrap(plant.WrapSensor, name, entry);
            if (entry["delay"] is { } delay)
            {
                plant.SensorDelay(name, delay.Duration(UnitSeconds));
            }
        }
    }

    private void AddOutputs(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in Entries("outputs", JobKeys.Output))
        {
            plant.Output(name, Expression(entry.Required("equals", "\"an expression\"")), JobBindings.UnitOf(entry));
            AddWrap(plant.Wrap, name, entry);
        }
    }

    /// <summary>Both ends of a turn, or its length if it begins at 0.</summary>
    private void AddWrap(Action<string, double, double> add, string name, Setting entry)
    {
        switch (entry["wrap"]?.List())
        {
            case [var length]:
                add(name, 0, Constant(length));
                break;
            case [var lower, var upper]:
                add(name, Constant(lower), Constant(upper));
                break;
            case not null:
                throw entry
                    .Nearest("wrap")
                    .Wrong("the length of a turn, such as 360, or its ends, such as [-180, 180]");
        }
    }
}
