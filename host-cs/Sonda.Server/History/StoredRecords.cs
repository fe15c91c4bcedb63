namespace Sonda.Server;

/// <summary>What a job needs to go on after a stop.</summary>
/// <param name="Id">The run's.</param>
/// <param name="JobFile">The text under which it ran.</param>
/// <param name="Checkpoint">As a checkpoint file has it.</param>
/// <param name="Journal">The frames that follow it.</param>
internal sealed record StoredRun(long Id, string JobFile, byte[] Checkpoint, List<byte[]> Journal);

/// <summary>One row of estimates, at its model time.</summary>
internal sealed record StoredRow(double Time, Layout Layout, Status Status, double[] Numbers);

/// <summary>How times are written over a stretch of a run.</summary>
internal sealed record StoredClock(bool IsStamped, bool HasZone, double Origin, double Unit, string Batch, double Shift)
{
    public static StoredClock Of(Clock clock, double time)
    {
        Batch? batch = clock.Batches?.At(time);
        return new(
            clock.IsStamped,
            clock.Zone is not null,
            clock.Origin,
            clock.Unit,
            batch?.Name ?? "",
            batch?.Shift ?? 0
        );
    }

    /// <param name="data">The job's present zone and batch column apply.</param>
    public Clock ToClock(DataOptions data)
    {
        BatchTimeline? batches = data.Batch is null ? null : new(data.Batch);
        batches?.Add(new(Batch, Start: 0, Shift, Origin: 0, RestartsClock: false));
        return new(IsStamped, Origin, Unit, HasZone ? data.Zone ?? TimeZoneInfo.Utc : null) { Batches = batches };
    }
}

/// <summary>The rows of a run from one model time to another, both included, which share a clock.</summary>
internal sealed record Stretch(long Run, double From, double To, StoredClock Clock)
{
    /// <summary>The part between two times of the source.</summary>
    /// <param name="from">The first.</param>
    /// <param name="to">The last.</param>
    /// <param name="shift">The batch's, if those are its own times; 0 if they are positions on a chart.</param>
    public Stretch Between(double from, double to, double shift) =>
        this with
        {
            From = Math.Max(From, ((from - Clock.Origin) / Clock.Unit) + shift),
            To = Math.Min(To, ((to - Clock.Origin) / Clock.Unit) + shift),
        };

    public double PositionOf(double time) => Clock.Origin + (time * Clock.Unit);
}

/// <summary>An event, with its time in the forms that are asked for. See schema-1.sql.</summary>
internal sealed record StoredEvent(double Time, EventKind Kind, string Name, FaultKind? Fault, string Message)
{
    public long Id { get; init; }

    public string? Stamp { get; init; }

    public string Batch { get; init; } = "";

    public double OwnTime { get; init; }

    public double Position { get; init; }

    public double SincePosition { get; init; }

    public bool IsOfRow { get; init; }

    public bool IsWithdrawn { get; init; }

    public static StoredEvent Of(PlantEvent happened, Clock clock) =>
        new(happened.Time, happened.Kind, happened.Name, happened.Fault, happened.Message)
        {
            Stamp = double.IsNaN(happened.Time) ? null : clock.Show(happened.Time),
            Batch = clock.BatchAt(happened.Time),
            OwnTime = clock.ToBatch(happened.Time),
            Position = clock.ToFile(happened.Time),
            SincePosition = clock.ToFile(happened.Since ?? happened.Time),
            IsOfRow = happened.IsOfRow,
        };
}
