namespace Sonda;

/// <summary>What most cells of a column hold.</summary>
internal enum ColumnKind
{
    Empty,
    Text,
    Number,
    Stamp,
}

/// <summary>Tells the kind of a column from its cells.</summary>
internal static class ColumnKinds
{
    /// <summary>Whether it is what data holds and a header does not: a number or a stamp.</summary>
    public static bool IsValue(this ColumnKind kind) => kind is ColumnKind.Number or ColumnKind.Stamp;

    /// <summary>
    /// Status text counts as empty, since it may stand in any column. So does "&lt;1", which may be a name too.
    /// </summary>
    public static ColumnKind Of(string cell)
    {
        CellKind kind = NumberText.Classify(cell);
        _ = NumberText.WithoutLimitSign(cell, out int side);
        if (kind is CellKind.Empty or CellKind.Status || side != 0)
        {
            return ColumnKind.Empty;
        }

        if (NumberText.IsNumber(kind))
        {
            return ColumnKind.Number;
        }

        if (StampText.TryParse(cell, out _))
        {
            return ColumnKind.Stamp;
        }

        ReadOnlySpan<char> unit = NumberText.UnitOf(cell);
        return !unit.IsEmpty && ColumnNames.IsUnit(unit.ToString()) ? ColumnKind.Number : ColumnKind.Text;
    }

    /// <summary>Empty only if every cell is. In a tie, stamps come before numbers, and numbers before text.</summary>
    public static ColumnKind Commonest(List<SampleRow> rows, int column)
    {
        int[] counts = new int[Enum.GetValues<ColumnKind>().Length];
        foreach (SampleRow row in rows)
        {
            counts[(int)Of(row[column])]++;
        }

        counts[(int)ColumnKind.Empty] = 0;
        int most = counts.Max();
        return most == 0 ? ColumnKind.Empty : (ColumnKind)Array.LastIndexOf(counts, most);
    }
}
