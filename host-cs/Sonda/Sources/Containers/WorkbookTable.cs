namespace Sonda;

/// <summary>One sheet of a workbook.</summary>
internal sealed class WorkbookTable : TableSource
{
    /// <summary>A sheet is a table, and not notes, if it has over a third as many numbers as the fullest.</summary>
    private const int FullestSheetRatio = 3;

    private readonly Func<CellRows> _rows;

    private WorkbookTable(string name, string sheet, Func<CellRows> rows)
        : base(name)
    {
        Sheet = sheet;
        _rows = rows;
    }

    /// <summary>The sheet that is named, or else the only one with a table of numbers.</summary>
    /// <param name="name">The workbook's.</param>
    /// <param name="sheets">Their names.</param>
    /// <param name="rowsOf">Starts to read a sheet.</param>
    /// <param name="wanted">data.sheet.</param>
    public static WorkbookTable Choose(string name, List<string> sheets, Func<int, CellRows> rowsOf, string? wanted)
    {
        WorkbookTable[] all = [.. sheets.Select((sheet, index) => new WorkbookTable(name, sheet, () => rowsOf(index)))];
        if (wanted is not null)
        {
            string missing = $"{name}: The workbook has no sheet {Wording.Quote(wanted)}.";
            return all[ColumnNames.Find(sheets, wanted, _ => new($"{missing} {Wording.Suggest(wanted, sheets)}"))];
        }

        if (all.Length <= 1)
        {
            return all.FirstOrDefault() ?? throw new InputException($"{name}: The workbook has no sheets.");
        }

        int[] numbers = [.. all.Select(sheet => sheet.Sample(fromLine: 0, pastLine: 0).Sum(row => row.Numbers))];
        WorkbookTable[] tables = [.. all.Where((_, index) => FullestSheetRatio * numbers[index] > numbers.Max())];
        if (tables.Length > 1)
        {
            string listed = Wording.List(tables.Select(table => Wording.Quote(table.Sheet)));
            throw new InputException($"{name}: The sheets {listed} all hold tables. Choose one with data.sheet.");
        }

        return tables.FirstOrDefault() ?? all[0];
    }

    public override CellRows Rows() => _rows();
}
