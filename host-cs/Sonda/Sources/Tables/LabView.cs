namespace Sonda;

/// <summary>
/// What sets a LabVIEW measurement file (.lvm) apart: a preamble that looks like data, and a clock that is only there.
/// </summary>
internal static class LabView
{
    private const string Marker = "***End_of_Header***";

    /// <summary>The line of the mark above the first names; null for any other file.</summary>
    public static long? EndOfHeader(List<SampleRow> sample) =>
        sample is [var first, ..] && first[0].StartsWith("LabVIEW Measurement", StringComparison.Ordinal)
            ? sample.Where(row => row[0] == Marker).Take(2).LastOrDefault()?.Line
            : null;

    /// <summary>The clock of a file whose column X_Value is empty; null for any other.</summary>
    public static TimeColumn? EvenClock(TableShape shape)
    {
        double? Setting(string key)
        {
            string cell = shape.Above.FindLast(row => row[0] == key)?[1] ?? "";
            return NumberText.TryParse(cell.Replace(',', '.'), '.', out double value) ? value : null;
        }

        bool hasNoTimes = shape.IsLabView && shape.Kinds[0] == ColumnKind.Empty;
        return hasNoTimes && Setting("Delta_X") is > 0 and var step
            ? new(TimeKind.RowNumber, []) { Even = (Setting("X0") ?? 0, step), OtherColumns = [0] }
            : null;
    }
}
