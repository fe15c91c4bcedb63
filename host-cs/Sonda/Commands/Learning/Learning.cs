namespace Sonda;

/// <summary>Learns soft sensors from plant data alone, from rare and late laboratory results too.</summary>
public static class Learning
{
    /// <summary>Fits a soft sensor to each output, and scores it on results that it had not seen.</summary>
    /// <param name="options">The plant files, and the outputs. With a folder, it gets a job that runs them.</param>
    /// <param name="progress">Told roughly the share that is done.</param>
    /// <param name="cancellation">Stops between rows, and between fits.</param>
    /// <exception cref="InputException">A name is unknown, there are too few results, or no tag is of use.</exception>
    public static LearnResult Learn(LearnOptions options, IProgress<double>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new LearningRun(options, new(progress, cancellation)).Execute();
    }
}
