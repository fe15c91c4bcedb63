using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>
/// What a live run reads, and where its estimates, events and checkpoints go. All of it may be left out.
/// </summary>
public sealed record StreamOptions
{
    /// <summary>Lines of CSV, JSON or line protocol. It is not read if the job names a broker.</summary>
    public Stream? Input { get; init; }

    /// <summary>Takes the rows of estimates.csv, under their header.</summary>
    public Stream? Output { get; init; }

    /// <summary>
    /// Called with each estimate. The object changes afterwards; <see cref="Estimate.Snapshot"/> keeps one.
    /// </summary>
    public Action<Estimate>? OnEstimate { get; init; }

    /// <summary>Called with each event.</summary>
    public Action<PlantEvent>? OnEvent { get; init; }

    /// <summary>A CSV file to which events are added.</summary>
    public string? EventsFile { get; init; }

    /// <summary>The checkpoint file, from which the run resumes.</summary>
    public string? StateFile { get; init; }

    /// <summary>The longest that a row waits to be safe in <see cref="StateFile"/>.</summary>
    public TimeSpan CheckpointEvery { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>A checkpoint to resume from, in place of <see cref="StateFile"/>.</summary>
    public Stream? ResumeFrom { get; init; }

    /// <summary>Takes a checkpoint when the run ends or is cancelled.</summary>
    public Stream? SaveTo { get; init; }

    /// <summary>Takes each event, and what happens to the connection.</summary>
    public ILogger? Logger { get; init; }

    /// <summary>The wall clock, for silences and for messages that have no time of their own.</summary>
    public TimeProvider TimeProvider { get; init; } = TimeProvider.System;
}

/// <summary>What a live run did.</summary>
public sealed class StreamResult
{
    internal StreamResult(long rows, long duplicates, Estimate final, DateTimeOffset? start)
    {
        Rows = rows;
        Duplicates = duplicates;
        Final = final;
        Start = start;
    }

    /// <summary>The estimates that it gave, revised ones too.</summary>
    public long Rows { get; }

    /// <summary>The rows and messages that it had taken before.</summary>
    public long Duplicates { get; }

    /// <summary>The estimate at the last row.</summary>
    public Estimate Final { get; }

    /// <summary>
    /// The stamp at model time 0, by the feed's clock as it last stood; null if its times are numbers.
    /// </summary>
    public DateTimeOffset? Start { get; }
}
