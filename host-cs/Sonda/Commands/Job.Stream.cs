using Microsoft.Extensions.Logging;

namespace Sonda;

public sealed partial class Job
{
    /// <summary>
    /// Estimates live, from a feed of lines or from the job's <c>[mqtt]</c> broker. It resumes from its checkpoint,
    /// passes over rows that it has seen, and returns at the end of the input or when it is cancelled.
    /// </summary>
    /// <param name="options">What to read, and where to write.</param>
    /// <param name="progress">Told the number of estimates so far.</param>
    /// <param name="cancellation">Stops after the present row, with a checkpoint.</param>
    public StreamResult Stream(StreamOptions options, IProgress<long>? progress, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        using var live = new LiveRun(Definition, options);
        return live.Run(progress, cancellation);
    }

    /// <inheritdoc cref="Stream(StreamOptions, IProgress{long}, CancellationToken)" path="/summary"/>
    /// <param name="input">The rows. Not read if the job names a broker.</param>
    /// <param name="output">Takes the rows of estimates.csv, under their header.</param>
    /// <param name="state">The checkpoint file; null for none.</param>
    /// <param name="log">Takes a line for each event, and for what happens to the connection.</param>
    /// <param name="events">A CSV file to which events are added.</param>
    /// <param name="checkpointEvery">The longest that a row waits to be checkpointed; 10 s by default.</param>
    /// <param name="cancellation">Stops after the present row, with a checkpoint.</param>
    public void Stream(
        Stream input,
        Stream output,
        string? state = null,
        Action<string>? log = null,
        string? events = null,
        TimeSpan? checkpointEvery = null,
        CancellationToken cancellation = default
    )
    {
        var options = new StreamOptions
        {
            Input = input,
            Output = output,
            StateFile = state,
            EventsFile = events,
            Logger = log is null ? null : new LineLogger(log),
        };
        Stream(
            options with
            {
                CheckpointEvery = checkpointEvery ?? options.CheckpointEvery,
            },
            progress: null,
            cancellation
        );
    }

    private sealed class LineLogger(Action<string> write) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        )
        {
            if (IsEnabled(logLevel))
            {
                write(formatter(state, exception));
            }
        }
    }
}
