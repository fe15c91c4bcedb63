namespace Sonda;

/// <summary>What cleaning made of a value.</summary>
internal enum Cleaning
{
    NoValue,
    Kept,
    Clamped,
    OutOfRange,
    Frozen,
    Censored,
}

/// <summary>A signal in one row, after cleaning.</summary>
/// <param name="Value">NaN if it is missing.</param>
/// <param name="Outcome">Why.</param>
/// <param name="LastRaw">The signal's latest value before cleaning, in this row or an earlier one.</param>
/// <param name="RunLength">How many times in a row it has had that value.</param>
internal readonly record struct CleanedValue(double Value, Cleaning Outcome, double LastRaw, int RunLength)
{
    public static readonly CleanedValue None = new(double.NaN, Cleaning.NoValue, double.NaN, 0);
}

/// <summary>
/// Applies quality, data.missing and <c>[data.clean]</c>. It looks at no later row, and at each signal by itself, so a
/// feed is cleaned as a file is, however its tags are spread over messages.
/// </summary>
internal sealed class Cleaner(string[] signals, CleaningRule?[] rules, double[] sentinels)
{
    /// <summary>
    /// These take in NetCDF's fill (9.97e36), SCPI's overload (9.9e37) and the largest float (3.4e38).
    /// </summary>
    private const double LeastOverload = 9e36;
    private const double GreatestOverload = 3.5e38;
    private const double NearLargestDouble = 1.79e308;

    public SignalCounts[] Counts { get; } = [.. signals.Select(name => new SignalCounts(name))];

    /// <summary>
    /// The sample's value; NaN if its quality is not good, or if it is a sentinel or an overload code.
    /// </summary>
    public double Screen(in Sample sample)
    {
        if (sample.Quality != Quality.Good)
        {
            Counts[sample.Signal].Add(sample.Quality);
            return double.NaN;
        }

        if (sentinels.Length > 0 && sentinels.AsSpan().Contains(sample.Value))
        {
            Counts[sample.Signal].AddSentinel();
            return double.NaN;
        }

        if (Math.Abs(sample.Value) is (>= LeastOverload and <= GreatestOverload) or >= NearLargestDouble)
        {
            Counts[sample.Signal].AddOverload();
            return double.NaN;
        }

        // A plausible range settles what becomes of a code.
        if (rules[sample.Signal] is not { } rule || (sample.Value > rule.Min && sample.Value < rule.Max))
        {
            Counts[sample.Signal].Unlisted.Add(sample.Value);
        }

        return sample.Value;
    }

    /// <param name="signal">Which one.</param>
    /// <param name="raw">Its value in this row, or NaN.</param>
    /// <param name="before">What it was in the row before.</param>
    public CleanedValue Clean(int signal, double raw, in CleanedValue before)
    {
        if (double.IsNaN(raw))
        {
            if (Censored.SideOf(raw) != 0)
            {
                // However often it repeats, it is not frozen.
                (double limited, Cleaning how) = ApplyToCensored(rules[signal], raw);
                return new(limited, how, double.NaN, 0);
            }

            return new(double.NaN, Cleaning.NoValue, before.LastRaw, before.RunLength);
        }

        if (rules[signal] is not { } rule)
        {
            return new(raw, Cleaning.Kept, double.NaN, 0);
        }

        int runLength = raw == before.LastRaw ? Math.Min(before.RunLength, int.MaxValue - 1) + 1 : 1;
        (double value, Cleaning outcome) = Apply(rule, raw, runLength);
        return new(value, outcome, raw, runLength);
    }

    /// <summary>Release 1 kept each signal's run in a section of its own.</summary>
    public void RestoreRuns(CleanedValue[] cleaned, Core.Archive archive)
    {
        for (int signal = 0; signal < signals.Length; signal++)
        {
            if (archive.Open($"cleaning {signals[signal]}"))
            {
                double lastRaw = archive.Number(0);
                cleaned[signal] = CleanedValue.None with { LastRaw = lastRaw, RunLength = archive.Count(0) };
            }
        }
    }

    /// <summary>A censored value is out of range only if all that it could be is.</summary>
    private static (double Value, Cleaning Outcome) ApplyToCensored(CleaningRule? rule, double raw)
    {
        double limit = Censored.LimitOf(raw);
        bool isOutside = Censored.IsBelow(raw) ? limit <= rule?.Min : limit >= rule?.Max;
        return rule is null || !isOutside || rule.Outside == Outside.Censor
            ? (raw, Cleaning.Censored)
            : OutOfRange(rule, limit);
    }

    private static (double Value, Cleaning Outcome) Apply(CleaningRule rule, double raw, int runLength)
    {
        if (rule.Outside == Outside.Censor && (raw <= rule.Min || raw >= rule.Max))
        {
            return (raw <= rule.Min ? Censored.Below(rule.Min) : Censored.Above(rule.Max), Cleaning.Censored);
        }

        // A signal may rest at an end of its range, as a shut valve's flow does.
        if (runLength > rule.Frozen && raw > rule.Min && raw < rule.Max)
        {
            return (double.NaN, Cleaning.Frozen);
        }

        return raw >= rule.Min && raw <= rule.Max ? (raw, Cleaning.Kept) : OutOfRange(rule, raw);
    }

    private static (double Value, Cleaning Outcome) OutOfRange(CleaningRule rule, double raw) =>
        rule.Outside == Outside.Clamp
            ? (Math.Clamp(raw, rule.Min, rule.Max), Cleaning.Clamped)
            : (double.NaN, Cleaning.OutOfRange);
}
