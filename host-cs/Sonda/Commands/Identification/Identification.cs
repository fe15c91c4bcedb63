namespace Sonda;

/// <summary>Builds a soft sensor from plant data alone.</summary>
public static class Identification
{
    /// <summary>Finds a model and validates it. The result has the text of a job that runs it.</summary>
    /// <param name="options">The plant files, and what to identify.</param>
    /// <param name="progress">Told roughly the share that is done.</param>
    /// <param name="cancellation">Stops between rows, and between candidate models.</param>
    /// <exception cref="InputException">There are too few rows, or nothing excites the plant.</exception>
    public static IdentifyResult Identify(
        IdentifyOptions options,
        IProgress<double>? progress,
        CancellationToken cancellation
    )
    {
        ArgumentNullException.ThrowIfNull(options);
        return new ModelSearch(options, new(progress, cancellation)).Execute();
    }

    /// <summary>Finds a model, validates it, and writes summary.json and a job.toml that runs it.</summary>
    /// <param name="data">The plant file.</param>
    /// <param name="options">What to identify.</param>
    /// <param name="directory">Where to write.</param>
    /// <exception cref="InputException">There are too few rows, or nothing excites the plant.</exception>
    public static JobResult Identify(string data, IdentifyOptions options, string directory)
    {
        ArgumentNullException.ThrowIfNull(options);
        return Identify(options with { Data = [data], Directory = directory }, progress: null, CancellationToken.None);
    }
}
