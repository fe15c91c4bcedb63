using System.Globalization;

namespace Sonda;

/// <summary>Rounds numbers that people will read.</summary>
internal static class Rounding
{
    /// <summary>That drops the rounding error of a difference of times, and nothing that was measured.</summary>
    public static double ToTenDigits(double value) =>
        double.Parse(value.ToString("G10", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
}
