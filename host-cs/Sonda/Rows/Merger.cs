namespace Sonda;

/// <summary>Puts samples in their row, by data.repeats, and counts the times that repeat.</summary>
internal sealed class Merger(Cleaner cleaner, Repeats? repeats)
{
    /// <summary>Rows of a wide table that were merged into an earlier one.</summary>
    public long RepeatedRows { get; private set; }

    /// <summary>Times at which a signal had different values.</summary>
    public long Conflicts { get; private set; }

    /// <summary>The scans that brought those different values.</summary>
    public long ConflictingScans { get; private set; }

    public Place FirstConflict { get; private set; }

    /// <summary>Whether a scan of the row's own time is a row by itself.</summary>
    public bool KeepsApart(WindowRow row, Scan scan) => repeats == Repeats.Keep && IsRepeat(row, scan);

    /// <returns>Whether a value has changed.</returns>
    public bool Merge(Scan scan, WindowRow row)
    {
        RepeatedRows += IsRepeat(row, scan) ? 1 : 0;
        bool hasChanged = false;
        bool conflicts = false;
        foreach (Sample sample in scan.Samples)
        {
            double value = cleaner.Screen(sample);
            MergedValue known = row.Merged[sample.Signal];
            MergedValue merged = Combine(known, value) with { Time = scan.Time };
            row.Merged[sample.Signal] = merged;
            row.GivenSignals += double.IsNaN(known.Time) ? 1 : 0;
            hasChanged |= !Censored.AreSame(merged.Value, known.Value);
            conflicts |= known.Count > 0 && !Censored.IsMissing(value) && !Censored.AreSame(value, known.Value);
        }

        if (conflicts)
        {
            CountConflict(row);
        }

        return hasChanged;
    }

    private static bool IsRepeat(WindowRow row, Scan scan) =>
        scan is { IsWholeRow: true, Samples: [var first, ..] } && !double.IsNaN(row.Merged[first.Signal].Time);

    private MergedValue Combine(in MergedValue known, double value)
    {
        if (Censored.IsMissing(value))
        {
            return known;
        }

        int count = known.Count + 1;
        double combined = repeats switch
        {
            _ when count == 1 => value,
            Repeats.First => known.Value,
            Repeats.Mean => Censored.Mean(known.Value, value, count),
            _ => value,
        };
        return new(combined, count, known.Time);
    }

    private void CountConflict(WindowRow row)
    {
        ConflictingScans++;
        FirstConflict = Conflicts == 0 ? row.Place : FirstConflict;
        Conflicts += row.HasConflict ? 0 : 1;
        row.HasConflict = true;
    }
}
