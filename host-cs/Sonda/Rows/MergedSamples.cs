namespace Sonda;

/// <summary>Makes one row of the samples that share a time: the tags of a long layout, and repeated stamps.</summary>
internal sealed class MergedSamples(Samples source, int width, bool isLong, Repeats? repeats, string file)
    : Samples(width)
{
    private readonly int[] _counts = new int[width];
    private bool? _hasNext;
    private long _rows;
    private long _overruled;

    /// <summary>Rows that were merged into an earlier one of a wide table.</summary>
    public long Repeated { get; private set; }

    /// <summary>Times at which a signal had different values.</summary>
    public long Conflicts { get; private set; }

    public long FirstConflictLine { get; private set; }

    public override bool Read()
    {
        if (!(_hasNext ??= source.Read()))
        {
            // So many are no accident: the stamps are coarser than the data, and a choice would throw much of it away.
            return repeats is null && _overruled > 10 && 5 * Conflicts > _rows
                ? throw new InputException(
                    $"{file}:{FirstConflictLine}: {Wording.Count(Conflicts, "time")} of {_rows} have several different values, "
                        + "as if the stamps had lost their seconds or hours. Export them in full, in one column or as a date and a time, or set data.repeats to \"mean\", \"first\", \"last\" or \"keep\"."
                )
                : false;
        }

        (Time, Line) = (source.Time, source.Line);
        Array.Fill(Values, double.NaN);
        bool differs = Take();
        while ((_hasNext = source.Read()).Value && source.Time == Time && (isLong || repeats != Repeats.Keep))
        {
            Repeated += isLong ? 0 : 1;
            bool overrules = Take();
            (differs, _overruled) = (differs || overrules, _overruled + (overrules ? 1 : 0));
        }

        _rows++;
        FirstConflictLine = differs && Conflicts++ == 0 ? Line : FirstConflictLine;
        return true;
    }

    public override void Dispose() => source.Dispose();

    private bool Take()
    {
        if (isLong)
        {
            return source.Values[0] >= 0 && Take((int)source.Values[0], source.Values[1]);
        }

        bool differs = false;
        for (int slot = 0; slot < Values.Length; slot++)
        {
            differs |= Take(slot, source.Values[slot]);
        }

        return differs;
    }

    private bool Take(int slot, double value)
    {
        double known = Values[slot];
        if (double.IsNaN(known) || double.IsNaN(value))
        {
            (Values[slot], _counts[slot]) = double.IsNaN(known) ? (value, 1) : (known, _counts[slot]);
            return false;
        }

        Values[slot] = repeats switch
        {
            Repeats.First => known,
            Repeats.Mean => known + ((value - known) / ++_counts[slot]),
            _ => value,
        };
        return value != known;
    }
}
