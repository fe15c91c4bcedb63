using System.Diagnostics.CodeAnalysis;

namespace Sonda;

// The commands in short, for one plant file and a folder of results.
public sealed partial class Job
{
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
        var options = new RunOptions
        {
            Data = Listed(data),
            Directory = directory,
            Smooth = smooth,
            Until = until,
        };
        return Run(options, progress, cancellation);
    }

    /// <summary>Runs the model alone, and writes simulated.csv, which the job can read, and truth.csv.</summary>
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
    )
    {
        var options = new SimulateOptions
        {
            Data = Listed(data),
            Directory = directory,
            Seed = seed,
            Inputs = inputs,
            Until = until,
            Every = every,
        };
        return Simulate(options, progress: null, CancellationToken.None);
    }

    /// <summary>Runs several methods side by side, and writes comparison.csv and summary.json.</summary>
    /// <param name="data">The plant file; null for the job's own.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="truth">A file with true values, in the model's units, under the names of estimates.csv.</param>
    /// <param name="methods">Such as <c>cekf</c>, or <c>mhe:2</c> for a horizon. By default, all that suit.</param>
    public JobResult Compare(string? data, string directory, string? truth = null, IEnumerable<string>? methods = null)
    {
        var options = new CompareOptions
        {
            Data = Listed(data),
            Directory = directory,
            Truth = truth,
            Methods = [.. methods ?? []],
        };
        return Compare(options, progress: null, CancellationToken.None);
    }

    /// <summary>Searches for every steady state within the bounds. Writes summary.json, and any sweep.csv.</summary>
    /// <param name="inputs">A value for each input, in the model's units.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="sweep">An input to vary. Its branches are followed, and their folds and Hopf points marked.</param>
    [SuppressMessage("ApiDesign", "RS0027", Justification = "The first parameter tells the overloads apart.")]
    public JobResult Steady(
        IReadOnlyDictionary<string, double> inputs,
        string directory,
        (string Input, double From, double To)? sweep = null
    )
    {
        var options = new SteadyOptions
        {
            Inputs = inputs,
            Directory = directory,
            Sweep = sweep,
        };
        return Steady(options, progress: null, CancellationToken.None);
    }

    /// <summary>Fits numbers by maximum likelihood, and writes the tuned job.toml and summary.json.</summary>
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
    )
    {
        var options = new TuneOptions
        {
            Data = Listed(data),
            Free = [.. free],
            Directory = directory,
            Until = until,
        };
        return Tune(options, progress, cancellation);
    }

    /// <summary>Says how the data is understood, and what the sensors cannot tell apart along it.</summary>
    /// <param name="data">The plant file; null for the job's own, or for trial inputs if it has none.</param>
    /// <param name="directory">Where to write summary.json; null for nowhere.</param>
    [SuppressMessage("ApiDesign", "RS0027", Justification = "The first parameter tells the overloads apart.")]
    public JobResult Check(string? data = null, string? directory = null)
    {
        var options = new CheckOptions { Data = Listed(data), Directory = directory };
        return Check(options, progress: null, CancellationToken.None);
    }
}
