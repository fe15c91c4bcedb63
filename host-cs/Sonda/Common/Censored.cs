using System.Globalization;

namespace Sonda;

/// <summary>
/// Readings that are known only to lie beyond a limit, such as a laboratory's "&lt;1". Give one wherever a reading
/// goes. It is a NaN that carries its limit, to 11 digits, so code that does not know it sees a missing value.
/// Arithmetic does not change the limit.
/// </summary>
public static class Censored
{
    /// <summary>Compares as <see cref="AreSame"/> does.</summary>
    internal static readonly IEqualityComparer<double> Comparer = EqualityComparer<double>.Create(AreSame);

    /// <summary>The reading, noise included, lay below this limit.</summary>
    public static double Below(double limit) => Core.Censored.below(Finite(limit));

    /// <summary>The reading, noise included, lay above this limit.</summary>
    public static double Above(double limit) => Core.Censored.above(Finite(limit));

    /// <summary>Whether <see cref="Below"/> made it.</summary>
    public static bool IsBelow(double reading) => SideOf(reading) < 0;

    /// <summary>Whether <see cref="Above"/> made it.</summary>
    public static bool IsAbove(double reading) => SideOf(reading) > 0;

    /// <summary>The limit of a censored reading; any other value as it is.</summary>
    public static double LimitOf(double reading) => double.IsNaN(reading) ? Core.Censored.limitOf(reading) : reading;

    /// <summary>-1 below a limit, 1 above one, and 0 for any other value.</summary>
    internal static int SideOf(double value) => double.IsNaN(value) ? Core.Censored.side(value) : 0;

    /// <summary>The number itself if the side is 0, or if it has overflowed.</summary>
    internal static double Beyond(int side, double number) =>
        side != 0 && double.IsFinite(number) ? Core.Censored.beyond(side, number) : number;

    internal static bool IsMissing(double value) => double.IsNaN(value) && Core.Censored.isMissing(value);

    /// <summary>Equality under which missing values are the same, and censored ones go by side and limit.</summary>
    internal static bool AreSame(double one, double other) =>
        SideOf(one) == SideOf(other) && LimitOf(one).Equals(LimitOf(other));

    /// <summary>
    /// Takes one more value into a mean. With a value below a limit, the mean lies below that of the numbers and the
    /// limits. With values beyond limits on both sides it could be anything, and is missing.
    /// </summary>
    internal static double Mean(double mean, double value, int count)
    {
        int sideOfMean = SideOf(mean);
        int side = SideOf(value);
        if (IsMissing(mean) || sideOfMean * side < 0)
        {
            return double.NaN;
        }

        double earlier = LimitOf(mean);
        return Beyond(side == 0 ? sideOfMean : side, earlier + ((LimitOf(value) - earlier) / count));
    }

    /// <summary>A censored value as a cell has it.</summary>
    internal static string Show(double value) =>
        (IsBelow(value) ? "<" : ">") + LimitOf(value).ToString(CultureInfo.InvariantCulture);

    private static double Finite(double limit) =>
        double.IsFinite(limit)
            ? limit
            : throw new InputException($"The limit of a reading is {Wording.Show(limit)}. Give a finite number.");
}
