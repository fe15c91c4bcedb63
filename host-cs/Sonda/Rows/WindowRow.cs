namespace Sonda;

/// <summary>The samples of one signal in one row, made one by data.repeats.</summary>
/// <param name="Value">NaN if none of them is good.</param>
/// <param name="Count">The good ones.</param>
/// <param name="Time">Their stamp; NaN if the row has no sample of the signal.</param>
internal readonly record struct MergedValue(double Value, int Count, double Time)
{
    public static readonly MergedValue None = new(double.NaN, 0, double.NaN);
}

/// <summary>
/// The samples of one time. It also has what cleaning and resampling made of them, which follows from the row before;
/// so after a late sample, the work starts again at that sample's row.
/// </summary>
internal sealed class WindowRow(int width, bool isResampled)
{
    public double Time { get; set; }

    /// <summary>Its grid point, if the data is resampled.</summary>
    public double Point { get; set; }

    public Place Place { get; set; }

    public MergedValue[] Merged { get; } = new MergedValue[width];

    public CleanedValue[] Cleaned { get; } = new CleanedValue[width];

    public IntervalValue[] Resampled { get; } = new IntervalValue[isResampled ? width : 0];

    /// <summary>How many of the signals have a sample.</summary>
    public int GivenSignals { get; set; }

    /// <summary>Whether a signal has had different values in it.</summary>
    public bool HasConflict { get; set; }

    /// <summary>Whether it came after later rows had been given out, and has not been given out itself.</summary>
    public bool IsInserted { get; set; }

    public void Reset(double time, Place place)
    {
        Time = time;
        Place = place;
        GivenSignals = 0;
        HasConflict = false;
        IsInserted = false;
        Array.Fill(Merged, MergedValue.None);
        Array.Fill(Cleaned, CleanedValue.None);
        Array.Fill(Resampled, IntervalValue.None);
    }

    /// <summary>The samples of one signal.</summary>
    public void PersistMerged(int signal, Core.Archive archive)
    {
        (double value, int count, double time) = Merged[signal];
        Merged[signal] = new(archive.Number(value), archive.Count(count), archive.Number(time));
        GivenSignals += archive.IsRestoring && !double.IsNaN(Merged[signal].Time) ? 1 : 0;
    }

    /// <summary>What the next row follows from, for one signal.</summary>
    public void PersistCarried(int signal, Core.Archive archive)
    {
        CleanedValue cleaned = Cleaned[signal];
        Cleaned[signal] = cleaned with
        {
            LastRaw = archive.Number(cleaned.LastRaw),
            RunLength = archive.Count(cleaned.RunLength),
        };
        (double value, int count, double lastValue, double lastTime) = isResampled
            ? Resampled[signal]
            : IntervalValue.None;
        IntervalValue interval = new(
            archive.Number(value),
            archive.Count(count),
            archive.Number(lastValue),
            archive.Number(lastTime)
        );
        if (isResampled)
        {
            Resampled[signal] = interval;
        }
    }
}
