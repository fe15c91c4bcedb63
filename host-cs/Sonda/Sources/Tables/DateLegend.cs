using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>A pattern such as dd/mm/yyyy that an exporter writes above its dates.</summary>
internal static partial class DateLegend
{
    /// <summary>
    /// Null if there is none. One with another separator than the dates' is no guide: some programs write a fixed
    /// pattern above dates in the computer's own form.
    /// </summary>
    public static DateOrder? OrderOf(TableShape shape, int column)
    {
        foreach (SampleRow row in shape.Above.Where(row => row.Line >= shape.HeaderLine))
        {
            Match legend = Pattern().Match(row[column]);
            if (legend.Success && shape.Rows[0][column].Count(legend.Groups["separator"].Value[0].Equals) >= 2)
            {
                return legend.Groups["day"].Success
                    ? DateOrder.Dmy
                    : (legend.Groups["month"].Success ? DateOrder.Mdy : DateOrder.Ymd);
            }
        }

        return null;
    }

    [GeneratedRegex(
        @"\b((?<day>dd?)(?<separator>[-/.])mm?[-/.]yy|(?<month>mm?)(?<separator>[-/.])dd?[-/.]yy"
            + "|yy(?<separator>[-/.])mm[-/.]dd)",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Pattern();
}
