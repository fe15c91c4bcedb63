namespace Sonda;

/// <summary>Applies <c>[data.clean]</c> to rows in order of time. It looks at no later row, so a live feed is cleaned alike.</summary>
internal sealed class Cleaner(CleaningRule?[] rules, SignalCounts[] counts)
{
    private readonly double[] _last = [.. rules.Select(_ => double.NaN)];
    private readonly int[] _runs = new int[rules.Length];

    public void Clean(Span<double> values)
    {
        for (int slot = 0; slot < rules.Length; slot++)
        {
            if (rules[slot] is { } rule && !double.IsNaN(values[slot]))
            {
                values[slot] = Clean(slot, rule, values[slot]);
            }

            counts[slot].Values += double.IsNaN(values[slot]) ? 0 : 1;
        }
    }

    /// <summary>For a row out of order. Whether a value was frozen cannot be told then, so such columns are not used.</summary>
    public void CleanLate(Span<double> values)
    {
        for (int slot = 0; slot < rules.Length; slot++)
        {
            values[slot] =
                rules[slot] is not { } rule ? values[slot]
                : rule.Frozen is null ? Limit(slot, rule, values[slot])
                : double.NaN;
        }
    }

    public void Persist(Core.Archive archive)
    {
        for (int slot = 0; slot < rules.Length; slot++)
        {
            if (rules[slot] is not null && archive.Open($"cleaning {counts[slot].Name}"))
            {
                (_last[slot], _runs[slot]) = (archive.Number(_last[slot]), archive.Count(_runs[slot]));
            }
        }
    }

    private double Clean(int slot, CleaningRule rule, double value)
    {
        (_runs[slot], _last[slot]) = (value == _last[slot] ? Math.Min(_runs[slot], int.MaxValue - 1) + 1 : 1, value);

        // A signal may rest at an end of its range, as a shut valve's flow does.
        bool isFrozen = _runs[slot] > rule.Frozen && value > rule.Min && value < rule.Max;
        counts[slot].Frozen += isFrozen ? 1 : 0;
        return isFrozen ? double.NaN : Limit(slot, rule, value);
    }

    private double Limit(int slot, CleaningRule rule, double value)
    {
        if (!(value < rule.Min || value > rule.Max))
        {
            return value;
        }

        bool clamps = rule.Outside == Outside.Clamp;
        counts[slot].Clamped += clamps ? 1 : 0;
        counts[slot].OutOfRange += clamps ? 0 : 1;
        return clamps ? Math.Clamp(value, rule.Min, rule.Max) : double.NaN;
    }
}

internal sealed class CleanedSamples(Samples source, Cleaner cleaner) : Samples(source.Values.Length)
{
    public override bool Read()
    {
        if (!source.Read())
        {
            return false;
        }

        (Time, Line) = (source.Time, source.Line);
        source.Values.CopyTo(Values, 0);
        cleaner.Clean(Values);
        return true;
    }

    public override void Dispose() => source.Dispose();
}
