namespace Sonda;

/// <summary>A laboratory's column for the sign of a limit, which it writes apart from the number.</summary>
internal static class QualifierColumn
{
    private static readonly string[] NameParts = ["qualifier", "prefix", "censor", "vorzeichen"];

    /// <summary>The column beside this one that holds such signs, or is named so; null if there is none.</summary>
    public static int? Of(TableShape shape, int value)
    {
        bool Qualifies(int column)
        {
            if (shape.Kinds[column].IsValue())
            {
                return false;
            }

            string[] cells = [.. shape.Rows.Select(row => row[column]).Where(cell => cell is not ("" or "="))];
            bool isNamed = NameParts.Any(ColumnNames.Key(shape.Names[column]).Contains);
            return isNamed || (cells.Length > 0 && cells.All(cell => SideOf(cell) != 0));
        }

        // One between two numbers belongs to the second.
        bool isLast = shape.Kinds.ElementAtOrDefault(value + 2) != ColumnKind.Number;
        int[] beside = isLast ? [value - 1, value + 1] : [value - 1];
        return beside
            .Where(column => column >= 0 && column < shape.Names.Length && Qualifies(column))
            .Cast<int?>()
            .FirstOrDefault();
    }

    /// <summary>-1 for below, 1 for above, and 0 for any other text.</summary>
    public static int SideOf(ReadOnlySpan<char> cell) =>
        cell switch
        {
            "<" or "<=" or "≤" => -1,
            ">" or ">=" or "≥" => 1,
            _ => 0,
        };
}
