namespace Sonda;

/// <summary>What is particular to a job with model.learnt: its file, its fewer keys, and its sensors.</summary>
internal sealed class JobLearnt
{
    private static readonly string[] Tables =
    [
        "model",
        "inputs",
        "sensors",
        "outputs",
        "estimator",
        "data",
        "alarms",
        "mqtt",
    ];

    private readonly Setting _root;

    /// <param name="root">The job.</param>
    /// <param name="path">Of the model's file.</param>
    public JobLearnt(Setting root, string path)
    {
        _root = root.Only(Tables);
        root.Table("model").Only("learnt");
        File = LearntFile.Read(path);
    }

    public LearntFile File { get; }

    public IEnumerable<Binding> Sensors()
    {
        string[] names = [.. File.Outputs.Select(output => output.Sensor)];
        Setting sensors = _root.Table("sensors").Only(names);
        return names.Select(name => JobBindings.Read(name, sensors.Table(name).Only(JobKeys.Binding), isInput: false));
    }

    /// <param name="own">Has the job's inputs, outputs and <c>valid</c>.</param>
    public Model Build(ModelBuilder own) =>
        File.ToModel(own, name => JobBindings.UnitOf(_root.Table("sensors").Table(name)));
}
