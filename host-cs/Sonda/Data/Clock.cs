using System.Globalization;
using System.Text;

namespace Sonda;

/// <summary>
/// Turns a file's times into model time and back. A file's time is a number, or for date stamps the microseconds since
/// 1970, which a double holds exactly. Model time for stamps runs from the first row.
/// </summary>
/// <param name="IsStamped">Whether times are written as ISO 8601.</param>
/// <param name="Origin">The file's time at model time 0.</param>
/// <param name="Unit">The file's time in one unit of model time.</param>
/// <param name="Zone">The zone in which instants are written; null for stamps that name none.</param>
internal sealed record Clock(bool IsStamped, double Origin, double Unit, TimeZoneInfo? Zone)
{
    public const double Second = 1e6;
    public const double Hour = 3600 * Second;
    public const double Day = 24 * Hour;

    private static readonly double Latest = Microseconds(new DateTime(9999, 12, 1));

    public static Clock Numeric { get; } = new(false, 0, 1, null);

    /// <summary>The clock of a record that starts at this time.</summary>
    public static Clock For(TimeColumn time, double first, bool hasOffsets, DataOptions options)
    {
        bool isInstant = hasOffsets || time.Kind is TimeKind.Unix or TimeKind.UnixMilliseconds;
        return time.IsStamped
                ? new(true, first, options.UnitSeconds * Second, options.Zone ?? (isInstant ? TimeZoneInfo.Utc : null))
            : time.Kind == TimeKind.TimeOfDay ? Numeric with { Unit = options.UnitSeconds }
            : Numeric;
    }

    public static double Microseconds(DateTime stamp) =>
        (stamp.Ticks - DateTime.UnixEpoch.Ticks) / TimeSpan.TicksPerMicrosecond;

    public static DateTime StampAt(double microseconds) =>
        new(DateTime.UnixEpoch.Ticks + ((long)Math.Round(microseconds) * TimeSpan.TicksPerMicrosecond));

    public double ToModel(double fileTime) => (fileTime - Origin) / Unit;

    public double ToFile(double modelTime) =>
        Unit == 1 ? Origin + modelTime : Origin + Math.Round(modelTime * Unit * Grain) / Grain;

    /// <summary>Whether a time can be written: a far forecast may lie beyond the calendar.</summary>
    public bool CanShow(double modelTime) => double.IsFinite(modelTime) && !(IsStamped && ToFile(modelTime) > Latest);

    /// <summary>Writes a model time as the file would have it, and gives the number of bytes.</summary>
    public int Format(double modelTime, Span<byte> into)
    {
        double time = ToFile(modelTime);
        if (!IsStamped)
        {
            (time + 0.0).TryFormat(into, out int digits, default, CultureInfo.InvariantCulture);
            return digits;
        }

        DateTime stamp = StampAt(time);
        TimeSpan offset = Zone?.GetUtcOffset(DateTime.SpecifyKind(stamp, DateTimeKind.Utc)) ?? default;
        (stamp + offset).TryFormat(into, out _, "O", CultureInfo.InvariantCulture);
        long fraction = stamp.Ticks % TimeSpan.TicksPerSecond;
        int length =
            fraction == 0 ? 19
            : fraction % TimeSpan.TicksPerMillisecond == 0 ? 23
            : 26;
        if (Zone == TimeZoneInfo.Utc)
        {
            into[length++] = (byte)'Z';
        }
        else if (Zone is not null)
        {
            into[length] = offset < TimeSpan.Zero ? (byte)'-' : (byte)'+';
            offset.TryFormat(into[(length + 1)..], out _, "c", CultureInfo.InvariantCulture);
            if (offset < TimeSpan.Zero)
            {
                into.Slice(length + 2, 5).CopyTo(into[(length + 1)..]);
            }

            length += 6;
        }

        return length;
    }

    public string Show(double modelTime)
    {
        Span<byte> text = stackalloc byte[48];
        return Encoding.ASCII.GetString(text[..Format(modelTime, text)]);
    }

    /// <summary>For prose: to the minute, or to six digits.</summary>
    public string ShowRoughly(double modelTime) =>
        IsStamped ? Show(modelTime)[..16].Replace('T', ' ') : Wording.Show(ToFile(modelTime));

    /// <summary>A length of model time in words.</summary>
    public string ShowLength(double units)
    {
        double seconds = units * Unit / Second;
        return !IsStamped
            ? Wording.Show(units)
            : seconds switch
            {
                >= 2 * 86400 => $"{Wording.Show(Math.Round(seconds / 86400, 1))} d",
                >= 3600 => $"{Wording.Show(Math.Round(seconds / 3600, 2))} h",
                >= 120 => $"{Wording.Show(Math.Round(seconds / 60, 2))} min",
                _ => $"{Wording.Show(seconds)} s",
            };
    }

    /// <summary>For JSON: a number or ISO 8601 text.</summary>
    public System.Text.Json.Nodes.JsonNode? ToJson(double modelTime) =>
        !CanShow(modelTime) ? null
        : IsStamped ? (System.Text.Json.Nodes.JsonNode)Show(modelTime)
        : ToFile(modelTime);

    // Times come back to the microsecond: stamps count in those, and a time of day counts in seconds.
    private double Grain => IsStamped ? 1 : Second;
}
