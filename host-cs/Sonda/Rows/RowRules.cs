namespace Sonda;

/// <summary>What makes rows of a source's samples. Lengths of time are in the source's terms.</summary>
/// <param name="Signals">Their names, in the order of <see cref="Sample.Signal"/>.</param>
/// <param name="Cleaning">For each signal.</param>
/// <param name="Options">The job's <c>[data]</c>.</param>
/// <param name="Clock">Gives the units of time.</param>
internal sealed record RowRules(string[] Signals, CleaningRule?[] Cleaning, DataOptions Options, Clock Clock)
{
    /// <summary>Until the cycle is known, its stamps are taken to lie within this many seconds.</summary>
    private const double FirstCycleSpread = 0.25;

    /// <summary>For a learnt model, the stamps of one cycle lie within this share of it, and within a second.</summary>
    private const double ShareOfLearntCycle = 0.25;

    public Grid? Grid { get; } = Grid.For(Options, Clock);

    /// <summary>Resampling takes repeated times as it takes any others, unless the job says otherwise.</summary>
    public Repeats? Repeats =>
        Options.Repeats
        ?? (
            Grid?.Summarise switch
            {
                Summarise.Mean => Sonda.Repeats.Mean,
                Summarise.Last => Sonda.Repeats.Last,
                _ => null,
            }
        );

    /// <summary>Whether the model takes a step for each row, so that tags a moment apart must share one.</summary>
    public bool IsDiscrete { get; init; }

    /// <summary>Whether the model is learnt. Its steps are of any length, so a result keeps its own time.</summary>
    public bool IsLearnt { get; init; }

    /// <summary>A discrete model's step, in model time, if it gives one.</summary>
    public double? Step { get; init; }

    /// <summary>
    /// Whether a row is given out as soon as it has every signal. A file's next line may repeat its time.
    /// </summary>
    public bool IsLive { get; init; }

    /// <summary>Whether each row counts from its own time, whatever data.reported says.</summary>
    public bool IsHindsight { get; init; }

    /// <summary>One second, in the source's terms.</summary>
    public double Second => Clock.Unit / Options.UnitSeconds;

    /// <summary>Samples of different signals that are less than this apart share a row.</summary>
    /// <param name="usualCycle">NaN if it is not known yet.</param>
    public double ScanWidth(double usualCycle)
    {
        if (!IsDiscrete || Grid is not null)
        {
            return 0;
        }

        if (IsLearnt && !double.IsNaN(usualCycle))
        {
            return Math.Min(ShareOfLearntCycle * usualCycle, Second);
        }

        // A sample goes to the nearest step, and one that lies halfway to the earlier.
        double cycle = Step * Clock.Unit ?? usualCycle;
        return double.IsNaN(cycle) ? FirstCycleSpread * Second : Math.BitIncrement(cycle / 2);
    }
}
