namespace Sonda;

/// <summary>What a job file says: a model, how to estimate it, and how to read its data.</summary>
internal sealed class JobDefinition
{
    private readonly JobReader _reader;

    /// <param name="text">The TOML.</param>
    /// <param name="path">Its file, for messages and for the paths in it.</param>
    /// <param name="settings">Changes, as <c>--set</c> takes them.</param>
    public JobDefinition(string text, string path, string[] settings)
    {
        Text = text;
        Path = path;
        Settings = settings;
        Root = Toml.Parse(text, path);
        Array.ForEach(settings, assignment => Toml.Apply(Root, assignment));
        _reader = new JobReader(Root, path);
        Data = DataKeys.Read(Root.Table("data"), _reader.UnitSeconds) with
        {
            RecognisesUnixTimes = Root.Table("model")["step"] is null,
        };
        Model = _reader.ReadModel();
        _reader.CheckBatchColumn(Model);
        _reader.CheckAngles(Model, Data);
        Options = _reader.ReadOptions();
        Broker = MqttSettings.Read(Root.Table("mqtt"), path);
    }

    public Model Model { get; }

    /// <summary>The settings of <c>[estimator]</c> and <c>[alarms]</c>.</summary>
    public EstimatorOptions Options { get; }

    /// <summary>Whether a service runs it: beside many others, for several senders, and with a history.</summary>
    public bool IsServed { get; init; }

    public string Text { get; }

    public string Path { get; }

    public string[] Settings { get; }

    public Setting Root { get; }

    public DataOptions Data { get; }

    public MqttSettings? Broker { get; }

    /// <summary>The inputs, then the sensors.</summary>
    public List<Binding> Bindings => _reader.Bindings;

    /// <summary>The files of data.file; none if the job has no such key.</summary>
    public string[] DataFiles => [.. Root.Table("data")["file"]?.List().Select(file => file.PathFrom(Path)) ?? []];

    /// <summary>Runs a step that the core may refuse, and gives the refusal its line in the job.</summary>
    public T Placed<T>(Func<T> step) => _reader.Placed(step);

    /// <summary>Surveys the files that are given, or else the job's own.</summary>
    /// <param name="data">Paths.</param>
    /// <param name="bindings">What will be read from them; by default all of the job's inputs and sensors.</param>
    public PlantRecord OpenRecord(IReadOnlyList<string> data, IEnumerable<Binding>? bindings = null)
    {
        IReadOnlyList<string> paths = data.Count > 0 ? data : DataFiles;
        if (paths.Count == 0)
        {
            throw new InputException($"{Path}: There is no data. Name a file after the job, or as 'file' in [data].");
        }

        var record = new PlantRecord(paths, Data, [.. (bindings ?? Bindings).Select(binding => binding.Column)]);
        if (_reader.LearntFile is { IsStamped: var wasStamped } && wasStamped != record.Clock.IsStamped)
        {
            record.Dispose();
            throw new InputException(
                $"{record.Name}: Its times are {(wasStamped ? "numbers" : "stamps")}, but the model was learnt from "
                    + $"{(wasStamped ? "stamps" : "numbers")}, so its lags would be wrong. "
                    + "Export the same kind of time."
            );
        }

        return record;
    }

    /// <summary>For a command that works on a model's own equations.</summary>
    public void RefuseLearnt(string advice)
    {
        if (Model.Compiled.IsLearnt)
        {
            throw Root.Nearest("model.learnt").Refusal($"This model is learnt from data. {advice}");
        }
    }

    /// <summary>The rules, with what they need to know of a discrete model.</summary>
    public RowRules WithSteps(RowRules rules) =>
        rules with
        {
            IsDiscrete = Model.Compiled.IsDiscrete,
            IsLearnt = Model.Compiled.IsLearnt,
            Step = Model.Compiled.Spec.Step?.Value,
        };

    /// <summary>The model's inputs from values by name, with NaN for those not given.</summary>
    public double[] InputsFrom(IReadOnlyDictionary<string, double>? given)
    {
        given ??= new Dictionary<string, double>();
        foreach ((string name, double value) in given)
        {
            if (!double.IsFinite(value))
            {
                throw new InputException($"The input '{name}' must be a finite number.");
            }

            if (!Model.Inputs.Contains(name))
            {
                string suggestion = Wording.Suggest(name, Model.Inputs);
                throw new InputException($"{Path}: The model has no input {Wording.Quote(name)}. {suggestion}");
            }
        }

        return [.. Model.Inputs.Select(name => given.GetValueOrDefault(name, double.NaN))];
    }
}
