namespace Sonda;

/// <summary>
/// Looks among one signal's values for the numbers that loggers write in place of a missing one. They are still used,
/// since each could be a reading.
/// </summary>
internal sealed class SentinelWatch
{
    /// <summary>Runs of nines, well logs' and Campbell's fills, and the ends of 16-bit integers.</summary>
    private static readonly double[] Codes =
    [
        .. new double[] { 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999 }.SelectMany(nines =>
            new[] { nines, -nines }
        ),
        .. new[] { -99, -99.9, -99.99, -999.25, -6999, -7999, -32_768, -32_767, 32_767, 65_535 },
    ];

    private static readonly double SmallestCode = Codes.Min(Math.Abs);

    private readonly long[] _counts = new long[Codes.Length];
    private double _least = double.PositiveInfinity;
    private double _greatest = double.NegativeInfinity;

    public void Add(double value)
    {
        if (Math.Abs(value) >= SmallestCode && Codes.AsSpan().IndexOf(value) is >= 0 and var code)
        {
            _counts[code]++;
        }
        else if (!double.IsNaN(value))
        {
            _least = Math.Min(_least, value);
            _greatest = Math.Max(_greatest, value);
        }
    }

    /// <summary>Null unless such a number lies far from the signal's other values, or it has no others.</summary>
    public string? Note(string signal)
    {
        (double Code, long Count)[] found = [.. Codes.Zip(_counts).Where(pair => pair.Second > 0 && IsFar(pair.First))];
        if (found.Length == 0)
        {
            return null;
        }

        string counts = Wording.List(
            found.Select(pair => $"{Wording.Exact(pair.Code)} in {Wording.Count(pair.Count, "row")}")
        );
        string codes = string.Join(", ", found.Select(pair => Wording.Exact(pair.Code)));
        return $"{Wording.Quote(signal)} has {counts}, which was taken as a reading. "
            + $"If it marks a missing value, set data.missing = [{codes}].";
    }

    /// <summary>
    /// Further from them than they spread, and than a tenth of itself: 999 mbar among 1001s is a reading.
    /// </summary>
    private bool IsFar(double code)
    {
        const double LeastShare = 0.1;
        double distance = Math.Max(_least - code, code - _greatest);
        return distance > Math.Max(_greatest - _least, LeastShare * Math.Abs(code));
    }
}
