namespace Sonda.Benchmarks;

/// <summary>A simulated plant: a job file, and how the plant is run and sampled.</summary>
internal sealed class Plant
{
    private readonly Lazy<Model> _model;
    private readonly Lazy<ShiftedModel> _shifted;

    /// <summary>Without a text, the job is the file of that name in Plants.</summary>
    public Plant(string name, string? jobText = null)
    {
        Name = name;
        JobText = jobText ?? File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "Plants", $"{name}.toml"));
        _model = new(() => JobFile.Compile(JobText));
        _shifted = new(() => new ShiftedModel(JobText, Model));
    }

    public string Name { get; }

    public string JobText { get; }

    /// <summary>The model time between two rows.</summary>
    public required double Interval { get; init; }

    /// <summary>One for each input, in the job's order.</summary>
    public required Schedule[] Inputs { get; init; }

    /// <summary>The length of its usual record.</summary>
    public int Rows { get; init; } = 500;

    /// <summary>Whether its run comes to an end, so that it has no long records.</summary>
    public bool IsBatch { get; init; }

    /// <summary>Whether its rows take about a hundred times as long to integrate as the others'.</summary>
    public bool IsStiff { get; init; }

    /// <summary>Whether it can be estimated with a sensor out.</summary>
    public bool HasSpareSensors { get; init; }

    /// <summary>A sensor that reads only once in so many rows.</summary>
    public (string Sensor, int Every)? Analyser { get; init; }

    /// <summary>The constant that is wrong in the study of wrong models.</summary>
    public string? DoubtfulConstant { get; init; }

    /// <summary>The rows that an input takes to reach the plant. The job knows nothing of them.</summary>
    public int DeadRows { get; init; }

    public Model Model => _model.Value;

    public ShiftedModel Shifted => _shifted.Value;

    /// <summary>The states, then the parameters.</summary>
    public IReadOnlyList<Variable> Variables => Shifted.Variables;

    /// <summary>The positions of the parameters in <see cref="Variables"/>.</summary>
    public IEnumerable<int> ParameterPositions => Enumerable.Range(Model.States.Count, Model.Parameters.Count);

    public double SensorStd(int sensor) => Model.Get($"sensors.{Model.Sensors[sensor]}.std");
}
