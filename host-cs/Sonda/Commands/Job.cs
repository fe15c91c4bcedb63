namespace Sonda;

/// <summary>A job file: a model, how to estimate it, and how to read its data. Each command of the tool is a method here.</summary>
public sealed partial class Job
{
    private const int LongestText = 4 << 20;

    internal Job(string text, string path, string[] settings) => Definition = new(text, path, settings);

    /// <summary>The model.</summary>
    public Model Model => Definition.Model;

    /// <summary>The settings of <c>[estimator]</c> and <c>[alarms]</c>.</summary>
    public EstimatorOptions Options => Definition.Options;

    internal JobDefinition Definition { get; }

    internal string Text => Definition.Text;

    internal string Path => Definition.Path;

    internal string[] Settings => Definition.Settings;

    internal DataOptions Data => Definition.Data;

    internal List<Binding> Bindings => Definition.Bindings;

    internal string? DataFile => Definition.DataFiles.FirstOrDefault();

    /// <summary>Reads and checks a job file.</summary>
    /// <param name="path">The TOML file.</param>
    /// <param name="settings">Changes as <c>--set</c> takes them: <c>"states.x1.initial=0.4"</c>.</param>
    /// <exception cref="InputException">The job is wrong; the message starts with the line.</exception>
    public static Job Load(string path, params IEnumerable<string> settings)
    {
        ArgumentNullException.ThrowIfNull(settings);
        return new(InputFile.ReadText(path, LongestText), path, [.. settings]);
    }

    /// <summary>The rows of a plant file, in the model's time, order and units.</summary>
    /// <param name="data">The plant file; by default the job's own.</param>
    public IEnumerable<Row> Rows(string? data = null)
    {
        using LegacyRows rows = OpenRows(data);
        foreach (Row row in rows.All())
        {
            yield return row;
        }
    }

    /// <summary>Estimates along a plant file, and writes estimates.csv, events.csv and summary.json.</summary>
    /// <param name="data">The plant file; null for the job's own.</param>
    /// <param name="directory">Where to write. If the run fails, its rows stay there as estimates.partial.csv.</param>
    /// <param name="smooth">Whether each row's estimate uses later rows too.</param>
    /// <param name="until">The last time to take, as a number or ISO 8601.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public RunResult Run(
        string? data,
        string directory,
        bool smooth = false,
        string? until = null,
        IProgress<double>? progress = null,
        CancellationToken cancellation = default
    )
    {
        Estimator estimator = NewEstimator(Options with { Lateness = 0 });
        using LegacyRows rows = OpenRows(data, until);
        return new FileRun(this, estimator, rows, directory).Run(smooth, progress, cancellation);
    }

    /// <summary>Runs the model alone, and writes simulated.csv, a record that the job can read, and truth.csv.</summary>
    /// <param name="data">A plant file with the times and inputs; null for the job's own, or for a grid.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="seed">With a seed, the job's process and sensor noise are added.</param>
    /// <param name="inputs">Constant inputs, in the model's units, in place of the file's.</param>
    /// <param name="until">The last time.</param>
    /// <param name="every">Makes the times a grid from 0 to <paramref name="until"/>, in place of a file's.</param>
    public JobResult Simulate(
        string? data,
        string directory,
        long? seed = null,
        IReadOnlyDictionary<string, double>? inputs = null,
        string? until = null,
        double? every = null
    ) => new Simulation(this, seed, inputs).Run(data, directory, until, every);

    /// <summary>Runs several methods side by side, and writes comparison.csv and summary.json.</summary>
    /// <param name="data">The plant file; null for the job's own.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="truth">A file with true values, in the model's units, under the names of estimates.csv.</param>
    /// <param name="methods">Names such as <c>cekf</c>, or <c>mhe:2</c> for a horizon. By default, all that suit the model.</param>
    public JobResult Compare(
        string? data,
        string directory,
        string? truth = null,
        IEnumerable<string>? methods = null
    ) => new Comparison(this, methods).Run(data, truth, directory);

    /// <summary>Searches for every steady state within the bounds, and writes summary.json; with a sweep, sweep.csv too.</summary>
    /// <param name="inputs">A value for each input, in the model's units.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="sweep">An input to vary. Its branches are followed, and their folds and Hopf points marked.</param>
    public JobResult Steady(
        IReadOnlyDictionary<string, double> inputs,
        string directory,
        (string Input, double From, double To)? sweep = null
    ) => new SteadySearch(this, inputs, sweep).Run(directory);

    /// <summary>Fits numbers by maximum likelihood, and writes the tuned job.toml, with its comments, and summary.json.</summary>
    /// <param name="data">The plant file; null for the job's own.</param>
    /// <param name="free">Keys of noise levels, constants and initial values, such as <c>sensors.y.std</c>.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="until">The last time to fit to.</param>
    /// <param name="progress">Told roughly the share that is done.</param>
    /// <param name="cancellation">Stops between steps.</param>
    public JobResult Tune(
        string? data,
        IEnumerable<string> free,
        string directory,
        string? until = null,
        IProgress<double>? progress = null,
        CancellationToken cancellation = default
    ) => new Tuner(this, [.. free.Distinct()]).Run(data, until, directory, progress, cancellation);

    /// <summary>Says how the data is understood, and what the sensors cannot tell apart along it.</summary>
    /// <param name="data">The plant file; null for the job's own, or for trial inputs if it has none.</param>
    /// <param name="directory">Where to write summary.json; null for nowhere.</param>
    public JobResult Check(string? data = null, string? directory = null) => new JobCheck(this).Run(data, directory);

    internal Estimator NewEstimator(EstimatorOptions options) => Placed(() => Estimator.Create(Model, options));

    internal T Placed<T>(Func<T> step) => Definition.Placed(step);

    internal LegacyRows OpenRows(string? data, string? until = null, IEnumerable<Binding>? bindings = null) =>
        new(Definition, data, until, bindings);

    internal double[] InputsFrom(IReadOnlyDictionary<string, double>? given) => Definition.InputsFrom(given);
}
