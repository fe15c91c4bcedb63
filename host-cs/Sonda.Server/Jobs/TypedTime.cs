using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;

namespace Sonda.Server;

/// <summary>A time in a request: a number, or ISO 8601. Without an offset, it is on the job's own clock.</summary>
/// <param name="Field">What the request calls it.</param>
/// <param name="Text">As it was given.</param>
internal sealed partial record TypedTime(string Field, string Text)
{
    /// <summary>As a time of the clock's source.</summary>
    /// <exception cref="RefusalException">It is not of the clock's form.</exception>
    public double In(Clock clock)
    {
        if (!clock.IsStamped)
        {
            return
                double.TryParse(Text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
                && double.IsFinite(number)
                ? number
                : throw Refusal("a number, as this job's times are");
        }

        string text = SpaceBeforeOffset().Replace(Text.Trim(), "+");
        bool isDate = StampText.TryParse(text, out StampText stamp) && stamp is { HasDate: true, NeedsOrder: false };
        double time = isDate ? stamp.Microseconds(DateOrder.Ymd) : double.NaN;
        if (double.IsNaN(time))
        {
            throw Refusal("a time such as 2026-01-05T10:00:00");
        }

        bool isLocal = !stamp.HasOffset && clock.Zone is not null;
        return isLocal ? time - (clock.Zone?.GetUtcOffset(Clock.StampAt(time)).TotalMicroseconds ?? 0) : time;
    }

    /// <summary>A plus sign that was not escaped in an address arrives as a space.</summary>
    [GeneratedRegex(@"(?<=T[\d:.]+) (?=\d\d:\d\d$)")]
    private static partial Regex SpaceBeforeOffset();

    private RefusalException Refusal(string wanted) =>
        new(HttpStatusCode.BadRequest, $"'{Field}' must be {wanted}, but is {Wording.Quote(Text)}.");
}
