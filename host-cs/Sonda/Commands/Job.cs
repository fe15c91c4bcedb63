namespace Sonda;

/// <summary>
/// A job file: a model, how to estimate it, and how to read its data. Each command of the tool is a method here.
/// </summary>
public sealed partial class Job
{
    /// <summary>In bytes. A longer file is a plant file that was named in the job's place.</summary>
    internal const int LongestText = 4 << 20;

    private Job(JobDefinition definition) => Definition = definition;

    /// <summary>The JSON Schema of a job file, with which an editor completes and checks its keys.</summary>
    public static string Schema => JobSchema.Text();

    /// <summary>The model.</summary>
    public Model Model => Definition.Model;

    /// <summary>The settings of <c>[estimator]</c> and <c>[alarms]</c>.</summary>
    public EstimatorOptions Options => Definition.Options;

    internal JobDefinition Definition { get; }

    /// <summary>Reads and checks a job file.</summary>
    /// <param name="path">The TOML file.</param>
    /// <param name="settings">Changes as <c>--set</c> takes them: <c>"states.x1.initial=0.4"</c>.</param>
    /// <exception cref="InputException">The job is wrong; the message starts with the line.</exception>
    public static Job Load(string path, params IEnumerable<string> settings)
    {
        ArgumentNullException.ThrowIfNull(settings);
        string text = InputFile.ReadText(path, LongestText);
        return new(new JobDefinition(text, path, [.. settings]));
    }

    /// <summary>The rows of a plant file, in the model's time, order and units.</summary>
    /// <param name="data">The plant file; by default the job's own.</param>
    public IEnumerable<Row> Rows(string? data = null) => MergedRows(Listed(data));

    /// <summary>As <see cref="Rows"/>, for several files merged by time. Each row counts from its own time.</summary>
    /// <param name="data">The plant files; by default the job's own.</param>
    public IEnumerable<Row> MergedRows(params IEnumerable<string> data)
    {
        using PlantRecord record = Definition.OpenRecord([.. data]);
        using var rows = new JobRows(Definition, record, Knowledge.AsWritten, until: null);
        while (rows.Read())
        {
            yield return rows.Current.ToRow();
        }
    }

    /// <summary>Estimates along a plant record. No estimate uses a row before its <c>data.reported</c>.</summary>
    /// <param name="options">What to read, and where the estimates go.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public RunResult Run(RunOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new FileRun(Definition, options, new(progress, cancellation)).Execute();
    }

    /// <summary>Runs the model alone.</summary>
    /// <param name="options">The times, the inputs and the noise.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public SimulateResult Simulate(SimulateOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new Simulation(Definition, options, new(progress, cancellation)).Execute();
    }

    /// <summary>Runs several methods side by side. No estimate uses a row before its <c>data.reported</c>.</summary>
    /// <param name="options">The record, the methods and the truth.</param>
    /// <param name="progress">Told roughly the share that is done, from any thread, one at a time.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public CompareResult Compare(CompareOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new Comparison(Definition, options, new(progress, cancellation)).Execute();
    }

    /// <summary>Searches for every steady state within the bounds.</summary>
    /// <param name="options">The inputs, and the sweep.</param>
    /// <param name="progress">Told roughly the share that is done.</param>
    /// <param name="cancellation">Stops between the pieces of a search.</param>
    public SteadyResult Steady(SteadyOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new SteadySearch(Definition, options, new(progress, cancellation)).Execute();
    }

    /// <summary>Fits some of the job's numbers by maximum likelihood.</summary>
    /// <param name="options">The record, and the keys to fit.</param>
    /// <param name="progress">Told roughly the share that is done.</param>
    /// <param name="cancellation">Stops between passes over the record.</param>
    public TuneResult Tune(TuneOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new Tuner(Definition, options, new(progress, cancellation)).Execute();
    }

    /// <summary>Says how the data is understood, and what the sensors cannot tell apart along it.</summary>
    /// <param name="options">The record.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public CheckResult Check(CheckOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new JobCheck(Definition, options, new(progress, cancellation)).Execute();
    }

    private static string[] Listed(string? data) => data is null ? [] : [data];
}
