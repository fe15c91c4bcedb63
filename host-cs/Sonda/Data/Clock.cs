using System.Globalization;
using System.Text;

namespace Sonda;

/// <summary>
/// Turns a source's times into model time and back. A source's time is a number, or for date stamps the microseconds
/// since 1970, which a double holds exactly. Model time for stamps runs from the first row.
/// </summary>
/// <param name="IsStamped">Whether times are written as ISO 8601.</param>
/// <param name="Origin">The source's time at model time 0.</param>
/// <param name="Unit">The source's time in one unit of model time.</param>
/// <param name="Zone">The zone in which instants are written; null for stamps that name none.</param>
internal sealed record Clock(bool IsStamped, double Origin, double Unit, TimeZoneInfo? Zone)
{
    public const double Second = 1e6;
    public const double Hour = 3600 * Second;
    public const double Day = 24 * Hour;

    /// <summary>Room for any time that <see cref="Format"/> writes.</summary>
    private const int LongestText = 48;

    /// <summary>The lengths of 2026-01-05T10:00, and of that with seconds, milliseconds and microseconds.</summary>
    private const int ToMinutes = 16,
        ToSeconds = 19,
        ToMilliseconds = 23,
        ToMicroseconds = 26;

    /// <summary>A number that has been moved by an origin and back keeps this many digits of the larger.</summary>
    private const int DigitsAfterShift = 13;

    private static readonly double Latest = Microseconds(new DateTime(9999, 12, 1));

    public static Clock Numeric { get; } = new(false, 0, 1, null);

    /// <summary>Null for a record without batches.</summary>
    public BatchTimeline? Batches { get; init; }

    /// <summary>The stamp at model time 0; null if times are numbers. Stamps without a zone count as UTC.</summary>
    public DateTimeOffset? Start => IsStamped ? new DateTimeOffset(StampAt(Origin), TimeSpan.Zero) : null;

    public static double Microseconds(DateTime stamp) =>
        (stamp.Ticks - DateTime.UnixEpoch.Ticks) / TimeSpan.TicksPerMicrosecond;

    public static DateTime StampAt(double microseconds) =>
        new(DateTime.UnixEpoch.Ticks + ((long)Math.Round(microseconds) * TimeSpan.TicksPerMicrosecond));

    /// <summary>A length of time in words, in the unit that suits it.</summary>
    public static string ShowSeconds(double seconds) =>
        seconds switch
        {
            >= 2 * TimeSpan.SecondsPerDay => $"{Wording.Show(Math.Round(seconds / TimeSpan.SecondsPerDay, 1))} d",
            >= TimeSpan.SecondsPerHour => $"{Wording.Show(Math.Round(seconds / TimeSpan.SecondsPerHour, 2))} h",
            >= 2 * TimeSpan.SecondsPerMinute =>
                $"{Wording.Show(Math.Round(seconds / TimeSpan.SecondsPerMinute, 2))} min",
            _ => $"{Wording.Show(seconds)} s",
        };

    /// <summary>Whether the two can time one record: numbers, stamps with a zone, or stamps without.</summary>
    public bool HasFormOf(Clock other) => IsStamped == other.IsStamped && (Zone is null) == (other.Zone is null);

    public double ToModel(double fileTime) => (fileTime - Origin) / Unit;

    /// <summary>
    /// Times come back to the microsecond: stamps count in those, and a time of day counts in seconds.
    /// </summary>
    public double ToFile(double modelTime)
    {
        if (IsStamped)
        {
            return Origin + Math.Round(modelTime * Unit);
        }

        double elapsed = Unit == 1 ? modelTime : Math.Round(modelTime * Unit * Second) / Second;
        if (Origin == 0 || !double.IsFinite(elapsed))
        {
            return elapsed;
        }

        double magnitude = Math.Ceiling(Math.Log10(Math.Max(Math.Abs(Origin), Math.Abs(elapsed))));
        return Math.Round(Origin + elapsed, (int)Math.Clamp(DigitsAfterShift - magnitude, 0, DigitsAfterShift));
    }

    /// <summary>As <see cref="ToFile"/>, with a stamp moved to the plant's wall clock.</summary>
    public double ToWall(double modelTime)
    {
        double time = ToFile(modelTime);
        return IsStamped ? time + OffsetAt(StampAt(time)).TotalMicroseconds : time;
    }

    /// <summary>As <see cref="ToFile"/>, on the clock of the batch that the time lies in.</summary>
    public double ToBatch(double modelTime) =>
        ToFile(Batches?.At(modelTime) is { } batch ? Core.Batches.OwnTime(modelTime, batch.Shift) : modelTime);

    /// <summary>The name of the batch that a time lies in; empty if there is none.</summary>
    public string BatchAt(double modelTime) => Batches?.At(modelTime)?.Name ?? "";

    /// <summary>Whether a time can be written: a far forecast may lie beyond the calendar.</summary>
    public bool CanShow(double modelTime) => double.IsFinite(modelTime) && !(IsStamped && ToFile(modelTime) > Latest);

    /// <summary>Writes a model time as the source would have it, and gives the number of bytes.</summary>
    public int Format(double modelTime, Span<byte> into)
    {
        double time = ToBatch(modelTime);
        if (!IsStamped)
        {
            // Adding 0 turns -0 into 0.
            (time + 0.0).TryFormat(into, out int digits, default, CultureInfo.InvariantCulture);
            return digits;
        }

        DateTime stamp = StampAt(time);
        TimeSpan offset = OffsetAt(stamp);
        (stamp + offset).TryFormat(into, out _, "O", CultureInfo.InvariantCulture);
        int length = (stamp.Ticks % TimeSpan.TicksPerSecond) switch
        {
            0 => ToSeconds,
            long fraction when fraction % TimeSpan.TicksPerMillisecond == 0 => ToMilliseconds,
            _ => ToMicroseconds,
        };
        return length + FormatOffset(offset, into[length..]);
    }

    public string Show(double modelTime)
    {
        Span<byte> text = stackalloc byte[LongestText];
        return Encoding.ASCII.GetString(text[..Format(modelTime, text)]);
    }

    /// <summary>For prose: to the minute, or to six digits.</summary>
    public string ShowRoughly(double modelTime)
    {
        string time = IsStamped ? Show(modelTime)[..ToMinutes].Replace('T', ' ') : Wording.Show(ToBatch(modelTime));
        return BatchAt(modelTime) is { Length: > 0 } batch ? $"{time} of {Wording.Quote(batch)}" : time;
    }

    /// <summary>A length of model time in words.</summary>
    public string ShowLength(double units) => IsStamped ? ShowSeconds(units * Unit / Second) : Wording.Show(units);

    private TimeSpan OffsetAt(DateTime stamp) =>
        Zone?.GetUtcOffset(DateTime.SpecifyKind(stamp, DateTimeKind.Utc)) ?? TimeSpan.Zero;

    private int FormatOffset(TimeSpan offset, Span<byte> into)
    {
        if (Zone is null)
        {
            return 0;
        }

        if (Zone == TimeZoneInfo.Utc)
        {
            into[0] = (byte)'Z';
            return 1;
        }

        into[0] = offset < TimeSpan.Zero ? (byte)'-' : (byte)'+';
        offset.TryFormat(into[1..], out int length, @"hh\:mm", CultureInfo.InvariantCulture);
        return 1 + length;
    }
}
